"""Keeping the ids of rows in the bin from being given out again. It runs after migrating.

SQLite forgets the ids it has given out when it rebuilds a table, and so does any database that
is loaded from a dump of rows.
"""

from collections import defaultdict
from typing import Any

from django.apps import apps
from django.db import connections

from webapp.studies.models import BinEntry


def reserve_ids(using: str, **_: Any) -> None:
    """Advance each table's id sequence past the ids that rows in the bin may have."""
    connection = connections[using]
    with connection.cursor() as cursor:
        if BinEntry._meta.db_table not in connection.introspection.table_names(cursor):
            return
        highest: dict[str, int] = defaultdict(int)
        for last_ids in BinEntry.objects.using(using).values_list("last_ids", flat=True):
            highest |= {label: max(last, highest[label]) for label, last in last_ids.items()}
        for label, last in highest.items():
            table = apps.get_model(label)._meta.db_table
            if connection.vendor == "sqlite":
                cursor.execute(
                    "DELETE FROM sqlite_sequence WHERE name = %s AND seq < %s", [table, last]
                )
                cursor.execute(
                    "INSERT INTO sqlite_sequence (name, seq) SELECT %s, %s "
                    "WHERE NOT EXISTS (SELECT 1 FROM sqlite_sequence WHERE name = %s)",
                    [table, last, table],
                )
            else:
                cursor.execute(
                    "SELECT setval(s, %s) FROM pg_get_serial_sequence(%s, 'id') AS s "
                    "WHERE nextval(s) < %s",
                    [last, table, last],
                )
