"""Deleting things together with their files."""

from collections.abc import Iterable

from django.db import transaction

from webapp import storage
from webapp.jobs.models import Job
from webapp.records.models import Record, ReferencePoint, Series, Upload
from webapp.records.uploads import discard_upload
from webapp.studies.models import Patient, Study


@transaction.atomic
def remove_study(study: Study) -> None:
    storage.delete_on_commit(study.folder)
    study.delete()


@transaction.atomic
def remove_patient(patient: Patient) -> None:
    remove_records(patient.records.all())
    storage.delete_on_commit(*patient.series.values_list("folder", flat=True))
    patient.delete()


@transaction.atomic
def remove_records(records: Iterable[Record]) -> None:
    """The uploaded originals go with the last record that came from them."""
    for record in list(records):
        runs = list(record.runs.all())
        storage.delete_on_commit(record.folder, *(run.folder for run in runs))
        job_ids = [record.job_id, *(run.job_id for run in runs)]
        record.delete()
        Job.objects.filter(pk__in=job_ids).delete()
        for upload in Upload.objects.filter(pk=record.upload_id, records=None):
            discard_upload(upload)


@transaction.atomic
def remove_own_method(study: Study, method: str) -> None:
    """A user's series, and their column of pairs. The reference points stay."""
    series = Series.objects.filter(patient__study=study, method=method)
    storage.delete_on_commit(*series.values_list("folder", flat=True))
    series.delete()
    points = list(ReferencePoint.objects.filter(patient__study=study, imported__isnull=False))
    for point in points:
        for column in ("estimates", "variability"):
            (point.imported or {})[column].pop(method, None)
    ReferencePoint.objects.bulk_update(points, ["imported"], batch_size=500)
