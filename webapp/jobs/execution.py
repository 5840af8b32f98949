"""Doing a job exactly once, however often its message arrives and wherever it is cut off."""

import contextlib
import logging
import os
import socket
import threading
import time
import uuid
from collections.abc import Callable, Iterator

from django.db import Error as DatabaseError
from django.db import connection, transaction
from django.db.models import F
from django.utils import timezone

from analysis.core.errors import InputError
from webapp import storage
from webapp.common import faults
from webapp.jobs import queue
from webapp.jobs.models import Job
from webapp.operations.models import Leftover
from webapp.studies.models import Study
from webapp.studies.revisions import advance_revision

_HEARTBEAT_S = queue.SILENT_FOR.total_seconds() / 9
_REPORT_EVERY_S = 0.5
_LOOK_AGAIN_S = 1

logger = logging.getLogger(__name__)


class _StoppedError(Exception):
    """The job was cancelled, deleted or given to another worker, or this worker is closing."""


class Attempt:
    """One worker's hold on a job."""

    def __init__(self, job: Job, closing: threading.Event) -> None:
        self.job = job
        self.held = Job.objects.filter(pk=job.pk, claim=job.claim, state=Job.State.RUNNING)
        self.closing = closing
        self._reported_at = 0.0
        self._unpublished: list[str] = []

    def progress(self, share: float) -> None:
        """Store the share of the job that is done, at most twice a second.

        This is also where the work stops: it raises if the job is no longer held, or the worker is
        closing.
        """
        if time.monotonic() - self._reported_at >= _REPORT_EVERY_S:
            self._reported_at = time.monotonic()
            if self.closing.is_set() or not self.held.update(progress=min(share, 1)):
                raise _StoppedError

    def new_folder(self, kind: str) -> str:
        """Reserve a new folder in storage, which is deleted again unless the attempt publishes."""
        folder = storage.new_folder(self.job.study.folder, kind)
        Leftover.objects.create(folder=folder, claim=self.job.claim)
        self._unpublished.append(folder)
        return folder

    @contextlib.contextmanager
    def publishing(self) -> Iterator[None]:
        """Open the transaction in which the results appear and the job ends, both or neither."""
        with transaction.atomic():
            if not self.held.update(state=Job.State.DONE, progress=1, ended_at=timezone.now()):
                raise _StoppedError
            yield
            if self.job.task not in Job.CHANGING_NO_RESULT:
                advance_revision(self.job.study_id)
            Leftover.objects.filter(claim=self.job.claim).delete()
            # A commit can succeed and yet raise. From here on, `Leftover` rows decide what goes.
            self._unpublished.clear()

    @contextlib.contextmanager
    def publishing_with_study_locked(self) -> Iterator[None]:
        """Do as `publishing` does, for results that need the study to stand still meanwhile.

        The bin locks the study and then its jobs. The same order here avoids a deadlock.
        """
        with transaction.atomic():
            Study.objects.select_for_update(no_key=True).filter(pk=self.job.study_id).first()
            with self.publishing():
                yield

    def clean_up(self) -> None:
        """Delete the folders that the attempt reserved and has not published."""
        with contextlib.suppress(OSError, faults.StorageAwayError):  # the sweep tries again
            for folder in self._unpublished:
                storage.delete_folder(folder)


Work = Callable[[Attempt], None]
"""A function that does a job, and ends by entering `Attempt.publishing`."""


def worker_name(pid: int | None = None) -> str:
    """Return "host:pid" for a process on this machine, by default this process."""
    return f"{socket.gethostname()}:{pid or os.getpid()}"


def execute(job_id: int, work: Work, closing: threading.Event | None = None) -> None:
    """Claim a job and do it. Nothing happens if the job is not waiting."""
    if job := claim(job_id):
        perform(Attempt(job, closing or threading.Event()), work)


def claim(job_id: int) -> Job | None:
    """Mark a waiting job as run by this process, and return it.

    Returns None if it is not waiting, or another worker has got there first.
    """
    our_claim = uuid.uuid4()
    Job.objects.filter(pk=job_id, state=Job.State.QUEUED).update(
        state=Job.State.RUNNING,
        claim=our_claim,
        worker=worker_name(),
        attempts=F("attempts") + 1,
        heartbeat_at=timezone.now(),
    )
    return Job.objects.filter(pk=job_id, claim=our_claim).first()


def perform(attempt: Attempt, work: Work) -> None:
    """Do a claimed job, with a heartbeat. If the work raises, requeue the job or fail it."""
    with _heartbeat(attempt):
        try:
            work(attempt)
        except (Exception, KeyboardInterrupt) as error:
            attempt.clean_up()  # first, because on a full disk the database needs the room
            _end_with_retries(attempt, error)
            if isinstance(error, KeyboardInterrupt):
                raise


def _end_with_retries(attempt: Attempt, error: BaseException) -> None:
    """Requeue or fail the job, waiting for a database or storage that is away or full.

    Should that take too long, the sweep steps in.
    """
    if not isinstance(error, InputError | _StoppedError | KeyboardInterrupt):
        logger.error("Job %s was cut short.", attempt.job.pk, exc_info=error)
    give_up_at = timezone.now() + queue.SILENT_FOR
    while True:
        can_wait = timezone.now() < give_up_at and not attempt.closing.is_set()
        try:
            if can_wait and isinstance(error, faults.StorageAwayError):
                storage.check()  # or a short outage would use up every waiting job's attempts
            return _requeue_or_fail(attempt, error)
        except (DatabaseError, faults.StorageAwayError):
            connection.close()
            if not can_wait:
                return None
            attempt.closing.wait(_LOOK_AGAIN_S)


def _requeue_or_fail(attempt: Attempt, error: BaseException) -> None:
    if isinstance(error, _StoppedError | KeyboardInterrupt):
        queue.release(attempt.held, attempts=F("attempts") - 1)
    elif faults.is_temporary(error):
        queue.recover(attempt.held, faults.AWAY)
    else:
        queue.fail(attempt.held, _failure_message(error))


def _failure_message(error: BaseException) -> str:
    if isinstance(error, InputError):
        return str(error)
    if faults.is_disk_full(error):
        return faults.DISK_FULL
    if isinstance(error, MemoryError):
        return "The server ran out of memory. Retry when it is less busy."
    return f"Pulsebench met an unexpected {type(error).__name__}. The server's log says where."


@contextlib.contextmanager
def _heartbeat(attempt: Attempt) -> Iterator[None]:
    """Keep the job's `heartbeat_at` fresh from another thread, for as long as the block runs."""
    ended = threading.Event()

    def beat() -> None:
        while not ended.wait(_HEARTBEAT_S):
            with contextlib.suppress(DatabaseError):  # the next beat tries again
                attempt.held.update(heartbeat_at=timezone.now())
            connection.close()

    threading.Thread(target=beat, daemon=True).start()
    try:
        yield
    finally:
        ended.set()
