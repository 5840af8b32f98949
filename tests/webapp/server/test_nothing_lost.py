"""Files are deleted and damaged behind the database's back, and every copy must say so."""

import hashlib
import io
import json
import shutil
import stat
import threading
import zipfile
from pathlib import Path

import pytest
from django.core.files.storage import default_storage
from hypothesis import given
from hypothesis import strategies as st

from analysis.report.render import plotly_folder
from pulsebench.cli import main
from tests.synthetic import pulses, write_record, zipped
from tests.webapp.archive.test_archive import members_of, send
from webapp import storage
from webapp.cohorts import kept
from webapp.cohorts.models import FrozenAnalysis
from webapp.jobs.models import Job
from webapp.operations.models import Backup, StoredFile, Verification
from webapp.runs.models import Run
from webapp.server.backups.creation import back_up
from webapp.server.verification import record_missing_checksums
from webapp.storage.checksums import Checksum, HashingReader
from webapp.studies.models import Study
from webapp.studies.removal import remove_study

RELEASED = Path(__file__).parents[2] / "released"


@pytest.fixture
def command(capsys):
    def run(*arguments):
        status = main(list(map(str, arguments)))
        return status, "".join(capsys.readouterr())

    return run


@pytest.fixture
def frozen(ada, patient):
    ada.post("frozen-list", ada.study.pk, name="Paper")
    return ada.study.frozen.get()


def path_of(row, name):
    return Path(default_storage.path(f"{row.folder}/{name}"))


def flip(path):
    """Change one bit, at a place that in a Parquet file is within the first page."""
    content = bytearray(path.read_bytes())
    content[100] ^= 1
    path.write_bytes(content)


def server_page(ada):
    ada.user.is_superuser = ada.user.is_staff = True
    ada.user.save()
    return ada.text("operations")


@given(st.binary(max_size=50), st.lists(st.tuples(st.integers(0, 60), st.integers(-1, 30))))
def test_a_checksum_is_the_whole_files_however_it_was_read(content, reads):
    reader = HashingReader(io.BytesIO(content))

    for start, length in reads:
        reader.seek(start)
        reader.read(length)

    assert reader.checksum() == (hashlib.sha256(content).hexdigest(), len(content))


def test_every_copy_names_each_lost_file_and_its_owner(ada, patient, frozen, command, tmp_path):
    run, record = Run.objects.get(), patient.records.get()
    assert command("backup", tmp_path / "whole.zip")[0] == 0
    assert command("restore", tmp_path / "whole.zip", "--check")[0] == 0
    assert command("verify") == (0, "Checked 21 files. None is missing or damaged.\n")
    assert len(ada.stored_files()) == 21
    path_of(run, "trend.parquet").unlink()
    flip(path_of(frozen, "agreement.csv"))
    flip(Path(default_storage.path(record.upload.files.get(name="bed4.dat").key)))
    backup, archive = tmp_path / "backup.zip", tmp_path / "study.zip"

    for arguments in (
        ["verify"],
        ["backup", backup],
        ["restore", backup, "--check"],
        ["export-study", ada.study.name, "--out", archive],
        ["import-study", archive],
    ):
        status, said = command(*arguments)
        *named, summary = said.splitlines()
        by_owner = {
            line.split(": ")[0].split(", ", 1)[1].rstrip("0123456789"): line for line in named
        }
        assert (status, "3 files are missing or damaged" in summary) == (1, True), said
        assert all(line.startswith("Study “ada's study”") for line in named)
        assert by_owner["patient bed4, record bed4, run "].endswith("trend.parquet is missing.")
        assert by_owner["frozen analysis “Paper”"].endswith("csv does not match its checksum.")
        assert "patient bed4, record bed4, uploaded file bed4.dat" in by_owner

    copy = Study.objects.exclude(pk=ada.study.pk).get()
    assert len(list(storage.sizes(copy.folder))) == 21 - 3
    assert set(copy.jobs.values_list("state", "progress")) == {(Job.State.DONE, 1)}
    assert len(json.loads(members_of(backup.read_bytes())["pulsebench-backup.json"])["faults"]) == 3
    assert {stat.S_IMODE(path.stat().st_mode) for path in (backup, archive)} == {0o600}
    page = server_page(ada)
    assert "is incomplete: 3 files were" in page
    assert "3 of 21 files were missing" in page
    assert "bed4" not in page


def test_the_pages_warn_of_an_incomplete_archive(ada, outsider, patient):
    flip(path_of(Run.objects.get(), "beats.parquet"))

    warning = ada.post("export-study", ada.study.pk)
    download = ada.post("export-study", ada.study.pk, incomplete="yes")
    imported = send(outsider, download.getvalue())

    assert "beats.parquet does not match its checksum" in warning.text
    assert "incomplete" in download["Content-Disposition"]
    assert "imported without 1 file" in imported.text
    assert "patient bed4, record bed4" in imported.text


