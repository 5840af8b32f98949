"""The views of the list of studies, and of a study's patients, history and settings."""

from django.contrib import messages
from django.core.paginator import Paginator
from django.db import transaction
from django.db.models import Case, Count, Exists, OuterRef, Prefetch, Q, When
from django.db.models.functions import Length
from django.http import HttpResponse
from django.shortcuts import redirect, render

from analysis.beats.summary import is_finding, is_no_fault
from analysis.core.wording import at_most
from webapp.accounts.routes import RoutedRequest, signed_in
from webapp.bin.entries import discard, discard_own_method
from webapp.imports.demo import start_demo
from webapp.jobs.models import Job
from webapp.jobs.views import progress_of
from webapp.records.models import Record, Upload
from webapp.runs.scheduling import current_runs
from webapp.stays.stay import stays_of
from webapp.studies import history
from webapp.studies.access import binned_studies, fetch, role_held, visible
from webapp.studies.edits import StudyForm, save_study
from webapp.studies.models import Patient, Study

_ROWS_A_PAGE = 100
_MOST_FINDINGS = 3


def study_list(request: RoutedRequest) -> HttpResponse:
    """List the user's studies. On POST, create one and go to its upload page."""
    user = signed_in(request)
    form = StudyForm()
    if request.method == "POST":
        form = save_study(user, Study(), request.POST)
        if not form.errors:
            return redirect("new-upload", form.instance.pk)
    jobs = Job.objects.filter(study=OuterRef("pk")).exclude(task__in=Job.BACKGROUND)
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
    # Labels that are numbers come first, and shorter ones before longer, so that 9 precedes 10.
    numbers_first = Case(When(label__regex=r"^[0-9]+$", then=Length("label")), default=999)
    patients = (
        study.patients.filter(label__icontains=query)
        .annotate(reference_count=Count("references"))
        .order_by(numbers_first, "label")
        .prefetch_related(Prefetch("records", Record.objects.select_related("job").defer("survey")))
    )
    page = Paginator(patients, _ROWS_A_PAGE).get_page(request.GET.get("page"))
    runs = current_runs(Record.objects.filter(patient__in=[patient.pk for patient in page]))

    def row(patient: Patient) -> dict[str, object]:
        records = list(patient.records.all())
        done = [runs[record.pk] for record in records if record.pk in runs]
        beats = sum(run.beat_count for run in done)
        findings = [text for run in done for text in run.warnings if is_finding(text)]
        findings.sort(key=is_no_fault)
        return {
            "patient": patient,
            "findings": at_most(findings, _MOST_FINDINGS),
            "duration_s": sum(record.duration_s for record in records),
            "waiting": len(records) - len(done),
            "beats": f"{beats:,}" if done else "",
            "flagged": 100 * sum(run.flagged_count for run in done) / beats if beats else None,
        }

    context = {
        "study": study,
        "tab": "patients",
        "page": page,
        "query": query,
        "rows": [row(patient) for patient in page],
        "uploads": study.uploads.exclude(state=Upload.State.IMPORTED).defer("preview", "answers"),
    }
    return render(request, "workspace/study.html", context | progress)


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
    own_methods = {method for stay in stays_of(study.patients.all()) for method in stay.own_methods}
    context = {"study": study, "tab": "settings", "form": form, "own_methods": sorted(own_methods)}
    return render(request, "workspace/settings.html", context)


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
