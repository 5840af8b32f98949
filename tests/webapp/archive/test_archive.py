import hashlib
import io
import json
import re
import zipfile
from datetime import timedelta

import pytest
from django.apps import apps
from django.core.files.storage import default_storage
from django.urls import reverse
from django.utils import timezone
from hypothesis import given
from hypothesis import strategies as st

from analysis.core.errors import InputError
from analysis.io.files import File
from tests.released.test_archives import ARCHIVE_1
from tests.synthetic import write, zipped
from webapp import storage
from webapp.accounts.models import User
from webapp.archive.importer import import_study
from webapp.archive.layout import archived_models
from webapp.archive.upload import discard_unclaimed
from webapp.archive.verification import unpack
from webapp.jobs.models import Job
from webapp.reviews.models import Comment, ShareLink
from webapp.studies.models import Change, Invitation, Study
from webapp.studies.rows import rows_in, study_paths
from workers.inline import run_study_jobs


def exported(researcher):
    return researcher.post("export-study", researcher.study.pk).getvalue()


def members_of(content):
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def announce(researcher, content):
    listing = {"files": [{"name": "study.zip", "size": len(content), "modified": 1}]}
    return researcher.client.post(reverse("import-study"), listing, "application/json").json()


def send(researcher, content):
    """As the import page does. Returns the page that she ends on."""
    plan = announce(researcher, content)
    [place] = plan["files"]
    researcher.client.put(
        f"{place['url']}?offset={place['received']}", content[place["received"] :]
    )
    page = researcher.client.post(plan["finish"]).json()["page"]
    assert "Importing study.zip" in researcher.client.get(page).text
    run_study_jobs(Job.objects.get(task="import_archive").study)
    return researcher.client.get(page, follow=True)


def everything_stored():
    models = [*study_paths(), User]
    return [model.objects.count() for model in models], sorted(storage.sizes("studies"))


def stored(key):
    with default_storage.open(key) as content:
        return content.read()


def tables(researcher, study):
    patient, upload = study.patients.get(label="bed1"), study.uploads.get()
    grades = researcher.text("round-table", study.rounds.get(seed=1).pk, "segments")
    names = ("pairs.csv", "attributes.csv", "agreement.csv", "predictions.csv")
    return [
        *(researcher.text("cohort-export", study.pk, name, methods="mine") for name in names),
        *(researcher.text(f"case-{n}", patient.pk) for n in ("beats", "trends", "pairs", "runs")),
        researcher.text("case-windows", patient.pk, "parlikar"),
        researcher.text("other-table", study.pk, "sv", "unused-sv"),
        researcher.text("frozen-export", study.frozen.get().pk, "agreement.csv"),
        re.sub(r" \(imported \w+\)", "", grades),
        researcher.get("review-chart", patient.reviews.get().pk).json()["figure"]["data"],
        {file.name: stored(file.key) for file in upload.files.all()},
    ]


def test_an_imported_study_has_equal_tables_and_credits_no_account_here(
    ada, outsider, sample_study
):
    before, content = tables(ada, ada.study), exported(ada)
    counts = {model: rows_in(ada.study, model).count() for model in archived_models()}
    secrets = [Invitation.objects.get().digest, ShareLink.objects.get().digest, ada.user.password]
    assert [model for model, count in counts.items() if not count] == []
    assert not any(s.encode() in part for s in secrets for part in members_of(content).values())
    ada.post("delete-study", ada.study.pk, name=ada.study.name)
    ada.post("purge-study", ada.study.pk)
    empty = everything_stored()

    study = send(outsider, content).context["study"]

    assert tables(outsider, study) == before
    counts |= {Job: 3}  # the record's, its channels' and the run's
    assert {model: rows_in(study, model).count() for model in counts} == counts
    assert list(study.members.all()) == [outsider.user]
    first, reply = Comment.objects.all()
    assert (first.versions.get().text, first.text) == ("@ada look", "@ada look at this")
    assert (reply.parent, first.point.co, first.author.is_active) == (first, 5, False)
    assert re.fullmatch(r"bea \(imported \w+\)", first.author.username)
    assert Change.objects.get(action="excluded", after__icontains="Slow").author == str(
        first.author
    )
    frozen = outsider.text("frozen", study.frozen.get().pk, "agreement")
    linked = set(map(int, re.findall(r"/cases/(\d+)/", frozen)))
    assert linked
    assert linked <= set(study.patients.values_list("pk", flat=True))

    outsider.post("delete-study", study.pk, name=study.name)
    outsider.post("purge-study", study.pk)
    assert everything_stored() == empty


def test_every_model_that_reaches_a_study_is_archived_or_known_not_to_be():
    left_out = {model.__name__ for model in study_paths().keys() - set(archived_models())}

    assert left_out == {
        "Study",
        "Membership",
        "Invitation",
        "BinEntry",
        "Scan",
        "Notice",
        "ShareLink",
        "StoredTally",
        "FreezeRequest",
        "RevisionCount",
    }
    assert {m for m in apps.get_models() if hasattr(m, "study_path")} <= study_paths().keys()


def test_an_archive_has_nothing_of_a_patient_in_the_bin_and_says_when_files_are_lost(ada, patient):
    record = patient.records.get()
    ada.post("delete-patient", patient.pk)
    signal = record.upload.files.get(name="bed4.dat")

    names = members_of(exported(ada))

    assert [name.split("/")[1] for name in names if name.startswith("files/")] == ["uploads"]
    assert not any(name.endswith(f"/{signal.pk}") for name in names)
    ada.post("restore", ada.study.bin.get().pk)
    storage.delete_folder(record.folder)
    assert b"patient bed4, record bed4: samples.parquet is missing" in exported(ada)


