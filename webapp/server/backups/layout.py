"""A backup's format: a zip of tables and files, and a manifest with the checksum of each."""

import contextlib
import hashlib
import json
import zipfile
from collections.abc import Iterable, Iterator
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import IO

from analysis.core.errors import InputError
from analysis.core.wording import counted, quoted
from analysis.io.files import ZIP_FAULTS, tidy_name
from webapp.storage.audit import Fault

FORMAT = 2
"""Format 1 had no list of faults, and no table of the files' checksums."""
TABLES = "tables/"
FILES = "files/"

_MANIFEST = "pulsebench-backup.json"


@dataclass(kw_only=True)
class Manifest:
    format: int = FORMAT
    version: str
    made_at: str
    migrations: list[list[str]]
    """The app and name of each migration that was applied. They fix the shape of the tables."""
    sha256: dict[str, str] = field(default_factory=dict)
    """The checksum of each member of the zip, by its name."""
    faults: list[Fault] = field(default_factory=list)
    """The files that the database names and that are missing or damaged. A whole one has none."""

    def __str__(self) -> str:
        files = counted(len(self.under(FILES)), "file")
        return f"the database and {files} as of {self.made_at} (Pulsebench {self.version})"

    def under(self, prefix: str) -> list[str]:
        """Return the names of the members that start with `prefix`, without it."""
        return [name.removeprefix(prefix) for name in self.sha256 if name.startswith(prefix)]


class Writer:
    def __init__(self, archive: zipfile.ZipFile, manifest: Manifest) -> None:
        self._archive = archive
        self._manifest = manifest

    def add(self, name: str, chunks: Iterable[bytes]) -> None:
        """Write a member of the zip, and enter its checksum in the manifest."""
        member = zipfile.ZipInfo(name)
        digest = hashlib.sha256()
        if name.startswith(TABLES):  # most of the files are compressed already
            member.compress_type = zipfile.ZIP_DEFLATED
        with self._archive.open(member, "w", force_zip64=True) as content:
            for chunk in chunks:
                content.write(chunk)
                digest.update(chunk)
        self._manifest.sha256[name] = digest.hexdigest()


@contextlib.contextmanager
def writing(file: IO[bytes], manifest: Manifest) -> Iterator[Writer]:
    """Yield a writer of a backup into `file`, and add the manifest at the end."""
    with zipfile.ZipFile(file, "w") as archive:
        yield Writer(archive, manifest)
        archive.writestr(_MANIFEST, json.dumps(asdict(manifest), indent=1), zipfile.ZIP_DEFLATED)


@contextlib.contextmanager
def verified(path: Path) -> Iterator[tuple[zipfile.ZipFile, Manifest]]:
    """Open a backup, check its tables' checksums, and yield the zip and its manifest."""
    with path.open("rb") as file:
        try:
            archive = zipfile.ZipFile(file)
            manifest = _manifest_of(archive, path)
            _verify(archive, manifest, path)
        except InputError:
            raise
        except (*ZIP_FAULTS, ValueError, KeyError, TypeError, AttributeError, OSError):
            raise InputError(f"{path} is damaged or cut short. Use another backup.") from None
        yield archive, manifest


def _manifest_of(archive: zipfile.ZipFile, path: Path) -> Manifest:
    if _MANIFEST not in archive.namelist():
        raise InputError(f"{path} is not a backup. Name a file that `pulsebench backup` wrote.")
    fields = json.loads(archive.read(_MANIFEST))
    if fields["format"] > FORMAT:
        raise InputError(f"{path} is from a newer Pulsebench. Upgrade to restore it.")
    faults = [Fault(**fault) for fault in fields.pop("faults", [])]
    return Manifest(**fields, faults=faults)


def _verify(archive: zipfile.ZipFile, manifest: Manifest, path: Path) -> None:
    for name, expected in manifest.sha256.items():
        is_sound = tidy_name(name) == name
        if is_sound and not name.startswith(FILES):  # a damaged file does not spoil the rest
            with archive.open(name) as content:
                found = hashlib.file_digest(content, "sha256")  # type: ignore[call-overload]
            is_sound = found.hexdigest() == expected
        if not is_sound:
            raise InputError(f"{path} is damaged at {quoted(name)}. Use another backup.")
