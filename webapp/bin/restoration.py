"""Taking things out of the bin. They come back with the ids they had, so links to them work."""

from django.apps import apps
from django.db import IntegrityError, transaction
from django.db.models import SET_NULL, Model

from analysis.core.errors import InputError
from analysis.evaluation.pairs import only_measurand
from webapp.accounts.models import User
from webapp.jobs.models import Job
from webapp.jobs.queue import retry
from webapp.records.measurands import measurands_in
from webapp.records.models import Event, OtherReference, Record, ReferencePoint
from webapp.runs.scheduling import rerun_patient
from webapp.studies import history
from webapp.studies.conflicts import lock_row
from webapp.studies.models import BinEntry, Patient, Study
from webapp.studies.rows import (
    BATCH,
    Fields,
    existing_ids,
    foreign_keys_of,
    insert,
    row_from,
    rows_in,
    study_paths,
)

# What makes a row the same measurement as another, which would then be counted twice.
_KNOWN_BY: dict[type[Model], list[tuple[str, ...]]] = {
    Record: [("digest",)],
    ReferencePoint: [("patient_id", "time_s", "co"), ("patient_id", "imported_time_s")],
    Event: [("patient_id", "start_s", "end_s", "label")],
    OtherReference: [
        ("patient_id", "kind", "time_s", "value"),
        ("patient_id", "kind", "imported_time_s"),
    ],
}


@transaction.atomic
def restore_study(user: User, study: Study) -> None:
    if Study.objects.filter(pk=study.pk).exclude(binned_at=None).update(binned_at=None):
        history.note(user, study, "restored", "the study")


@transaction.atomic
def restore(user: User, entry: BinEntry) -> None:
    """Put a bin entry's rows back, restart the jobs that were cancelled, and delete the entry.

    Raises `InputError` if it depends on a later entry, or clashes with what has been added since.
    """
    study = lock_row(entry.study)
    entry = lock_row(entry)
    rows = {model: entry.rows.get(model._meta.label_lower, []) for model in study_paths()}
    _refuse_if_blocked(entry, rows)
    _refuse_if_doubled(entry, rows)
    try:
        for model, listed in rows.items():
            insert(
                model, [row_from(model, fields) for fields in _without_dangling_keys(model, listed)]
            )
    except IntegrityError:
        raise InputError(
            f"The study has another {entry.subject} by now. Rename or delete that one first."
        ) from None
    for label, pk, name, target in entry.links:
        apps.get_model(label)._base_manager.filter(pk=pk, **{name: None}).update(**{name: target})
    _put_columns_back(entry)
    only_measurand(measurands_in(study))  # refuses a mixture, which undoes all of this
    for job in Job.objects.filter(pk__in=[f["id"] for f in rows[Job]], state=Job.State.CANCELLED):
        retry(job)
    for patient in Patient.objects.filter(pk__in={f["patient_id"] for f in rows[Record]}):
        rerun_patient(patient)  # the study's options may have changed meanwhile
    history.note(user, study, "restored", entry.subject)
    entry.delete()


def _refuse_if_blocked(entry: BinEntry, rows: dict[type[Model], list[Fields]]) -> None:
    """Raise `InputError` if the entry refers to rows that a later entry holds."""
    needed = {(label, pk) for label, pk, _, _ in entry.links}
    needed |= {(ReferencePoint._meta.label_lower, int(pk)) for pk in entry.columns}
    for model, listed in rows.items():
        for key in foreign_keys_of(model):
            label = key.related_model._meta.label_lower
            needed |= {(label, fields.get(key.attname)) for fields in listed}
    for later in entry.study.bin.filter(pk__gt=entry.pk).iterator():
        if any((label, f["id"]) in needed for label, held in later.rows.items() for f in held):
            raise InputError(f"First restore {later.subject}, which this depends on.")


def _refuse_if_doubled(entry: BinEntry, rows: dict[type[Model], list[Fields]]) -> None:
    """Raise `InputError` if a record, reference or event of the entry has been added again."""
    for model, column_sets in _KNOWN_BY.items():
        if rows[model]:
            last_id = entry.last_ids[model._meta.label_lower]
            since = rows_in(entry.study, model).filter(pk__gt=last_id)
            for names in column_sets:
                binned = {tuple(fields[name] for name in names) for fields in rows[model]}
                for pk, *values in since.values_list("pk", *names):
                    if values[-1] is not None and tuple(values) in binned:
                        twin = history.describe(since.get(pk=pk))
                        raise InputError(
                            f"This has been added again since, as {twin}, and would count twice. "
                            "Delete that one first."
                        )


def _without_dangling_keys(model: type[Model], listed: list[Fields]) -> list[Fields]:
    """Return the rows as they would be had they stayed while what they refer to was deleted.

    If an account, say, has been deleted for good, a key to it is set to null or its row is dropped,
    as the key's `on_delete` says.
    """
    for key in foreign_keys_of(model):
        if listed and key.related_model is not model:
            targets = {f[key.attname] for f in listed if f.get(key.attname) is not None}
            lost = targets - existing_ids(key.related_model, targets)
            if key.remote_field.on_delete is SET_NULL:
                emptied = {key.attname: None}
                listed = [f | emptied if f.get(key.attname) in lost else f for f in listed]
            else:
                listed = [f for f in listed if f.get(key.attname) not in lost]
    return listed


def _put_columns_back(entry: BinEntry) -> None:
    """Give the reference points back the values that were binned with a user's method."""
    points = ReferencePoint.objects.in_bulk(list(map(int, entry.columns)))
    for pk, point in points.items():
        for column, values in entry.columns[str(pk)].items():
            kept = (point.imported or {})[column]
            if values.keys() & kept.keys():
                raise InputError(f"The study has another {entry.subject} by now. Remove it first.")
            kept.update(values)
    ReferencePoint.objects.bulk_update(points.values(), ["imported"], batch_size=BATCH)
