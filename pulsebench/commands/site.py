"""Starting Django, for the commands that use the database."""

import os
import sqlite3
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import django
from django.db import DatabaseError

from analysis.core.errors import InputError
from webapp.common.faults import StorageAwayError


def start_django(data: Path | None, *, migrate: bool) -> None:
    """Set Django up on a data folder, and with `migrate` upgrade its database."""
    if data:  # a worker started from here inherits it
        os.environ["PULSEBENCH_DATA"] = str(data.resolve())
    os.environ.setdefault("DJANGO_SETTINGS_MODULE", "webapp.settings")
    django.setup()
    if migrate:
        from webapp.server.schema import upgrade

        with explaining_faults():
            if copy := upgrade():
                print(f"The database was upgraded. It is kept as it was in {copy}", file=sys.stderr)


@contextmanager
def explaining_faults() -> Iterator[None]:
    """Turn a failure of the database or the file store into an `InputError` with advice."""
    try:
        yield
    except StorageAwayError as error:
        raise InputError(f"{error} Check the PULSEBENCH_S3 settings.") from None
    except (DatabaseError, sqlite3.Error) as error:
        raise InputError(
            f"The database cannot be used. Check DATABASE_URL and --data. {error}"
        ) from None
