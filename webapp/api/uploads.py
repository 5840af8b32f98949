"""Files on their way in: announced, sent in pieces, read into a preview, and confirmed."""

from datetime import datetime
from typing import Any, Literal

from django.conf import settings
from django.db import transaction
from django.db.models import QuerySet
from django.shortcuts import get_object_or_404
from ninja import Field, Query, Schema

from analysis.core.errors import InputError
from analysis.core.wording import listed
from webapp.accounts.routes import EDITOR, RoutedRequest, signed_in
from webapp.api.edits import problems_of
from webapp.api.errors import ApiError
from webapp.api.operations import operation
from webapp.api.runs import JobOut
from webapp.api.schemas import RequestBody, StorableText, paged
from webapp.imports import confirmation
from webapp.imports.answer_form import AnswerForm
from webapp.records import uploads
from webapp.records.models import Upload, UploadFile
from webapp.records.shapes import FilePreview
from webapp.studies.access import fetch
from webapp.studies.conflicts import lock_row
from webapp.studies.models import Study

_BYTES = {"content": {"application/octet-stream": {}}, "required": True}


class FileOut(Schema):
    id: int
    name: str
    size: int
    received: int = Field(
        description="How many bytes have arrived, which is the offset of the next piece."
    )


class FileRead(Schema):
    name: str
    kind: str
    patients: list[str]
    read_as: str
    warnings: list[str]
    problem: str = Field(description="Why the file would be left out, if it would.")
    question: str = Field(description="The choice that would settle the problem, if one would.")
    choices: dict[str, dict[str, str]] = Field(
        description="The choices that can be answered for the file, each with its values and "
        "their meanings. One with no values takes a number or a name."
    )
    answers: dict[str, str | float]


class PatientRead(Schema):
    label: str
    is_new: bool
    records: list[str]
    reference_count: int = Field(description="How many reference points would be added.")
    event_count: int = Field(0, description="How many events would be added.")


class Preview(Schema):
    files: list[FileRead]
    patients: list[PatientRead]
    notes: list[str]


class UploadSummary(Schema):
    id: int
    state: Literal["receiving", "reading", "preview", "importing", "imported"]
    job: JobOut | None
    created_at: datetime


class UploadOut(UploadSummary):
    piece_bytes: int = Field(
        settings.UPLOAD_PIECE_BYTES, description="The most bytes to send in one piece."
    )
    files: list[FileOut]
    preview: Preview | None = Field(description="What confirming would store.")

    @staticmethod
    def resolve_files(upload: Upload) -> list[UploadFile]:
        return list(upload.files.order_by("pk"))

    @staticmethod
    def resolve_preview(upload: Upload) -> dict[str, Any] | None:
        preview = upload.last_preview
        if upload.state != Upload.State.PREVIEW or not preview:
            return None
        return {**preview, "files": [_file_read(upload, entry) for entry in preview["entries"]]}


class NewFile(RequestBody):
    name: StorableText = Field(
        description="The file's name, after any folders, with / between them."
    )
    size: int = Field(ge=0, le=2**62)


class NewUpload(RequestBody):
    files: list[NewFile]
    patient: StorableText = Field(
        "", max_length=200, description="The patient's label, if all the files are one patient's."
    )


class Answers(RequestBody):
    files: dict[str, dict[str, StorableText | float | None]] = Field(
        description="By file name, a value for each choice. Null takes an answer back."
    )


def _file_read(upload: Upload, entry: FilePreview) -> dict[str, Any]:
    """Return the fields of a `FileRead`: a file's preview, with its choices and answers."""
    answers = upload.answers.get(entry["name"], {})
    form = AnswerForm(entry, answers)
    choices = {
        name: {value: str(meaning) for value, meaning in getattr(field, "choices", ()) if value}
        for name, field in form.fields.items()
    }
    return {**entry, "question": form.asked, "choices": choices, "answers": answers}


def _preview_entries(upload: Upload) -> dict[str, FilePreview]:
    """Return each file's preview by its name, or raise `ApiError` if there is no preview."""
    if upload.state != Upload.State.PREVIEW or not upload.last_preview:
        raise ApiError(409, f"The upload's state is {upload.state}, and this needs preview.")
    return {entry["name"]: entry for entry in upload.last_preview["entries"]}


