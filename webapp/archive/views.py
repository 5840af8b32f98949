"""The views that export a study as an archive, and receive an archive to import."""

import itertools
from http import HTTPStatus
from typing import cast

from django.conf import settings
from django.contrib import messages
from django.http import HttpResponse, HttpResponseBase, JsonResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.urls import reverse
from django_htmx.http import HttpResponseClientRefresh

from analysis.core.wording import at_most, counted
from analysis.io.limits import Limits
from webapp.accounts.routes import RoutedRequest, signed_in
from webapp.archive.exporter import export_study, foreseen_faults
from webapp.archive.upload import (
    ImportedArchive,
    announce_archive,
    archive_uploads_of,
    start_import,
)
from webapp.common.downloads import download
from webapp.imports.views import announced_files, store_piece
from webapp.jobs.models import Job
from webapp.records.models import Upload
from webapp.studies.access import fetch
from webapp.studies.models import Study
from webapp.studies.removal import remove_study

_MOST_NAMED = 5


def export(request: RoutedRequest, study_id: int) -> HttpResponseBase:
    """Send the study's archive as a download, after a warning if it would be incomplete."""
    study = fetch(request, Study, study_id)
    is_incomplete = "incomplete" in request.POST
    if not is_incomplete and (faults := foreseen_faults(study)):
        context = {"study": study, "faults": faults}
        return render(request, "archive/incomplete.html", context, status=HTTPStatus.CONFLICT)
    pieces = export_study(signed_in(request), study)
    first = next(pieces)  # while a refusal can still be shown as a page
    content = itertools.chain([first], pieces)
    name = "incomplete-pulsebench.zip" if is_incomplete else "pulsebench.zip"
    return download(content, study.name, name, simulated=study.simulated)


def import_page(request: RoutedRequest) -> HttpResponse:
    """Show the page for importing an archive, or register the file that a POST announces.

    A POST is answered as `imports.views.announce` answers.
    """
    if request.method == "GET":
        context = {
            "limits": Limits.from_environment(),
            "archive_uploads": archive_uploads_of(signed_in(request)).exclude(job=None),
        }
        return render(request, "archive/import.html", context)
    file = announce_archive(signed_in(request), announced_files(request))
    address = reverse("archive-upload", args=[file.upload_id])
    places = [{"url": address, "received": file.received}]
    return JsonResponse(
        {"files": places, "piece_bytes": settings.UPLOAD_PIECE_BYTES, "finish": address}
    )


def archive_upload(request: RoutedRequest, archive_id: int) -> HttpResponse:
    """Take a piece of the archive (PUT), start its import (POST), or show the progress (GET).

    Once the job has ended, a GET removes the upload's temporary study and reports the outcome.
    """
    upload = _fetch_upload(request, archive_id)
    if request.method == "PUT":
        return store_piece(request, upload.files.get())
    if request.method == "POST":
        start_import(upload)
        return JsonResponse({"page": request.path})
    if upload.job is None:
        return redirect("import-study")
    if upload.job.active:
        return render(request, "archive/import.html", {"upload": upload})
    if "HX-Request" in request.headers:
        return HttpResponseClientRefresh()
    remove_study(upload.study)
    if upload.job.state != Job.State.DONE:
        messages.error(request, upload.job.error)
        return redirect("import-study")
    outcome = cast(ImportedArchive, upload.preview)
    if faults := outcome.get("faults"):
        messages.error(
            request,
            f"The study has been imported without {counted(len(faults), 'file')}, which its "
            f"history lists. You are its only member. {' '.join(at_most(faults, _MOST_NAMED))}",
        )
    else:
        messages.info(request, "The study has been imported. You are its only member.")
    return redirect("study", outcome["study"])


def cancel_archive_upload(request: RoutedRequest, archive_id: int) -> HttpResponse:
    remove_study(_fetch_upload(request, archive_id).study)
    return redirect("studies")


def _fetch_upload(request: RoutedRequest, archive_id: int) -> Upload:
    archive_uploads = archive_uploads_of(signed_in(request))
    return get_object_or_404(archive_uploads.select_related("job", "study"), pk=archive_id)
