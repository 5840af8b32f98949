"""A study's results are kept until it changes, and a large study's come from a worker."""

import threading
from datetime import timedelta

import pytest
from django.db import connection
from django.test.utils import CaptureQueriesContext
from django.utils import timezone

from analysis.pipeline import Settings
from tests.synthetic import pulses, write, write_record
from webapp.bin.restoration import restore
from webapp.cohorts import kept
from webapp.cohorts.reading import StudyReading
from webapp.combinations.models import SAVED
from webapp.jobs.execution import execute
from webapp.jobs.models import Job
from webapp.jobs.queue import enqueue
from webapp.operations.models import KeptResult, Leftover, Worker
from webapp.reviews.exclusions import exclude_span
from webapp.runs.models import PairedWindow
from webapp.runs.scheduling import run_study
from webapp.server.status import report_worker
from webapp.studies.models import Study

ROWS = [f"{p},{600 * n},{3 + (n * 7) % 5},{2 + (n * 3) % 4}" for p in "abc" for n in range(1, 6)]
PAIRS = "\n".join(["patient,time_s,reference,mine", *ROWS])


@pytest.fixture
def large(ada, tmp_path, monkeypatch):
    """Fifteen pairs that count as a large study, with a worker that works only when told to."""
    ada.add(write(tmp_path / "pairs.csv", PAIRS))
    monkeypatch.setattr(kept, "TINY_SIZE", 0)
    monkeypatch.setattr(kept, "LARGE_SIZE", 0)
    report_worker(1)
    return ada.study


def summary(ada):
    return ada.get("cohort", ada.study.pk, "ranking")


def test_every_kind_of_change_changes_the_results(ada, patient, tmp_path, monkeypatch):
    monkeypatch.setattr(kept, "TINY_SIZE", 0)
    study, (first, second) = ada.study, patient.references.all()
    write_record(tmp_path / "other", "bed5", pulses(70))

    def results():
        files = (ada.text("cohort-export", study.pk, f"{n}.csv") for n in ("pairs", "attributes"))
        return [*files, ada.text("cohort-export", study.pk, "analysis.json").count("finished_at")]

    def edit_patient(label, age):
        ada.post("edit-patient", patient.pk, label=label, age=age, sex="F")

    def rerun(*methods):
        run_study(study, list(methods), Settings(), ada.user)
        results()  # so that the job's end is the only change since
        ada.work()

    changes = {
        "a point is added": lambda: ada.post(
            "add-reference", patient.pk, **{"new-time_s": 500, "new-co": 5}
        ),
        "a point is edited": lambda: ada.post("edit-reference", first.pk, time_s=100, co=4.4),
        "a point is excluded": lambda: ada.post(
            "edit-reference", first.pk, time_s=100, co=4.4, excluded="warm"
        ),
        "a span is excluded": lambda: exclude_span(ada.user, patient, 490, 495, "damped"),
        "that is undone": lambda: ada.post("undo-exclusion", patient.exclusions.get().pk),
        "a point is deleted": lambda: ada.post("delete-reference", second.pk),
        "it is restored": lambda: restore(ada.user, study.bin.get()),
        "a patient is renamed": lambda: edit_patient("bed9", ""),
        "their age is given": lambda: edit_patient("bed9", 60),
        "a run ends": ada.work,
        "another run ends": lambda: rerun("herd"),
        "a third run ends": lambda: rerun("warner"),
        "an earlier run is chosen again": lambda: run_study(study, ["herd"], Settings()),
        "a series is imported": lambda: ada.add(
            write(tmp_path / "own.csv", "patient,time_s,own\nbed9,470,3\nbed9,790,4\n")
        ),
        "a table of pairs is imported": lambda: ada.add(write(tmp_path / "pairs.csv", PAIRS)),
        "a record is imported": lambda: ada.add(tmp_path / "other"),
        "a record is deleted": lambda: ada.post("delete-record", patient.records.get().pk),
        "a patient is deleted": lambda: ada.post("delete-patient", patient.pk),
    }
    before = results()
    for name, change in changes.items():
        change()
        after = results()
        assert after != before, name
        before = after

    with CaptureQueriesContext(connection) as queries:
        assert results() == before
    assert not any("records_referencepoint" in query["sql"] for query in queries)


