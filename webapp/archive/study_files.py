"""The stored files that a study's archive must hold."""

from collections.abc import Mapping
from typing import Any

from django.db.models import Model, QuerySet

from webapp.operations.models import StoredFile
from webapp.storage.inventory import CHECKSUMS, NamedFile, Row, named_files, tables_of
from webapp.studies.models import Study


def files_of(study: Study, rows: Mapping[type[Model], QuerySet[Any]]) -> list[NamedFile]:
    """Return the files that those rows of a study name."""
    querysets = {model._meta.label_lower: queryset for model, queryset in rows.items()}
    querysets[CHECKSUMS] = StoredFile.objects.filter(folder__startswith=f"{study.folder}/")
    others = tables_of(querysets)
    # A study that is being imported is marked as binned, but its files count all the same.
    own: list[Row] = [{"id": study.pk, "name": study.name}]
    return named_files(
        lambda label, columns: own if label == "studies.study" else others(label, columns)
    )
