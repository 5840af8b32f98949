"""Writing an archive as a stream, a piece of one file at a time."""

import contextlib
import hashlib
import io
import json
import zipfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import IO, Any

from django.core.files.storage import default_storage
from django.db import connection, transaction
from django.db.models import Model, Q, QuerySet
from django.utils import timezone

from analysis.core.errors import InputError
from analysis.core.version import VERSION
from webapp import storage
from webapp.accounts.models import User
from webapp.archive.layout import FILES, FORMAT, MANIFEST, archived_models, rows_name
from webapp.bin.entries import binned_originals
from webapp.jobs.models import Job
from webapp.records.models import Upload, UploadFile
from webapp.studies import history
from webapp.studies.models import Study
from webapp.studies.rows import fields_of, foreign_keys_of, rows_in

_PIECE_BYTES = 2**20

_Sources = dict[str, Callable[[], IO[bytes]]]
"""How to open each file, by its name in the archive."""


def export_study(user: User | None, study: Study) -> Iterator[bytes]:
    """Yield the study's archive in pieces, and note the export in its history.

    The rows are all read, and the files looked for, before the first piece is given.
    """
    with storage.scratch() as work:
        sources, manifest = _snapshot(study, work)
        history.note(user, study, "exported", "the study", changes_results=False)
        pipe = _Pipe()
        with zipfile.ZipFile(pipe, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
            for name, open_source in sources.items():
                checksum = hashlib.sha256()
                with open_source() as source, archive.open(name, "w", force_zip64=True) as packed:
                    while piece := source.read(_PIECE_BYTES):
                        checksum.update(piece)
                        packed.write(piece)
                        yield from pipe.drain()
                manifest["checksums"][name] = checksum.hexdigest()
            archive.writestr(MANIFEST, json.dumps(manifest, indent=1))
        yield from pipe.drain()


class _Pipe(io.RawIOBase):
    """A file that collects what is written until it is drained.

    It cannot seek, so zipfile never goes back to what has been sent.
    """

    def __init__(self) -> None:
        self._written = bytearray()

    def write(self, piece: Any) -> int:
        self._written += piece
        return len(piece)

    def drain(self) -> Iterator[bytes]:
        if self._written:
            yield bytes(self._written)
            self._written.clear()


def _snapshot(study: Study, work: Path) -> tuple[_Sources, dict[str, Any]]:
    """Write the study's rows into `work`, and return the archive's files and its manifest."""
    sources: _Sources = {}
    with_files: list[Model] = []
    user_ids = set()
    with _consistent_reads():
        for model in archived_models():
            path = work / model._meta.label_lower
            user_columns = [
                key.attname for key in foreign_keys_of(model) if key.related_model is User
            ]
            with path.open("w", encoding="ascii", newline="\n") as lines:
                for row in _rows_to_export(study, model).iterator():
                    fields = _portable_fields(study, row)
                    print(json.dumps(fields), file=lines)
                    user_ids |= {fields[name] for name in user_columns}
                    if isinstance(row, UploadFile) or (
                        fields.get("folder") and model is not Upload
                    ):
                        with_files.append(row)
            if path.stat().st_size:
                sources[rows_name(model)] = partial(io.FileIO, path)
        manifest = _manifest(Study.objects.get(pk=study.pk), user_ids)
    for row in with_files:
        for key in _stored_keys(row):
            name = FILES + key.removeprefix(f"{study.folder}/")
            sources[name] = partial(default_storage.open, key)
    return sources, manifest


@contextlib.contextmanager
def _consistent_reads() -> Iterator[None]:
    """Open a transaction in which every query sees the database as it was at one moment."""
    outermost = not connection.in_atomic_block
    with transaction.atomic():
        if outermost and connection.vendor == "postgresql":
            with connection.cursor() as cursor:
                cursor.execute("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ")
        yield


def _rows_to_export(study: Study, model: type[Model]) -> QuerySet[Any]:
    """Return the study's rows of a model that belong in the archive.

    Uploads that wait to be imported do not, nor do files that only the bin needs. Jobs do only if
    an archived row, other than an upload, refers to them.
    """
    rows = rows_in(study, model)
    if model is Upload:
        return rows.filter(state=Upload.State.IMPORTED)
    if model is UploadFile:
        rows = rows.filter(upload__state=Upload.State.IMPORTED).select_related("upload")
        return rows.exclude(pk__in=[file.pk for file in binned_originals(study)])
    if model is Job:
        wanted = (
            Q(pk__in=rows_in(study, owner).values(key.attname))
            for owner in archived_models()
            for key in foreign_keys_of(owner)
            if key.related_model is Job and owner is not Upload
        )
        return rows.filter(Q(*wanted, _connector=Q.OR))
    return rows


def _portable_fields(study: Study, row: Model) -> dict[str, Any]:
    """Return the row's fields without what is particular to this server."""
    fields = fields_of(row)
    if "folder" in fields:
        fields["folder"] = fields["folder"].removeprefix(f"{study.folder}/")
    if isinstance(row, Upload):
        fields["job_id"] = None
    if isinstance(row, Job):  # the rest is this server's bookkeeping
        fields = {
            name: fields[name] for name in ("id", "study_id", "task", "title", "state", "error")
        }
    return fields


def _manifest(study: Study, user_ids: set[int]) -> dict[str, Any]:
    members = study.membership_set.select_related("user").order_by("pk")
    return {
        "format": FORMAT,
        "pulsebench": VERSION,
        "exported_at": timezone.now().isoformat(timespec="seconds"),
        "study": {
            name: value
            for name, value in fields_of(study).items()
            if name not in ("key", "binned_at")
        },
        "people": dict(User.objects.filter(pk__in=user_ids).values_list("pk", "username")),
        "members": {member.user.username: member.get_role_display() for member in members},
        "checksums": {},
    }


def _stored_keys(row: Any) -> list[str]:
    """Return the storage keys of a row's files, or raise `InputError` if they are missing."""
    if isinstance(row, UploadFile):
        keys = [row.key] if default_storage.exists(row.key) else []
    else:
        keys = sorted(key for key, _ in storage.sizes(row.folder))
    if not keys:
        raise InputError(
            f"The files of {history.describe(row)} are missing from the server's storage, so "
            "the archive would not be whole. Restore them from a backup."
        )
    return keys
