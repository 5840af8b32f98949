"""The views of the list of studies, and of a study's patients, history and settings."""

from django.contrib import messages
from django.core.paginator import Paginator
from django.db import transaction
from django.db.models import Count, Exists, OuterRef, Q
from django.http import HttpResponse
from django.shortcuts import redirect, render

from webapp.accounts.routes import RoutedRequest, signed_in
from webapp.bin.entries import discard, discard_own_method
from webapp.cohorts.kept import Kept
from webapp.cohorts.reading import StudyReading
from webapp.imports.demo import start_demo
from webapp.jobs.models import Job
from webapp.jobs.views import progress_of
from webapp.records.models import Upload
from webapp.stays.stay import own_methods_of
from webapp.studies import history
from webapp.studies.access import binned_studies, fetch, role_held, visible
from webapp.studies.edits import StudyForm, save_study
from webapp.studies.models import Study
from webapp.workspace.patient_list import patient_list

_ROWS_A_PAGE = 100


def study_list(request: RoutedRequest) -> HttpResponse:
    """List the user's studies. On POST, create one and go to its upload page."""
    user = signed_in(request)
    form = StudyForm()
    if request.method == "POST":
        form = save_study(user, Study(), request.POST)
        if not form.errors:
            return redirect("new-upload", form.instance.pk)
    jobs = Job.objects.filter(study=OuterRef("pk")).exclude(task__in=Job.UNLISTED)
    studies = visible(request, Study).annotate(
        patient_count=Count("patients"),
        simulated_count=Count("patients", filter=Q(patients__simulated=True)),
        has_active_jobs=Exists(jobs.filter(state__in=Job.ACTIVE)),
        failing=Exists(jobs.filter(state=Job.State.FAILED)),
    )
    context = {
        "studies": [(study, role_held(study)) for study in studies.order_by("-created_at")],
        "binned": binned_studies(user).order_by("-binned_at"),
        "form": form,
    }
    return render(request, "workspace/list.html", context)


@transaction.atomic
def demo(request: RoutedRequest) -> HttpResponse:
    """Create a study of simulated patients, and go to it."""
    study = start_demo(signed_in(request))
    history.note(signed_in(request), study, "created", "the study", after={"Name": study.name})
    return redirect(study)


def study_page(request: RoutedRequest, study_id: int) -> HttpResponse:
    """List the study's patients, with the progress of its jobs and its unfinished uploads."""
    study = fetch(request, Study, study_id)
    progress = progress_of(study)  # before the results, so that none ends unnoticed in between
    query = _search_text(request)
    patients = patient_list(study, request.GET, query)
    context = {
        "study": study,
        "tab": "patients",
        "query": query,
        "uploads": study.uploads.exclude(state=Upload.State.IMPORTED).defer("preview", "answers"),
    }
    return render(request, "workspace/study.html", context | patients | progress)


def history_page(request: RoutedRequest, study_id: int) -> HttpResponse:
    """List the study's changes that match each of the search's first ten words."""
    study = fetch(request, Study, study_id)
    query = _search_text(request)
    changes = study.changes.all()
    for word in query.split()[:10]:
        changes = changes.filter(
            Q(author__icontains=word) | Q(action__icontains=word) | Q(subject__icontains=word)
        )
    page = Paginator(changes, _ROWS_A_PAGE).get_page(request.GET.get("page"))
    context = {"study": study, "tab": "history", "page": page, "query": query}
    return render(request, "workspace/history.html", context)


def study_settings(request: RoutedRequest, study_id: int) -> HttpResponse:
    """Show the study's settings. On POST, save its name."""
    study = fetch(request, Study, study_id)
    form = StudyForm(instance=study)
    if request.method == "POST":
        form = save_study(signed_in(request), study, request.POST)
        if not form.errors:
            return redirect(study)
    own_methods = imported_methods.wait(study)
    context = {"study": study, "tab": "settings", "form": form, "own_methods": sorted(own_methods)}
    return render(request, "workspace/settings.html", context)


@Kept
def imported_methods(reading: StudyReading) -> set[str]:
    """Return the names of the methods that the user has imported into a study."""
    return own_methods_of(reading.study)


def delete_method(request: RoutedRequest, study_id: int) -> HttpResponse:
    """Move a method that the user imported, as series or with pairs, to the study's bin."""
    study = fetch(request, Study, study_id)
    discard_own_method(signed_in(request), study, request.POST.get("method", "").replace("\0", ""))
    return redirect("study-settings", study.pk)


def delete_study(request: RoutedRequest, study_id: int) -> HttpResponse:
    """Move a study to the bin, if its name was typed to confirm that."""
    study = fetch(request, Study, study_id)
    if request.POST.get("name", "").strip() != study.name:
        messages.error(request, "Nothing was deleted: that is not the study's name.")
        return redirect("study-settings", study.pk)
    discard(signed_in(request), study)
    return redirect("studies")


def _search_text(request: RoutedRequest) -> str:
    return request.GET.get("q", "").replace("\0", "").strip()
