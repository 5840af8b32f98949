"""Filling an empty installation from a backup, with all its tables or none.

The tables are built as they were when the backup was made, filled, and then migrated like any
older database. So no release needs code for the backups of the ones before it.
"""

import contextlib
import zipfile
from collections.abc import Iterator
from pathlib import Path

from django.core.files import File
from django.core.files.storage import default_storage
from django.core.management import call_command
from django.core.management.color import no_style
from django.db import DataError, IntegrityError, connection, transaction
from django.db.migrations.executor import MigrationExecutor
from django.db.migrations.recorder import MigrationRecorder

from analysis.core.errors import InputError
from analysis.core.signal import Progress
from webapp import storage
from webapp.jobs.models import Job
from webapp.server import schema
from webapp.server.backups import layout, tables
from webapp.server.backups.contents import check_files, has_other_database
from webapp.storage import checksums

_MUST_BE_EMPTY = ("accounts.user", "studies.study")


def check(path: Path, progress: Progress) -> layout.Manifest:
    """Check a backup that this release can restore, and return its manifest with all its faults."""
    with layout.verified(path) as (backup, manifest):
        _migrations_of(manifest, path)
        if has_other_database(backup, manifest):
            raise InputError(
                f"{path} holds studies' files, but its database has none of those studies. It may "
                "have been made without the server's DATABASE_URL. Make another backup."
            )
        check_files(backup, manifest, progress)
        return manifest


def restore(path: Path, progress: Progress = lambda _share: None) -> layout.Manifest:
    """Fill an empty installation from a backup, and return the backup's manifest.

    The files that are not sound are left out, and are listed as the manifest's faults.
    """
    _refuse_if_in_use()
    with layout.verified(path) as (backup, manifest):
        migrations = _migrations_of(manifest, path)
        keys = manifest.under(layout.FILES)
        # The backup's own files may be there already, from a restore that was killed.
        if {key for key, _ in storage.sizes()} - set(keys):
            raise InputError("The storage holds other files. Restore into an empty one.")
        new_checksums = check_files(backup, manifest, lambda share: progress(0.4 * share))
        faulty = {fault.key for fault in manifest.faults}
        sound = [key for key in keys if key not in faulty]
        with _all_or_nothing(keys):
            _drop_tables()
            _migrate(migrations)
            _load_tables(backup, manifest, path)
            _copy_files(backup, sound, lambda share: progress(0.4 + 0.6 * share))
            _migrate(None)
            call_command("migrate", interactive=False, verbosity=0)  # to send post_migrate
            checksums.record(new_checksums)
            Job.objects.filter(state=Job.State.RUNNING).update(
                state=Job.State.QUEUED, claim=None, progress=0, attempts=0
            )
    return manifest


def _migrations_of(manifest: layout.Manifest, path: Path) -> list[schema.Migration]:
    migrations = [(app, name) for app, name in manifest.migrations]
    if schema.unknown_migrations(migrations):
        raise InputError(f"{path} is from Pulsebench {manifest.version}. Upgrade to restore it.")
    return migrations


def _refuse_if_in_use() -> None:
    models = schema.models_after(schema.applied_migrations())
    if any(models[label]._base_manager.exists() for label in _MUST_BE_EMPTY if label in models):
        raise InputError(
            "This installation has accounts or studies, and is left as it is. Restore into a new "
            "--data folder, or an empty database."
        )


@contextlib.contextmanager
def _all_or_nothing(keys: list[str]) -> Iterator[None]:
    """Open the restore's transaction. If it fails, delete the top folders of the files `keys`."""
    # SQLite changes tables within a transaction only while it is not checking foreign keys.
    with connection.constraint_checks_disabled(), transaction.atomic():
        _refuse_if_in_use()
        try:
            yield
        except BaseException:
            for folder in {key.partition("/")[0] for key in keys}:
                storage.delete_folder(folder)
            raise


def _drop_tables() -> None:
    """Drop Pulsebench's tables.

    A server that has been started once has them, empty, and perhaps in a later shape.
    """
    models = list(schema.models_after(schema.applied_migrations()).values())
    models.append(MigrationRecorder.Migration)
    present = {model._meta.db_table for model in models} & {*connection.introspection.table_names()}
    cascade = " CASCADE" if connection.vendor == "postgresql" else ""
    with connection.cursor() as cursor:
        for table in present:
            cursor.execute(f"DROP TABLE {connection.ops.quote_name(table)}{cascade}")


def _migrate(targets: list[schema.Migration] | None) -> None:
    """Apply the migrations up to `targets`, or all of them if that is None."""

    def check_foreign_keys(action: str, *_: object) -> None:
        """Run the deferred checks of foreign keys after each migration.

        PostgreSQL alters no table whose foreign keys are still waiting to be checked.
        """
        if action == "apply_success" and connection.vendor == "postgresql":
            connection.check_constraints()

    executor = MigrationExecutor(connection, check_foreign_keys)
    # Name only each app's last migration: Django takes an earlier one as a request to go back.
    latest = (
        executor.loader.graph.leaf_nodes() if targets is None else dict(sorted(targets)).items()
    )
    executor.migrate(list(latest))


def _load_tables(backup: zipfile.ZipFile, manifest: layout.Manifest, path: Path) -> None:
    known = schema.models_after(schema.applied_migrations())
    models = {label: known[label] for label in manifest.under(layout.TABLES)}
    with connection.cursor() as cursor:
        for label, model in models.items():
            # A migration may have put in rows of its own, which the backup has too.
            cursor.execute(f"DELETE FROM {connection.ops.quote_name(model._meta.db_table)}")
            try:
                with backup.open(layout.TABLES + label) as lines:
                    tables.load(model, lines)
            except (DataError, IntegrityError) as error:
                raise InputError(
                    f"{path} has a row of {label} that {connection.display_name} refuses: "
                    f"{str(error).splitlines()[0]}. Nothing was restored."
                ) from None
        connection.check_constraints()
        for statement in connection.ops.sequence_reset_sql(no_style(), list(models.values())):
            cursor.execute(statement)


def _copy_files(backup: zipfile.ZipFile, keys: list[str], progress: Progress) -> None:
    for done, key in enumerate(keys):
        progress(done / len(keys))
        with backup.open(layout.FILES + key) as content:
            file = File(content)
            file.size = backup.getinfo(layout.FILES + key).file_size
            default_storage.save(key, file)
