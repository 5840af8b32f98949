"""The list of a study's patients: its columns, its order, its filter and its rows."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from django.core.paginator import Paginator
from django.http import QueryDict
from django.urls import reverse

from analysis.beats.summary import is_no_fault
from analysis.core.wording import at_most, counted
from analysis.evaluation.calibration import CALIBRATIONS
from webapp.cohorts.parameters import AnalysisParameters
from webapp.studies.models import Study
from webapp.workspace.patient_summaries import PatientSummary, summarise_study
from webapp.workspace.patient_trends import patient_trends

_ROWS_A_PAGE = 100
_MOST_FINDINGS = 3


class _Column(NamedTuple):
    heading: str
    value: Callable[[PatientSummary], Any]
    """Gives what the column sorts by, or None for a patient who has no such value."""
    is_number: bool = False
    largest_first: bool = True
    """Whether the first click on its heading puts the largest values first."""
    is_optional: bool = False
    """Whether it is left out of a study in which no patient has a value."""


class _Reason(NamedTuple):
    text: str
    needs_attention: bool
    url: str = ""


_COLUMNS = {
    "label": _Column("Patient", lambda p: p.label, largest_first=False),
    "age": _Column("Age (years)", lambda p: p.age, is_number=True, is_optional=True),
    "sex": _Column("Sex", lambda p: p.sex or None, largest_first=False, is_optional=True),
    "recorded": _Column("Recorded", lambda p: p.recorded_s, is_number=True, is_optional=True),
    "flagged": _Column(
        "Flagged beats (%)", lambda p: p.flagged_percent, is_number=True, is_optional=True
    ),
    "trend": _Column("Trend", lambda p: p.reference_range),
    "usable": _Column("Usable pairs", lambda p: p.usable, is_number=True, largest_first=False),
    "error": _Column("Error ({unit})", lambda p: p.error, is_number=True),
    "finding": _Column("What to look at", lambda p: p.reasons_to_look),
}


def patient_list(study: Study, query: QueryDict, search: str) -> dict[str, Any]:
    """Return the template context for one page of the patients whose label contains `search`.

    In the query, `sort` names a column, with a minus for largest first, and `show=attention` keeps
    those who need attention.
    """
    given = AnalysisParameters.from_query(query)
    every_pair = replace(given.comparison, methods=(), where=())
    parameters = replace(given, comparison=every_pair, combination="")
    outcome = summarise_study.ask(study, parameters)
    if (summary := outcome.value) is None:
        return {"outcome": outcome}
    sort = query.get("sort", "")
    if sort.removeprefix("-") not in _COLUMNS:
        sort = "label"
    found = [p for p in summary.patients if search.casefold() in p.label.casefold()]
    concerning = [patient for patient in found if patient.reasons_to_look]
    only_attention = query.get("show") == "attention"
    listed = _sorted(concerning if only_attention else found, sort)
    page = Paginator(listed, _ROWS_A_PAGE).get_page(query.get("page"))
    ids = [patient.pk for patient in page]
    trends = {}
    if not summary.problem:
        trends = patient_trends.wait(study, ids, summary.method, summary.is_device, parameters)
    shown = [
        id
        for id, column in _COLUMNS.items()
        if not column.is_optional or any(column.value(p) is not None for p in summary.patients)
    ]
    case_query = parameters.shared_query()
    if parameters.method in summary.methods:
        case_query["methods"] = summary.method

    def row(patient: PatientSummary) -> dict[str, Any]:
        case = reverse("case", args=[patient.pk])
        at_method = case_query.copy()
        at_method["methods"] = summary.method
        return {
            "patient": patient,
            "url": f"{case}?{case_query.urlencode()}".removesuffix("?"),
            "trend": trends.get(patient.pk, ""),
            "reasons": _reasons(patient, f"{case}?{at_method.urlencode()}"),
        }

    return {
        "outcome": outcome,
        "summary": summary,
        "rule": CALIBRATIONS.get(summary.calibration),
        "page": page,
        "rows": [row(patient) for patient in page],
        "shown": shown,
        "headings": [_heading(id, sort, summary.unit) for id in shown],
        "found_count": len(found),
        "attention_count": len(concerning),
        "only_attention": only_attention,
        "kept": [
            (name, value)
            for name, values in query.lists()
            if name not in ("q", "method", "page")
            for value in values
        ],
        "parameters": parameters,
    }


def _sorted(patients: Sequence[PatientSummary], sort: str) -> list[PatientSummary]:
    """Sort by a column. Ties keep the order of their labels, and those with no value come last."""
    if sort in ("label", "-label"):  # the summary has them in that order already
        return list(patients if sort == "label" else reversed(patients))
    value = _COLUMNS[sort.removeprefix("-")].value
    known = [patient for patient in patients if value(patient) is not None]
    unknown = [patient for patient in patients if value(patient) is None]
    return sorted(known, key=value, reverse=sort.startswith("-")) + unknown


def _heading(id: str, sort: str, unit: str) -> dict[str, Any]:
    """Return a column's heading, how it is sorted now, and the `sort` that selecting it gives."""
    column = _COLUMNS[id]
    order = {id: "ascending", f"-{id}": "descending"}.get(sort, "")
    descends_next = order == "ascending" if order else column.largest_first
    return {
        "id": id,
        "text": column.heading.format(unit=unit).removesuffix(" ()"),
        "is_number": column.is_number,
        "order": order,
        "next_sort": f"-{id}" if descends_next else id,
    }


def _reasons(patient: PatientSummary, case_url: str) -> list[_Reason]:
    """Return what there is to look at, the weightiest first. A faulty signal explains the rest."""
    reasons = [_Reason(text, True) for text in at_most(patient.faults, _MOST_FINDINGS)]
    for text, time_s in patient.concerns:
        url = "" if math.isnan(time_s) else f"{case_url}&at={time_s:.10g}"
        reasons.append(_Reason(text, True, url))
    harmless = filter(is_no_fault, patient.findings)
    reasons += [_Reason(text, False) for text in at_most(harmless, _MOST_FINDINGS)]
    if patient.why_unusable:
        count = patient.references - patient.usable
        lead = "not usable, most often" if count > 1 else "not usable"
        text = f"{counted(count, 'reference')} {lead}: {patient.why_unusable}"
        reasons.append(_Reason(text.rstrip(".") + ".", False))
    return reasons
