"""An archive that comes from a browser, in pieces like any upload, and is imported by a job.

An upload and a job each need a study, so they get a temporary one. It is marked as binned and has
no member, so nobody sees it. It is removed when the sender has been told the outcome.
"""

import contextlib
from collections.abc import Iterator
from typing import NotRequired, TypedDict

from django.db import transaction
from django.db.models import QuerySet
from django.utils import timezone

from analysis.core.errors import InputError
from analysis.io.files import File
from webapp import storage
from webapp.accounts.models import User
from webapp.archive.importer import import_study
from webapp.common.digests import digest_of
from webapp.jobs.execution import Attempt
from webapp.records import uploads
from webapp.records.models import Upload, UploadFile
from webapp.storage.audit import Fault
from webapp.studies.conflicts import lock_row
from webapp.studies.models import Study
from webapp.studies.removal import remove_study


class ImportedArchive(TypedDict):
    """An `ArchiveOutcome`, with what the import had to leave out."""

    study: int
    faults: NotRequired[list[str]]
    """A sentence for each file that was missing or damaged."""


def archive_uploads_of(user: User) -> QuerySet[Upload]:
    return Upload.objects.filter(user=user, study__in=_unclaimed_studies())


@transaction.atomic
def announce_archive(user: User, files: list[uploads.Announced]) -> UploadFile:
    """Register an archive that is about to be sent, and return its file's row.

    The same file again resumes its upload.
    """
    if len(files) != 1 or not files[0].name.lower().endswith(".zip"):
        raise InputError("Choose one file: the zip that was exported from a study's settings.")
    begun = archive_uploads_of(user).filter(
        state=Upload.State.RECEIVING, fingerprint=digest_of([files, ""])
    )
    if upload := begun.first():
        return upload.files.get()
    temporary = Study.objects.create(name="An archive on its way", binned_at=timezone.now())
    upload, _ = uploads.announce_files(temporary, user, files)
    return upload.files.get()


@transaction.atomic
def start_import(upload: Upload) -> None:
    """Queue the job that imports a fully received archive, unless that has been done already."""
    upload = lock_row(upload)
    if upload.state == Upload.State.RECEIVING:
        file = upload.files.get()
        if file.received < file.size:
            raise InputError(f"{file.name} did not arrive whole. Drop it again to resume.")
        title = f"Importing {file.name}"
        uploads.change_state(upload, Upload.State.IMPORTING, "import_archive", title)


def import_archive(attempt: Attempt) -> None:
    """Do the job that makes a study of an uploaded archive."""
    upload = attempt.job.upload
    faults: list[Fault] = []

    @contextlib.contextmanager
    def publishing(study: Study) -> Iterator[None]:
        with attempt.publishing():
            yield
            outcome = ImportedArchive(study=study.pk, faults=list(map(str, faults)))
            Upload.objects.filter(pk=upload.pk).update(preview=outcome)
            storage.delete_on_commit(upload.folder)

    with storage.scratch() as work:
        uploads.join_pieces(upload, attempt.progress)
        row = upload.files.get()
        file = File.at(storage.local_path(row.key, work), row.name.rpartition("/")[2])
        try:
            import_study(upload.user, file, attempt.progress, publishing, faults.extend)
        except InputError:
            storage.delete_on_commit(upload.folder)
            raise


def discard_unclaimed() -> None:
    """Remove the binned studies that have no member, once they have been so for a week.

    They are the temporary studies that nobody came back for, and imports that a crash cut short.
    """
    for study in _unclaimed_studies().filter(
        binned_at__lt=timezone.now() - uploads.ABANDONED_AFTER
    ):
        remove_study(study)


def _unclaimed_studies() -> QuerySet[Study]:
    return Study.objects.filter(members=None).exclude(binned_at=None)
