"""Storing a confirmed plan, all of it or none."""

import json
from collections.abc import Callable

import numpy as np
from django.core.files.storage import default_storage

from analysis.core.errors import InputError
from analysis.io import stored
from analysis.io.tables.series import TimeSeries
from webapp import storage
from webapp.imports.plan import PLAN_FORMAT, PatientPlan, StoredPlan
from webapp.imports.proposal import basis_of
from webapp.jobs.execution import Attempt
from webapp.jobs.queue import enqueue
from webapp.records.models import Event, OtherReference, Record, ReferencePoint, Series, Upload
from webapp.records.shapes import ImportOutcome
from webapp.records.uploads import change_state
from webapp.runs.scheduling import rerun_patient
from webapp.studies import history
from webapp.studies.models import Patient, Study

SeriesFolders = dict[tuple[str, str], str]
"""The stored folder of each series, by patient and method."""

_BATCH = 500


def confirm_upload(upload: Upload) -> None:
    """Queue the job that imports a previewed upload."""
    preview = upload.last_preview
    if upload.state != Upload.State.PREVIEW or not preview or not preview["patients"]:
        raise InputError("There is nothing ready to import. Answer the questions first.")
    change_state(upload, Upload.State.IMPORTING, "import_upload", "Importing")


def import_upload(attempt: Attempt) -> None:
    """Do the job that stores an upload's plan, or read it again if the study has changed."""
    upload = attempt.job.upload
    assert upload.last_preview is not None  # only a preview can be confirmed
    with default_storage.open(upload.last_preview["plan"]) as content:
        plan: StoredPlan = json.load(content)
    series = store_series(plan, attempt.new_folder)
    with attempt.publishing():
        if lock_and_check_plan(plan, upload.study):
            store_plan(upload, plan, series)
        else:
            storage.delete_on_commit(*series.values())
            change_state(
                upload, Upload.State.READING, "read_upload", "The study has changed: reading again"
            )


def lock_and_check_plan(plan: StoredPlan, study: Study) -> bool:
    """Lock the study, and tell whether it is still as it was when the plan was made.

    Call this in the transaction that stores the plan. Other imports then wait until that ends.
    """
    Study.objects.select_for_update().get(pk=study.pk)
    return plan["format"] == PLAN_FORMAT and plan["basis"] == basis_of(study)


def store_series(plan: StoredPlan, new_folder: Callable[[str], str]) -> SeriesFolders:
    """Write the plan's series to storage, each in a new folder."""
    folders = {}
    for patient in plan["patients"]:
        for method, columns in patient["series"].items():
            folder = new_folder("series")
            folders[patient["label"], method] = folder
            with storage.scratch() as work:
                stored.write_series(work, TimeSeries(*map(np.array, columns)))
                storage.save_all(folder, work)
    return folders


def store_plan(upload: Upload, plan: StoredPlan, series: SeriesFolders) -> None:
    """Add all of a plan to the upload's study. Call this in a transaction."""
    patients = [_store_patient(upload, planned, series) for planned in plan["patients"]]

    # A large cohort's preview is megabytes, and each record's job will load this row.
    entries = upload.last_preview["entries"] if upload.last_preview else []
    upload.preview = ImportOutcome(
        only_patient=patients[0].pk if len(patients) == 1 else None,
        left_out=[entry["name"] for entry in entries if entry["problem"]],
    )
    upload.state = Upload.State.IMPORTED
    upload.answers = {}
    upload.save(update_fields=["state", "preview", "answers", "touched_at"])
    storage.delete_on_commit(f"{upload.folder}/plans", f"{upload.folder}/pieces")


def _store_patient(upload: Upload, planned: PatientPlan, series: SeriesFolders) -> Patient:
    study = upload.study
    patient, is_new = study.patients.get_or_create(label=planned["label"])
    old_subject, old_attributes = patient.subject, patient.all_attributes
    _update_details(patient, planned)
    if not is_new and patient.subject != old_subject:
        rerun_patient(patient)
    _store_points(patient, planned)
    events = [
        Event(patient=patient, origin=Event.Origin.TABLE, imported_as=fields, **fields)
        for fields in planned.get("new_events", [])
    ]
    Event.objects.bulk_create(events, batch_size=_BATCH)
    for method in planned["series"]:
        replaced = patient.series.filter(method=method)
        storage.delete_on_commit(*replaced.values_list("folder", flat=True))
        replaced.delete()
        Series.objects.create(patient=patient, method=method, folder=series[patient.label, method])
    for fields in planned["records"]:
        job = enqueue(study, "ingest_record", f"Converting {fields['name']}", batch=upload.pk)
        Record.objects.create(patient=patient, upload=upload, job=job, **fields)

    action = "imported" if is_new else "imported into"
    after = patient.all_attributes | _gains(planned)
    history.note(upload.user, study, action, patient, before=old_attributes, after=after)
    return patient


def _update_details(patient: Patient, planned: PatientPlan) -> None:
    known = patient.all_attributes | planned["attributes"]
    patient.age = float(known.pop("age")) if "age" in known else None
    patient.sex = known.pop("sex", "")
    patient.attributes = known
    patient.started_at = planned["started_at"]
    patient.simulated |= planned["simulated"]
    patient.save()


def _store_points(patient: Patient, planned: PatientPlan) -> None:
    new = [
        ReferencePoint(patient=patient, imported_time_s=fields["time_s"], **fields)
        for fields in planned["new_points"]
    ]
    secondary = [
        OtherReference(patient=patient, imported_time_s=fields["time_s"], **fields)
        for fields in planned.get("new_others", [])
    ]
    updated = [
        ReferencePoint(pk=update["pk"], imported=update["imported"])
        for update in planned["updated_points"]
    ]
    ReferencePoint.objects.bulk_create(new, batch_size=_BATCH)
    OtherReference.objects.bulk_create(secondary, batch_size=_BATCH)
    ReferencePoint.objects.bulk_update(updated, ["imported"], batch_size=_BATCH)


def _gains(planned: PatientPlan) -> dict[str, object]:
    """Return what the import adds to a patient, under the names that the history shows."""
    gains = {
        "Records added": [record["name"] for record in planned["records"]],
        "Reference points added": len(planned["new_points"]) + len(planned.get("new_others", [])),
        "Points given new estimates": len(planned["updated_points"]),
        "Events added": len(planned.get("new_events", [])),
        "Series": list(planned["series"]),
    }
    return {name: gain for name, gain in gains.items() if gain}
