"""The five places of a study, and the pages inside each.

A view names its page by setting `tab` in its context, and `PLACES` says where that page belongs.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

from django import template
from django.urls import reverse

from analysis.core.reference_kinds import SECONDARY_KINDS
from analysis.report.sections import SECTIONS
from webapp.records.models import OtherReference, Record
from webapp.studies.models import Study

register = template.Library()


@dataclass(frozen=True)
class Page:
    """One page of a study, and the conditions under which the navigation offers it."""

    tab: str
    title: str
    route: str
    arguments: tuple[str, ...] = ()
    """What the route takes after the study's id."""
    has_content: Callable[[Study], bool] = lambda _study: True
    for_editors: bool = False
    is_rare: bool = False
    """Whether it waits under "More" until it is opened."""


class Link(NamedTuple):
    title: str
    url: str
    is_current: bool


def _has_waveforms(study: Study) -> bool:
    return Record.objects.filter(patient__study=study).exists()


def _has_grading(study: Study) -> bool:
    return _has_waveforms(study) or study.rounds.exists()


def _has_secondary(kind_id: str, study: Study) -> bool:
    return OtherReference.objects.filter(patient__study=study, kind=kind_id).exists()


def _section(id: str, title: str, *, is_rare: bool = False) -> Page:
    return Page(id, title, "cohort", (id,), is_rare=is_rare)


PLACES: dict[str, list[Page]] = {
    "Patients": [Page("patients", "Patients", "study")],
    "Results": [
        _section("ranking", "Summary"),
        _section("agreement", "Agreement"),
        _section("trending", "Trending"),
        _section("subsets", "Subgroups"),
        _section("quality", "What was left out"),
        _section("population", "Who was studied", is_rare=True),
        _section("combination", "Methods combined", is_rare=True),
        _section("methods", "Text for a paper", is_rare=True),
        *(
            Page(id, kind.name, "other-agreement", (id,), partial(_has_secondary, id))
            for id, kind in SECONDARY_KINDS.items()
        ),
        Page("alerts", "Alerts", "alerts", has_content=_has_waveforms, is_rare=True),
        Page("frozen", "Frozen analyses", "frozen-list", has_content=lambda s: s.frozen.exists()),
    ],
    "Reviews": [Page("reviews", "Reviews", "reviews")],  # its pages bring their own second row
    "Data": [
        Page("data", "Overview", "study-data"),
        Page("upload", "Add data", "new-upload", for_editors=True),
        Page("events", "Events", "study-events"),
        Page("run", "Run options", "run-study", has_content=_has_waveforms),
        Page("grading", "Signal grading", "grading", has_content=_has_grading),
    ],
    "Settings": [
        Page("settings", "General", "study-settings", for_editors=True),
        Page("members", "Members", "members"),
        Page("history", "History", "history"),
        Page("bin", "Bin", "bin", has_content=lambda s: s.bin.exists(), for_editors=True),
    ],
}
TITLES = {page.tab: page.title for pages in PLACES.values() for page in pages}


@register.simple_tag(takes_context=True)
def study_navigation(context: template.Context) -> dict[str, Any]:
    """Return the links to the five places, and to the pages of the place that is open.

    The sections of the results keep the page's `query`, so that its options carry over.
    """
    study, tab, query = context["study"], context.get("tab"), context.get("query")
    can = getattr(context["request"], "can", None)
    can_edit = bool(can and can.edit)

    def link(page: Page) -> Link:
        url = reverse(page.route, args=[study.pk, *page.arguments])
        if query and tab in SECTIONS and page.tab in SECTIONS:
            url += f"?{query}"
        return Link(page.title, url, page.tab == tab)

    places, offered = [], []
    for title, pages in PLACES.items():
        allowed = [page for page in pages if can_edit or not page.for_editors]
        is_open = any(page.tab == tab for page in pages)
        places.append(Link(title, link(allowed[0]).url, is_open))
        if is_open:
            offered = [page for page in allowed if page.tab == tab or page.has_content(study)]
    folded = [page for page in offered if page.is_rare and page.tab != tab]
    return {
        "places": places,
        "pages": [link(page) for page in offered if page not in folded],
        "more": [link(page) for page in folded],
    }
