"""Changes made on a patient's page."""

from django.contrib import messages
from django.http import HttpResponse
from django.shortcuts import redirect, render
from django_htmx.http import trigger_client_event

from webapp.accounts.routes import RoutedRequest, signed_in
from webapp.bin.entries import discard
from webapp.cases.case import Case
from webapp.cases.edits import save_patient, save_point
from webapp.cases.forms import OtherReferenceForm, ReferenceForm
from webapp.cases.views import references_context, render_case
from webapp.cohorts.parameters import AnalysisParameters
from webapp.records.models import OtherReference, Record, ReferencePoint
from webapp.studies.access import fetch
from webapp.studies.models import Patient


def edit_patient(request: RoutedRequest, patient_id: int) -> HttpResponse:
    patient = fetch(request, Patient, patient_id)
    form = save_patient(signed_in(request), patient, request.POST)
    if form.errors:
        return render_case(request, fetch(request, Patient, patient_id), form)
    return redirect(f"{patient.get_absolute_url()}?{request.GET.urlencode()}")


def delete_patient(request: RoutedRequest, patient_id: int) -> HttpResponse:
    patient = fetch(request, Patient, patient_id)
    discard(signed_in(request), patient)
    messages.info(request, f"Patient {patient} is in the study's bin.")
    return redirect(patient.study)


def delete_record(request: RoutedRequest, record_id: int) -> HttpResponse:
    record = fetch(request, Record, record_id)
    discard(signed_in(request), record)
    messages.info(request, f"Record {record} is in the study's bin.")
    return redirect(record.patient)


def add_reference(request: RoutedRequest, patient_id: int) -> HttpResponse:
    return _edited(request, ReferencePoint(patient=fetch(request, Patient, patient_id)), "new")


def edit_reference(request: RoutedRequest, point_id: int) -> HttpResponse:
    return _edited(request, fetch(request, ReferencePoint, point_id))


def delete_reference(request: RoutedRequest, point_id: int) -> HttpResponse:
    return _deleted(request, fetch(request, ReferencePoint, point_id))


def add_other(request: RoutedRequest, patient_id: int) -> HttpResponse:
    return _edited(request, OtherReference(patient=fetch(request, Patient, patient_id)), "other")


def edit_other(request: RoutedRequest, other_id: int) -> HttpResponse:
    return _edited(request, fetch(request, OtherReference, other_id))


def delete_other(request: RoutedRequest, other_id: int) -> HttpResponse:
    return _deleted(request, fetch(request, OtherReference, other_id))


def _edited(
    request: RoutedRequest, point: ReferencePoint | OtherReference, prefix: str | None = None
) -> HttpResponse:
    if request.method == "GET":
        kind = ReferenceForm if isinstance(point, ReferencePoint) else OtherReferenceForm
        return _references(request, point.patient, kind(instance=point))
    form = save_point(signed_in(request), point, request.POST, prefix)
    if form.errors:
        return _references(request, point.patient, form)
    return trigger_client_event(_references(request, point.patient), "references-changed")


def _deleted(request: RoutedRequest, point: ReferencePoint | OtherReference) -> HttpResponse:
    discard(signed_in(request), point)
    return trigger_client_event(_references(request, point.patient), "references-changed")


def _references(
    request: RoutedRequest, patient: Patient, form: ReferenceForm | OtherReferenceForm | None = None
) -> HttpResponse:
    case = Case(patient, AnalysisParameters.from_query(request.GET))
    if isinstance(form, OtherReferenceForm):
        context = references_context(case) | {
            "editing_other" if form.instance.pk else "new_other": form
        }
    else:
        context = references_context(case, form)
    return render(request, "cases/references.html", context)
