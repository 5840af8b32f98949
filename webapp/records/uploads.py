"""Receiving files in pieces, so that a dropped connection costs only the piece in flight."""

import contextlib
import zlib
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass
from datetime import timedelta
from functools import cache
from pathlib import Path
from typing import NamedTuple

from django.core.files.base import ContentFile
from django.core.files.storage import default_storage
from django.db import transaction
from django.db.models import F, Q, QuerySet
from django.utils import timezone

from analysis.core.errors import InputError
from analysis.core.signal import Progress
from analysis.core.wording import listed, quoted
from analysis.io.files import Bundle, File, is_clutter, tidy_name
from analysis.io.limits import Limits
from webapp import storage
from webapp.accounts.models import User
from webapp.common.digests import digest_of
from webapp.jobs.models import Job
from webapp.jobs.queue import enqueue
from webapp.records.joining import Joining, mark_whole
from webapp.records.models import Upload, UploadFile
from webapp.studies.models import Study

ABANDONED_AFTER = timedelta(days=7)
_LONGEST_NAME = 500


class Announced(NamedTuple):
    """A file that is about to be sent, as its sender describes it."""

    name: str
    size: int
    modified: int = 0


@dataclass(frozen=True, eq=False)
class _Original(File):
    """A stored upload's file. Fetching it checks it against the checksum that it arrived with."""

    checksum: Callable[[], str]

    def sha256(self) -> str:
        self.fetch()
        return self.checksum()


def create_upload(study: Study, user: User | None, **fields: object) -> Upload:
    folder = storage.new_folder(study.folder, "uploads")
    return Upload.objects.create(study=study, user=user, folder=folder, **fields)


@transaction.atomic
def announce_files(
    study: Study,
    user: User,
    files: Sequence[Announced],
    *,
    upload: Upload | None = None,
    patient: str = "",
) -> tuple[Upload, list[UploadFile | None]]:
    """Register files that are about to be sent, in `upload` or a new one.

    The same files again resume their upload. Returns the upload, and each file's row, or None for
    one that need not be sent.
    """
    if upload is None:
        fingerprint = digest_of([sorted(files), patient])
        unfinished = study.uploads.filter(
            user=user, state=Upload.State.RECEIVING, fingerprint=fingerprint
        )
        upload = unfinished.first() or create_upload(
            study, user, fingerprint=fingerprint, patient=patient
        )
    change_state(upload, Upload.State.RECEIVING)
    rows = register_files(upload, files)
    if not upload.files.exists():
        raise InputError(
            "There is no file to upload. Choose a record's header and its signal files."
        )
    return upload, rows


def register_files(upload: Upload, files: Sequence[Announced]) -> list[UploadFile | None]:
    """Create the upload's rows for the files, and return each one's row, or None for clutter.

    A file that differs from the one of its name already there takes its place. Raises `InputError`
    if the upload would exceed the server's limits.
    """
    limits = Limits.from_environment()
    rows = {row.name: row for row in upload.files.all()}
    tidied = [file._replace(name=tidy_name(file.name)) for file in files]
    wanted = {file.name: file for file in tidied if file.name and not is_clutter(file.name)}
    sizes = {name: row.size for name, row in rows.items()}
    sizes |= {name: file.size for name, file in wanted.items()}
    limits.check("files", len(sizes), "The upload holds")
    limits.check("upload_gb", sum(sizes.values()) / 1e9, "The upload is")
    for file in tidied:
        if len(file.name) > _LONGEST_NAME:
            raise InputError(f"{quoted(file.name)} has too long a name. Shorten it.")
        if wanted.get(file.name, file) != file:
            raise InputError(f"Two files are named {file.name}. Upload the folder that holds both.")
    for name, file in wanted.items():
        if name in rows and (rows[name].size, rows[name].modified) != (file.size, file.modified):
            replaced = rows.pop(name)
            storage.delete_on_commit(replaced.pieces, replaced.key)
            replaced.delete()
    new = [
        UploadFile(upload=upload, **file._asdict())
        for name, file in wanted.items()
        if name not in rows
    ]
    rows |= {row.name: row for row in UploadFile.objects.bulk_create(new)}
    return [rows[file.name] if file.name in wanted else None for file in tidied]


def add_piece(file: UploadFile, offset: int, piece: bytes) -> int:
    """Store the piece if it is the next one, and return how many bytes have arrived."""
    if offset + len(piece) > file.size:
        raise InputError(f"{file.name} is larger than was announced. Upload it again.")
    if offset == file.received and piece:
        default_storage.save(f"{file.pieces}/{offset}-{zlib.crc32(piece)}", ContentFile(piece))
        UploadFile.objects.filter(pk=file.pk, received=offset).update(received=offset + len(piece))
        Upload.objects.filter(pk=file.upload_id).update(touched_at=timezone.now())
        file.refresh_from_db(fields=["received"])
    return file.received


