import json
from datetime import timedelta

import numpy as np
import pytest
from django.urls import reverse
from django.utils import timezone

from tests.synthetic import pulses, write, write_record, zipped
from webapp.records.models import Record, Upload
from webapp.records.uploads import discard_abandoned, open_bundle


def test_nothing_is_in_the_study_until_the_preview_is_confirmed(ada, files):
    upload = ada.send(files)

    page = ada.text("upload", upload.pk)
    for fact in (
        "bed4.hea",
        "ABP",
        "mmHg",
        "arterial pressure",
        "15 min from 2150-03-02 10:00:00",
        "No gaps",
    ):
        assert fact in page
    assert not ada.study.patients.exists()

    ada.confirm(upload)

    patient = ada.study.patients.get(label="bed4")
    assert list(patient.references.values_list("time_s", "co")) == [(100, 4), (800, 5.5)]
    assert ada.get("upload", upload.pk).url == patient.get_absolute_url()


def test_originals_are_kept_unchanged_at_paths_of_our_choosing(ada, files, settings, tmp_path):
    settings.UPLOAD_PIECE_BYTES = 50_000
    ada.add(files)

    kept = {file.name: file.fetch() for file in open_bundle(Upload.objects.get(), tmp_path).files}

    assert {name: path.read_bytes() for name, path in kept.items()} == {
        f.name: f.read_bytes() for f in files.iterdir()
    }
    assert not any("bed4" in str(path) or "pieces" in str(path) for path in ada.stored_files())


def test_an_interrupted_upload_resumes_and_a_repeated_piece_changes_nothing(ada):
    files = {"a.csv": b"0123456789"}
    first = ada.announce(files).json()
    url = first["files"][0]["url"]

    answers = [
        ada.client.put(f"{url}?offset={at}", piece).json()
        for at, piece in ((0, "0123"), (0, "XXXX"), (8, "89"))
    ]

    assert answers == [{"received": 4}] * 3
    assert ada.client.post(first["finish"]).status_code == 400
    assert ada.announce(files).json()["files"] == [{"url": url, "received": 4}]
    assert ada.client.put(f"{url}?offset=4", "far too much").status_code == 400


def test_abandoned_pieces_are_cleaned_up_but_a_preview_is_kept(ada, files):
    waiting = ada.send(files)
    kept = ada.stored_files()
    ada.client.put(ada.announce({"a.csv": b"0123"}).json()["files"][0]["url"] + "?offset=0", "01")
    discard_abandoned()
    assert Upload.objects.count() == 2

    Upload.objects.update(touched_at=timezone.now() - timedelta(days=8))
    discard_abandoned()

    assert (list(Upload.objects.all()), sorted(ada.stored_files())) == ([waiting], sorted(kept))


@pytest.mark.parametrize(
    ("listing", "problem"),
    [
        ([{"name": "a.dat", "size": 21 * 10**9, "modified": 0}], "limit of 20 GB"),
        (
            [{"name": f"{i}.dat", "size": 1, "modified": 0} for i in range(20_001)],
            "limit of 20,000 files",
        ),
        ([{"name": "a", "size": -1, "modified": 0}], "malformed"),
        ([{"name": ".DS_Store", "size": 1, "modified": 0}], "no file to upload"),
        ("junk", "malformed"),
    ],
    ids=range(5),
)
def test_a_bad_list_of_files_is_refused_before_any_is_sent(ada, listing, problem):
    response = ada.client.post(
        reverse("announce", args=[ada.study.pk]), json.dumps({"files": listing}), "text/json"
    )

    assert response.status_code == 400
    assert problem in response.text
    assert not Upload.objects.exists()


def test_a_missing_file_is_named_and_can_be_added(ada, files):
    upload = ada.send(files / "bed4.hea")

    assert "bed4.hea lists bed4.dat, which is not among the files" in ada.text("upload", upload.pk)
    assert ada.post("confirm-upload", upload.pk).status_code == 400
    ada.add(files / "bed4.dat", upload=upload.pk)
    assert Record.objects.get().duration_s == 900


def test_a_question_is_asked_and_its_answer_used(ada, files):
    write(files / "co.csv", "Time,CO\n2,4\n")
    upload = ada.send(files)
    assert "minutes from the start" in ada.text("upload", upload.pk)

    ada.post("answer-upload", upload.pk, file="co.csv", time_unit="min", offset=5)
    ada.work()
    ada.confirm(upload)

    assert ada.study.patients.get().references.get().time_s == 125


def test_the_user_can_change_a_role_a_unit_and_the_patient(ada, tmp_path):
    write_record(
        tmp_path,
        "r",
        [("ABP", pulses(40)), ("P2", pulses(40, systolic=150) / 7.500616)],
        gain=1000 / 8,
    )
    upload = ada.send(tmp_path)

    ada.post("answer-upload", upload.pk, file="r.hea", abp="P2", unit="kPa", patient="Bed 9")
    ada.work()
    ada.confirm(upload)

    row = ada.text("case-beats", ada.study.patients.get(label="Bed 9").pk).splitlines()[3]
    assert float(row.split(",")[2]) == pytest.approx(150, abs=0.1)


def test_files_uploaded_twice_are_recognised_even_when_zipped(ada, patient, files, tmp_path):
    write(files / "co.csv", "time_s,co\n100,4\n500,5\n800,5.5\n")
    upload = ada.send(
        zipped(tmp_path / "again.zip", {f"x/{file.name}": file for file in files.iterdir()})
    )

    assert "already in the study, for patient bed4" in ada.text("upload", upload.pk)
    ada.confirm(upload)
    assert (Record.objects.count(), patient.references.count()) == (1, 3)
    assert "Uploaded to this study before: bed4.dat" in ada.text("upload", ada.send(files).pk)


