"""A study as the input of the cohort statistics."""

import json
import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cache

import numpy as np

from analysis.charts.cohort import Link
from analysis.evaluation.cohort import Cohort
from analysis.evaluation.conditions import Condition
from analysis.evaluation.pairs import Pairs
from analysis.report.context import ReportContext
from analysis.report.methods_text import waveform_sentences
from webapp.cohorts.parameters import AnalysisParameters
from webapp.cohorts.reading import StudyReading
from webapp.combinations.store import with_combination
from webapp.stays.stay import Stay


def report_context(reading: StudyReading, parameters: AnalysisParameters) -> ReportContext:
    """Return what the cohort's report is made from, with links to the patients' pages."""
    study, stays = reading.study, reading.stays
    runs = [run for stay in stays for _, run in stay.analysed]
    run_by_settings = {json.dumps(run.settings, sort_keys=True): run for run in runs}
    distinct = run_by_settings.values()
    provenance = waveform_sentences(
        (run.parameters for run in distinct if run.checked_pulses),
        parameters.pairing,
        unchecked=[run.parameters for run in distinct if not run.checked_pulses],
    )
    compared = parameters.comparison.methods
    if any(series.method in compared or not compared for stay in stays for series in stay.series):
        provenance.append(
            "Estimates supplied as time series were averaged over the 60 s before each reference, "
            "or over its epoch if it was continuous."
        )
    cautions = []
    if len(run_by_settings) > 1:
        cautions.append(
            "These records were not all analysed with the same settings, because a run is "
            "unfinished or was cancelled. Run the study again before relying on the figures."
        )
    comparison = with_combination(study, parameters.comparison, parameters.combination)
    report = ReportContext(
        cohort=Cohort(reading.pairs(parameters.pairing, comparison.epochs), comparison),
        chosen_method=parameters.method,
        filters={
            saved.name: [Condition.parse(text) for text in saved.conditions]
            for saved in study.filters.all()
        },
        provenance=provenance,
        cautions=cautions,
        all_patients=len(stays),
        clocks={stay.patient.label: stay.patient.clock for stay in stays},
    )
    return replace(report, link=_case_linker(report, parameters, stays))


def _case_linker(
    report: ReportContext, parameters: AnalysisParameters, stays: Sequence[Stay]
) -> Link:
    """Return a function that gives the address of a patient's page, marked at a moment."""
    query = parameters.shared_query()
    if report.method in report.cohort.all_pairs.estimates:  # a case has no combination
        query["methods"] = report.method
    encoded = query.urlencode()
    patients = {stay.patient.label: stay.patient for stay in stays}

    @cache  # reversing a route for each of thousands of points would be slow
    def case_url(patient: str) -> str:
        return patients[patient].get_absolute_url()

    positions = _untimed_positions(report.cohort.all_pairs)

    def link(patient: str, time_s: float, key: int) -> str:
        at = positions.get(key, time_s)
        moment = "" if math.isnan(at) else f"&at={at:.10g}"
        return f"{case_url(patient)}?{encoded}{moment}"

    return link


def _untimed_positions(pairs: Pairs) -> dict[int, int]:
    """Return, by key, where a patient's page plots each pair if any of them lacks a time."""
    return {
        key: position
        for rows in pairs.by_patient()
        if np.isnan(pairs.time_s[rows]).any()
        for position, key in enumerate(pairs.key[rows].tolist(), 1)
    }
