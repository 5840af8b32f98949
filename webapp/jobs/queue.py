"""Asking for work, stopping it, and finding work that has been lost."""

from datetime import timedelta
from functools import partial

from django.db import transaction
from django.db.models import QuerySet
from django.utils import timezone

from webapp.jobs import broker
from webapp.jobs.models import Job
from webapp.studies.models import Study

MOST_ATTEMPTS = 3
SILENT_FOR = timedelta(seconds=90)
_RESEND_AFTER, _RESEND_AT_LATEST = timedelta(seconds=15), timedelta(minutes=5)


def enqueue(study: Study, task: str, title: str) -> Job:
    """Call this in the transaction that stores the job's subject. It is sent on commit."""
    job = Job.objects.create(study=study, task=task, title=title)
    transaction.on_commit(partial(broker.send, task, job.pk))
    return job


def cancel(jobs: QuerySet[Job]) -> None:
    """A worker that holds one loses its claim, stops at its next report and publishes nothing."""
    jobs.filter(state__in=Job.ACTIVE).update(
        state=Job.State.CANCELLED, claim=None, ended_at=timezone.now()
    )


def retry(job: Job) -> None:
    if Job.objects.filter(pk=job.pk, state__in=Job.STOPPED).update(**_queued_anew(), attempts=0):
        transaction.on_commit(partial(broker.send, job.task, job.pk))


def release(held: QuerySet[Job]) -> None:
    """Put running jobs back in the queue."""
    for job in list(held):
        if held.filter(pk=job.pk).update(**_queued_anew()):
            broker.send(job.task, job.pk)


def sweep() -> None:
    """Restart jobs whose worker has died, and send again those whose message may be lost."""
    now = timezone.now()
    silent = Job.objects.filter(state=Job.State.RUNNING, heartbeat_at__lt=now - SILENT_FOR)
    silent.filter(attempts__gte=MOST_ATTEMPTS).update(
        state=Job.State.FAILED,
        claim=None,
        ended_at=now,
        error=(
            f"The worker stopped {MOST_ATTEMPTS} times during this job. It may lack the "
            "memory for it."
        ),
    )
    release(silent)
    for job in Job.objects.filter(state=Job.State.QUEUED, sent_at__lt=now - _RESEND_AFTER).order_by(
        "pk"
    ):
        # Waiting twice as long each time keeps a long queue from filling with copies.
        if now - job.sent_at >= min(job.sent_at - job.queued_at, _RESEND_AT_LATEST):
            Job.objects.filter(pk=job.pk).update(sent_at=now)
            broker.send(job.task, job.pk)


def _queued_anew() -> dict[str, object]:
    now = timezone.now()
    blank = {"claim": None, "progress": 0, "error": "", "ended_at": None}
    return {"state": Job.State.QUEUED, "queued_at": now, "sent_at": now, **blank}