def test_a_backup_of_the_wrong_folder_is_not_whole_and_records_nothing(
    ada, patient, command, tmp_path
):
    ada.post("delete-patient", patient.pk)
    StoredFile.objects.all().delete()  # as after an upgrade
    folder, count = Path(default_storage.path(ada.study.folder)), len(ada.stored_files())
    away = folder.rename(folder.parent.parent.parent / "away")

    record_missing_checksums(threading.Event())
    status, said = command("backup", tmp_path / "empty.zip")

    assert (status, f"{count} files are missing" in said) == (1, True)
    assert "patient bed4, record bed4, in the bin" in said
    assert "No backup is known to be whole" in server_page(ada)
    assert not StoredFile.objects.exists()
    away.rename(folder)
    assert command("verify")[0] == 0
    ada.post("empty-bin", ada.study.pk)
    assert not StoredFile.objects.exists()


def test_an_upgrade_does_not_bless_damage_and_reading_notices_it(ada, frozen, command):
    page = plotly_folder().joinpath("plotly.min.js").read_bytes()[:2000]
    assert page in ada.get("frozen-export", frozen.pk, "report.html").getvalue()
    assert path_of(frozen, "report.html").stat().st_size < 10**6
    before = set(StoredFile.objects.values_list("name", "sha256", "size"))
    StoredFile.objects.all().delete()
    flip(path_of(Run.objects.get(), "beats.parquet"))
    path_of(Run.objects.get(), "episodes.parquet").unlink()
    sections = path_of(frozen, "sections.json")
    sections.write_bytes(sections.read_bytes()[:-9])

    record_missing_checksums(threading.Event())
    flip(path_of(frozen, "agreement.csv"))

    unrecorded = before ^ set(StoredFile.objects.values_list("name", "sha256", "size"))
    assert sorted(name for name, *_ in unrecorded) == [
        "beats.parquet",
        "episodes.parquet",
        "sections.json",
    ]
    assert "sections.json is damaged" in ada.get("frozen", frozen.pk, "ranking").text
    edited = ada.get("frozen-export", frozen.pk, "agreement.csv")
    assert b"agreement.csv does not match its checksum" in edited.getvalue()
    assert "4 files are missing or damaged" in command("verify")[1]


def test_rebuilding_restores_the_same_bytes_or_makes_a_new_run(ada, command, tmp_path):
    ada.add(write_record(tmp_path, "bed4", [("ABP", pulses(60)), ("CVP", pulses(60) / 10)]).parent)
    run = Run.objects.get()
    before = {path: path.read_bytes() for path in ada.stored_files()}
    flip(path_of(run, "beats.parquet"))
    path_of(run.record, "samples.parquet").unlink()
    path_of(run.record.channel_set, "0-samples.parquet").unlink()

    status, said = command("verify", "--rebuild")

    assert (status, said.count("same checksums")) == (0, 3), said
    assert {path: path.read_bytes() for path in ada.stored_files()} == before
    assert Run.objects.get().finished_at == run.finished_at

    # As if the release that made them had written other bytes.
    StoredFile.objects.filter(name__regex="beats|samples").update(sha256="0" * 64)
    status, said = command("verify", "--rebuild")

    new = Run.objects.get()
    assert (status, f"the new run {new.pk} takes its place" in said) == (0, True), said
    assert (new.pk != run.pk, new.key, new.beat_count) == (True, run.key, run.beat_count)
    assert ada.chart(new.record.patient)


@pytest.mark.parametrize(("differing", "stays"), [("samples", True), ("samples|envelope", False)])
def test_a_sound_run_stays_if_its_signal_differs_only_in_format(
    differing, stays, ada, command, tmp_path
):
    ada.add(write_record(tmp_path, "bed4", pulses(60)).parent)
    run = Run.objects.get()
    # As if an earlier release had written these, and today's would not give its run again.
    path_of(run, "beats.parquet").write_bytes(b"earlier")
    StoredFile.objects.filter(name="beats.parquet").update(**Checksum.of(b"earlier")._asdict())
    StoredFile.objects.filter(name__regex=differing).update(sha256="0" * 64)

    status, said = command("verify", "--rebuild")

    assert (status, Run.objects.get().pk == run.pk) == (0, stays), said


def test_rebuilding_keeps_a_run_that_a_review_shows(ada, sample_study, command):
    run = Run.objects.get()
    StoredFile.objects.filter(name="trend.parquet").update(sha256="0" * 64)

    status, said = command("verify", "--rebuild")

    assert "The old run stays" in said
    assert (status, "1 file is missing or damaged" in said) == (1, True)
    assert Run.objects.get(pk=run.pk).folder == run.folder
    assert "takes its place" not in command("verify", "--rebuild")[1]


