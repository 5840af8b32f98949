"""The views of a cohort's report, its exports, its saved filters and its frozen analyses."""

from collections.abc import Iterable
from typing import Any

from django import forms
from django.contrib import messages
from django.db import transaction
from django.http import Http404, HttpResponse, HttpResponseBase, QueryDict
from django.shortcuts import redirect, render
from django.urls import reverse

from analysis.core.errors import InputError
from analysis.evaluation.conditions import (
    OPERATORS,
    Condition,
)
from analysis.evaluation.criteria import Criteria
from analysis.report.blocks import Section
from analysis.report.sections import SECTIONS
from webapp.accounts.routes import RoutedRequest, signed_in
from webapp.bin.entries import discard
from webapp.cohorts.exports import EXPORTS
from webapp.cohorts.freezing import freeze, unfinished_jobs
from webapp.cohorts.frozen_analyses import (
    frozen_exports,
    frozen_file,
    frozen_sections,
    has_changed,
)
from webapp.cohorts.layout import section_layout
from webapp.cohorts.models import FrozenAnalysis, SavedFilter
from webapp.cohorts.parameters import AnalysisParameters
from webapp.cohorts.results import export_file, section_page
from webapp.cohorts.templatetags.places import TITLES
from webapp.common.downloads import download, download_table
from webapp.common.forms import cleaned_or_raise
from webapp.jobs.models import Job
from webapp.records.models import Record
from webapp.studies import history
from webapp.studies.access import fetch
from webapp.studies.models import Study


class NameForm(forms.Form):
    name = forms.CharField(max_length=100)


def cohort_page(request: RoutedRequest, study_id: int, section_id: str) -> HttpResponse:
    """Show one section of the cohort's report.

    When the form for a new condition was sent, redirect to the address that includes it.
    """
    study = fetch(request, Study, study_id)
    _require(section_id in SECTIONS)
    if "value" in request.GET:
        return redirect(f"{request.path}?{_with_new_condition(request).urlencode()}")
    parameters = AnalysisParameters.from_query(request.GET)
    awaited = study.jobs.exclude(task__in=Job.CHANGING_NO_RESULT)
    has_active_jobs = awaited.filter(state__in=Job.ACTIVE).exists()
    outcome = section_page.ask(study, parameters, section_id, has_active_jobs)
    comparison = parameters.comparison
    query = request.GET.urlencode()
    context = {
        "study": study,
        "tab": section_id,
        "title": TITLES[section_id],
        "query": query,
        "outcome": outcome,
    }
    if outcome.value is None:
        return render_waiting(request, context)
    shown, figure, offered = outcome.value
    context |= {
        "exports": EXPORTS.items(),
        "has_own_criteria": (comparison.criteria, comparison.rank_by) != (Criteria(), "rmse"),
        "operators": list(OPERATORS),
        "saved_filters": [
            (saved, _with_conditions(request.GET, saved.conditions))
            for saved in study.filters.all()
        ],
        "has_waveforms": Record.objects.filter(patient__study=study).exists(),
        "has_active_jobs": has_active_jobs,
    }
    page = section_layout(
        shown,
        lambda table: f"{reverse('cohort-table', args=[study.pk, section_id, table])}?{query}",
        figure,
    )
    return render(request, "cohorts/cohort.html", context | offered | parameters.controls() | page)


def render_waiting(request: RoutedRequest, context: dict[str, Any]) -> HttpResponse:
    """Show the progress of the context's `outcome`. The page loads again when that is ready."""
    return render(request, "cohorts/waiting.html", context, status=202)


def cohort_table(
    request: RoutedRequest, study_id: int, section_id: str, table_id: str
) -> HttpResponseBase:
    """Send one table of a report section as CSV."""
    study = fetch(request, Study, study_id)
    _require(section_id in SECTIONS)
    parameters = AnalysisParameters.from_query(request.GET)
    shown, _, _ = section_page.wait(study, parameters, section_id, False)
    return download_table(shown, table_id, study.name, simulated=study.simulated)


def cohort_export(request: RoutedRequest, study_id: int, name: str) -> HttpResponseBase:
    """Send one of the files in `EXPORTS`."""
    study = fetch(request, Study, study_id)
    _require(name in EXPORTS)
    content = export_file.wait(study, AnalysisParameters.from_query(request.GET), name)
    return download(content, study.name, name, simulated=study.simulated)


