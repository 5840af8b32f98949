"""Studies and their patients."""

from datetime import datetime
from typing import Literal

from django.db.models import Exists, OuterRef, Prefetch, QuerySet
from ninja import Field, Schema

from webapp.accounts.routes import EDITOR, OWNER, SIGNED_IN, VIEWER, RoutedRequest, signed_in
from webapp.api.edits import create_from_body, update_from_body
from webapp.api.operations import operation
from webapp.api.schemas import Edit, RequestBody, StorableText, paged
from webapp.bin.entries import discard
from webapp.cases.edits import save_patient
from webapp.cases.forms import PatientForm
from webapp.records.models import Record
from webapp.studies.access import fetch, role_held, visible
from webapp.studies.edits import StudyForm, save_study
from webapp.studies.models import Patient, Study


class StudyOut(Schema):
    id: int
    name: str
    role: Literal["owner", "editor", "reviewer", "viewer"] = Field(
        description="Your role in the study."
    )
    simulated: bool = Field(validation_alias="has_simulated")
    created_at: datetime
    version: str

    @staticmethod
    def resolve_role(study: Study) -> str:
        return role_held(study).label.lower()

    @staticmethod
    def resolve_version(study: Study) -> str:
        return StudyForm(instance=study).version


class NewStudy(RequestBody):
    name: str


class StudyEdit(Edit):
    name: str | None = None


class RecordOut(Schema):
    id: int
    name: str
    offset_s: float = Field(description="Where the record starts on the patient's time line.")
    duration_s: float
    calibrated: bool = Field(description="Whether its pressure is in mmHg.")


class PatientOut(Schema):
    id: int
    study_id: int
    label: str
    age: float | None = Field(description="The patient's age in years.")
    sex: Literal["F", "M", ""]
    distance_m: float | None = Field(
        description="The distance between two pressure sites, in metres."
    )
    attributes: dict[str, str]
    simulated: bool
    records: list[RecordOut]
    version: str

    @staticmethod
    def resolve_version(patient: Patient) -> str:
        return PatientForm(instance=patient).version


class _PatientDetails(RequestBody):
    age: float | None = None
    sex: Literal["F", "M", ""] = ""
    distance_m: float | None = None


class NewPatient(_PatientDetails):
    label: str


class PatientEdit(_PatientDetails, Edit):
    label: str | None = None


def _studies(request: RoutedRequest) -> QuerySet[Study]:
    """Return the user's studies, annotated with what `StudyOut` needs."""
    simulated = Patient.objects.filter(study=OuterRef("pk"), simulated=True)
    return visible(request, Study).annotate(has_simulated=Exists(simulated)).order_by("pk")


@operation("GET", "/studies", SIGNED_IN, list[StudyOut])
@paged
def list_studies(request: RoutedRequest) -> QuerySet[Study]:
    """List the studies of which you are a member."""
    return _studies(request)


@operation("POST", "/studies", SIGNED_IN, StudyOut, 201)
def create_study(request: RoutedRequest, body: NewStudy) -> Study:
    """Create an empty study, with you as its owner."""
    study = create_from_body(request, save_study, Study(), body)
    return _studies(request).get(pk=study.pk)


@operation("GET", "/studies/{int:study_id}", VIEWER, StudyOut)
def get_study(request: RoutedRequest, study_id: int) -> Study:
    return _studies(request).get(pk=study_id)


@operation("PATCH", "/studies/{int:study_id}", OWNER, StudyOut)
def edit_study(request: RoutedRequest, study_id: int, body: StudyEdit) -> Study:
    """Rename the study."""
    update_from_body(request, save_study, StudyForm(instance=fetch(request, Study, study_id)), body)
    return _studies(request).get(pk=study_id)


@operation("DELETE", "/studies/{int:study_id}", OWNER, None, 204)
def delete_study(request: RoutedRequest, study_id: int) -> None:
    """Move the study to the bin."""
    discard(signed_in(request), fetch(request, Study, study_id))


@operation("GET", "/studies/{int:study_id}/patients", VIEWER, list[PatientOut])
@paged
def list_patients(
    request: RoutedRequest, study_id: int, label: StorableText | None = None
) -> QuerySet[Patient]:
    """List the study's patients, or only the one with exactly this `label`."""
    patients = fetch(request, Study, study_id).patients.order_by("pk")
    wanted = patients if label is None else patients.filter(label=label)
    return wanted.prefetch_related(Prefetch("records", Record.objects.defer("survey")))


@operation("POST", "/studies/{int:study_id}/patients", EDITOR, PatientOut, 201)
def create_patient(request: RoutedRequest, study_id: int, body: NewPatient) -> Patient:
    """Add a patient to the study.

    This is not needed before an upload, which creates the patients that it needs.
    """
    return create_from_body(
        request, save_patient, Patient(study=fetch(request, Study, study_id)), body
    )


@operation("GET", "/patients/{int:patient_id}", VIEWER, PatientOut)
def get_patient(request: RoutedRequest, patient_id: int) -> Patient:
    return fetch(request, Patient, patient_id)


@operation("PATCH", "/patients/{int:patient_id}", EDITOR, PatientOut)
def edit_patient(request: RoutedRequest, patient_id: int, body: PatientEdit) -> Patient:
    """Change the fields that are sent.

    A change of age, sex or distance runs the records again if a method uses it.
    """
    form = PatientForm(instance=fetch(request, Patient, patient_id))
    return update_from_body(request, save_patient, form, body)


@operation("DELETE", "/patients/{int:patient_id}", EDITOR, None, 204)
def delete_patient(request: RoutedRequest, patient_id: int) -> None:
    """Move the patient to the study's bin."""
    discard(signed_in(request), fetch(request, Patient, patient_id))
