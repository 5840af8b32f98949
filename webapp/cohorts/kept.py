"""Results that are computed once for each revision of a study, and kept until it changes.

A tiny study's results are computed at each request, which is as quick as keeping them. A large
study's are computed by a worker. In between, the web server computes them, one at a time.
"""

import hashlib
import pickle
import threading
import time
import zlib
from collections.abc import Callable
from contextlib import AbstractContextManager, suppress
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any, Concatenate, Generic, ParamSpec, TypeVar

from django.db import connection, transaction
from django.db.models.functions import Length
from django.utils import timezone
from django.utils.module_loading import import_string

from analysis.core.errors import InputError
from webapp.cohorts.code_digest import code_digest
from webapp.cohorts.reading import LastReading, StudyReading
from webapp.jobs.execution import Attempt
from webapp.jobs.models import Job
from webapp.jobs.queue import enqueue, live_workers
from webapp.operations.models import KeptResult
from webapp.records.models import ReferencePoint
from webapp.studies.models import Study
from webapp.studies.revisions import revision_of

TASK = "compute_results"
TINY_SIZE, LARGE_SIZE = 200, 3000
"""The bounds between the three sizes of study, in patients plus reference points."""

BATCH = -1  # no upload's, so that it takes its turn beside an import and not behind it

_MOST_KEPT = 100
_LARGEST_KEPT_BYTES = 20 * 2**20
_RECENT = timedelta(seconds=30)
_LOOK_EVERY_S = 0.2
_CODE = code_digest()  # at once, since an update may replace the files of a running server

_Arguments = ParamSpec("_Arguments")
_Value = TypeVar("_Value")
_computing_here = threading.Lock()
_last_reading = LastReading()


@dataclass(frozen=True)
class Outcome(Generic[_Value]):
    """What a page can show now: the result, or the job that will give it."""

    value: _Value | None = None
    job: Job | None = None
    as_of: datetime | None = None
    """When the study was read, if it has changed since. The page must then say so."""


class Kept(Generic[_Arguments, _Value]):
    """Decorates a module's function of a `StudyReading`, whose results are then kept.

    Its further arguments and its result are pickled. They never leave the server's own database.
    """

    def __init__(self, compute: Callable[Concatenate[StudyReading, _Arguments], _Value]) -> None:
        self.compute = compute
        self.path = f"{compute.__module__}.{compute.__name__}"
        self.is_slow_even_if_tiny = False
        self.is_quick_even_if_large = False

    def wait(self, study: Study, *args: _Arguments.args, **kwargs: _Arguments.kwargs) -> _Value:
        """Return the result for the study as it is now, however long that takes."""
        revision = revision_of(study)
        request = pickle.dumps((self.path, args, kwargs))
        while (outcome := self._outcome(study, request, revision, may_be_stale=False)).job:
            job = Job.objects.filter(pk=outcome.job.pk, state__in=Job.ACTIVE)
            while job.exists() and live_workers().exists():
                time.sleep(_LOOK_EVERY_S)
        return outcome.value  # type: ignore[return-value]

    def ask(
        self, study: Study, *args: _Arguments.args, **kwargs: _Arguments.kwargs
    ) -> Outcome[_Value]:
        """Return the result if it can be had at once, and otherwise the job that computes it.

        A large study that keeps changing would never have a current result. It gets the last one,
        with its time.
        """
        request = pickle.dumps((self.path, args, kwargs))
        return self._outcome(study, request, revision_of(study), may_be_stale=True)

    def _outcome(
        self, study: Study, request: bytes, revision: int, *, may_be_stale: bool
    ) -> Outcome[_Value]:
        key = _key_of(request)
        rows = KeptResult.objects.filter(study_key=study.key, key=key)
        current = rows.filter(revision__gte=revision)
        if row := current.first():
            try:
                return Outcome(_unpacked(row))
            except InputError:
                if _is_recent(row.kept_at):
                    raise
                # Its cause may have gone with no change to the study, as when a file is put back.
                current.filter(kept_at=row.kept_at).update(revision=-1, content=None)
        is_quick = _size_of(study) <= TINY_SIZE and not self.is_slow_even_if_tiny
        # In a transaction no worker would see the job, and no lock may be awaited.
        if is_quick or connection.in_atomic_block:
            return Outcome(_computed(StudyReading(study), request))

        if self.is_quick_even_if_large or not needs_worker(study):
            with _computing_here:
                if not current.exists():
                    reading = StudyReading(study)
                    _keep(reading, key, _packed(reading, request))
                return Outcome(_unpacked(rows.get()))

        last = rows.exclude(content=None).first() if may_be_stale else None
        if last and _keeps_changing(study, last):
            if not _is_recent(last.kept_at):
                _request_job(study, key, request, revision)
            with suppress(InputError):  # an error's page could not say that it is outdated
                return Outcome(_unpacked(last), as_of=last.read_at)
        job = _request_job(study, key, request, revision)
        return Outcome(job=job) if job else Outcome(_unpacked(rows.get()))


