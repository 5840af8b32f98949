"""Making a backup of a running server.

The tables are read from one snapshot. A file is stored before any row names it and never changes,
so the snapshot's files are all there to be copied, provided that none is deleted meanwhile.
"""

import contextlib
import threading
from collections.abc import Callable, Iterator
from pathlib import Path, PurePosixPath

from django.db import DatabaseError, connection
from django.db.models import Model
from django.utils import timezone

from analysis.core.errors import InputError
from analysis.core.signal import Progress
from analysis.core.version import VERSION
from webapp import storage
from webapp.operations.models import Backup, Leftover
from webapp.server import schema
from webapp.server.backups import layout, tables
from webapp.storage import checksums
from webapp.storage.audit import Audit
from webapp.storage.disk import written_whole
from webapp.storage.inventory import CHECKSUMS, NamedFile, named_files, tables_of

_LEFT_OUT = ("operations.", "sessions.")
_BACKUP = Backup._meta.label_lower
_RENEW_EVERY_S = 30


def back_up(path: Path, progress: Progress = lambda _share: None) -> layout.Manifest:
    """Write a backup of the database and the stored files to `path`, and return its manifest.

    The manifest lists each file that the database names and that is missing or damaged.
    """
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
    can_hold = _BACKUP in models  # the first release had no such table
    hold = (
        _holding_deletions(models[_BACKUP], path, manifest)
        if can_hold
        else contextlib.nullcontext(lambda: True)
    )
    with (
        hold as still_held,
        written_whole(path, private=True) as file,
        layout.writing(file, manifest) as writer,
    ):
        with schema.snapshot():
            for label, model in models.items():
                if label == CHECKSUMS or not label.startswith(_LEFT_OUT):
                    writer.add(layout.TABLES + label, tables.dump(model))
            leftovers = set(Leftover.objects.values_list("folder", flat=True) if can_hold else ())
            rows = {label: model._base_manager.all() for label, model in models.items()}
            named = named_files(tables_of(rows))
        audit = _add_files(writer, named, leftovers, progress)
        manifest.faults = list(audit.faults.values())
        if not still_held():
            raise InputError("The backup stalled for so long that it may lack files. Run it again.")
        if CHECKSUMS in models:
            checksums.record(audit.adopted)
    return manifest


def _add_files(
    writer: layout.Writer, named: list[NamedFile], leftovers: set[str], progress: Progress
) -> Audit:
    """Add every stored file to the backup, except those in the folders `leftovers`.

    A damaged file is copied as it is, since it may be all that is left of it.
    """
    sizes = {
        key: size
        for key, size in storage.sizes()
        if leftovers.isdisjoint([key, *map(str, PurePosixPath(key).parents)])
    }
    audit = Audit(named, sizes)
    total = max(sum(sizes.values()), 1)
    done = 0
    for key, size in sizes.items():
        progress(done / total)
        if chunks := audit.read(key):  # a failed job's file may have gone, and no row names that
            writer.add(layout.FILES + key, chunks)
        done += size
    return audit


@contextlib.contextmanager
def _holding_deletions(
    model: type[Model], path: Path, manifest: layout.Manifest
) -> Iterator[Callable[[], bool]]:
    """Keep stored files from being deleted while the block runs, by means of a `Backup` row.

    Yields a function that renews the hold and tells whether it has lasted. The hold lapses if this
    process is killed. `model` is `Backup` as this database has it, which may not be upgraded yet.
    """
    backup = model._base_manager.create()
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
        row = model._base_manager.filter(pk=backup.pk)
        if hasattr(model, "fault_count"):
            row.update(size=path.stat().st_size, fault_count=len(manifest.faults))
        elif not manifest.faults:
            row.update(size=path.stat().st_size)
    finally:
        ended.set()
        with contextlib.suppress(DatabaseError):
            model._base_manager.filter(pk=backup.pk, size=None).delete()
