"""Changing a study itself, for pages and the API alike."""

from collections.abc import Mapping
from typing import Any

from django import forms
from django.db import transaction

from webapp.accounts.models import User
from webapp.studies import history
from webapp.studies.conflicts import Versioned, lock_row
from webapp.studies.models import Study


class StudyForm(Versioned, forms.ModelForm):  # type: ignore[type-arg]
    class Meta:
        model = Study
        fields = ["name"]
        labels = {"name": "Name of the study"}


@transaction.atomic
def save_study(user: User, study: Study, data: Mapping[str, Any]) -> StudyForm:
    """Validate `data`, save the study and return the form. If that has errors, nothing is saved.

    A study with no id yet is created, with `user` as its owner.
    """
    is_new = not study.pk
    if not is_new:
        study = lock_row(study)
    before = {} if is_new else {"Name": study.name}
    form = StudyForm(data, instance=study)
    if form.is_valid():
        form.save()
        if is_new:
            study.members.add(user)
        action = "created" if is_new else "renamed"
        history.note(user, study, action, "the study", before=before, after={"Name": study.name})
    return form
