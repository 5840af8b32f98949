"""Changing patients and their reference points, for pages and the API alike.

Each function returns its form. Nothing was saved if that has errors.
"""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, TypeVar

from django.db import transaction
from django.forms import ModelForm

from analysis.core.clock import elapsed
from webapp.accounts.models import User
from webapp.cases.forms import OtherReferenceForm, PatientForm, ReferenceForm
from webapp.records.measurands import value_heading
from webapp.records.models import Event, OtherReference, ReferencePoint
from webapp.runs.scheduling import rerun_patient
from webapp.studies import history
from webapp.studies.conflicts import lock_row
from webapp.studies.models import Patient

_Row = TypeVar("_Row", bound=ReferencePoint | OtherReference | Event)
_Form = TypeVar("_Form", bound="ModelForm[Any]")


@transaction.atomic
def save_patient(user: User, patient: Patient, data: Mapping[str, Any]) -> PatientForm:
    """Add or change a patient, note it in the history, and return the form.

    A patient with no id yet is added. A change of age, sex or distance requests new runs.
    """
    lock_row(patient.study)  # so that two patients cannot take one label at once
    before: dict[str, object] = {}
    if patient.pk:
        patient = lock_row(patient)
        before = _patient_values(patient)
    old_subject = patient.subject
    form = PatientForm(data, instance=patient)
    if form.is_valid():
        form.save()
        action = "changed" if before else "added"
        history.note(
            user, patient.study, action, patient, before=before, after=_patient_values(patient)
        )
        if patient.subject != old_subject:
            rerun_patient(patient)
    return form


def save_point(
    user: User,
    point: ReferencePoint | OtherReference,
    data: Mapping[str, Any],
    prefix: str | None = None,
) -> ReferenceForm | OtherReferenceForm:
    """Add or change a reference point of any kind, note it in the history, and return the form."""
    if isinstance(point, ReferencePoint):
        return save_row(user, point, partial(ReferenceForm, data, prefix=prefix), _point_values)
    return save_row(user, point, partial(OtherReferenceForm, data, prefix=prefix), _point_values)


@transaction.atomic
def save_row(
    user: User,
    row: _Row,
    form_for: Callable[..., _Form],
    values_of: Callable[[_Row], dict[str, object]],
) -> _Form:
    """Add or change a patient's point or event, note it in the history, and return the form.

    A row with no id yet is added. `form_for` makes the bound form of an `instance`, and
    `values_of` gives what the history shows of it.
    """
    lock_row(row.patient)  # so that a second click cannot add the row again
    before: dict[str, object] = {}
    old_name = ""
    if row.pk:
        row = lock_row(row)
        before = values_of(row)
        old_name = history.describe(row)
    form = form_for(instance=row)
    if form.is_valid():
        form.save()
        action = "changed" if before else "added"
        after = values_of(row)
        history.note(user, row.patient.study, action, old_name or row, before=before, after=after)
    return form


def _patient_values(patient: Patient) -> dict[str, object]:
    return {
        "Label": patient.label,
        "Age (years)": patient.age,
        "Sex": patient.sex,
        "Distance between pressure sites (m)": patient.distance_m,
    }


def _point_values(point: ReferencePoint | OtherReference) -> dict[str, object]:
    time_s = point.time_s
    value = (
        {value_heading(point.measurand): point.co}
        if isinstance(point, ReferencePoint)
        else {point.get_kind_display(): point.value}
    )
    when = elapsed(time_s) if time_s is not None and time_s.is_integer() else time_s
    return {"Time from the start": when, **value, "Excluded because": point.excluded}
