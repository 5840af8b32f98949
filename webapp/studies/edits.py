"""Changing a study itself, for pages and the API alike."""

from collections.abc import Mapping
from typing import Any

from django import forms
from django.db import transaction

from webapp.accounts.models import User
from webapp.studies import history
from webapp.studies.conflicts import Versioned, locked
from webapp.studies.models import Study


class StudyForm(Versioned, forms.ModelForm):  # type: ignore[type-arg]
    class Meta:
        model = Study
        fields = ["name"]
        labels = {"name": "Name of the study"}


@transaction.atomic
def save_study(user: User, study: Study, data: Mapping[str, Any]) -> StudyForm:
    """One with no id yet is created, with `user` as its owner. Errors mean nothing was saved."""
    before = {"Name": (study := locked(study)).name} if study.pk else {}
    form = StudyForm(data, instance=study)
    if form.is_valid():
        form.save()
        if not before:
            study.members.add(user)
        action = "renamed" if before else "created"
        history.note(user, study, action, "the study", before=before, after={"Name": study.name})
    return form