def test_a_backup_and_an_archive_of_format_2_open_with_their_faults(ada, command):
    # Both were made of simulated pulses, after the run's trend.parquet had been deleted.
    checked = command("restore", RELEASED / "backup2.zip", "--check")
    imported = command("import-study", RELEASED / "archive2.zip", "--user", "ada")

    for status, said in (checked, imported):
        assert (status, "trend.parquet is missing" in said, "1 file is" in said) == (1, True, True)
    report = ada.get("frozen-export", FrozenAnalysis.objects.get().pk, "report.html")
    assert len(report.getvalue()) > (plotly_folder() / "plotly.min.js").stat().st_size


def test_a_backup_of_0_2_0_is_checked_against_its_own_database(transactional_db, command, tmp_path):
    whole = RELEASED / "0.2.0/backup.zip"
    with zipfile.ZipFile(whole) as backup:
        members = {name: backup.read(name) for name in backup.namelist()}
    manifest = json.loads(members["pulsebench-backup.json"])
    lost = next(name for name in members if name.endswith("windows-parlikar.parquet"))
    rotten = next(name for name in members if name.endswith("agreement.csv"))
    del members[lost], manifest["sha256"][lost]
    members |= {"pulsebench-backup.json": json.dumps(manifest), rotten: b"1" + members[rotten]}

    status, said = command("restore", zipped(tmp_path / "lacking.zip", members), "--check")

    assert (status, "2 files are missing or damaged" in said) == (1, True)
    assert f"{lost.removeprefix('files/')} is missing" in said
    assert f"{rotten.removeprefix('files/')} does not match" in said
    assert command("restore", whole, "--check")[0] == 0


def test_another_servers_database_is_not_taken_for_this_ones(ada, patient, command, tmp_path):
    # As when a scheduled job lacks DATABASE_URL, and finds a SQLite file in the data folder.
    folder = Path(default_storage.path(ada.study.folder))
    shutil.copytree(folder, folder.with_name("f" * 32))

    for arguments in (["verify"], ["backup", tmp_path / "older.zip"]):
        status, said = command(*arguments)
        assert (status, f"does not know: studies/{'f' * 32}." in said) == (0, True), said

    Study.objects.all().delete()
    for arguments in (["verify"], ["backup", tmp_path / "wrong.zip"]):
        status, said = command(*arguments)
        assert (status != 0, "Check DATABASE_URL" in said) == (True, True), said
    assert not (tmp_path / "wrong.zip").exists()
    assert (Backup.objects.count(), Verification.objects.count()) == (1, 1)

    back_up(tmp_path / "unchecked.zip")  # as 0.2.0 would have
    status, said = command("restore", tmp_path / "unchecked.zip", "--check")
    assert (status != 0, "has none of those studies" in said) == (True, True), said


def test_a_deleted_study_s_waiting_files_do_not_make_the_database_wrong(
    ada, patient, command, tmp_path
):
    Backup.objects.create()  # while one is under way, no file is deleted
    remove_study(ada.study)

    assert list(storage.sizes())
    assert command("backup", tmp_path / "backup.zip")[0] == 0


@pytest.mark.parametrize("damage", [Path.unlink, flip])
def test_nothing_is_rebuilt_from_a_zip_that_is_not_sound(ada, command, tmp_path, damage):
    record = write_record(tmp_path / "in", "bed4", [("ABP", pulses(60)), ("II", pulses(60) / 100)])
    members = {path.name: path.read_bytes() for path in sorted(record.parent.iterdir())}
    ada.add(zipped(tmp_path / "beds.zip", members))
    run = Run.objects.get()
    damage(Path(default_storage.path(run.record.upload.files.get().key)))
    StoredFile.objects.filter(name="trend.parquet").update(sha256="0" * 64)

    status, said = command("verify", "--rebuild")

    assert (status, "not rebuilt. Its uploaded file beds.zip" in said) == (1, True), said
    assert Run.objects.get().pk == run.pk


@pytest.mark.parametrize("is_rebuilt", [True, False])
def test_a_mended_file_is_no_longer_called_damaged(ada, patient, command, monkeypatch, is_rebuilt):
    monkeypatch.setattr(kept, "TINY_SIZE", 0)
    trend = path_of(Run.objects.get(), "trend.parquet")
    content = trend.read_bytes()
    trend.unlink()
    assert "a stored file cannot be read" in ada.text("study", ada.study.pk)

    if is_rebuilt:
        command("verify", "--rebuild")
    else:
        command("verify")
        trend.write_bytes(content)
        command("verify")

    assert "a stored file cannot be read" not in ada.text("study", ada.study.pk)
