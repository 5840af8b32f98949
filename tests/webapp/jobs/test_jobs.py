import logging
import threading
from concurrent.futures import ThreadPoolExecutor

import kombu
import pytest
from django.core.files.base import ContentFile
from django.core.files.storage import default_storage
from django.db import OperationalError, connection
from django.utils import timezone

from analysis.core.errors import InputError
from webapp.common.faults import StorageAwayError
from webapp.common.logs import PrivateFormatter
from webapp.jobs import queue
from webapp.jobs.execution import Attempt, claim, execute
from webapp.jobs.file_queue import Transport
from webapp.jobs.models import Job
from webapp.jobs.turns import next_job
from workers.slots import Slots
from workers.tasks import TASKS


@pytest.fixture
def job(ada):
    return queue.enqueue(ada.study, "example", "An example")


def renaming(meanwhile=lambda attempt: None):
    """Work that stores a file and then publishes a change."""

    def work(attempt):
        default_storage.save(f"{attempt.new_folder('examples')}/result", ContentFile(b"1"))
        meanwhile(attempt)
        with attempt.publishing():
            attempt.job.study.name += "!"
            attempt.job.study.save()

    return work


def outcome(ada, job):
    job.refresh_from_db()
    ada.study.refresh_from_db()
    return job.state, ada.study.name.count("!"), len(ada.stored_files())


def fall_silent():
    Job.objects.update(heartbeat_at=timezone.now() - 2 * queue.SILENT_FOR)
    queue.sweep()


def test_a_message_delivered_twice_does_the_work_once(ada, job):
    execute(job.pk, renaming(lambda _: execute(job.pk, renaming())))
    execute(job.pk, renaming())

    assert outcome(ada, job) == ("done", 1, 1)


def test_a_cancelled_job_publishes_nothing_and_can_be_retried(ada, job):
    execute(job.pk, renaming(lambda _: ada.post("cancel-job", job.pk)))
    assert outcome(ada, job) == ("cancelled", 0, 0)

    ada.post("retry-job", job.pk)
    execute(job.pk, renaming())

    assert outcome(ada, job) == ("done", 1, 1)


def test_a_worker_taken_for_dead_cannot_publish_over_its_successor(ada, job):
    def overtaken(_):
        fall_silent()
        execute(job.pk, renaming())

    execute(job.pk, renaming(overtaken))

    assert outcome(ada, job) == ("done", 1, 1)


def test_a_job_that_keeps_killing_its_worker_fails_with_that_reason(ada, job):
    for _ in range(queue.MOST_ATTEMPTS):
        execute(job.pk, renaming(lambda _: fall_silent()))

    assert outcome(ada, job) == ("failed", 0, 0)
    assert "The worker stopped 3 times" in ada.text("study", ada.study.pk)


def test_a_worker_that_is_closing_hands_its_job_back(ada, job):
    closing = threading.Event()
    closing.set()

    execute(job.pk, renaming(lambda attempt: attempt.progress(0.5)), closing)

    assert (*outcome(ada, job), job.attempts) == ("queued", 0, 0, 0)


@pytest.mark.parametrize(
    ("error", "shown"),
    [
        (InputError("a.hea is odd."), "a.hea is odd."),
        (OSError(28, ""), "disk is full"),
        (KeyError("Jane"), "unexpected KeyError"),
    ],
)
def test_a_failed_job_says_why_and_the_log_quotes_no_data(ada, job, caplog, error, shown):
    def fail(_):
        raise error

    execute(job.pk, renaming(fail))

    assert outcome(ada, job) == ("failed", 0, 0)
    assert shown in ada.text("study", ada.study.pk)
    logged = [logging.makeLogRecord(vars(record) | {"exc_text": None}) for record in caplog.records]
    assert not any("Jane" in PrivateFormatter().format(record) for record in logged)


def test_what_a_killed_worker_had_stored_is_swept_up_but_not_before(ada, job):
    attempt = Attempt(claim(job.pk), threading.Event())
    default_storage.save(f"{attempt.new_folder('examples')}/result", ContentFile(b"1"))

    queue.sweep()
    assert outcome(ada, job) == ("running", 0, 1)
    fall_silent()
    assert outcome(ada, job) == ("queued", 0, 0)


