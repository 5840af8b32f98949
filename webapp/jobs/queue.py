"""Asking for work, stopping it, and finding work that has been lost."""

from datetime import timedelta
from functools import partial

from django.conf import settings
from django.db import transaction
from django.db.models import QuerySet
from django.utils import timezone

from webapp import storage
from webapp.jobs import broker
from webapp.jobs.models import Job
from webapp.operations.models import Leftover, Worker
from webapp.studies.models import Study

MOST_ATTEMPTS = 3
SILENT_FOR = timedelta(seconds=settings.JOB_SILENCE_S)
CRASHED = (
    f"The worker stopped {MOST_ATTEMPTS} times during this job. It may lack the memory for it."
)


def enqueue(study: Study, task: str, title: str, *, batch: int = 0) -> Job:
    """Create a job, and tell the workers of it on commit.

    Call this in the transaction that stores the job's subject.
    """
    job = Job.objects.create(study=study, task=task, title=title, batch=batch)
    transaction.on_commit(partial(broker.send, task, job.pk))
    return job


def add_done(study: Study, task: str, title: str, *, batch: int = 0) -> Job:
    """Create a job that is already done, for a subject that must have one but needs no work."""
    ended = {"state": Job.State.DONE, "progress": 1, "ended_at": timezone.now()}
    return Job.objects.create(study=study, task=task, title=title, batch=batch, **ended)


def cancel(jobs: QuerySet[Job]) -> None:
    """Cancel those of the jobs that are queued or running.

    A worker that holds one loses its claim, stops at its next report and publishes nothing.
    """
    jobs.filter(state__in=Job.ACTIVE).update(
        state=Job.State.CANCELLED, claim=None, ended_at=timezone.now()
    )


def retry(job: Job) -> None:
    """Put a failed or cancelled job back in the queue. Any other job is left as it is."""
    stopped = Job.objects.filter(pk=job.pk, state__in=Job.STOPPED)
    if stopped.update(**_requeued_fields(), attempts=0):
        transaction.on_commit(partial(broker.send, job.task, job.pk))


def release(held: QuerySet[Job], **changes: object) -> None:
    """Put running jobs back in the queue."""
    for job in list(held):
        if held.filter(pk=job.pk).update(**_requeued_fields(), **changes):
            broker.send(job.task, job.pk)


def fail(held: QuerySet[Job], reason: str) -> None:
    held.update(state=Job.State.FAILED, claim=None, ended_at=timezone.now(), error=reason)


def recover(cut_off: QuerySet[Job], reason: str = CRASHED) -> None:
    """Start running jobs again. One that has had all its attempts fails with `reason`."""
    running = cut_off.filter(state=Job.State.RUNNING)
    fail(running.filter(attempts__gte=MOST_ATTEMPTS), reason)
    release(running.filter(attempts__lt=MOST_ATTEMPTS))


def sweep() -> None:
    """Restart jobs whose worker has died, and delete what they left in storage."""
    recover(Job.objects.filter(heartbeat_at__lt=timezone.now() - SILENT_FOR))
    held = Job.objects.filter(state=Job.State.RUNNING, claim__isnull=False).values("claim")
    storage.delete_leftovers(list(Leftover.objects.exclude(claim__in=held)))


def live_workers() -> QuerySet[Worker]:
    """Return the workers that have reported lately."""
    return Worker.objects.filter(seen_at__gte=timezone.now() - SILENT_FOR)


def _requeued_fields() -> dict[str, object]:
    blank = {"claim": None, "progress": 0, "error": "", "ended_at": None}
    return {"state": Job.State.QUEUED, "queued_at": timezone.now(), **blank}
