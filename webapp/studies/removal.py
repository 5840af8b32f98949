"""Deleting a study for good, together with its files."""

from django.db import transaction

from webapp import storage
from webapp.studies import placeholder_users
from webapp.studies.models import Study


@transaction.atomic
def remove_study(study: Study) -> None:
    """Delete the study for good, with its stored files and its placeholder users."""
    storage.delete_on_commit(study.folder)
    study.delete()
    placeholder_users.delete_all(study)