def test_a_worker_computes_a_large_result_once_and_an_old_one_is_not_shown(ada, large):
    waiting = [summary(ada) for _ in range(3)]
    assert [page.status_code for page in waiting] == [202] * 3
    assert "<progress" in waiting[0].text
    assert large.jobs.filter(task=kept.TASK).count() == 1

    ada.work()
    assert "12 pairs from 3 patients" in " ".join(summary(ada).text.split())

    ada.post("delete-patient", large.patients.get(label="c").pk)
    assert summary(ada).status_code == 202
    ada.work()
    assert "8 pairs from 2 patients" in " ".join(summary(ada).text.split())


def test_while_jobs_keep_changing_a_study_its_last_list_is_shown_with_its_time(ada, large):
    assert "Computing the results" in ada.text("study", large.pk)
    ada.work()
    assert 'id="as-of"' not in ada.text("study", large.pk)

    enqueue(large, "run_record", "Analysing another")
    ada.post("delete-patient", large.patients.get(label="c").pk)

    page = ada.text("study", large.pk)
    assert 'id="as-of">This is not up to date' in page
    assert "3 patients" in page


def test_a_download_waits_for_the_worker(ada, large):
    def work_when_asked():
        while not large.jobs.filter(task=kept.TASK).exists():
            pass
        ada.work()
        connection.close()

    worker = threading.Thread(target=work_when_asked)
    worker.start()
    table = ada.text("cohort-export", large.pk, "pairs.csv")
    worker.join()

    assert len(table.splitlines()) == 16
    assert large.jobs.get(task=kept.TASK).state == Job.State.DONE


def test_a_failed_computation_is_told_and_not_started_again_at_once(ada, large):
    summary(ada)
    failure = {"state": Job.State.FAILED, "error": "Out of memory.", "ended_at": timezone.now()}
    large.jobs.filter(task=kept.TASK).update(**failure)

    assert "Out of memory." in summary(ada).text
    assert not large.jobs.filter(state=Job.State.QUEUED)


def test_outdated_results_do_not_linger(ada, large):
    summary(ada)
    ada.work()
    KeptResult.objects.update(kept_at=timezone.now() - timedelta(hours=1))
    kept.discard_outdated()
    assert KeptResult.objects.count() == 1

    ada.post("delete-patient", large.patients.get(label="c").pk)
    kept.discard_outdated()
    assert KeptResult.objects.count() == 0


def test_a_large_study_s_alerts_come_from_a_worker(ada, large):
    with CaptureQueriesContext(connection) as queries:
        assert "Computing the results" in ada.text("alerts", large.pk)
    assert not any("imported" in query["sql"] for query in queries)

    ada.work()
    assert "No patient has a waveform" in ada.text("alerts", large.pk)


def test_a_refusal_is_not_kept_for_long(ada, patient, monkeypatch):
    monkeypatch.setattr(kept, "TINY_SIZE", 0)
    ada.post("add-reference", patient.pk, **{"new-time_s": 500, "new-co": 5})
    PairedWindow.objects.all().delete()
    (beats,) = (path for path in ada.stored_files() if path.name == "beats.parquet")
    away = beats.rename(beats.with_name("away"))
    assert summary(ada).status_code == 400

    away.rename(beats)
    KeptResult.objects.update(kept_at=timezone.now() - timedelta(minutes=1))

    assert summary(ada).status_code == 200