def test_results_are_kept_when_the_answer_to_their_commit_is_lost(ada, job, monkeypatch):
    def commit_unanswered(commit=connection.commit):
        commit()
        raise OperationalError

    with monkeypatch.context() as patch:
        execute(job.pk, renaming(lambda _: patch.setattr(connection, "commit", commit_unanswered)))
    queue.sweep()

    assert outcome(ada, job) == ("done", 1, 1)


def test_storage_that_stays_away_is_tried_three_times(ada, job):
    def away(_):
        raise StorageAwayError

    states = []
    for _ in range(queue.MOST_ATTEMPTS):
        execute(job.pk, renaming(away))
        states.append(outcome(ada, job)[0])

    assert (states, "cannot reach" in job.error) == (["queued", "queued", "failed"], True)


def turns(**options):
    """The titles in the order in which they start, if none ends."""
    return [claim(id).title for id in iter(lambda: next_job(["convert", "run"], **options), None)]


def test_a_single_record_goes_before_a_large_import_and_large_ones_take_turns(ada, outsider):
    for study, batch, title, count in (
        (ada.study, 1, "large", 4),
        (outsider.study, 2, "other", 3),
        (ada.study, 3, "single", 1),
    ):
        for _ in range(count):
            queue.enqueue(study, "convert", title, batch=batch)
    queue.enqueue(ada.study, "from_a_later_release", "unknown")

    assert turns()[:5] == ["other", "single", "other", "large", "other"]


def test_a_background_job_waits_for_all_others_and_holds_none_up(ada):
    tasks = ["store_channels", "run"]
    background, run = (queue.enqueue(ada.study, task, task, batch=1) for task in tasks)

    assert claim(next_job(tasks)) == run
    assert next_job(tasks) is None
    Job.objects.filter(pk=run.pk).update(state="done")
    assert next_job(tasks, unserved_only=True) is None
    assert claim(next_job(tasks)) == background
    again = queue.enqueue(ada.study, "run", "again", batch=1)
    assert next_job(tasks, unserved_only=True) == again.pk


def test_a_spare_slot_is_only_for_a_batch_with_nothing_running(ada):
    for task, batch in (("convert", 1), ("convert", 1), ("run", 1), ("convert", 2), ("convert", 2)):
        queue.enqueue(ada.study, task, f"{task} {batch}", batch=batch)

    assert turns(unserved_only=True) == ["convert 2", "run 1"]


def test_a_worker_that_is_full_still_starts_a_colleagues_job(ada, outsider, monkeypatch):
    slots, order = Slots(1), []

    def work(attempt):
        order.append(f"{attempt.job} starts")
        if len(order) == 1:
            queue.enqueue(outsider.study, "example", "single")
            slots.work()  # as another thread would, woken by its message
        with attempt.publishing():
            order.append(f"{attempt.job} ends")

    monkeypatch.setitem(TASKS, "example", work)
    for title in ("first", "second"):
        queue.enqueue(ada.study, "example", title)
    slots.work()

    assert order[:5] == [
        "first starts",
        "single starts",
        "single ends",
        "first ends",
        "second starts",
    ]


def test_the_embedded_queue_loses_nothing_while_it_is_read_and_written_at_once(tmp_path):
    def connect():
        folders = dict.fromkeys(
            ("data_folder_in", "data_folder_out", "control_folder"), str(tmp_path)
        )
        return kombu.Connection(
            transport=Transport, transport_options=folders | {"polling_interval": 0.0001}
        )

    def send():
        with connect() as sender:
            jobs = sender.SimpleQueue("jobs")
            for number in range(500):
                jobs.put(number)

    (tmp_path / "0_cut.jobs.msg").touch()
    with connect() as receiver, ThreadPoolExecutor() as threads:
        jobs = receiver.SimpleQueue("jobs", no_ack=True)
        threads.submit(send)

        assert sorted(jobs.get(timeout=30).payload for _ in range(500)) == list(range(500))
