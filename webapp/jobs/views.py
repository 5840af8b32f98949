"""The views that show jobs' progress, and cancel or retry them."""

from typing import Any

from django.db.models import Count, Min, Q, Sum
from django.http import HttpResponse
from django.shortcuts import redirect, render
from django.utils.http import url_has_allowed_host_and_scheme
from django_htmx.http import HttpResponseClientRefresh

from webapp.accounts.routes import RoutedRequest
from webapp.jobs import queue
from webapp.jobs.models import Job
from webapp.studies.access import fetch
from webapp.studies.models import Study

_MOST_LISTED = 20


def progress_of(study: Study) -> dict[str, Any]:
    """Return the template context for a study's progress bar and its running and stopped jobs.

    The bar is one figure for all of the study's work since its queue was last empty.
    """
    jobs = study.jobs.exclude(task__in=Job.UNLISTED).order_by("pk")
    active = Q(state__in=Job.ACTIVE)
    since = jobs.filter(active).aggregate(since=Min("queued_at"))["since"]
    recent = (
        jobs.filter(active | Q(state=Job.State.DONE, ended_at__gte=since)) if since else jobs.none()
    )
    totals = recent.aggregate(
        count=Count("pk"), left=Count("pk", filter=active), done=Sum("progress")
    )
    return {
        "study": study,
        "work": totals,
        "running": jobs.filter(state=Job.State.RUNNING)[:_MOST_LISTED],
        "stopped": jobs.filter(state__in=Job.STOPPED).order_by("-state", "pk")[:_MOST_LISTED],
    }


def study_progress(request: RoutedRequest, study_id: int) -> HttpResponse:
    """Render the study's progress for htmx, or have the page reload once no job is left."""
    context = progress_of(fetch(request, Study, study_id))
    if not context["work"]["left"]:
        return HttpResponseClientRefresh()
    return render(request, "jobs/study_progress.html", context)


def job_progress(request: RoutedRequest, job_id: int) -> HttpResponse:
    """Render a job's progress for htmx, or have the page reload once the job has ended."""
    job = fetch(request, Job, job_id)
    if not job.active:
        return HttpResponseClientRefresh()
    return render(request, "jobs/job.html", {"job": job})


def cancel_job(request: RoutedRequest, job_id: int) -> HttpResponse:
    job = fetch(request, Job, job_id)
    queue.cancel(Job.objects.filter(pk=job.pk))
    return _redirect_back(request, job.study)


def retry_job(request: RoutedRequest, job_id: int) -> HttpResponse:
    job = fetch(request, Job, job_id)
    queue.retry(job)
    return _redirect_back(request, job.study)


def retry_all(request: RoutedRequest, study_id: int) -> HttpResponse:
    study = fetch(request, Study, study_id)
    for job in study.jobs.filter(state__in=Job.STOPPED).order_by("pk"):
        queue.retry(job)
    return redirect(study)


def cancel_all(request: RoutedRequest, study_id: int) -> HttpResponse:
    study = fetch(request, Study, study_id)
    queue.cancel(study.jobs.exclude(task__in=Job.UNLISTED))
    return redirect(study)


def _redirect_back(request: RoutedRequest, study: Study) -> HttpResponse:
    page = request.headers.get("Referer", "")
    return redirect(page if url_has_allowed_host_and_scheme(page, request.get_host()) else study)
