"""The views of a patient's page and of the parts that it loads separately."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from django.db.models import Q
from django.http import HttpResponse, JsonResponse
from django.shortcuts import render

from analysis.beats.summary import is_finding
from analysis.core.measurands import CARDIAC_OUTPUT
from analysis.estimators.registry import window_methods
from analysis.protocol.sliding_windows import is_warning_of
from analysis.report.agreement import bland_altman_chart
from analysis.report.blocks import Block, Text
from analysis.report.reference_rows import MOST_ROWS
from analysis.report.render import blocks_html
from webapp.accounts.routes import RoutedRequest
from webapp.cases.case import Case
from webapp.cases.forms import OtherReferenceForm, PatientForm, ReferenceForm
from webapp.cases.recent import cached_case
from webapp.cases.reference_rows import ReferenceRows
from webapp.cases.viewer import Viewer, ViewerOptions
from webapp.cohorts.kept import Kept
from webapp.cohorts.parameters import AnalysisParameters
from webapp.cohorts.reading import StudyReading
from webapp.cohorts.report_context import report_context
from webapp.jobs.models import Job
from webapp.records.models import OtherReference, Record, ReferencePoint
from webapp.runs.models import Run
from webapp.studies.access import fetch
from webapp.studies.models import Patient

_OWN_PAIRS = (
    "This is the whole study, and this patient's pairs stand out. It has all of this method's "
    "pairs, where a ranking uses only those that its methods share."
)
_NOT_SCORED = (
    "This patient has no pair that can be scored, so they are not in the study's Bland-Altman plot."
)


def case_page(request: RoutedRequest, patient_id: int) -> HttpResponse:
    return render_case(request, fetch(request, Patient, patient_id))


def render_case(
    request: RoutedRequest, patient: Patient, form: PatientForm | None = None
) -> HttpResponse:
    """Render a patient's page. `form` is a patient form to show again with its errors."""
    # Jobs are read before results. One that ends in between then still makes the page refresh.
    jobs = Job.objects.filter(Q(record__patient=patient) | Q(run__record__patient=patient))
    unfinished = list(jobs.exclude(state=Job.State.DONE).order_by("pk"))
    case = Case(patient, AnalysisParameters.from_query(request.GET))
    runs = {part.record.pk: part.run for part in case.stay.parts}
    records = [(record, runs.get(record.pk)) for record in patient.records.all()]
    context = {
        "study": patient.study,
        "patient": patient,
        "case": case,
        "records": records,
        **_record_warnings(records),
        "predates_findings": any(not run.has_findings for _, run in case.stay.analysed),
        "predates_checks": any(not run.checked_pulses for _, run in case.stay.analysed),
        "jobs": unfinished,
        "window_methods": window_methods(case.available),
        "patient_form": form or PatientForm(instance=patient),
    }
    context |= _neighbours(patient) | case.parameters.controls() | references_context(case)
    viewer = Viewer.of(case, ViewerOptions.from_query(request.GET))
    return render(request, "cases/case.html", context | viewer.controls())


def chart(request: RoutedRequest, patient_id: int) -> HttpResponse:
    """Send the patient's chart as JSON, for the time range in the address."""
    patient = fetch(request, Patient, patient_id, "study")
    case = cached_case(patient, AnalysisParameters.from_query(request.GET))
    return chart_response(Viewer.of(case, ViewerOptions.from_query(request.GET)).chart())


def chart_response(chart: dict[str, Any]) -> JsonResponse:
    """Return a viewer's chart as compact JSON."""
    return JsonResponse(chart, json_dumps_params={"separators": (",", ":"), "allow_nan": False})


def reference_list(request: RoutedRequest, patient_id: int) -> HttpResponse:
    """Render the panel of the patient's reference points."""
    case = Case(fetch(request, Patient, patient_id), AnalysisParameters.from_query(request.GET))
    return render(request, "cases/references.html", references_context(case))


def in_cohort(request: RoutedRequest, patient_id: int) -> HttpResponse:
    """Render the study's Bland-Altman plot for the case's first method, with the case marked."""
    patient = fetch(request, Patient, patient_id)
    parameters = AnalysisParameters.from_query(request.GET)
    methods = Case(patient, parameters).methods
    method = methods[0] if methods else ""
    comparison = replace(parameters.comparison, methods=(method,) if methods else (), where=())
    only = replace(
        parameters, comparison=comparison, method=method, start_s=None, end_s=None, at_s=None
    )
    return HttpResponse(blocks_html([among_others.wait(patient.study, only, patient.label)]))


@Kept
def among_others(reading: StudyReading, parameters: AnalysisParameters, label: str) -> Block:
    """Return the study's Bland-Altman plot with one patient marked, or why there is none."""
    report = report_context(reading, parameters)
    if shortage := report.shortage:
        return Text(f"The study has no Bland-Altman plot yet. {shortage.text}")
    if label not in report.assessments[report.method].pairs.patient:
        return Text(_NOT_SCORED)
    plot = bland_altman_chart(report, label)
    return replace(plot, note=f"{plot.note} {_OWN_PAIRS}")


def references_context(case: Case, form: ReferenceForm | None = None) -> dict[str, Any]:
    """Return the template context of the panel of reference points.

    `form` is the one being filled in: a point's own, or the one for a new point.
    """
    references = ReferenceRows(case)
    rows = [references.row(number) for number in range(min(len(references.groups), MOST_ROWS))]
    measurand = case.pairs.measurand
    editing = form if form and form.instance.pk else None
    new_point = ReferenceForm(instance=ReferencePoint(patient=case.patient), prefix="new")
    return {
        "patient": case.patient,
        "clock": case.patient.clock,
        "timed": case.timed,
        "reference_rows": rows,
        "reference_count": len(references.groups),
        "epoch_note": references.epoch_note,
        "unit": measurand.unit,
        "is_output": measurand == CARDIAC_OUTPUT,
        "estimated_by": references.method,
        "has_boluses": any(row.bolus for row in rows),
        "averaging": case.comparison.average_boluses,
        "editing": editing,
        "new_other": OtherReferenceForm(
            instance=OtherReference(patient=case.patient), prefix="other"
        ),
        "new_reference": form if form and not editing else new_point,
    }


def _neighbours(patient: Patient) -> dict[str, Patient | None]:
    """Return the patients before and after this one, in the order of their labels."""
    others = patient.study.patients
    return {
        "previous_patient": others.filter(label__lt=patient.label).last(),
        "next_patient": others.filter(label__gt=patient.label).first(),
    }


def _record_warnings(records: Iterable[tuple[Record, Run | None]]) -> dict[str, list[str]]:
    """Return the "warnings" about the records' signals, and the "remarks" on how they were read.

    Those remarks were accepted with the import, so they need no action now. A run's findings
    replace those of the preview, which saw only an excerpt. Warnings about a window method are
    left out, because the chart shows them with its lines.
    """
    warnings, remarks = [], []
    for record, run in records:
        remarks += [w for w in record.survey["warnings"] if not is_finding(w)]
        methods = run.window_methods if run else []
        for warning in run.warnings if run else record.survey["warnings"]:
            if warning not in remarks and not any(is_warning_of(warning, m) for m in methods):
                warnings.append(warning)
    return {"warnings": list(dict.fromkeys(warnings)), "remarks": list(dict.fromkeys(remarks))}
