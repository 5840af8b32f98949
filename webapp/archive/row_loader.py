"""An archive's rows, given new ids. A row can refer only to another in the same archive."""

import json
import math
import re
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from django.db.models import Model

from analysis.core.wording import quoted
from analysis.io.files import File
from webapp.accounts.models import User
from webapp.archive.layout import FILES, archived_models, rows_name
from webapp.archive.verification import MOST_JSON_BYTES, Archive, damaged, too_new
from webapp.jobs.models import Job
from webapp.records.models import Upload
from webapp.records.shapes import ImportOutcome
from webapp.studies import placeholder_users
from webapp.studies.models import Change, Study
from webapp.studies.rows import BATCH, Fields, columns_of, foreign_keys_of, insert, row_from

Ids = dict[type[Model], dict[int, int]]
"""For each model, a map from a row's id in the archive to its id on this server."""

_FOLDER = re.compile(r"[a-z_-]+/[0-9a-f]{32}")


def load_rows(archive: Archive, study: Study) -> Ids:
    """Save `study` with the archive's fields and all its rows, and return their new ids.

    Call this in a transaction.
    """
    models = {rows_name(model): model for model in archived_models()}
    if any(name not in models and not name.startswith(FILES) for name in archive.files):
        raise too_new(archive.name)
    loader = _Loader(archive, study)
    for name, model in models.items():
        if name in archive.files:
            loader.load(model, archive.files[name])
    return loader.ids


class _Loader:
    """Inserts an archive's rows. Making one saves the study and its placeholder users."""

    def __init__(self, archive: Archive, study: Study) -> None:
        self._archive = archive
        self._study = study
        self.ids: Ids = defaultdict(dict)
        fields = archive.manifest["study"]
        given = self._validated_row(
            Study, fields | {"key": study.key, "binned_at": study.binned_at}
        )
        for column in columns_of(Study):
            setattr(study, column.attname, getattr(given, column.attname))
        insert(Study, [study])
        self.ids[Study][fields["id"]] = study.pk
        for old, name in archive.manifest["people"].items():
            self.ids[User][int(old)] = placeholder_users.create(study, name).pk

    def load(self, model: type[Model], file: File) -> None:
        """Insert a model's rows from their file, in batches."""
        waiting: dict[int, Model] = {}
        self_keys = [key.attname for key in foreign_keys_of(model) if key.related_model is model]
        for fields in _lines(file):
            if len(waiting) == BATCH or any(fields.get(name) in waiting for name in self_keys):
                self._save(model, waiting)
            if fields["id"] in waiting or fields["id"] in self.ids[model]:
                raise damaged(self._archive.name, f"two rows of {file.name} have one id")
            waiting[fields["id"]] = self._validated_row(model, self._local_fields(model, fields))
        self._save(model, waiting)

    def _save(self, model: type[Model], waiting: dict[int, Model]) -> None:
        insert(model, list(waiting.values()))
        self.ids[model] |= {old: row.pk for old, row in waiting.items()}
        waiting.clear()

    def _local_fields(self, model: type[Model], given: Fields) -> Fields:
        """Return a row's fields with this server's ids, folders and names, and no job active."""
        fields = dict(given)
        for key in foreign_keys_of(model):
            if (old := fields.get(key.attname)) is not None:
                if old not in self.ids[key.related_model]:
                    raise damaged(self._archive.name, f"{rows_name(model)} refers outside it")
                fields[key.attname] = self.ids[key.related_model][old]
        if folder := fields.get("folder"):
            if not _FOLDER.fullmatch(folder):
                raise damaged(self._archive.name, f"{quoted(folder)} is not a folder of a study")
            fields["folder"] = f"{self._study.folder}/{folder}"
        elif any(column.name == "folder" and not column.blank for column in columns_of(model)):
            raise damaged(self._archive.name, f"a row of {rows_name(model)} has no folder")
        if model is Job and fields["state"] in Job.ACTIVE:
            fields |= {"state": Job.State.CANCELLED, "claim": None}
        elif model is Job and fields["state"] == Job.State.DONE:
            fields["progress"] = 1
        elif model is Upload:  # a preview can name a stored file, which a job would then read
            outcome = ImportOutcome(only_patient=None, left_out=[])
            fields |= {"state": Upload.State.IMPORTED, "job_id": None, "preview": outcome}
        elif model is Change and fields["author"]:
            fields["author"] = placeholder_users.name_for(self._study, fields["author"])
        return fields

    def _validated_row(self, model: type[Model], fields: Fields) -> Model:
        """Build an unsaved row with no id, and raise if a field is unknown or invalid."""
        if fields.keys() - {column.attname for column in columns_of(model)}:
            raise too_new(self._archive.name)
        row = row_from(model, fields | {"id": None})
        for column in columns_of(model):
            value = getattr(row, column.attname)
            column.run_validators(value)
            if isinstance(value, float) and not math.isfinite(value):
                raise ValueError(column.name)
        return row


def _lines(file: File) -> Iterator[Any]:
    with file.fetch().open("rb") as lines:
        while line := lines.readline(MOST_JSON_BYTES):
            yield json.loads(line)
