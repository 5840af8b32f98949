"""Storing a confirmed plan, all of it or none."""

import json
from collections.abc import Callable
from typing import Any

import numpy as np
from django.core.files.storage import default_storage

from analysis.core.errors import InputError
from analysis.io import stored
from analysis.io.tables.series import TimeSeries
from webapp import storage
from webapp.imports.proposal import PLAN_FORMAT, basis_of
from webapp.jobs.execution import Attempt
from webapp.jobs.queue import enqueue
from webapp.records.models import OtherReference, Record, ReferencePoint, Series, Upload
from webapp.records.uploads import change_state
from webapp.runs.scheduling import rerun_patient
from webapp.studies import history
from webapp.studies.models import Study

_BATCH = 500


def confirm_upload(upload: Upload) -> None:
    if upload.state != Upload.State.PREVIEW or not upload.preview or not upload.preview["patients"]:
        raise InputError("There is nothing ready to import. Answer the questions first.")
    change_state(upload, Upload.State.IMPORTING, "import_upload", "Importing")


def import_upload(attempt: Attempt) -> None:
    upload = attempt.job.upload
    with default_storage.open((upload.preview or {})["plan"]) as content:
        plan = json.load(content)
    series = store_series(plan, attempt.new_folder)
    with attempt.publishing():
        if is_current(plan, upload.study):
            store_plan(upload, plan, series)
        else:
            storage.delete_on_commit(*series.values())
            change_state(
                upload, Upload.State.READING, "read_upload", "The study has changed: reading again"
            )


def is_current(plan: dict[str, Any], study: Study) -> bool:
    """Call this in the transaction that stores the plan. It holds other imports off until then."""
    Study.objects.select_for_update().get(pk=study.pk)
    return plan["format"] == PLAN_FORMAT and plan["basis"] == basis_of(study)


def store_series(
    plan: dict[str, Any], new_folder: Callable[[str], str]
) -> dict[tuple[str, str], str]:
    """Returns each folder by patient and method."""
    folders = {}
    for patient in plan["patients"]:
        for method, columns in patient["series"].items():
            folders[patient["label"], method] = folder = new_folder("series")
            with storage.scratch() as work:
                stored.write_series(work, TimeSeries(*map(np.array, columns)))
                storage.save_all(folder, work)
    return folders


def store_plan(upload: Upload, plan: dict[str, Any], series: dict[tuple[str, str], str]) -> None:
    study = upload.study
    for planned in plan["patients"]:
        patient, is_new = study.patients.get_or_create(label=planned["label"])
        before, had = patient.subject, patient.all_attributes
        known = patient.all_attributes | planned["attributes"]
        patient.age = float(known.pop("age")) if "age" in known else None
        patient.sex, patient.attributes = known.pop("sex", ""), known
        patient.started_at = planned["started_at"]
        patient.simulated |= planned["simulated"]
        patient.save()
        if not is_new and patient.subject != before:
            rerun_patient(patient)
        ReferencePoint.objects.bulk_create(
            (
                ReferencePoint(patient=patient, imported_time_s=p["time_s"], **p)
                for p in planned["new_points"]
            ),
            batch_size=_BATCH,
        )
        OtherReference.objects.bulk_create(
            (
                OtherReference(patient=patient, imported_time_s=p["time_s"], **p)
                for p in planned.get("new_others", [])  # which the first release's plans lack
            ),
            batch_size=_BATCH,
        )
        updated = [
            ReferencePoint(pk=p["pk"], imported=p["imported"]) for p in planned["updated_points"]
        ]
        ReferencePoint.objects.bulk_update(updated, ["imported"], batch_size=_BATCH)
        for method in planned["series"]:
            replaced = patient.series.filter(method=method)
            storage.delete_on_commit(*replaced.values_list("folder", flat=True))
            replaced.delete()
            Series.objects.create(
                patient=patient, method=method, folder=series[patient.label, method]
            )
        for fields in planned["records"]:
            job = enqueue(study, "ingest_record", f"Converting {fields['name']}", batch=upload.pk)
            Record.objects.create(patient=patient, upload=upload, job=job, **fields)
        action, gained = "imported" if is_new else "imported into", _gains(planned)
        history.note(
            upload.user, study, action, patient, before=had, after=patient.all_attributes | gained
        )
    # A large cohort's preview is megabytes, and each record's job will load this row.
    entries = (upload.preview or {}).get("entries", [])
    upload.preview = {
        "only_patient": patient.pk if len(plan["patients"]) == 1 else None,
        "left_out": [entry["name"] for entry in entries if entry["problem"]],
    }
    upload.state, upload.answers = Upload.State.IMPORTED, {}
    upload.save(update_fields=["state", "preview", "answers", "touched_at"])
    storage.delete_on_commit(f"{upload.folder}/plans", f"{upload.folder}/pieces")


def _gains(planned: dict[str, Any]) -> dict[str, Any]:
    gains = {
        "Records added": [record["name"] for record in planned["records"]],
        "Reference points added": len(planned["new_points"]) + len(planned.get("new_others", [])),
        "Points given new estimates": len(planned["updated_points"]),
        "Series": list(planned["series"]),
    }
    return {name: gain for name, gain in gains.items() if gain}
