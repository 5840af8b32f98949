"""The database's migrations, and bringing them up to date safely."""

import contextlib
import sqlite3
from collections.abc import Collection, Iterator
from pathlib import Path

from django.conf import settings
from django.core.management import call_command
from django.db import connection
from django.db.migrations.loader import MigrationLoader
from django.db.models import Model
from django.utils import timezone

from analysis.core.errors import InputError
from webapp.storage.disk import written_whole

Migration = tuple[str, str]
"""An app's label and a migration's name."""

_MIGRATION_LOCK = 0x70756C7365  # any number that nothing else in this database locks


def applied_migrations() -> list[Migration]:
    """Return the migrations that have been applied to the database.

    Raises `InputError` if a later release has changed the database, since this one could damage it.
    """
    loader = MigrationLoader(connection)
    ours = sorted(key for key in loader.applied_migrations if key[0] in loader.migrated_apps)
    if unknown_migrations(ours):
        raise InputError("The database is from a newer Pulsebench. Upgrade to open it.")
    return ours


def unknown_migrations(migrations: Collection[Migration]) -> set[Migration]:
    """Return those of the migrations that this release does not have."""
    return set(migrations) - set(MigrationLoader(None).graph.nodes)


def models_after(migrations: Collection[Migration]) -> dict[str, type[Model]]:
    """Return every model that has a table, as those migrations left it, by label."""
    apps = MigrationLoader(None).project_state(list(migrations)).apps
    models = apps.get_models(include_auto_created=True)
    return {m._meta.label_lower: m for m in models if m._meta.managed and not m._meta.proxy}


@contextlib.contextmanager
def snapshot() -> Iterator[None]:
    """Open a transaction that reads the database as it was at one moment.

    It is not `transaction.atomic`, which on SQLite would keep everyone else from writing.
    """
    isolated = "" if connection.vendor == "sqlite" else " ISOLATION LEVEL REPEATABLE READ READ ONLY"
    with connection.cursor() as cursor:
        cursor.execute(f"BEGIN{isolated}")
    try:
        yield
    finally:
        connection.close()  # it has nothing to commit


def upgrade() -> Path | None:
    """Apply any new migrations, and return where SQLite's database was first copied, if it was."""
    with _one_at_a_time():
        done = applied_migrations()
        if set(MigrationLoader(None).graph.nodes) <= set(done):
            return None
        copy = _copy_database() if done and connection.vendor == "sqlite" else None
        call_command("migrate", interactive=False, verbosity=0)
        return copy


def _copy_database() -> Path:
    path = settings.DATA_DIR / "backups" / f"before-upgrade-{timezone.now():%Y%m%d-%H%M%S}.sqlite3"
    with (
        written_whole(path, private=True) as draft,
        contextlib.closing(sqlite3.connect(draft.name)) as copy,
    ):
        connection.connection.backup(copy)
    return path


@contextlib.contextmanager
def _one_at_a_time() -> Iterator[None]:
    """Hold a lock on PostgreSQL while the block runs, since web servers may start together."""
    if connection.vendor != "postgresql":
        yield
        return
    with connection.cursor() as cursor:
        cursor.execute("SELECT pg_advisory_lock(%s)", [_MIGRATION_LOCK])
    try:
        yield
    finally:
        connection.close()  # and the lock goes with it
