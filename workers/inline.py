"""Doing a study's jobs in this process. A running worker may take some, but none runs twice."""

import time

from django.db.models import Q
from django.utils import timezone

from analysis.core.signal import Progress
from webapp.jobs.execution import execute
from webapp.jobs.models import Job
from webapp.jobs.queue import sweep
from webapp.records.channel_sets import request_missing_channels
from webapp.studies.models import Study
from workers.tasks import TASKS


def run_study_jobs(study: Study, progress: Progress = lambda _share: None) -> list[str]:
    """Run the study's jobs until none is left, and return the reasons of those that failed.

    Background jobs come last, and their failures are told on the patient's page instead.
    """
    began = timezone.now()
    request_missing_channels(study)
    is_background = Q(task__in=Job.BACKGROUND)
    active = (
        study.jobs.filter(state__in=Job.ACTIVE).alias(last=is_background).order_by("last", "pk")
    )
    ended = study.jobs.filter(ended_at__gte=began)
    while left := active.count():
        progress(1 - left / (left + ended.count()))
        if job := active.filter(state=Job.State.QUEUED).first():
            execute(job.pk, TASKS[job.task])
        else:
            sweep()
            time.sleep(0.2)
    failed = ended.filter(state=Job.State.FAILED).exclude(is_background)
    return [f"{job.title}: {job.error}" for job in failed]
