"""The views that list, save, download and delete a study's combined estimators."""

from collections.abc import Callable

from django import forms
from django.contrib import messages
from django.http import HttpResponse, HttpResponseBase
from django.shortcuts import redirect, render

from analysis.core.errors import InputError
from analysis.core.wording import quoted
from analysis.evaluation.combination.file import LARGEST_BYTES, read_combination
from analysis.evaluation.combination.model import Combination
from webapp.accounts.roles import Role
from webapp.accounts.routes import RoutedRequest, signed_in
from webapp.bin.entries import discard
from webapp.cohorts.parameters import AnalysisParameters
from webapp.cohorts.results import learned_combination
from webapp.combinations.models import SavedCombination
from webapp.combinations.store import save
from webapp.common.downloads import download
from webapp.common.forms import cleaned_or_raise
from webapp.studies.access import fetch, fetch_for, visible
from webapp.studies.models import Study


class _NameForm(forms.Form):
    name = forms.CharField(max_length=100)


class _UploadForm(_NameForm):
    file = forms.FileField()


class _CopyForm(_NameForm):
    source = forms.IntegerField(label="Combined estimator")


def combination_list(request: RoutedRequest, study_id: int) -> HttpResponse:
    """Show the study's combined estimators, and those that can be copied from other studies."""
    study = fetch(request, Study, study_id)
    elsewhere = visible(request, SavedCombination).exclude(study=study).select_related("study")
    context = {
        "study": study,
        "tab": "combination",
        "saved": [(saved, saved.combination) for saved in study.combinations.all()],
        "elsewhere": elsewhere.defer("content").order_by("study__name", "name"),
    }
    return render(request, "cohorts/combinations.html", context)


def learn(request: RoutedRequest, study_id: int) -> HttpResponse:
    """Learn a combined estimator from the cohort that the address describes, and save it."""
    study = fetch(request, Study, study_id)

    def learned() -> Combination:
        return learned_combination.wait(study, AnalysisParameters.from_query(request.GET))

    return _save_and_redirect(request, study, learned)


def upload(request: RoutedRequest, study_id: int) -> HttpResponse:
    """Save the combined estimator in an uploaded file."""
    study = fetch(request, Study, study_id)

    def uploaded() -> Combination:
        file = cleaned_or_raise(_UploadForm(request.POST, request.FILES))["file"]
        return read_combination(file.read(LARGEST_BYTES + 1), quoted(file.name))

    return _save_and_redirect(request, study, uploaded)


def copy(request: RoutedRequest, study_id: int) -> HttpResponse:
    """Save a copy of a combined estimator from any study that the user can see."""
    study = fetch(request, Study, study_id)

    def copied() -> Combination:
        source = cleaned_or_raise(_CopyForm(request.POST))["source"]
        return fetch_for(signed_in(request), SavedCombination, source, Role.VIEWER).combination

    return _save_and_redirect(request, study, copied)


def combination_file(request: RoutedRequest, combination_id: int) -> HttpResponseBase:
    """Send a saved combined estimator as a JSON file."""
    saved = fetch(request, SavedCombination, combination_id)
    simulated = saved.combination.simulated
    return download(saved.content.encode(), saved.name, "combination.json", simulated=simulated)


def delete(request: RoutedRequest, combination_id: int) -> HttpResponse:
    """Move a saved combined estimator to the study's bin."""
    saved = fetch(request, SavedCombination, combination_id)
    discard(signed_in(request), saved)
    return redirect("combinations", saved.study_id)


def _save_and_redirect(
    request: RoutedRequest, study: Study, make: Callable[[], Combination]
) -> HttpResponse:
    """Save what `make` returns under the posted name. Bad input becomes a message on the list."""
    try:
        user = signed_in(request)
        name = cleaned_or_raise(_NameForm(request.POST))["name"]
        save(user, study, name, make())
    except InputError as problem:
        messages.error(request, f"Nothing was saved. {problem}")
    return redirect("combinations", study.pk)