def test_an_outdated_refusal_is_not_shown(ada, large):
    def page():
        return ada.get("cohort", large.pk, "ranking", combination=f"{SAVED}gone")

    busy = enqueue(large, "run_record", "Analysing another")
    Job.objects.filter(pk=busy.pk).update(state=Job.State.RUNNING)
    page()
    execute(large.jobs.get(task=kept.TASK).pk, kept.compute_results)
    assert "no combined estimator" in page().text

    ada.post("delete-patient", large.patients.get(label="c").pk)

    assert page().status_code == 202


def test_other_code_of_the_same_version_shares_no_result(ada, large, monkeypatch):
    summary(ada)
    ada.work()
    assert summary(ada).status_code == 200

    monkeypatch.setattr(kept, "_CODE", "updated")
    assert summary(ada).status_code == 202
    with monkeypatch.context() as in_worker:
        in_worker.setattr(kept, "_CODE", "earlier")
        ada.work()

    assert "Update and restart both" in summary(ada).text


def test_a_slow_older_result_does_not_replace_a_newer_one(ada, large):
    older = StudyReading(large)
    ada.post("delete-patient", large.patients.get(label="c").pk)
    summary(ada)
    ada.work()
    newer = KeptResult.objects.get()

    kept._keep(older, newer.key, b"what a slower worker computed")

    assert "8 pairs from 2 patients" in " ".join(summary(ada).text.split())


def test_a_reading_has_the_name_that_goes_with_its_revision(ada, large):
    Study.objects.filter(pk=large.pk).update(name="Renamed while the request waited")

    assert StudyReading(large).study.name == "Renamed while the request waited"


def test_a_worker_freezes_a_large_study_while_the_list_shows_progress(ada, large, monkeypatch):
    def freeze(name):
        return ada.post("frozen-list", large.pk, query={"calibration": "first"}, name=name)

    waiting = ada.client.get(freeze("Paper").url).text
    assert ("Freezing “Paper”" in waiting, "<progress" in waiting) == (True, True)
    assert not large.frozen.exists()
    assert ada.work() == []
    assert "<progress" not in ada.text("frozen-list", large.pk)

    Worker.objects.all().delete()
    freeze("At once")

    at_once, paper = large.frozen.all()
    assert (paper.user, paper.query, paper.digest) == (ada.user, at_once.query, at_once.digest)
    for name in ("agreement.csv", "predictions.csv"):
        first, second = (ada.text("frozen-export", f.pk, name) for f in (paper, at_once))
        assert first == second
    assert "has not changed since" in ada.text("frozen", paper.pk, "ranking")
    assert not Leftover.objects.exists()


def test_a_failed_freeze_says_why_until_the_next_is_asked_for(ada, large):
    ada.post("frozen-list", large.pk, query={"combination": f"{SAVED}gone"}, name="Paper")
    ada.work()
    assert "no combined estimator" in ada.text("frozen-list", large.pk)
    assert not large.frozen.exists()

    ada.post("frozen-list", large.pk, name="Paper")

    assert "no combined estimator" not in ada.text("frozen-list", large.pk)


def test_a_large_frozen_analysis_opens_before_it_is_compared_with_the_study(ada, large):
    def page():
        return ada.text("frozen", large.frozen.get().pk, "ranking")

    ada.post("frozen-list", large.pk, name="Paper")
    ada.work()
    assert "not yet known whether" in page()
    ada.work()
    assert "has not changed since" in page()

    ada.post("delete-patient", large.patients.get(label="c").pk)
    busy = enqueue(large, "run_record", "Analysing another")
    assert "not yet known whether" in page()
    busy.delete()
    page()
    ada.work()
    assert "The study has changed since" in page()


def test_a_frozen_analysis_opens_when_its_study_cannot_be_read(ada, patient):
    ada.post("frozen-list", ada.study.pk, name="Paper")
    PairedWindow.objects.all().delete()
    next(path for path in ada.stored_files() if path.name == "beats.parquet").unlink()

    page = ada.text("frozen", ada.study.frozen.get().pk, "ranking")

    assert "cannot be compared with the study" in page
