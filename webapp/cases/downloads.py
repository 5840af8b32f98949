"""One patient's results as files. Times are on the patient's time line."""

import json
from collections.abc import Iterable, Iterator

import numpy as np
from django.http import HttpResponseBase

from analysis.beats.table import Beats
from analysis.estimators.registry import window_methods
from analysis.evaluation.moving_average import TREND_WINDOW_S
from analysis.evaluation.reference_window import CONTEXT
from analysis.io.export import (
    beat_columns,
    columns_csv,
    episode_columns,
    long_csv,
    variability_columns,
)
from analysis.io.tables.pair_table import pair_columns
from webapp.accounts.routes import RoutedRequest
from webapp.cases import timeline
from webapp.cases.case import Case
from webapp.cohorts.parameters import AnalysisParameters
from webapp.common.downloads import download
from webapp.stays.stay import stay_of
from webapp.studies.access import fetch
from webapp.studies.models import Patient


def beats(request: RoutedRequest, patient_id: int) -> HttpResponseBase:
    """Send a CSV file with a row for each beat."""
    patient = fetch(request, Patient, patient_id)
    # Read before the response begins, so that a damaged file is an error and not a short table.
    parts = [
        beat_columns(found, estimates)
        for _, found, estimates in timeline.beats_between(stay_of(patient))
    ]

    def content() -> Iterator[bytes]:
        for number, columns in enumerate(parts or [beat_columns(Beats.join([]), {})]):
            yield from long_csv(columns, heading=number == 0)

    return _file(content(), patient, "beats.csv")


def trends(request: RoutedRequest, patient_id: int) -> HttpResponseBase:
    """Send a CSV file of the running means in `trend_columns`."""
    patient = fetch(request, Patient, patient_id)
    columns = trend_columns(patient, AnalysisParameters.from_query(request.GET))
    return _file(long_csv(columns), patient, "trends.csv")


def trend_columns(patient: Patient, parameters: AnalysisParameters) -> dict[str, np.ndarray]:
    """Return the columns of the patient's trend table, by heading.

    Each beat-level method comes uncalibrated, and also in L/min if the chosen calibration can give
    that.
    """
    stay = stay_of(patient)
    beat_level = [method for method in stay.methods if not window_methods([method])]
    case = Case(patient, parameters, beat_level, stay=stay)
    trend = case.trend
    limit = case.comparison.max_csai
    methods = [method for method in case.methods if method in trend.values]
    columns: dict[str, np.ndarray] = {"time_s": trend.time_s, "csai": trend.csai}
    columns |= {name: trend.usable(name, limit) for name in (*CONTEXT, *methods)}
    calibrated = case.calibrated_series
    for method in methods:
        shown = calibrated.methods.get(method)
        if shown and not calibrated.relative:
            columns[f"{method}_l_min"] = shown.scale(trend.time_s, columns[method])
            if shown.band:
                band = shown.band(trend.time_s, columns[method])
                columns |= {f"{method}_low": band.low, f"{method}_high": band.high}
    columns["excluded"] = np.zeros(len(trend.time_s), np.int8)
    for span in stay.excluded_spans:
        overlaps = (trend.time_s >= span.start_s) & (trend.time_s - TREND_WINDOW_S < span.end_s)
        columns["excluded"][overlaps] = 1
    return columns


def findings(request: RoutedRequest, patient_id: int) -> HttpResponseBase:
    """Send a CSV file of the episodes that the adaptive index found in the signal."""
    patient = fetch(request, Patient, patient_id)
    episodes, _ = timeline.joined_findings(stay_of(patient))
    return _file(long_csv(episode_columns(episodes)), patient, "findings.csv")


def variability(request: RoutedRequest, patient_id: int) -> HttpResponseBase:
    """Send a CSV file of the pulse pressure variation, with a row for each breath."""
    patient = fetch(request, Patient, patient_id)
    _, breaths = timeline.joined_findings(stay_of(patient))
    return _file(long_csv(variability_columns(breaths)), patient, "variability.csv")


def pairs(request: RoutedRequest, patient_id: int) -> HttpResponseBase:
    """Send a CSV file of the reference points, each with the estimates at its time."""
    case = Case(fetch(request, Patient, patient_id), AnalysisParameters.from_query(request.GET))
    return _file(columns_csv(pair_columns(case.pairs)), case.patient, "pairs.csv")


def runs(request: RoutedRequest, patient_id: int) -> HttpResponseBase:
    """Send a JSON file with the provenance of the patient's current runs."""
    patient = fetch(request, Patient, patient_id)
    provenance = [run.provenance() for _, run in stay_of(patient).analysed]
    return _file(json.dumps({"runs": provenance}, indent=2).encode(), patient, "runs.json")


def _file(content: bytes | Iterable[bytes], patient: Patient, name: str) -> HttpResponseBase:
    return download(content, patient.label, name, simulated=patient.simulated)
