from dataclasses import replace
from typing import Any

import numpy as np
from django.db.models import Q
from django.http import HttpResponse, JsonResponse
from django.shortcuts import render

from analysis.estimators.registry import window_methods
from analysis.protocol.sliding_windows import is_about
from analysis.report.agreement import bland_altman_chart
from analysis.report.blocks import Block, Text
from analysis.report.render import blocks_html
from webapp.accounts.routes import RoutedRequest
from webapp.cases.case import Case
from webapp.cases.forms import OtherReferenceForm, PatientForm, ReferenceForm
from webapp.cohorts.parameters import AnalysisParameters
from webapp.cohorts.report_context import report_context
from webapp.jobs.models import Job
from webapp.studies.access import fetch
from webapp.studies.models import Patient

_MOST_ROWS = 500
_OWN_PAIRS = "These are all of its pairs. A ranking uses only those that its methods share."


def case_page(request: RoutedRequest, patient_id: int) -> HttpResponse:
    return render_case(request, fetch(request, Patient, patient_id))


def render_case(
    request: RoutedRequest, patient: Patient, form: PatientForm | None = None
) -> HttpResponse:
    # Jobs are read before results. One that ends in between then still makes the page refresh.
    jobs = Job.objects.filter(Q(record__patient=patient) | Q(run__record__patient=patient))
    unfinished = list(jobs.exclude(state=Job.State.DONE).order_by("pk"))
    case = Case(patient, AnalysisParameters.from_query(request.GET))
    runs = {part.record.pk: part.run for part in case.stay.parts}
    records = [(record, runs.get(record.pk)) for record in patient.records.all()]
    warnings = (
        w
        for record, run in records
        for w in (*record.survey["warnings"], *(run.warnings if run else ()))
        if not (run and any(is_about(w, method) for method in run.window_methods))
    )
    context = {
        "study": patient.study,
        "patient": patient,
        "case": case,
        "records": records,
        "warnings": list(dict.fromkeys(warnings)),
        "predates_findings": any(not run.has_findings for _, run in case.stay.analysed),
        "jobs": unfinished,
        "window_methods": window_methods(case.available),
        "patient_form": form or PatientForm(instance=patient),
    }
    return render(
        request, "cases/case.html", context | case.parameters.controls() | references_context(case)
    )


def chart(request: RoutedRequest, patient_id: int) -> HttpResponse:
    case = Case(fetch(request, Patient, patient_id), AnalysisParameters.from_query(request.GET))
    compact = {"separators": (",", ":"), "allow_nan": False}
    return JsonResponse(case.chart(request.GET.get("jump", "")), json_dumps_params=compact)


def reference_list(request: RoutedRequest, patient_id: int) -> HttpResponse:
    case = Case(fetch(request, Patient, patient_id), AnalysisParameters.from_query(request.GET))
    return render(request, "cases/references.html", references_context(case))


def in_cohort(request: RoutedRequest, patient_id: int) -> HttpResponse:
    """The study's Bland-Altman plot for the case's first method, with the case marked."""
    patient, parameters = (
        fetch(request, Patient, patient_id),
        AnalysisParameters.from_query(request.GET),
    )
    methods = Case(patient, parameters).methods[:1]
    comparison = replace(parameters.comparison, methods=tuple(methods), where=())
    report = report_context(
        patient.study, replace(parameters, comparison=comparison, method="".join(methods))
    )
    if shortage := report.shortage:
        block: Block = Text(f"The study has no Bland-Altman plot yet. {shortage.text}", "warning")
    else:
        block = bland_altman_chart(report, patient.label)
        block = replace(block, note=f"{block.note} {_OWN_PAIRS}")
    return HttpResponse(blocks_html([block]))


def references_context(case: Case, form: ReferenceForm | None = None) -> dict[str, Any]:
    """`form` is the one being filled in: a point's own, or the one for a new point."""
    pairs, points = case.pairs, {point.pk: point for point in case.stay.points}
    method = (
        next(iter(case.calibrated_series.methods), "")
        if not case.calibrated_series.relative
        else ""
    )
    estimates = np.full(len(pairs), np.nan)
    if method in pairs.estimates:
        estimates = case.calibrated_series.methods[method].scale(
            case.placed.time_s, pairs.estimates[method]
        )
    used = pairs.measurement[case.reasons == ""]
    rows = [
        {
            "point": points[key],
            "flagged": None if np.isnan(csai) else 100 * csai,
            "estimate": None if np.isnan(estimate) or reason else estimate,
            "reason": reason,
            "bolus": measurement > 0 and (used == measurement).sum() > 1,
        }
        for key, csai, estimate, reason, measurement in zip(
            pairs.key[:_MOST_ROWS].tolist(),
            pairs.csai,
            estimates,
            case.reasons,
            pairs.measurement,
            strict=False,
        )
    ]
    editing = form if form and form.instance.pk else None
    return {
        "patient": case.patient,
        "reference_rows": rows,
        "reference_count": len(pairs),
        "estimated_by": method,
        "has_boluses": any(row["bolus"] for row in rows),
        "averaging": case.comparison.average_boluses,
        "editing": editing,
        "new_other": OtherReferenceForm(prefix="other"),
        "new_reference": form if form and not editing else ReferenceForm(prefix="new"),
    }