@operation("GET", "/studies/{int:study_id}/uploads", EDITOR, list[UploadSummary])
@paged
def list_uploads(request: RoutedRequest, study_id: int) -> QuerySet[Upload]:
    return fetch(request, Study, study_id).uploads.select_related("job").defer("preview")


@operation("POST", "/studies/{int:study_id}/uploads", EDITOR, UploadOut, 201)
def create_upload(request: RoutedRequest, study_id: int, body: NewUpload) -> Upload:
    """Start an upload by announcing the names and sizes of its files.

    Then send the files that the response lists. It leaves out clutter, such as .DS_Store.
    """
    study = fetch(request, Study, study_id)
    user = signed_in(request)
    files = [uploads.Announced(file.name, file.size) for file in body.files]
    with transaction.atomic():
        # Always a new one: a name and a size are too little to tell that a file is the same.
        upload = uploads.create_upload(study, user, patient=body.patient.strip())
        return uploads.announce_files(study, user, files, upload=upload)[0]


@operation("GET", "/uploads/{int:upload_id}", EDITOR, UploadOut)
def get_upload(request: RoutedRequest, upload_id: int) -> Upload:
    return fetch(request, Upload, upload_id, "job")


@operation("DELETE", "/uploads/{int:upload_id}", EDITOR, None, 204)
def discard_upload(request: RoutedRequest, upload_id: int) -> None:
    """Delete an upload that has not been imported, with its files."""
    with transaction.atomic():
        upload = lock_row(fetch(request, Upload, upload_id))
        if upload.state == Upload.State.IMPORTED:
            raise ApiError(409, "These files have been imported. Delete their patients instead.")
        uploads.discard_upload(upload)


@operation("PUT", "/uploads/{int:upload_id}/files/{int:file_id}", EDITOR, FileOut, takes=_BYTES)
def send_piece(
    request: RoutedRequest, upload_id: int, file_id: int, offset: Query[int] = 0
) -> UploadFile:
    """Send one piece of a file.

    The body is the file's bytes from `offset` on. Sending a piece again does no harm.
    """
    file = get_object_or_404(fetch(request, Upload, upload_id).files, pk=file_id)
    if offset >= 0:
        received = uploads.add_piece(file, offset, request.body)
        if received >= offset + len(request.body):
            return file
    raise ApiError(409, f"The next piece of {file.name} starts at {file.received}.")


@operation("POST", "/uploads/{int:upload_id}/read", EDITOR, UploadOut, 202)
def read_upload(request: RoutedRequest, upload_id: int) -> Upload:
    """Start the job that reads the files, once all of them have been sent.

    When that job is done, the upload has a preview.
    """
    upload = fetch(request, Upload, upload_id)
    uploads.start_reading(upload)
    return upload


@operation("POST", "/uploads/{int:upload_id}/answers", EDITOR, UploadOut, 202)
def answer_upload(request: RoutedRequest, upload_id: int, body: Answers) -> Upload:
    """Answer the preview's questions or correct it, and start reading the files again."""
    with transaction.atomic():
        upload = lock_row(fetch(request, Upload, upload_id))
        entries = _preview_entries(upload)
        for name, given in body.files.items():
            if name not in entries:
                raise ApiError(422, fields={"files": f"The preview has {listed(entries)}."})
            earlier = upload.answers.get(name, {})
            form = AnswerForm(entries[name], earlier, earlier | given)
            unknown = {
                f"files.{name}.{c}": "No such choice." for c in given if c not in form.fields
            }
            if problems := unknown | problems_of(form, f"files.{name}."):
                raise ApiError(422, fields=problems)
            upload.answers[name] = form.answers()
        uploads.start_reading(upload)
    return upload


@operation("POST", "/uploads/{int:upload_id}/confirm", EDITOR, UploadOut, 202)
def confirm_upload(request: RoutedRequest, upload_id: int, skip_problems: bool = False) -> Upload:
    """Import and analyse what the preview shows.

    If the study has changed meanwhile, the upload comes back to a new preview instead.
    """
    upload = fetch(request, Upload, upload_id)
    if upload.state in (Upload.State.IMPORTING, Upload.State.IMPORTED):
        return upload
    problems = [entry["problem"] for entry in _preview_entries(upload).values() if entry["problem"]]
    if problems and not skip_problems:
        raise InputError(f"{problems[0]} To leave such files out, add skip_problems=true.")
    confirmation.confirm_upload(upload)
    return upload
