"""A study's rows as plain data, found by following foreign keys. The bin and the archive use it."""

import datetime
import uuid
from collections.abc import Iterable, Mapping, Sequence
from functools import cache
from graphlib import TopologicalSorter
from typing import Any

from django.apps import apps
from django.db.models import Field, ForeignKey, Model, QuerySet

from webapp.studies.models import Study

Fields = dict[str, Any]
BATCH = 500


@cache
def study_paths() -> Mapping[type[Model], str]:
    """Return each model whose rows belong to a study, with the lookup that leads to the study.

    A model comes after those that it refers to. A lookup is a prefix, such as "patient__study__".
    """
    needs = {
        model: {key.related_model for key in foreign_keys_of(model)} - {model}
        for model in apps.get_models(include_auto_created=True)
    }
    paths: dict[type[Model], str] = {Study: ""}
    for model in TopologicalSorter(needs).static_order():
        lookups = [
            f"{key.name}__{paths[key.related_model]}"
            for key in foreign_keys_of(model)
            if key.related_model in paths and not key.null
        ]
        if lookups:
            paths[model] = min(lookups, key=lambda lookup: lookup.count("__"))
    return paths


def rows_in(study: Study, model: type[Model]) -> QuerySet[Any]:
    """Return the study's rows of a model, in order of id."""
    return model._base_manager.filter(**{f"{study_paths()[model]}pk": study.pk}).order_by("pk")


def study_of(row: Model) -> Study:
    """Return the study that a row belongs to."""
    owner: Any = row
    for name in study_paths()[type(row)].split("__")[:-1]:
        owner = getattr(owner, name)
    return owner


def columns_of(model: type[Model]) -> Sequence["Field[Any, Any]"]:
    return model._meta.concrete_fields


def foreign_keys_of(model: type[Model]) -> list[Any]:
    """Return the model's foreign keys, one-to-one fields included."""
    return [column for column in columns_of(model) if isinstance(column, ForeignKey)]


def fields_of(row: Model) -> Fields:
    """Return the row's values by column name, in a form that JSON can hold."""
    return {
        column.attname: _json_value(getattr(row, column.attname))
        for column in columns_of(type(row))
    }


def row_from(model: type[Model], fields: Fields) -> Model:
    """Build an unsaved row from what `fields_of` returned.

    A column that was added after the fields were written takes its default.
    """
    return model(
        **{
            column.attname: column.to_python(fields[column.attname])
            for column in columns_of(model)
            if column.attname in fields
        }
    )


def insert(model: type[Model], rows: Sequence[Model]) -> None:
    """Insert the rows in bulk, keeping their own dates where Django would put the present."""
    date_columns = [
        column.attname
        for column in columns_of(model)
        if getattr(column, "auto_now", False) or getattr(column, "auto_now_add", False)
    ]
    dates = [
        {name: getattr(row, name) for name in date_columns if getattr(row, name)} for row in rows
    ]
    model._base_manager.bulk_create(rows, batch_size=BATCH)
    if date_columns:
        for row, own_dates in zip(rows, dates, strict=True):
            for name, date in own_dates.items():
                setattr(row, name, date)
        model._base_manager.bulk_update(rows, date_columns, batch_size=BATCH)


def existing_ids(model: type[Model], ids: Iterable[int]) -> set[int]:
    """Return those of the ids that have a row in the model's table."""
    return set(model._base_manager.only("pk").in_bulk(set(ids)))


def _json_value(value: object) -> object:
    """Return a date or a UUID as text, and any other value as it is.

    Django's own encoder would drop the microseconds, by which runs are put in order.
    """
    return str(value) if isinstance(value, datetime.date | uuid.UUID) else value
