"""The size and SHA-256 of each stored file, as the database remembers them."""

import hashlib
import io
from collections.abc import Mapping
from typing import IO, Any, NamedTuple

from webapp.operations.models import StoredFile

_FOLDER_DEPTH = 4  # studies/STUDY/KIND/UNIQUE


class Checksum(NamedTuple):
    sha256: str
    size: int | None
    """The size in bytes. It is unknown only for a file that a backup or an archive had lost."""

    @classmethod
    def of(cls, content: bytes) -> "Checksum":
        return cls(hashlib.sha256(content).hexdigest(), len(content))


class HashingReader(io.RawIOBase):
    """A file that takes its checksum while it is read, so that a copy needs no second pass.

    S3's client seeks and reads parts again. Each byte still counts once, and in order.
    """

    def __init__(self, source: IO[bytes]) -> None:
        self._source = source
        self._digest = hashlib.sha256()
        self._hashed = 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        return self._source.seek(offset, whence)

    def read(self, size: Any = -1) -> bytes:
        start = self._source.tell()
        content = self._source.read(size)
        if start <= self._hashed < start + len(content):
            self._digest.update(memoryview(content)[self._hashed - start :])
            self._hashed = start + len(content)
        return content

    def checksum(self) -> Checksum:
        """Return the checksum of the whole file, after reading whatever has been passed over."""
        self._source.seek(self._hashed)
        while self.read(2**20):
            pass
        return Checksum(self._digest.hexdigest(), self._hashed)


def split_key(key: str) -> tuple[str, str]:
    """Return the folder that a row would name for a key, and the rest of the key."""
    parts = key.split("/")
    return "/".join(parts[:_FOLDER_DEPTH]), "/".join(parts[_FOLDER_DEPTH:])


def record(checksums: Mapping[str, Checksum]) -> None:
    """Remember files' checksums, by key. One that is known already is never replaced."""
    rows = []
    for key, checksum in checksums.items():
        folder, name = split_key(key)
        rows.append(StoredFile(folder=folder, name=name, **checksum._asdict()))
    StoredFile.objects.bulk_create(rows, batch_size=500, ignore_conflicts=True)


def recorded_in(folder: str) -> dict[str, Checksum]:
    """Return the checksums of the files that a folder must hold, by name."""
    rows = StoredFile.objects.filter(folder=folder)
    return {row.name: Checksum(row.sha256, row.size) for row in rows}


def forget(deleted: str) -> None:
    """Forget the checksums of a deleted file, or of all that a deleted folder held."""
    folder, name = split_key(deleted)
    if deleted.count("/") + 1 < _FOLDER_DEPTH:
        rows = StoredFile.objects.filter(folder__startswith=f"{folder}/")
    else:
        rows = StoredFile.objects.filter(folder=folder)
    if name:
        rows = rows.filter(name=name) | rows.filter(name__startswith=f"{name}/")
    rows.delete()
