"""Deleted things. Their rows wait in an entry, and their files stay until the bin is emptied."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

from django.db import DEFAULT_DB_ALIAS, transaction
from django.db.models import SET_NULL, Max, Model
from django.db.models.deletion import Collector
from django.utils import timezone

from analysis.core.errors import InputError
from analysis.core.wording import counted, quoted
from webapp import storage
from webapp.accounts.models import User
from webapp.jobs.models import Job
from webapp.jobs.queue import cancel
from webapp.records.models import Record, ReferencePoint, Series, Upload, UploadFile
from webapp.records.uploads import discard_upload
from webapp.studies import history
from webapp.studies.conflicts import lock_row
from webapp.studies.models import Study
from webapp.studies.rows import (
    BATCH,
    Fields,
    fields_of,
    foreign_keys_of,
    rows_in,
    study_of,
    study_paths,
)


@transaction.atomic
def discard(user: User, row: Model) -> None:
    """Put a row in its study's bin, with all that depends on it.

    A study is only marked as binned, and then appears in its owners' own bin.
    """
    study = lock_row(study_of(row))
    if isinstance(row, Study):
        cancel(study.jobs.all())
        study.binned_at = timezone.now()
        study.save(update_fields=["binned_at"])
        history.note(user, study, "moved to the bin", "the study")
    else:
        _move_to_bin(user, study, history.describe(row), [lock_row(row)])


@transaction.atomic
def discard_own_method(user: User, study: Study, method: str) -> None:
    """Put a method that a user imported in the bin: its series, and its column of pairs.

    The reference points stay.
    """
    series = list(Series.objects.filter(patient__study=lock_row(study), method=method))
    points = list(rows_in(study, ReferencePoint).filter(imported__isnull=False))
    columns: dict[int, Fields] = defaultdict(dict)
    for point in points:
        for column in ("estimates", "variability"):
            if method in point.imported[column]:
                columns[point.pk][column] = {method: point.imported[column].pop(method)}
    if not series and not columns:
        raise InputError(f"No method named {quoted(method)} came with this study's tables.")
    ReferencePoint.objects.bulk_update(points, ["imported"], batch_size=BATCH)
    _move_to_bin(user, study, f"method {method}", series, columns=columns)


@transaction.atomic
def empty_bin(user: User, study: Study) -> None:
    """Delete all that is in the study's bin for good, with its stored files.

    An upload's originals go with the records that came from them.
    """
    entries = list(lock_row(study).bin.all())
    if not entries:
        return
    storage.delete_on_commit(*binned_folders(study))
    for file in binned_originals(study):
        storage.delete_on_commit(file.key)
        file.delete()
    uploads = {fields["upload_id"] for fields in _binned_records(study)}
    for upload in Upload.objects.filter(pk__in=uploads, records=None):
        discard_upload(upload)
    study.bin.all().delete()
    gone = {"In the bin": [entry.subject for entry in entries]}
    history.note(user, study, "emptied", f"the bin of {counted(len(entries), 'item')}", before=gone)


def binned_folders(study: Study) -> Iterator[str]:
    """Yield the stored folders that rows in the bin name. They are kept until it is emptied."""
    for entry in study.bin.iterator():
        for rows in entry.rows.values():
            yield from (fields["folder"] for fields in rows if fields.get("folder"))


def binned_originals(study: Study) -> list[UploadFile]:
    """Return the uploaded files that only records in the bin were read from."""
    names = {(r["upload_id"], name) for r in _binned_records(study) for name in r["checksums"]}
    for upload_id, checksums in rows_in(study, Record).values_list("upload_id", "checksums"):
        names -= {(upload_id, name) for name in checksums}
    files = rows_in(study, UploadFile).select_related("upload").defer("upload__preview")
    return [file for file in files if (file.upload_id, file.name) in names]


def _binned_records(study: Study) -> list[Fields]:
    label = Record._meta.label_lower
    return [fields for entry in study.bin.iterator() for fields in entry.rows.get(label, [])]


def _move_to_bin(
    user: User, study: Study, subject: str, roots: Sequence[Model], **more: Any
) -> None:
    """Save the rows, their dependents and their jobs in a new bin entry, and delete them.

    `more` gives further fields of the entry.
    """
    jobs = [
        getattr(row, key.attname)
        for model, rows in _with_dependents(roots).items()
        for key in foreign_keys_of(model)
        if key.related_model is Job and key.one_to_one
        for row in rows
        if getattr(row, key.attname)
    ]
    cancel(Job.objects.filter(pk__in=jobs))  # first, so that no result arrives unrecorded
    found = _with_dependents(roots)
    found[Job] = list(Job.objects.filter(pk__in=jobs))
    study.bin.create(
        subject=subject,
        author=user.username,
        rows={model._meta.label_lower: list(map(fields_of, rows)) for model, rows in found.items()},
        last_ids={
            model._meta.label_lower: model._base_manager.aggregate(last=Max("pk"))["last"] or 0
            for model in found
        },
        links=list(_links_to(found)),
        **more,
    )
    if roots:
        type(roots[0])._base_manager.filter(pk__in=[root.pk for root in roots]).delete()
    Job.objects.filter(pk__in=jobs).delete()
    history.note(user, study, "moved to the bin", subject)


def _with_dependents(roots: Sequence[Model]) -> dict[type[Model], list[Model]]:
    """Lock and return, by model, all that deleting the rows would delete, read afresh.

    The lock keeps new dependents out.
    """
    collector = Collector(DEFAULT_DB_ALIAS)
    collector.collect(roots)
    ids: dict[type[Model], set[int]] = defaultdict(set)
    for model, row in collector.instances_with_model():
        ids[model].add(row.pk)
    for rows in collector.fast_deletes:
        ids[rows.model].update(rows.values_list("pk", flat=True))
    return {
        model: list(model._base_manager.select_for_update().order_by("pk").in_bulk(pks).values())
        for model, pks in ids.items()
        if pks
    }


def _links_to(found: dict[type[Model], list[Model]]) -> Iterator[tuple[str, int, str, int]]:
    """Yield each foreign key, of a row that stays, that deleting `found` will set to null.

    Each is given as the model's label, the row's id, the column and the id that it holds.
    """
    for model in study_paths():
        going = {row.pk for row in found.get(model, [])}
        for key in foreign_keys_of(model):
            if key.remote_field.on_delete is SET_NULL and key.related_model in found:
                linked = model._base_manager.filter(**{f"{key.name}__in": found[key.related_model]})
                for pk, target in linked.values_list("pk", key.attname):
                    if pk not in going:
                        yield model._meta.label_lower, pk, key.attname, target
