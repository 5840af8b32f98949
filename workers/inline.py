"""Doing a study's jobs in this process. A running worker may take some, but none runs twice."""

import time

from django.utils import timezone

from analysis.core.signal import Progress
from webapp.jobs.execution import execute
from webapp.jobs.models import Job
from webapp.jobs.queue import sweep
from webapp.studies.models import Study
from workers.tasks import TASKS


def run_study_jobs(study: Study, progress: Progress = lambda _share: None) -> list[str]:
    """Run the study's jobs until none is left, and return the reasons of those that failed."""
    began = timezone.now()
    active = study.jobs.filter(state__in=Job.ACTIVE).order_by("pk")
    ended = study.jobs.filter(ended_at__gte=began)
    while left := active.count():
        progress(1 - left / (left + ended.count()))
        if job := active.filter(state=Job.State.QUEUED).first():
            execute(job.pk, TASKS[job.task])
        else:
            sweep()
            time.sleep(0.2)
    return [f"{job.title}: {job.error}" for job in ended.filter(state=Job.State.FAILED)]
