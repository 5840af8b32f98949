"""The page on which a window method shows how it came to one window's values."""

import numpy as np
from django.http import Http404, HttpResponse, HttpResponseBase
from django.shortcuts import render

from analysis.estimators.registry import window_methods
from analysis.io.export import columns_csv
from analysis.protocol.sliding_windows import WindowResults
from analysis.protocol.window_estimator import WindowEstimator
from analysis.report.diagnostics import diagnostic_blocks, outcomes_table
from analysis.report.render import blocks_html
from webapp.accounts.routes import RoutedRequest
from webapp.cases import timeline
from webapp.cohorts.parameters import AnalysisParameters
from webapp.common.downloads import download
from webapp.runs.window_summaries import fits_of
from webapp.stays.stay import Stay, stay_of
from webapp.studies.access import fetch
from webapp.studies.models import Patient


def diagnostics_page(request: RoutedRequest, patient_id: int, method_id: str) -> HttpResponse:
    stay, parameters = (
        stay_of(fetch(request, Patient, patient_id)),
        AnalysisParameters.from_query(request.GET),
    )
    method, windows = _results(stay, method_id)
    end_s = _chosen_end_s(parameters, windows)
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
            [*diagnostic_blocks(method, end_s, fit), outcomes_table(method, windows)]
        ),
    }
    return render(request, "cases/diagnostics.html", context)


def windows_csv(request: RoutedRequest, patient_id: int, method_id: str) -> HttpResponseBase:
    patient = fetch(request, Patient, patient_id)
    method, windows = _results(stay_of(patient), method_id)
    content = columns_csv(windows.columns())
    return download(content, patient.label, f"{method.id}.csv", simulated=patient.simulated)


def _results(stay: Stay, method_id: str) -> tuple[WindowEstimator, WindowResults]:
    for method in window_methods([method_id]):
        if (windows := timeline.joined_windows(stay, method.id)) is not None:
            return method, windows
    raise Http404


def _chosen_end_s(parameters: AnalysisParameters, windows: WindowResults) -> float:
    """The moment marked, if it is in view. Else a good window near the middle of the view."""
    if parameters.start_s is None or parameters.end_s is None:
        return windows.typical_s() if parameters.at_s is None else parameters.at_s
    if parameters.at_s is not None and parameters.start_s <= parameters.at_s <= parameters.end_s:
        return parameters.at_s
    return windows.typical_s(float(np.mean([parameters.start_s, parameters.end_s])))
