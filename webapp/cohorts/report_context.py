"""A study as the input of the cohort statistics."""

import json
import math
from collections.abc import Sequence
from dataclasses import replace

from django.urls import reverse

from analysis.evaluation.cohort import Cohort
from analysis.evaluation.conditions import Condition
from analysis.report.context import Findings
from analysis.report.methods_text import waveform_sentences
from webapp.cohorts.parameters import View
from webapp.combinations.store import with_combination
from webapp.stays.pairing import pairs_of
from webapp.stays.stay import Stay, stays_of
from webapp.studies.models import Study


def findings_of(study: Study, view: View, stays: Sequence[Stay] | None = None) -> Findings:
    stays = stays_of(study.patients.all()) if stays is None else stays
    runs = [run for stay in stays for _, run in stay.analysed]
    settings = {json.dumps(run.settings, sort_keys=True): run for run in runs}.values()
    provenance = waveform_sentences((run.parameters for run in settings), view.pairing)
    compared = view.comparison.methods
    if any(series.method in compared or not compared for stay in stays for series in stay.series):
        provenance.append(
            "Estimates supplied as time series were averaged over the 60 s before each reference."
        )
    cautions = []
    if len(settings) > 1:
        cautions.append(
            "These records were not all analysed with the same settings, because a run is "
            "unfinished or was cancelled. Run the study again before relying on the figures."
        )
    comparison = with_combination(study, view.comparison, view.combination)
    findings = Findings(
        cohort=Cohort(pairs_of(stays, view.pairing), comparison),
        chosen_method=view.method,
        filters={
            saved.name: [Condition.parse(text) for text in saved.conditions]
            for saved in study.filters.all()
        },
        provenance=provenance,
        cautions=cautions,
        all_patients=len(stays),
    )

    query = view.shared_query()
    if findings.method in findings.cohort.everything.estimates:  # a case has no combination
        query["methods"] = findings.method
    tail, ids = query.urlencode(), {stay.patient.label: stay.patient.pk for stay in stays}
    before, after = reverse("case", args=[0]).split("0")  # reversing once a point would be slow

    def link(patient: str, time_s: float) -> str:
        return f"{before}{ids[patient]}{after}?{tail}" + (
            "" if math.isnan(time_s) else f"&at={time_s:.10g}"
        )

    return replace(findings, link=link)
