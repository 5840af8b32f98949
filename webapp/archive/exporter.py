"""Writing an archive as a stream, a piece of one file at a time."""

import contextlib
import hashlib
import io
import json
import zipfile
from collections.abc import Callable, Iterator
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path
from typing import Any

from django.db import connection, transaction
from django.db.models import Model, Q, QuerySet
from django.utils import timezone

from analysis.core.version import VERSION
from webapp import storage
from webapp.accounts.models import User
from webapp.archive.layout import FILES, FORMAT, MANIFEST, archived_models, rows_name
from webapp.archive.study_files import files_of
from webapp.bin.entries import binned_originals
from webapp.jobs.models import Job
from webapp.records.models import Upload, UploadFile
from webapp.storage import checksums
from webapp.storage.audit import CHANGED, Audit, Fault
from webapp.storage.inventory import NamedFile
from webapp.studies import history
from webapp.studies.models import Study
from webapp.studies.rows import fields_of, foreign_keys_of, rows_in

_PIECE_BYTES = 2**20
_MOST_READ_AHEAD_BYTES = 2**30


def export_study(
    user: User | None, study: Study, on_faults: Callable[[list[Fault]], object] = lambda _: None
) -> Iterator[bytes]:
    """Yield the study's archive in pieces, and note the export in its history.

    Files that are missing or damaged are listed in the manifest and the history, and are given to
    `on_faults`. The rows are all read before the first piece is given.
    """
    with storage.scratch() as work:
        tables, named, manifest = _snapshot(study, work)
        audit = Audit(named, dict(storage.sizes(study.folder)))
        history.note(user, study, "exported", "the study", changes_results=False)
        pipe = _Pipe()
        with zipfile.ZipFile(pipe, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
            for name, pieces in _members(study, tables, audit):
                checksum = hashlib.sha256()
                with archive.open(name, "w", force_zip64=True) as packed:
                    for piece in pieces:
                        checksum.update(piece)
                        packed.write(piece)
                        yield from pipe.drain()
                manifest["checksums"][name] = checksum.hexdigest()
            faults = list(audit.faults.values())
            manifest["faults"] = [
                asdict(replace(fault, key=_name_in_archive(study, fault.key))) for fault in faults
            ]
            archive.writestr(MANIFEST, json.dumps(manifest, indent=1))
        checksums.record(audit.adopted)
        if faults:
            lost = {"Missing or damaged": list(map(str, faults))}
            subject = "an incomplete archive"
            history.note(user, study, "exported", subject, after=lost, changes_results=False)
            on_faults(faults)
        yield from pipe.drain()


def foreseen_faults(study: Study) -> list[Fault]:
    """Return the faults that an export would meet, as far as a page can wait to find them.

    Every file's presence and size are checked, and the contents of the smallest, up to 1 GiB.
    """
    with _consistent_reads():
        named = _named_files(study)
    sizes = dict(storage.sizes(study.folder))
    audit = Audit(named, sizes)
    read_bytes = 0
    for key in sorted(audit.files.keys() & sizes.keys(), key=sizes.__getitem__):
        expected = audit.files[key].checksum
        read_bytes += sizes[key]
        if expected and expected.size not in (None, sizes[key]):
            audit.add_fault(key, CHANGED)
        elif read_bytes <= _MOST_READ_AHEAD_BYTES:
            audit.check(key)
    return list(audit.faults.values())


def _members(
    study: Study, tables: dict[str, Path], audit: Audit
) -> Iterator[tuple[str, Iterator[bytes]]]:
    """Yield the name and the pieces of each file of the archive, the manifest aside."""
    for name, path in tables.items():
        with path.open("rb") as rows:
            yield name, iter(partial(rows.read, _PIECE_BYTES), b"")
    for key in audit.files:
        if pieces := audit.read(key):
            yield _name_in_archive(study, key), pieces


def _name_in_archive(study: Study, key: str) -> str:
    return FILES + key.removeprefix(f"{study.folder}/")


def _named_files(study: Study) -> list[NamedFile]:
    return files_of(study, {model: _rows_to_export(study, model) for model in archived_models()})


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


def _snapshot(study: Study, work: Path) -> tuple[dict[str, Path], list[NamedFile], dict[str, Any]]:
    """Write the study's rows into `work`. Return those files, the stored ones and the manifest."""
    tables = {}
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
            if path.stat().st_size:
                tables[rows_name(model)] = path
        return tables, _named_files(study), _manifest(Study.objects.get(pk=study.pk), user_ids)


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
