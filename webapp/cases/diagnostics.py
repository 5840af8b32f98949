"""The page on which a window method shows how it came to one window's values."""

import numpy as np
from django.http import Http404, HttpRequest, HttpResponse, HttpResponseBase
from django.shortcuts import render

from analysis.estimators.registry import window_methods
from analysis.io.export import columns_csv
from analysis.protocol.sliding_windows import Windows
from analysis.protocol.window_estimator import WindowEstimator
from analysis.report.diagnostics import outcomes_table, working_blocks
from analysis.report.render import blocks_html
from webapp.cases import timeline
from webapp.cohorts.parameters import View
from webapp.common.downloads import download
from webapp.runs.window_summaries import fits_of
from webapp.stays.stay import Stay, stay_of
from webapp.studies.access import fetch
from webapp.studies.models import Patient


def working_page(request: HttpRequest, patient_id: int, method_id: str) -> HttpResponse:
    stay, view = stay_of(fetch(request, Patient, patient_id)), View.of(request.GET)
    method, windows = _results(stay, method_id)
    end_s = _chosen_end_s(view, windows)
    part, run = min(
        (
            found
            for found in stay.analysed
            if method_id in found[1].results_true_of(stay.patient.subject)
        ),
        key=lambda found: max(found[0].start_s - end_s, end_s - found[0].end_s),
    )
    fit = fits_of(run, [method], end_s - part.record.offset_s)[method_id]
    earlier, later = (windows.time_s[side * (windows.time_s - end_s) > 0.01] for side in (-1, 1))
    context = {
        "patient": stay.patient,
        "study": stay.patient.study,
        "method": method,
        "end_s": end_s,
        "earlier_s": earlier[-1] if len(earlier) else None,
        "later_s": later[0] if len(later) else None,
        "blocks": blocks_html(
            [*working_blocks(method, end_s, fit), outcomes_table(method, windows)]
        ),
    }
    return render(request, "cases/diagnostics.html", context)


def windows_csv(request: HttpRequest, patient_id: int, method_id: str) -> HttpResponseBase:
    patient = fetch(request, Patient, patient_id)
    method, windows = _results(stay_of(patient), method_id)
    content = columns_csv(windows.columns())
    return download(content, patient.label, f"{method.id}.csv", simulated=patient.simulated)


def _results(stay: Stay, method_id: str) -> tuple[WindowEstimator, Windows]:
    for method in window_methods([method_id]):
        if (windows := timeline.joined_windows(stay, method.id)) is not None:
            return method, windows
    raise Http404


def _chosen_end_s(view: View, windows: Windows) -> float:
    """The moment marked, if it is in view. Else a good window near the middle of the view."""
    if view.start_s is None or view.end_s is None:
        return windows.typical_s() if view.at_s is None else view.at_s
    if view.at_s is not None and view.start_s <= view.at_s <= view.end_s:
        return view.at_s
    return windows.typical_s(float(np.mean([view.start_s, view.end_s])))