@transaction.atomic
def start_reading(upload: Upload) -> None:
    """Queue the job that reads the upload, or raise `InputError` if a file is incomplete."""
    unfinished = list(upload.files.filter(received__lt=F("size")).values_list("name", flat=True))
    if unfinished:
        raise InputError(
            f"{listed(unfinished)} did not arrive whole. Drop the files again to resume."
        )
    change_state(upload, Upload.State.READING, "read_upload", "Reading the files")


def change_state(upload: Upload, state: Upload.State, task: str = "", title: str = "") -> None:
    """Save the upload in a new state, and queue a job for `task` if one is named.

    Whatever job the upload had is deleted, so that its results cannot arrive late.
    """
    with transaction.atomic():
        current = Upload.objects.select_for_update().get(pk=upload.pk)
        importing = _job_of(current).filter(state__in=Job.ACTIVE, task="import_upload")
        if current.state == Upload.State.IMPORTED or importing.exists():
            raise InputError("These files have already been imported. Start a new upload.")
        _job_of(current).delete()
        upload.state = state
        upload.job = enqueue(upload.study, task, title, batch=upload.pk) if task else None
        upload.save()


def _job_of(upload: Upload) -> QuerySet[Job]:
    """Return a queryset of the upload's job, which is empty if it has none."""
    if upload.job_id is None:
        return Job.objects.none()
    return Job.objects.filter(pk=upload.job_id)


def join_pieces(upload: Upload, progress: Progress) -> None:
    """Store each file that is still in pieces as a whole one."""
    with Joining(upload) as joining:
        joining.finish(progress)


def add_local_files(upload: Upload, files: Iterable[File]) -> None:
    """Copy files from this machine into the upload."""
    files = list(files)
    rows = register_files(upload, [Announced(file.name, file.size) for file in files])
    for file, row in zip(files, rows, strict=True):
        if row:
            storage.save(row.key, file.fetch())
            mark_whole(row, File.at(file.fetch()).sha256())


def open_bundle(
    upload: Upload, work: Path, only: Collection[str] = (), joining: Joining | None = None
) -> Bundle:
    """Return the upload's files as a `Bundle`. Each is fetched from storage when it is read.

    `only` names the files wanted, so that one record of thousands does not pay for them all.

    Fetching a file of the `joining` waits until it is whole.
    """
    rows = upload.files.filter(name__in=only) if only else upload.files.all()
    if len(rows) < len(only):
        rows = upload.files.filter(Q(name__in=only) | Q(name__iendswith=".zip"))
    files = (_original(row, work, joining) for row in rows)
    return Bundle(files, work, Limits.from_environment())


@transaction.atomic
def discard_upload(upload: Upload) -> None:
    """Delete the upload, with its stored files and its job."""
    storage.delete_on_commit(upload.folder)
    upload.delete()
    _job_of(upload).delete()


def discard_abandoned() -> None:
    """Delete the uploads that never arrived whole, and have been untouched for a week.

    One that waits at its preview is the user's to discard.
    """
    stale = Upload.objects.filter(
        state=Upload.State.RECEIVING, touched_at__lt=timezone.now() - ABANDONED_AFTER
    )
    for upload in stale.exclude(job__state__in=Job.ACTIVE):
        discard_upload(upload)


def _original(row: UploadFile, work: Path, joining: Joining | None) -> _Original:
    is_new = joining is not None and joining.includes(row)

    def checksum() -> str:
        return joining.wait_for(row) if joining and is_new else row.sha256

    @cache
    def fetch() -> Path:
        checksum()  # which waits until the file is whole
        # A new file is not checked against the checksum that has just been taken of it.
        return _fetch_or_ask_again(row, work, trusted=is_new)

    return _Original(row.name, row.size, fetch, checksum)


def _fetch_or_ask_again(row: UploadFile, work: Path, trusted: bool) -> Path:
    """Return a local path to the stored file, or raise `InputError` if it is missing or damaged.

    In that case a file that is not imported yet is marked as not received, to be sent again. A
    zip's checksum is not checked: its members have their own, and one record should not pay for
    all.
    """
    with contextlib.suppress(FileNotFoundError):
        file = File.at(storage.local_path(row.key, work), row.name)
        if file.size == row.size and (
            trusted or file.suffix == ".zip" or file.sha256() == row.sha256
        ):
            return file.fetch()
    problem = f"{row.name} is missing or damaged in the server's storage."
    if row.upload.state == Upload.State.IMPORTED:
        raise InputError(
            f"{problem} Restore it from a backup, or remove the record and upload it again."
        )
    UploadFile.objects.filter(pk=row.pk).update(sha256="", received=0)
    raise InputError(f"{problem} Upload it again.")