@transaction.atomic
def save_filter(request: RoutedRequest, study_id: int) -> HttpResponse:
    """Save the conditions in the address as a named filter."""
    study = fetch(request, Study, study_id)
    name = cleaned_or_raise(NameForm(request.POST))["name"]
    comparison = AnalysisParameters.from_query(request.GET).comparison
    conditions = [str(condition) for condition in comparison.where]
    if not conditions:
        raise InputError("There is no condition to save. Add one first.")
    saved, is_new = study.filters.get_or_create(name=name, defaults={"conditions": conditions})
    if is_new:
        history.note(signed_in(request), study, "added", saved, after={"Conditions": conditions})
    else:
        messages.error(request, f"There is already a filter named {name}. Choose another name.")
    return redirect(f"{reverse('cohort', args=[study.pk, 'subsets'])}?{request.GET.urlencode()}")


def delete_filter(request: RoutedRequest, filter_id: int) -> HttpResponse:
    """Move a saved filter to the study's bin."""
    saved = fetch(request, SavedFilter, filter_id)
    discard(signed_in(request), saved)
    return redirect("cohort", saved.study_id, "subsets")


def frozen_list(request: RoutedRequest, study_id: int) -> HttpResponse:
    """List the study's frozen analyses. On POST, freeze the cohort that the address describes."""
    study = fetch(request, Study, study_id)
    if request.method == "POST":
        user = signed_in(request)
        name = cleaned_or_raise(NameForm(request.POST))["name"]
        return redirect(freeze(study, user, name, request.GET) or request.path)
    context = {
        "study": study,
        "tab": "frozen",
        "jobs": list(unfinished_jobs(study)),  # first, so that one which ends now is not missed
        "analyses": study.frozen.select_related("user"),
    }
    return render(request, "cohorts/frozen_list.html", context)


def frozen_page(request: RoutedRequest, frozen_id: int, section_id: str) -> HttpResponse:
    """Show one section of a frozen analysis, and whether the study has changed since."""
    frozen = fetch(request, FrozenAnalysis, frozen_id)
    sections = frozen_sections(frozen)
    context: dict[str, Any] = {"study": frozen.study, "tab": "frozen", "frozen": frozen}
    try:
        context["changed"] = has_changed(frozen)
    except InputError as problem:  # what was frozen does not depend on the study
        context["why_not_compared"] = str(problem)
    page = section_layout(
        _section_named(sections, section_id),
        lambda table: reverse("frozen-table", args=[frozen.pk, section_id, table]),
    )
    page["sections"] = [(shown.id, TITLES.get(shown.id, shown.title)) for shown in sections]
    page["exports"] = frozen_exports(frozen).items()
    return render(request, "cohorts/frozen.html", context | page)


def delete_frozen(request: RoutedRequest, frozen_id: int) -> HttpResponse:
    """Move a frozen analysis to the study's bin."""
    frozen = fetch(request, FrozenAnalysis, frozen_id)
    discard(signed_in(request), frozen)
    return redirect("frozen-list", frozen.study_id)


def frozen_table(
    request: RoutedRequest, frozen_id: int, section_id: str, table_id: str
) -> HttpResponseBase:
    """Send one table of a frozen analysis as CSV."""
    frozen = fetch(request, FrozenAnalysis, frozen_id)
    shown = _section_named(frozen_sections(frozen), section_id)
    return download_table(shown, table_id, frozen.name, simulated=frozen.simulated)


def frozen_export(request: RoutedRequest, frozen_id: int, name: str) -> HttpResponseBase:
    """Send one of the files in `EXPORTS` as it was frozen."""
    frozen = fetch(request, FrozenAnalysis, frozen_id)
    _require(name in frozen_exports(frozen))
    return download(frozen_file(frozen, name), frozen.name, name, simulated=frozen.simulated)


def _require(exists: bool) -> None:
    """Raise `Http404` unless the thing that the address names exists."""
    if not exists:
        raise Http404


def _section_named(sections: Iterable[Section], section_id: str) -> Section:
    for shown in sections:
        if shown.id == section_id:
            return shown
    raise Http404


def _with_conditions(query: QueryDict, conditions: list[str]) -> str:
    """Return the query string with these conditions in place of its own."""
    changed = query.copy()
    changed.setlist("where", conditions)
    return changed.urlencode()


def _with_new_condition(request: RoutedRequest) -> QueryDict:
    """Return the query with the form's name, operator and value turned into one more `where`."""
    changed = request.GET.copy()
    name, operator, value = (changed.get(part, "") for part in ("name", "operator", "value"))
    for part in ("name", "operator", "value"):
        changed.pop(part, None)
    if value.strip():
        try:
            changed.appendlist("where", str(Condition.parse(f"{name}{operator}{value}")))
        except InputError as problem:
            messages.error(request, f"The filter was not added. {problem}")
    return changed