def needs_worker(study: Study) -> bool:
    """Tell whether the study is large, and a worker is alive to compute its results."""
    return _size_of(study) > LARGE_SIZE and live_workers().exists()


def reading_for(attempt: Attempt) -> AbstractContextManager[StudyReading]:
    """Lend a job a reading of its study, which is the last job's if nothing has changed since."""
    return _last_reading.of(attempt.job.study, attempt.progress)


def compute_results(attempt: Attempt) -> None:
    """Do the job that computes one result of a large study, and keep it."""
    study = attempt.job.study
    row = KeptResult.objects.filter(study_key=study.key, job_id=attempt.job.pk).first()
    if row is None:  # the job came in an archive or a backup, and nobody waits for it
        with attempt.publishing():
            return
    if row.key != _key_of(bytes(row.request)):
        raise InputError(
            "The worker and the web server run different code. Update and restart both."
        )
    with reading_for(attempt) as reading:
        content = _packed(reading, bytes(row.request))
    with attempt.publishing():
        _keep(reading, row.key, content)


def discard_outdated() -> None:
    """Delete the results of studies that have changed or gone, so that no deleted data lingers.

    A very large download goes too, once there has been time to fetch it.
    """
    _last_reading.release_if_idle()
    old = KeptResult.objects.filter(kept_at__lt=timezone.now() - 20 * _RECENT)
    old.alias(size=Length("content")).filter(size__gt=_LARGEST_KEPT_BYTES).delete()
    for key in set(old.values_list("study_key", flat=True)):
        study = Study.objects.filter(key=key, binned_at=None).first()
        own = old.filter(study_key=key)
        (own.exclude(revision=revision_of(study)) if study else own).delete()
    Job.objects.filter(task=TASK, ended_at__lt=timezone.now() - 20 * _RECENT).delete()


def _key_of(request: bytes) -> str:
    return hashlib.sha256(_CODE.encode() + request).hexdigest()


def _size_of(study: Study) -> int:
    """Count the patients and the reference points, stopping once the study is known to be large."""
    tables = (study.patients.all(), ReferencePoint.objects.filter(patient__study=study))
    return sum(rows.order_by().values("pk")[: LARGE_SIZE + 1].count() for rows in tables)


def _computed(reading: StudyReading, request: bytes) -> Any:
    path, args, kwargs = pickle.loads(request)
    return import_string(path).compute(reading, *args, **kwargs)


def _packed(reading: StudyReading, request: bytes) -> bytes:
    """Compute a result and return it as bytes. A refusal is kept just as a result is."""
    try:
        value, refusal = _computed(reading, request), ""
    except InputError as error:
        value, refusal = None, str(error)
    return zlib.compress(pickle.dumps((value, refusal)), 1)


def _unpacked(row: KeptResult) -> Any:
    value, refusal = pickle.loads(zlib.decompress(row.content or b""))
    if refusal:
        raise InputError(refusal)
    return value


@transaction.atomic
def _keep(reading: StudyReading, key: str, content: bytes) -> None:
    """Store a result, and drop the study's oldest if it has too many."""
    study, revision = reading.study, reading.revision
    kept = {"content": content, "revision": revision, "read_at": reading.read_at}
    kept |= {"kept_at": timezone.now(), "was_overtaken": revision_of(study) != revision}
    row, _ = KeptResult.objects.defer("content").get_or_create(study_key=study.key, key=key)
    # Another process may have kept a newer result meanwhile.
    KeptResult.objects.filter(pk=row.pk, revision__lte=revision).update(**kept)
    newest_first = KeptResult.objects.filter(study_key=study.key).order_by("-kept_at")
    spare = list(newest_first.values_list("pk", flat=True)[_MOST_KEPT:])
    KeptResult.objects.filter(pk__in=spare).delete()


@transaction.atomic
def _request_job(study: Study, key: str, request: bytes, revision: int) -> Job | None:
    """Return the one job that computes a result, or None if the result has just arrived.

    Raise `InputError` if such a job has just failed, so that it is not started again and again.
    """
    rows = KeptResult.objects.select_for_update().defer("content")
    row, _ = rows.get_or_create(study_key=study.key, key=key)
    if row.revision >= revision:
        return None
    job = study.jobs.filter(pk=row.job_id, task=TASK).first() if row.job_id else None
    if job and job.state == Job.State.FAILED and _is_recent(job.ended_at):
        raise InputError(f"These results could not be computed. {job.error}")
    if not (job and job.active):
        job = enqueue(study, TASK, "Computing the results", batch=BATCH)
        rows.filter(pk=row.pk).update(request=request, job_id=job.pk, kept_at=timezone.now())
    return job


def _keeps_changing(study: Study, last: KeptResult) -> bool:
    if last.was_overtaken and _is_recent(last.kept_at):
        return True
    return study.jobs.filter(state__in=Job.ACTIVE).exclude(task__in=Job.CHANGING_NO_RESULT).exists()


def _is_recent(when: datetime | None) -> bool:
    return when is not None and timezone.now() - when < _RECENT