def resealed(members, **changes):
    """With checksums that fit, as someone who meant harm would make them."""
    manifest = json.loads(members.pop("manifest.json"))
    checksums = {name: hashlib.sha256(part).hexdigest() for name, part in members.items()}
    return members | {"manifest.json": json.dumps(manifest | {"checksums": checksums} | changes)}


def with_row(members, model, **fields):
    name = f"rows/{model}.jsonl"
    first, *rest = members[name].splitlines()
    return resealed(
        members | {name: b"\n".join([json.dumps(json.loads(first) | fields).encode(), *rest])}
    )


def without(members, part):
    return {name: content for name, content in members.items() if part not in name}


FAULTS = {
    "a changed file": (lambda m, _: m | {"rows/studies.patient.jsonl": b"{}"}, "its checksum"),
    "a lost file": (lambda m, _: without(m, "runs.run"), 'run.jsonl" is missing'),
    "an added file": (lambda m, _: m | {"x": b""}, '"x" does not belong'),
    "no manifest": (lambda m, _: without(m, "manifest"), "not a study's archive"),
    "a broken manifest": (lambda m, _: m | {"manifest.json": b"[1"}, "cannot be read"),
    "a newer format": (lambda m, _: resealed(m, format=3), "newer Pulsebench"),
    "a newer table": (lambda m, _: resealed(m | {"rows/later.x.jsonl": b""}), "newer Pulsebench"),
    "a newer column": (lambda m, _: with_row(m, "studies.patient", later=1), "newer Pulsebench"),
    "accounts": (lambda m, _: resealed(m | {"rows/accounts.user.jsonl": b""}), "newer Pulsebench"),
    "a path outside": (lambda m, _: resealed(m | {"files/../../x": b""}), "does not belong"),
    "a stray file": (lambda m, _: resealed(m | {"files/a/b/c": b""}), "does not belong"),
    "odd faults": (lambda m, _: resealed(m, faults=[{"key": 1}]), "cannot be read"),
    "another's folder": (
        lambda m, s: with_row(m, "runs.run", folder=f"../../{s.folder}"),
        "not a folder",
    ),
    "no folder": (lambda m, _: with_row(m, "records.series", folder=""), "has no folder"),
    "another study": (
        lambda m, s: with_row(m, "studies.patient", study_id=10**6),
        "refers outside",
    ),
    "a real account": (lambda m, _: resealed(m, people={}), "refers outside"),
    "an impossible age": (lambda m, _: with_row(m, "studies.patient", age=900), "not make a study"),
    "no number": (lambda m, _: with_row(m, "records.referencepoint", co="nan"), "not make a study"),
    "a wrong shape": (lambda m, _: with_row(m, "runs.run", subject=[1]), "not make a study"),
}


def test_a_damaged_or_hostile_archive_is_refused_and_leaves_nothing(ada, tmp_path):
    Study.objects.create(pk=10**6, name="Another")
    before = everything_stored()

    for name, (spoil, said) in FAULTS.items():
        path = zipped(tmp_path / "study.zip", spoil(members_of(ARCHIVE_1.read_bytes()), ada.study))
        with pytest.raises(InputError, match=f"^study.zip .*{said}"):
            import_study(ada.user, File.at(path))
        assert everything_stored() == before, name


@pytest.mark.parametrize("spoil", [resealed, dict])
def test_an_older_archive_that_lacks_a_file_is_imported_with_that_fault(ada, tmp_path, spoil):
    members = spoil(without(members_of(ARCHIVE_1.read_bytes()), "trend"))
    faults = []

    study = import_study(
        ada.user, File.at(zipped(tmp_path / "study.zip", members)), on_faults=faults.extend
    )

    assert [(fault.name, fault.problem) for fault in faults] == [("trend.parquet", "is missing")]
    assert study.patients.count() == 4


def test_a_truncated_archive_is_refused_in_the_browser_and_leaves_nothing(ada):
    before = everything_stored()

    page = send(ada, ARCHIVE_1.read_bytes()[:-100])

    assert "study.zip is not a whole zip archive. Export the study again." in page.text
    assert everything_stored() == before


def test_an_interrupted_archive_resumes_and_a_forgotten_one_is_cleared_away(ada):
    before, content = everything_stored(), ARCHIVE_1.read_bytes()
    plan = announce(ada, content)
    ada.client.put(f"{plan['files'][0]['url']}?offset=0", content[:1000])

    assert "did not arrive whole" in ada.client.post(plan["finish"]).text
    discard_unclaimed()
    assert announce(ada, content)["files"][0]["received"] == 1000
    assert ada.get("studies").context["binned"].count() == 0

    Study.objects.exclude(binned_at=None).update(binned_at=timezone.now() - timedelta(days=8))
    discard_unclaimed()
    assert everything_stored() == before


@given(at=st.integers(-3000, 3000), flipped=st.integers(1, 255))
def test_a_changed_byte_is_reported_or_changes_nothing(tmp_path_factory, at, flipped):
    folder, content = tmp_path_factory.mktemp("archive"), bytearray(ARCHIVE_1.read_bytes())
    whole = members_of(content)
    content[at] ^= flipped

    try:
        archive = unpack(
            File.at(write(folder / "study.zip", bytes(content))), folder, lambda _: None
        )
    except InputError as refusal:
        assert str(refusal).startswith("study.zip")  # noqa: PT017
    else:
        assert archive.manifest == json.loads(whole.pop("manifest.json"))
        whole = {name: content for name, content in whole.items() if name not in archive.faults}
        assert {name: file.fetch().read_bytes() for name, file in archive.files.items()} == whole
