"""Checking a backup's files against its manifest, and against the database that it holds."""

import hashlib
import zipfile
from collections.abc import Iterator
from uuid import UUID

from analysis.core.signal import Progress
from webapp.server.backups import layout, tables
from webapp.storage.audit import CHANGED, MISSING, Audit, Fault
from webapp.storage.checksums import Checksum
from webapp.storage.inventory import Row, named_files


def has_other_database(backup: zipfile.ZipFile, manifest: layout.Manifest) -> bool:
    """Tell whether the backup holds studies' files, and its database knows none of the studies."""
    stored = {key.partition("/")[0] for key in manifest.under(f"{layout.FILES}studies/")}
    known = (UUID(row["key"]).hex for row in _rows(backup, manifest, "studies.study"))
    return bool(stored) and stored.isdisjoint(known)


def _rows(backup: zipfile.ZipFile, manifest: layout.Manifest, label: str) -> Iterator[Row]:
    if layout.TABLES + label in manifest.sha256:
        with backup.open(layout.TABLES + label) as lines:
            yield from tables.rows(lines)


def check_files(
    backup: zipfile.ZipFile, manifest: layout.Manifest, progress: Progress
) -> dict[str, Checksum]:
    """Add every file that is not sound to the manifest's faults.

    Returns the checksums that a restored database should have, and that the backup's lacks.
    """
    named = named_files(lambda label, _columns: _rows(backup, manifest, label))
    keys = manifest.under(layout.FILES)
    members = set(backup.namelist())
    audit = Audit(named, keys, lambda key: backup.open(layout.FILES + key))
    faults = {fault.key: fault for fault in manifest.faults}
    spoilt = {}
    for done, key in enumerate(keys):
        progress(done / len(keys))
        if key in faults:
            continue
        is_there = layout.FILES + key in members
        digest = hashlib.sha256()
        for chunk in (audit.read(key) if is_there else None) or ():
            digest.update(chunk)
        expected = manifest.sha256[layout.FILES + key]
        if digest.hexdigest() != expected:  # the backup itself has been damaged since
            problem = CHANGED if is_there else MISSING
            owner = audit.files[key].owner if key in audit.files else "no study"
            faults[key] = Fault(key, owner, problem, expected)
            if key in audit.files and audit.files[key].checksum is None:
                spoilt[key] = Checksum(expected, None)
    manifest.faults = list((audit.faults | faults).values())
    return audit.adopted | spoilt