def test_one_bad_record_does_not_stop_the_rest_and_discarding_leaves_nothing(ada, files):
    write(files / "bad.hea", "not a header at all")
    ada.post("discard-upload", ada.send(files).pk)
    assert (ada.stored_files(), ada.study.jobs.count()) == ([], 0)

    ada.add(files)

    assert [patient.label for patient in ada.study.patients.all()] == ["bed4"]


def test_a_preview_that_the_study_has_overtaken_is_read_again(ada, files):
    first, second = ada.send(files), ada.send(files)
    ada.confirm(first)

    ada.confirm(second)

    assert Record.objects.count() == 1
    assert "already in the study" in ada.text("upload", second.pk)


def test_a_later_record_joins_the_time_line_and_calibration_spans_both(ada, patient, tmp_path):
    write_record(tmp_path / "more", "later", pulses(120, systolic=110), start="11:00:00 02/03/2150")

    ada.add(tmp_path / "more", patient=patient.pk)

    line = ada.chart(patient, methods="windkessel", calibration="first")["figure"]["data"][0]
    minutes, output = np.array(line["x"], float), np.array(line["y"], float)
    assert output[minutes > 60] == pytest.approx(4 * 30 / 40)
    assert np.isnan(output[np.argmax(minutes > 60) - 1])


def test_where_records_overlap_the_earlier_is_used(ada, patient, tmp_path):
    write_record(tmp_path / "more", "later", pulses(300, systolic=110), start="10:12:00 02/03/2150")

    ada.add(tmp_path / "more", patient=patient.pk)

    onset_s = [
        float(row.split(",")[0]) for row in ada.text("case-beats", patient.pk).splitlines()[1:]
    ]
    assert np.diff(onset_s).min() > 0.25
    assert "overlap by 3 min" in ada.text("case", patient.pk)
    assert ada.text("case-pairs", patient.pk).splitlines()[2].split(",")[5] == "60"


def test_deleting_removes_the_files_too(ada, patient, files):
    ada.post("delete-patient", patient.pk)
    ada.post("empty-bin", ada.study.pk)
    assert (ada.stored_files(), ada.study.jobs.count()) == ([], 0)

    ada.add(files)
    ada.post("delete-study", ada.study.pk, name="not its name")
    assert ada.stored_files()
    ada.post("delete-study", ada.study.pk, name=ada.study.name)
    ada.post("purge-study", ada.study.pk)
    assert (ada.stored_files(), Record.objects.count()) == ([], 0)


def test_the_demo_is_labelled_as_simulated_wherever_it_shows(ada, monkeypatch):
    monkeypatch.setattr("webapp.imports.demo.DEMO_HOURS", 0.25)
    ada.post("demo")
    ada.study = ada.user.studies.latest("pk")

    assert ada.work() == []

    patient = ada.study.patients.get(label="sim012")
    pages = [
        ("studies",),
        ("study", ada.study.pk),
        ("case", patient.pk),
        ("cohort", ada.study.pk, "ranking"),
    ]
    for page in (*pages, ("cohort-export", ada.study.pk, "report.html")):
        assert "Simulated data" in ada.text(*page)
    assert "simulated-sim012-beats.csv" in ada.get("case-beats", patient.pk)["Content-Disposition"]
    assert (patient.attributes, patient.references.count()) == ({"event": "inotrope"}, 2)


def test_uploading_again_never_brings_back_what_was_corrected(ada, patient, files):
    first, second = patient.references.all()
    ada.post("edit-reference", first.pk, time_s="110", co=4)
    ada.post("edit-reference", second.pk, time_s="800", co=6.5)

    page = ada.text("upload", ada.send(files).pk)

    assert "There is nothing new to import" in page
    assert "At 0:13:20 the reference is already 6.5 L/min. That stays" in page


def test_the_preview_says_what_an_import_would_replace(ada, tmp_path):
    ada.add(
        write(tmp_path / "a.csv", "patient,time_s,reference,own,age\np,60,4,1,65\np,60,4.2,1,65")
    )

    upload = ada.send(
        write(
            tmp_path / "b.csv",
            "patient,time_s,reference,own,age\np,60,4.4,2,30\np,60,4.2,1,30\np,60,4,9,30",
        )
    )

    for note in ("age changes from 65 to 30", "This replaces 1 stored estimate"):
        assert note in ada.text("upload", upload.pk)
    ada.confirm(upload)
    points = ada.study.patients.get(age=30).references.all()
    assert [(p.co, p.imported["estimates"]["own"]) for p in points] == [(4, 9), (4.2, 1), (4.4, 2)]


def test_a_new_record_of_the_same_name_is_not_taken_for_the_same_person(ada, patient, tmp_path):
    write_record(tmp_path / "other", "bed4", pulses(60), start="10:00:00 09/09/2151")
    write(tmp_path / "other/co.csv", "time_s,co\n50,8")
    upload = ada.send(tmp_path / "other")
    assert "there is already a patient bed4" in ada.text("upload", upload.pk)

    ada.post("answer-upload", upload.pk, file="bed4.hea", patient="bed4, September")
    ada.work()
    ada.confirm(upload)

    assert [p.references.count() for p in ada.study.patients.all()] == [2, 1]
