"""A table as lines of JSON: the names of its columns, and then its rows."""

import base64
import itertools
import json
from collections.abc import Iterable, Iterator
from typing import Any

from django.db import connection
from django.db.models import Field, JSONField, Model

_ROWS_AT_ONCE = 500


def dump(model: type[Model]) -> Iterator[bytes]:
    """Yield the model's table as lines of JSON."""
    columns = [field.attname for field in model._meta.local_concrete_fields]
    rows = model._base_manager.order_by("pk").values_list(*columns).iterator(_ROWS_AT_ONCE)
    for row in itertools.chain([columns], rows):
        yield json.dumps(row, default=_as_text).encode() + b"\n"


def rows(lines: Iterable[bytes]) -> Iterator[dict[str, Any]]:
    """Yield the rows that `dump` wrote, each by the names of its columns."""
    values = map(json.loads, lines)
    columns = next(values)
    for row in values:
        yield dict(zip(columns, row, strict=True))


def load(model: type[Model], lines: Iterable[bytes]) -> None:
    """Insert the rows that `dump` wrote into the model's table.

    It uses plain SQL, because saving a model would give its automatic dates new values.
    """
    rows = map(json.loads, lines)
    quote = connection.ops.quote_name
    known = {field.attname: field for field in model._meta.local_concrete_fields}
    fields = [known[name] for name in next(rows)]
    columns = ", ".join(quote(field.column or "") for field in fields)
    places = ", ".join(["%s"] * len(fields))
    insert = f"INSERT INTO {quote(model._meta.db_table)} ({columns}) VALUES ({places})"
    with connection.cursor() as cursor:
        while batch := list(itertools.islice(rows, _ROWS_AT_ONCE)):
            cursor.executemany(insert, [list(map(_for_database, fields, row)) for row in batch])


def _as_text(value: object) -> str:
    """Return a value as the text that its field's `to_python` reads, to the microsecond."""
    return base64.b64encode(value).decode() if isinstance(value, bytes | memoryview) else str(value)


def _for_database(field: "Field[Any, Any]", value: Any) -> Any:
    if value is None and isinstance(field, JSONField) and not field.null:
        return field.get_db_prep_value(None, connection)  # JSON's null, and not SQL's
    return field.get_db_prep_save(None if value is None else field.to_python(value), connection)
