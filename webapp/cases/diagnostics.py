"""The page on which a window method shows how it came to one window's values."""

import numpy as np
from django.http import Http404, HttpResponse, HttpResponseBase
from django.shortcuts import render

from analysis.core.errors import InputError
from analysis.estimators.registry import window_methods
from analysis.io.export import columns_csv
from analysis.protocol.sliding_windows import WindowResults
from analysis.protocol.window_estimator import WindowEstimator
from analysis.report.diagnostics import diagnostic_blocks, outcomes_table
from analysis.report.render import blocks_html
from webapp.accounts.routes import RoutedRequest
from webapp.cases import timeline
from webapp.cases.time_field import known_span_s
from webapp.cohorts.parameters import AnalysisParameters
from webapp.common.downloads import download
from webapp.runs.models import Run
from webapp.runs.window_summaries import fits_of
from webapp.stays.stay import Part, Stay, stay_of
from webapp.studies.access import fetch
from webapp.studies.models import Patient

_SAME_WINDOW_S = 0.01  # two ends that are this close belong to one window


def diagnostics_page(request: RoutedRequest, patient_id: int, method_id: str) -> HttpResponse:
    """Show a window method's diagnostics for one window, with links to its neighbours."""
    stay = stay_of(fetch(request, Patient, patient_id))
    parameters = AnalysisParameters.from_query(request.GET)
    method, windows = _windows_or_404(stay, method_id)
    clock = stay.patient.clock
    end_s = _chosen_end_s(parameters, windows)
    typed, problem = request.GET.get("go", "").strip(), ""
    if typed and typed != clock.text(end_s):  # the words that the page offered may be rounded
        try:
            end_s = clock.parse(typed, known_span_s(stay.patient))
        except InputError as error:
            problem = str(error)
    part, run = _nearest_part(stay, method_id, end_s)
    fit = fits_of(run, [method], end_s - part.record.offset_s)[method_id]
    earlier = windows.time_s[end_s - windows.time_s > _SAME_WINDOW_S]
    later = windows.time_s[windows.time_s - end_s > _SAME_WINDOW_S]
    context = {
        "patient": stay.patient,
        "study": stay.patient.study,
        "method": method,
        "end_s": end_s,
        "typed": typed if problem else clock.text(end_s),
        "problem": problem,
        "earlier_s": earlier[-1] if len(earlier) else None,
        "later_s": later[0] if len(later) else None,
        "blocks": blocks_html(
            [*diagnostic_blocks(method, end_s, fit, clock), outcomes_table(method, windows)]
        ),
    }
    return render(request, "cases/diagnostics.html", context)


def windows_csv(request: RoutedRequest, patient_id: int, method_id: str) -> HttpResponseBase:
    """Send a window method's results as CSV, with a row for each window."""
    patient = fetch(request, Patient, patient_id)
    method, windows = _windows_or_404(stay_of(patient), method_id)
    content = columns_csv(windows.columns())
    return download(content, patient.label, f"{method.id}.csv", simulated=patient.simulated)


def _windows_or_404(stay: Stay, method_id: str) -> tuple[WindowEstimator, WindowResults]:
    for method in window_methods([method_id]):
        windows = timeline.joined_windows(stay, method.id)
        if windows is not None:
            return method, windows
    raise Http404


def _nearest_part(stay: Stay, method_id: str, time_s: float) -> tuple[Part, Run]:
    """Return the part nearest a moment, with its run, among those that the method ran on."""

    def distance_s(analysed: tuple[Part, Run]) -> float:
        part, _ = analysed
        return max(part.start_s - time_s, time_s - part.end_s)

    subject = stay.patient.subject
    ran = [
        (part, run) for part, run in stay.analysed if method_id in run.valid_methods_for(subject)
    ]
    return min(ran, key=distance_s)


def _chosen_end_s(parameters: AnalysisParameters, windows: WindowResults) -> float:
    """Return the end of the window to show.

    That is the marked moment if it is in the time range, or else the end of a good window near the
    middle of the range.
    """
    if parameters.start_s is None or parameters.end_s is None:
        return windows.nearest_end_s() if parameters.at_s is None else parameters.at_s
    if parameters.at_s is not None and parameters.start_s <= parameters.at_s <= parameters.end_s:
        return parameters.at_s
    return windows.nearest_end_s(float(np.mean([parameters.start_s, parameters.end_s])))
