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
from analysis.core.signal import Progress
from analysis.core.wording import counted, quoted
from analysis.io.files import ZIP_FAULTS, tidy_name

FORMAT = 1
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
def verified(path: Path, progress: Progress) -> Iterator[tuple[zipfile.ZipFile, Manifest]]:
    """Open a backup, check every member's checksum, and yield the zip and its manifest."""
    with path.open("rb") as file:
        try:
            archive = zipfile.ZipFile(file)
            manifest = _manifest_of(archive, path)
            _verify(archive, manifest, path, progress)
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
    return Manifest(**fields)


def _verify(archive: zipfile.ZipFile, manifest: Manifest, path: Path, progress: Progress) -> None:
    for done, (name, expected) in enumerate(manifest.sha256.items()):
        progress(done / len(manifest.sha256))
        with archive.open(name) as content:
            found = hashlib.file_digest(content, "sha256").hexdigest()  # type: ignore[call-overload]
        if found != expected or tidy_name(name) != name:
            raise InputError(f"{path} is damaged at {quoted(name)}. Use another backup.")
