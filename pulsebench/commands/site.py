"""Starting Django, for the commands that use the database."""

import os
from pathlib import Path

import django
from django.core.management import call_command
from django.db import OperationalError, connection

from analysis.errors import InputError


def open_site(data: Path | None, *, migrate: bool) -> None:
    if data:
        os.environ["PULSEBENCH_DATA"] = str(
            data.resolve()
        )  # a worker started from here inherits it
    os.environ.setdefault("DJANGO_SETTINGS_MODULE", "webapp.settings")
    django.setup()
    if migrate:
        try:
            connection.ensure_connection()
        except OperationalError as error:
            raise InputError(
                f"The database cannot be opened. Check DATABASE_URL and --data. {error}"
            ) from None
        call_command("migrate", interactive=False, verbosity=0)
