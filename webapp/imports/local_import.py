"""Importing files that are already on the server's own disk."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

from django.db import transaction

from analysis.core.errors import InputError
from analysis.core.wording import listed
from analysis.io.files import File
from webapp import storage
from webapp.accounts.models import User
from webapp.accounts.roles import Role
from webapp.imports.confirmation import lock_and_check_plan, store_plan, store_series
from webapp.imports.proposal import Proposal
from webapp.records.uploads import add_local_files, create_upload, discard_upload
from webapp.studies.models import Study
from webapp.studies.removal import remove_study


def find_user(username: str | None) -> User | None:
    """Return the active account of that name or, given no name, the only active one.

    With no name and no account, it returns None. Raises `InputError` if the name is unknown, or if
    it is needed to choose among several.
    """
    active = User.objects.filter(is_active=True)
    accounts = list(active.filter(username=username) if username else active)
    if len(accounts) > 1 or (username and not accounts):
        known = listed(active.values_list("username", flat=True)) or "none"
        raise InputError(f"Say whose study it is with --user. The accounts are: {known}.")
    return accounts[0] if accounts else None


def find_study(name: str, username: str | None) -> tuple[User | None, Study | None]:
    """Return the user, and their study of that name, or None in its place if they have none.

    Raises `InputError` if the user may not add data to it. With no account yet, a study has no
    member until the first account takes it.
    """
    if not 0 < len(name.strip()) <= 200:
        raise InputError("A study's name has 1 to 200 characters.")
    user = find_user(username)
    studies = list(Study.objects.filter(name=name, members=user, binned_at=None))
    if len(studies) > 1:
        raise InputError(f"{len(studies)} studies are named {name}. Rename one in the browser.")
    if user and studies and studies[0].membership_set.get(user=user).role < Role.EDITOR:
        raise InputError(f"{user.username} may not add data to {name}. Ask an owner of the study.")
    return user, studies[0] if studies else None


def import_files(
    study: Study | None,
    name: str,
    user: User | None,
    files: Sequence[File],
    answers: Mapping[str, Any],
    proposal: Proposal,
) -> Study:
    """Copy the files in and store the plan. If anything fails, nothing is left behind."""
    target = study or Study.objects.create(name=name)
    upload = create_upload(target, user, answers=answers, preview=proposal.preview)
    series: dict[tuple[str, str], str] = {}
    try:
        add_local_files(upload, files)
        series = store_series(proposal.plan, partial(storage.new_folder, target.folder))
        with transaction.atomic():
            if not lock_and_check_plan(proposal.plan, target):
                raise InputError(
                    f"{name} changed while the files were being read. Import them again."
                )
            if user:
                target.members.add(user)
            store_plan(upload, proposal.plan, series)
    except BaseException:
        storage.delete_on_commit(*series.values())
        discard_upload(upload)
        if study is None:
            remove_study(target)
        raise
    return target
