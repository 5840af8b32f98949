"""What an archive holds, and where.

    manifest.json      the format, the study, its people by name, every other file's SHA-256,
                       and the faults: the files that were missing or damaged at the export
    rows/MODEL.jsonl   one row a line, with its folder relative to the study's
    files/FOLDER/...   the stored files, as they are

A column that is added later needs only a default. Renaming or dropping one needs a new `FORMAT`,
and a step in `row_loader` that brings the old rows up to date.
"""

from django.db.models import Model

from webapp.records.models import Scan
from webapp.studies.models import Study
from webapp.studies.rows import foreign_keys_of, study_paths

FORMAT = 2
"""Format 1 had no list of faults, and each of its frozen reports held a copy of Plotly."""
MANIFEST = "manifest.json"
FILES = "files/"


def archived_models() -> list[type[Model]]:
    """Return the models whose rows an archive holds, `Study` aside, in the order of loading.

    A model stays out by saying `archived = False`, and so does any that cannot do without it.
    """
    kept: list[type[Model]] = [Study]
    for model in study_paths():
        needs = {key.related_model for key in foreign_keys_of(model) if not key.null} & set(
            study_paths()
        )
        if model not in (Study, Scan) and getattr(model, "archived", True) and needs <= {*kept}:
            kept.append(model)
    kept.remove(Study)  # its fields are in the manifest
    return kept


def rows_name(model: type[Model]) -> str:
    """Return the name, within an archive, of the file that holds a model's rows."""
    return f"rows/{model._meta.label_lower}.jsonl"
