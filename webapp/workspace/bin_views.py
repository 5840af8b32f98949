"""The views of a study's bin, and of the studies that are in the bin themselves."""

from django.contrib import messages
from django.core.paginator import Paginator
from django.db import transaction
from django.http import HttpResponse
from django.shortcuts import get_object_or_404, redirect, render

from analysis.core.errors import InputError
from webapp.accounts.routes import RoutedRequest, signed_in
from webapp.bin import restoration
from webapp.bin.entries import empty_bin
from webapp.studies.access import binned_studies, fetch
from webapp.studies.conflicts import lock_row
from webapp.studies.models import BinEntry, Study
from webapp.studies.removal import remove_study

_ENTRIES_A_PAGE = 100


def bin_page(request: RoutedRequest, study_id: int) -> HttpResponse:
    study = fetch(request, Study, study_id)
    entries = study.bin.only("study", "subject", "author", "at")
    context = {
        "study": study,
        "tab": "bin",
        "page": Paginator(entries, _ENTRIES_A_PAGE).get_page(request.GET.get("page")),
        "newest": entries.first(),
    }
    return render(request, "workspace/bin.html", context)


def restore(request: RoutedRequest, entry_id: int) -> HttpResponse:
    """Put one entry of the bin back in its study."""
    entry = fetch(request, BinEntry, entry_id)
    try:
        restoration.restore(signed_in(request), entry)
    except InputError as problem:
        messages.error(request, f"Nothing was restored. {problem}")
    else:
        messages.info(request, f"Restored {entry}.")
    return redirect("bin", entry.study_id)


@transaction.atomic
def empty(request: RoutedRequest, study_id: int) -> HttpResponse:
    """Delete everything in a study's bin, unless its newest entry is not the one last shown."""
    study = lock_row(fetch(request, Study, study_id))
    newest = study.bin.values_list("pk", flat=True).first()
    if request.POST.get("newest", str(newest)) == str(newest):
        empty_bin(signed_in(request), study)
    else:
        messages.error(request, "Nothing was deleted: the bin has changed since you looked.")
    return redirect("bin", study.pk)


def restore_study(request: RoutedRequest, binned_id: int) -> HttpResponse:
    """Take a whole study back out of the bin."""
    study = get_object_or_404(binned_studies(signed_in(request)), pk=binned_id)
    restoration.restore_study(signed_in(request), study)
    return redirect(study)


def purge_study(request: RoutedRequest, binned_id: int) -> HttpResponse:
    """Delete a study that is in the bin for good, with its files."""
    study = get_object_or_404(binned_studies(signed_in(request)), pk=binned_id)
    remove_study(study)
    messages.info(request, f"{study} has been deleted, with its files.")
    return redirect("studies")
