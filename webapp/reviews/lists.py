"""A study's reviews, exclusions and worklist, and a member's inbox."""

from collections import Counter, defaultdict
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from django.core.paginator import Page, Paginator
from django.db.models import Count, QuerySet
from django.http import HttpResponse, HttpResponseBase
from django.shortcuts import redirect, render
from django.utils import timezone

from analysis.core.wording import listed
from analysis.estimators.registry import CONTROL
from analysis.io.export import csv_bytes
from analysis.report.render import blocks_html
from webapp.accounts.routes import RoutedRequest, signed_in
from webapp.cohorts.kept import Kept
from webapp.cohorts.parameters import AnalysisParameters
from webapp.cohorts.reading import StudyReading
from webapp.cohorts.report_context import report_context
from webapp.cohorts.views import render_waiting
from webapp.common.downloads import download
from webapp.reviews.models import Exclusion, Review
from webapp.reviews.notices import inbox_of
from webapp.reviews.worklist import Worklist
from webapp.studies.access import fetch, visible
from webapp.studies.models import Study

_ROWS_A_PAGE = 50
_EXCLUSION_COLUMNS: dict[str, Callable[[Exclusion], object]] = {
    "patient": lambda e: e.patient.label,
    "time_s": lambda e: e.point.time_s if e.point else None,
    "reference": lambda e: e.point.co if e.point else None,
    "start_s": lambda e: e.start_s,
    "end_s": lambda e: e.end_s,
    "reason": lambda e: e.reason,
    "review": lambda e: e.review.title if e.review else None,
    "excluded_by": lambda e: e.author.username if e.author else None,
    "excluded_at": lambda e: e.created_at.isoformat(timespec="seconds"),
    "undone_by": lambda e: e.undone_by.username if e.undone_by else None,
    "undone_at": lambda e: e.undone_at.isoformat(timespec="seconds") if e.undone_at else None,
}


def review_list(request: RoutedRequest, study_id: int) -> HttpResponse:
    """List the study's reviews: all, the undecided ones, or the user's undecided ones."""
    study = fetch(request, Study, study_id)
    show = request.GET.get("show", "")
    reviews = Review.objects.filter(patient__study=study)
    if show in ("undecided", "mine"):
        reviews = reviews.exclude(status=Review.Status.DECIDED)
    if show == "mine":
        reviews = reviews.filter(assignee=signed_in(request))
    reviews = reviews.annotate(comment_count=Count("comments")).order_by("-pk")
    page = _page(request, reviews.select_related("patient", "assignee"))
    context = {"study": study, "tab": "reviews", "show": show, "page": page}
    return render(request, "reviews/list.html", context)


def worklist(request: RoutedRequest, study_id: int) -> HttpResponse:
    """Show the patients and moments that most deserve a review, for one method."""
    study = fetch(request, Study, study_id)
    parameters = AnalysisParameters.from_query(request.GET)
    outcome = worklist_page.ask(study, parameters)
    context = {"study": study, "tab": "reviews", "show": "worklist", "outcome": outcome}
    if outcome.value is None:
        return render_waiting(request, context)
    return render(request, "reviews/worklist.html", context | outcome.value | parameters.controls())


@Kept
def worklist_page(reading: StudyReading, parameters: AnalysisParameters) -> dict[str, Any]:
    """Return the part of the worklist's template context that needs the whole study."""
    unfiltered = replace(parameters.comparison, where=())
    report = report_context(reading, replace(parameters, comparison=unfiltered))
    method = report.method
    # Compared alone, the method keeps the pairs at which other methods have no value.
    cohort = report.cohort.with_comparison(methods=(method,))
    assert report.link is not None
    found = Worklist(cohort, method, reading.stays, report.link, _reviews_by_patient(reading.study))
    return {
        "method": method,
        "methods": [own for own in report.methods if own != CONTROL],
        "has_waveforms": any(stay.parts for stay in reading.stays),
        "blocks": blocks_html(found.blocks()),
    }


def exclusion_list(request: RoutedRequest, study_id: int) -> HttpResponse:
    """List the study's exclusions, newest first, including those that were undone."""
    study = fetch(request, Study, study_id)
    page = _page(request, _exclusions(study).reverse())
    context = {"study": study, "tab": "reviews", "show": "exclusions", "page": page}
    return render(request, "reviews/exclusion_list.html", context)


def exclusions_csv(request: RoutedRequest, study_id: int) -> HttpResponseBase:
    study = fetch(request, Study, study_id)
    rows = (
        [value(exclusion) for value in _EXCLUSION_COLUMNS.values()]
        for exclusion in _exclusions(study)
    )
    names = list(_EXCLUSION_COLUMNS)
    return download(csv_bytes(names, rows), study.name, "exclusions.csv", simulated=study.simulated)


def inbox(request: RoutedRequest) -> HttpResponse:
    """Show the user's notices and undecided reviews. On POST, mark every notice as read."""
    user = signed_in(request)
    if request.method == "POST":
        user.notices.filter(read_at=None).update(read_at=timezone.now())
        return redirect("inbox")
    assigned = visible(request, Review).filter(assignee=user).exclude(status=Review.Status.DECIDED)
    notices = inbox_of(user).select_related("actor", "comment", "review__patient__study")
    context = {
        "assigned": assigned.select_related("patient__study"),
        "page": _page(request, notices),
    }
    return render(request, "reviews/inbox.html", context)


def _page(request: RoutedRequest, rows: QuerySet[Any]) -> "Page[Any]":
    return Paginator(rows, _ROWS_A_PAGE).get_page(request.GET.get("page"))


def _exclusions(study: Study) -> QuerySet[Exclusion]:
    related = ("patient", "point", "review", "author", "undone_by")
    return Exclusion.objects.filter(patient__study=study).select_related(*related)


def _reviews_by_patient(study: Study) -> dict[str, str]:
    """Return a phrase that counts each patient's reviews by status, by the patient's label."""
    counts: dict[str, Counter[str]] = defaultdict(Counter)
    reviews = Review.objects.filter(patient__study=study)
    for label, status in reviews.values_list("patient__label", "status"):
        counts[label][Review.Status(status).label.lower()] += 1
    return {
        label: listed(f"{count} {status}" for status, count in found.items())
        for label, found in counts.items()
    }
