"""Doing a job exactly once, however often its message arrives and wherever it is cut off."""

import contextlib
import errno
import logging
import threading
import time
import uuid
from collections.abc import Callable, Iterator

from django.db import DatabaseError, connection, transaction
from django.db.models import F
from django.utils import timezone

from analysis.errors import InputError
from webapp import storage
from webapp.jobs.models import Job
from webapp.jobs.queue import release

_HEARTBEAT_S = 10
_REPORT_EVERY_S = 0.25

logger = logging.getLogger(__name__)


class _StoppedError(Exception):
    """The job was cancelled, deleted or given to another worker, or this worker is closing."""


class Attempt:
    """One worker's hold on a job."""

    def __init__(self, job: Job, closing: threading.Event) -> None:
        self.job = job
        self.held = Job.objects.filter(pk=job.pk, claim=job.claim, state=Job.State.RUNNING)
        self._closing = closing
        self._reported = 0.0
        self._unpublished: list[str] = []

    def progress(self, share: float) -> None:
        """Also where the work stops, if it should."""
        if time.monotonic() - self._reported >= _REPORT_EVERY_S:
            self._reported = time.monotonic()
            if self._closing.is_set() or not self.held.update(progress=min(share, 1)):
                raise _StoppedError

    def new_folder(self, kind: str) -> str:
        """A place in storage that is removed again unless the attempt publishes."""
        self._unpublished.append(storage.new_folder(self.job.study.folder, kind))
        return self._unpublished[-1]

    @contextlib.contextmanager
    def publishing(self) -> Iterator[None]:
        """The transaction in which the results appear and the job ends, together or not at all."""
        with transaction.atomic():
            if not self.held.update(state=Job.State.DONE, progress=1, ended_at=timezone.now()):
                raise _StoppedError
            yield
        self._unpublished.clear()

    def clean_up(self) -> None:
        for folder in self._unpublished:
            storage.delete_folder(folder)


Work = Callable[[Attempt], None]
"""Does a job, and ends by entering `Attempt.publishing`."""


def execute(job_id: int, work: Work, closing: threading.Event | None = None) -> None:
    claim = uuid.uuid4()
    Job.objects.filter(pk=job_id, state=Job.State.QUEUED).update(
        state=Job.State.RUNNING,
        claim=claim,
        attempts=F("attempts") + 1,
        heartbeat_at=timezone.now(),
    )
    if (job := Job.objects.filter(pk=job_id, claim=claim).first()) is None:
        return
    attempt = Attempt(job, closing or threading.Event())
    try:
        with _heartbeat(attempt):
            work(attempt)
    except (_StoppedError, KeyboardInterrupt) as stop:
        attempt.held.update(attempts=F("attempts") - 1)
        release(attempt.held)
        if isinstance(stop, KeyboardInterrupt):
            raise
    except Exception as error:
        ended = attempt.held.update(
            state=Job.State.FAILED, error=_reason(error), ended_at=timezone.now()
        )
        if ended and not isinstance(error, InputError):
            logger.exception("Job %s failed.", job_id)
    finally:
        attempt.clean_up()


def _reason(error: Exception) -> str:
    if isinstance(error, InputError):
        return str(error)
    if isinstance(error, OSError) and error.errno == errno.ENOSPC:
        return "The server's disk is full. Free some space, then retry."
    if isinstance(error, MemoryError):
        return "The server ran out of memory. Retry when it is less busy."
    return f"Pulsebench met an unexpected {type(error).__name__}. The server's log says where."


@contextlib.contextmanager
def _heartbeat(attempt: Attempt) -> Iterator[None]:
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
