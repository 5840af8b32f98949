"""Noticing a database that does not belong to the stored files.

Checking only the files that a database names would find an empty or outdated database whole.
"""

import contextlib
from collections.abc import Mapping
from typing import Any

from django.core.files.storage import default_storage
from django.db.models import Model

from analysis.core.errors import InputError
from analysis.core.wording import listed
from webapp import storage
from webapp.operations.models import Leftover
from webapp.server import schema
from webapp.studies.models import Study


def check_database_is_ours() -> list[str]:
    """Return a warning if the storage holds studies that the database does not know.

    Raises `InputError` if it knows none of those that are stored.
    """
    models = schema.models_after(schema.applied_migrations())
    # In this order, a study that is added or deleted meanwhile is never taken for unknown.
    stored = _stored_folders()
    known = {f"studies/{key.hex}" for key in _column(models, Study, "key")}
    due_to_go = set(_column(models, Leftover, "folder"))
    unknown = sorted(folder for folder in stored - known - due_to_go if any(storage.sizes(folder)))
    if not unknown:
        return []
    problem = (
        f"The storage holds studies that the database does not know: {listed(unknown)}. "
        "Check DATABASE_URL and --data. If both are right, move those folders out of the storage."
    )
    if stored.isdisjoint(known):
        raise InputError(problem)
    return [problem]


def _stored_folders() -> set[str]:
    with contextlib.suppress(FileNotFoundError):  # nothing has been stored yet
        return {f"studies/{name}" for name in default_storage.listdir("studies")[0]}
    return set()


def _column(models: Mapping[str, type[Model]], model: type[Model], name: str) -> list[Any]:
    """Return a column of a table, which a database of an earlier release may not have."""
    table = models.get(model._meta.label_lower)
    return list(table._base_manager.values_list(name, flat=True)) if table else []
