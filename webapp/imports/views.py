"""The views of an upload: sending its files, answering questions, and confirming the import."""

import json
from typing import cast

from django.conf import settings
from django.contrib import messages
from django.db import transaction
from django.http import HttpResponse, JsonResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.urls import reverse

from analysis.core.errors import InputError
from analysis.core.wording import counted, listed
from analysis.io.limits import Limits
from analysis.io.waveforms.readers import readable_formats
from webapp.accounts.routes import RoutedRequest, signed_in
from webapp.common.forms import cleaned_or_raise
from webapp.imports.answer_form import AnswerForm
from webapp.imports.confirmation import confirm_upload
from webapp.imports.preview_page import preview_context
from webapp.records import uploads
from webapp.records.models import Upload, UploadFile
from webapp.records.shapes import ImportOutcome
from webapp.studies.access import fetch
from webapp.studies.models import Patient, Study

_MALFORMED = "The list of files is malformed. Reload the page and try again."


def new_upload(request: RoutedRequest, study_id: int) -> HttpResponse:
    """Show the page on which files are dropped."""
    study = fetch(request, Study, study_id)
    context = {
        "study": study,
        "tab": "upload",
        "patient": _requested_patient(request, study),
        "formats": readable_formats(),
        "limits": Limits.from_environment(),
        "physionet": bool(settings.PHYSIONET_URL),
    }
    return render(request, "imports/new_upload.html", context)


def announce(request: RoutedRequest, study_id: int) -> HttpResponse:
    """Register the posted files, and answer with where to send each and how much has arrived."""
    study = fetch(request, Study, study_id)
    files = announced_files(request)
    upload_id = _whole_number(request.GET.get("upload") or "0")
    if upload_id is None:
        raise InputError(_MALFORMED)
    patient = _requested_patient(request, study)
    upload, rows = uploads.announce_files(
        study,
        signed_in(request),
        files,
        upload=get_object_or_404(study.uploads, pk=upload_id) if upload_id else None,
        patient=patient.label if patient else "",
    )
    places = [
        {"url": reverse("piece", args=[upload.pk, row.pk]), "received": row.received}
        if row
        else None
        for row in rows
    ]
    finish_url = reverse("finish-upload", args=[upload.pk])
    return JsonResponse(
        {"files": places, "piece_bytes": settings.UPLOAD_PIECE_BYTES, "finish": finish_url}
    )


def announced_files(request: RoutedRequest) -> list[uploads.Announced]:
    """Return the files that the request's JSON lists, or raise `InputError` if it is malformed."""
    try:
        files = [
            uploads.Announced(str(file["name"]), int(file["size"]), int(file["modified"]))
            for file in json.loads(request.body)["files"]
        ]
        if any(file.size < 0 or abs(file.modified) > 2**62 for file in files):
            raise ValueError(files)
    except (ValueError, TypeError, KeyError, OverflowError):
        raise InputError(_MALFORMED) from None
    return files


def piece(request: RoutedRequest, upload_id: int, file_id: int) -> HttpResponse:
    """Receive one piece of one of the upload's files."""
    file = get_object_or_404(fetch(request, Upload, upload_id).files, pk=file_id)
    return store_piece(request, file)


def store_piece(request: RoutedRequest, file: UploadFile) -> HttpResponse:
    """Store the request's body as a piece of the file, and answer with the bytes received."""
    if (offset := _whole_number(request.GET.get("offset", ""))) is None:
        raise InputError(f"A piece of {file.name} does not say where it belongs.")
    return JsonResponse({"received": uploads.add_piece(file, offset, request.body)})


def finish(request: RoutedRequest, upload_id: int) -> HttpResponse:
    """Start reading an upload whose files have all been sent, and answer with its page."""
    upload = fetch(request, Upload, upload_id)
    uploads.start_reading(upload)
    return JsonResponse({"page": upload.get_absolute_url()})


def upload_page(request: RoutedRequest, upload_id: int) -> HttpResponse:
    """Show the upload's progress or its preview. Once it is imported, redirect to the result."""
    upload = fetch(request, Upload, upload_id, "job")
    if upload.state == Upload.State.IMPORTED:
        return _after_import(request, upload)
    context = {"study": upload.study, "tab": "upload", "upload": upload}
    if upload.state == Upload.State.PREVIEW:
        return render(
            request,
            "imports/preview.html",
            context | preview_context(upload, request.GET.get("page")),
        )
    return render(request, "imports/waiting.html", context)


@transaction.atomic
def answer(request: RoutedRequest, upload_id: int) -> HttpResponse:
    """Save the answers about one file, and read the upload again.

    With "alike", the answer to its question also goes to every file with the same question.
    """
    upload = fetch(request, Upload, upload_id)
    preview = upload.last_preview
    entries = {entry["name"]: entry for entry in preview["entries"]} if preview else {}
    entry = entries.get(request.POST.get("file", ""))
    if entry is None:
        raise InputError("That file is no longer in the upload. Reload the page.")
    form = AnswerForm(entry, upload.answers.get(entry["name"], {}), request.POST)
    cleaned_or_raise(form)
    given = form.answers()
    upload.answers[entry["name"]] = given
    if request.POST.get("alike") and form.asked in given:
        for name, other in entries.items():
            if other["question"] == entry["question"]:
                upload.answers.setdefault(name, {})[form.asked] = given[form.asked]
    uploads.start_reading(upload)
    return redirect(upload)


def confirm(request: RoutedRequest, upload_id: int) -> HttpResponse:
    """Start importing a previewed upload."""
    upload = fetch(request, Upload, upload_id)
    if upload.state not in (Upload.State.IMPORTING, Upload.State.IMPORTED):  # else a second click
        confirm_upload(upload)
    return redirect(upload)


@transaction.atomic
def discard(request: RoutedRequest, upload_id: int) -> HttpResponse:
    """Delete an upload that has not been imported."""
    upload = fetch(request, Upload, upload_id)
    if upload.state == Upload.State.IMPORTED:
        raise InputError(
            "These files have been imported. Delete their patients or records instead."
        )
    uploads.discard_upload(upload)
    return redirect(upload.study)


def _requested_patient(request: RoutedRequest, study: Study) -> Patient | None:
    wanted = _whole_number(request.GET.get("patient", ""))
    return None if wanted is None else get_object_or_404(study.patients, pk=wanted)


def _whole_number(text: str) -> int | None:
    return int(text) if text.isascii() and text.isdecimal() and len(text) < 19 else None


def _after_import(request: RoutedRequest, upload: Upload) -> HttpResponse:
    outcome = cast(ImportOutcome, upload.preview)
    if left_out := outcome["left_out"]:
        messages.warning(request, f"{counted(len(left_out), 'file')} left out: {listed(left_out)}.")
    if outcome["only_patient"] is None:
        return redirect(upload.study)
    patient = upload.study.patients.filter(pk=outcome["only_patient"]).first()
    return redirect(patient or upload.study)
