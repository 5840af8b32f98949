"""The views that change a patient, their records and their reference points."""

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
    """Move a patient to the study's bin."""
    patient = fetch(request, Patient, patient_id)
    discard(signed_in(request), patient)
    messages.info(request, f"Patient {patient} is in the study's bin.")
    return redirect(patient.study)


def delete_record(request: RoutedRequest, record_id: int) -> HttpResponse:
    """Move a record to the study's bin."""
    record = fetch(request, Record, record_id)
    discard(signed_in(request), record)
    messages.info(request, f"Record {record} is in the study's bin.")
    return redirect(record.patient)


def add_reference(request: RoutedRequest, patient_id: int) -> HttpResponse:
    return _edit_point(request, ReferencePoint(patient=fetch(request, Patient, patient_id)), "new")


def edit_reference(request: RoutedRequest, point_id: int) -> HttpResponse:
    """Show the form of a reference point, or save it on POST."""
    return _edit_point(request, fetch(request, ReferencePoint, point_id))


def delete_reference(request: RoutedRequest, point_id: int) -> HttpResponse:
    """Move a reference point to the study's bin."""
    return _delete_point(request, fetch(request, ReferencePoint, point_id))


def add_secondary_reference(request: RoutedRequest, patient_id: int) -> HttpResponse:
    """Add a secondary reference to a patient."""
    return _edit_point(
        request, OtherReference(patient=fetch(request, Patient, patient_id)), "other"
    )


def edit_secondary_reference(request: RoutedRequest, other_id: int) -> HttpResponse:
    """Show the form of a secondary reference, or save it on POST."""
    return _edit_point(request, fetch(request, OtherReference, other_id))


def delete_secondary_reference(request: RoutedRequest, other_id: int) -> HttpResponse:
    """Move a secondary reference to the study's bin."""
    return _delete_point(request, fetch(request, OtherReference, other_id))


def _edit_point(
    request: RoutedRequest, point: ReferencePoint | OtherReference, prefix: str | None = None
) -> HttpResponse:
    """Show the point's form on GET or save it on POST, and return the references panel."""
    if request.method == "GET":
        form_class = ReferenceForm if isinstance(point, ReferencePoint) else OtherReferenceForm
        return _render_references(request, point.patient, form_class(instance=point))
    form = save_point(signed_in(request), point, request.POST, prefix)
    if form.errors:
        return _render_references(request, point.patient, form)
    return trigger_client_event(_render_references(request, point.patient), "references-changed")


def _delete_point(request: RoutedRequest, point: ReferencePoint | OtherReference) -> HttpResponse:
    discard(signed_in(request), point)
    return trigger_client_event(_render_references(request, point.patient), "references-changed")


def _render_references(
    request: RoutedRequest, patient: Patient, form: ReferenceForm | OtherReferenceForm | None = None
) -> HttpResponse:
    case = Case(patient, AnalysisParameters.from_query(request.GET))
    if isinstance(form, OtherReferenceForm):
        key = "editing_other" if form.instance.pk else "new_other"
        context = references_context(case) | {key: form}
    else:
        context = references_context(case, form)
    return render(request, "cases/references.html", context)
