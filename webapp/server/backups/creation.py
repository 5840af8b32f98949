"""Making a backup of a running server.

The tables are read from one snapshot. A file is stored before any row names it and never changes,
so the snapshot's files are all there to be copied, provided that none is deleted meanwhile.
"""

import contextlib
import threading
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path, PurePosixPath

from django.core.files.storage import default_storage
from django.db import DatabaseError, connection
from django.utils import timezone

from analysis.core.errors import InputError
from analysis.core.signal import Progress
from analysis.core.version import VERSION
from webapp import storage
from webapp.operations.models import Backup, Leftover
from webapp.server import schema
from webapp.server.backups import layout, tables
from webapp.storage.disk import written_whole

_LEFT_OUT = ("operations.", "sessions.")
_CHUNK_BYTES = 2**23
_RENEW_EVERY_S = 30


def back_up(path: Path, progress: Progress = lambda _share: None) -> layout.Manifest:
    """Write a backup of the database and the stored files to `path`, and return its manifest."""
    if path.exists():
        raise InputError(f"{path} exists already, and is left as it is. Choose a new name.")
    migrations = schema.applied_migrations()
    if not migrations:
        raise InputError("There is no database to back up. Check --data and DATABASE_URL.")
    models = schema.models_after(migrations)
    manifest = layout.Manifest(
        version=VERSION,
        made_at=timezone.now().isoformat(timespec="seconds"),
        migrations=[list(migration) for migration in migrations],
    )
    can_hold = Backup._meta.label_lower in models  # the first release had no such table
    hold = _holding_deletions(path) if can_hold else contextlib.nullcontext(lambda: True)
    with (
        hold as still_held,
        written_whole(path) as file,
        layout.writing(file, manifest) as writer,
    ):
        Path(file.name).chmod(0o600)
        with _snapshot():
            for label, model in models.items():
                if not label.startswith(_LEFT_OUT):
                    writer.add(layout.TABLES + label, tables.dump(model))
            leftovers = set(Leftover.objects.values_list("folder", flat=True) if can_hold else ())
        _add_files(writer, leftovers, progress)
        if not still_held():
            raise InputError("The backup stalled for so long that it may lack files. Run it again.")
    return manifest


def _add_files(writer: layout.Writer, leftovers: set[str], progress: Progress) -> None:
    """Add every stored file to the backup, except those in the folders `leftovers`."""
    sizes = {
        key: size
        for key, size in storage.sizes()
        if leftovers.isdisjoint([key, *map(str, PurePosixPath(key).parents)])
    }
    total = max(sum(sizes.values()), 1)
    done = 0
    for key, size in sizes.items():
        progress(done / total)
        try:
            stored = default_storage.open(key)
        except FileNotFoundError:  # the draft of a job that began after the snapshot, and failed
            continue
        with stored:
            writer.add(layout.FILES + key, iter(partial(stored.read, _CHUNK_BYTES), b""))
        done += size


@contextlib.contextmanager
def _snapshot() -> Iterator[None]:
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


@contextlib.contextmanager
def _holding_deletions(path: Path) -> Iterator[Callable[[], bool]]:
    """Keep stored files from being deleted while the block runs, by means of a `Backup` row.

    Yields a function that renews the hold and tells whether it has lasted. The hold lapses if this
    process is killed.
    """
    backup = Backup.objects.create()
    ended = threading.Event()

    def renew() -> bool:
        connection.close_if_unusable_or_obsolete()
        return bool(Backup.under_way().filter(pk=backup.pk).update(seen_at=timezone.now()))

    def keep_renewing() -> None:
        while not ended.wait(_RENEW_EVERY_S):
            with contextlib.suppress(DatabaseError):
                renew()
            connection.close()

    threading.Thread(target=keep_renewing, daemon=True).start()
    try:
        yield renew
        Backup.objects.filter(pk=backup.pk).update(size=path.stat().st_size)
    finally:
        ended.set()
        with contextlib.suppress(DatabaseError):
            Backup.objects.filter(pk=backup.pk, size=None).delete()
