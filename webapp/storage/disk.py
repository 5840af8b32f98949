"""Storage in a folder, where a saved file is whole and survives a power failure."""

import contextlib
import errno
import os
import shutil
import time
import uuid
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any

from django.core.files import File
from django.core.files.storage import FileSystemStorage

RESERVE_BYTES = 64 * 2**20
"""The space that files leave free on a disk, so that the database can still record a failure."""

_DRAFT = ".draft"
_ABANDONED_AFTER_S = 600
_CHUNK_BYTES = 2**20


class DiskStorage(FileSystemStorage):
    """A file storage whose saves are atomic and durable.

    Django's own writes in place, and returns before the disk has the bytes.
    """

    def _save(self, name: str, content: "File[Any]") -> str:
        self._require_room(content.size)
        with written_whole(Path(self.path(name)), drafts=Path(self.location)) as file:
            for chunk in content.chunks(_CHUNK_BYTES):
                file.write(chunk.encode() if isinstance(chunk, str) else chunk)
        return name

    def link(self, name: str, finished: Path) -> bool:
        """Store a local file that will never change again, without copying it.

        Return False if the file system cannot do that, as when the file is on another disk.
        """
        self._require_room(0)
        with finished.open("r+b") as file:  # Windows flushes only a file that is open for writing
            os.fsync(file.fileno())
        path = Path(self.path(name))
        with _durable_name(path):
            try:
                path.hardlink_to(finished)
            except OSError:
                return False
        return True

    def _require_room(self, size: int) -> None:
        if free_bytes(Path(self.location)) < RESERVE_BYTES + size:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC), self.location)

    def clear_drafts(self) -> None:
        """Delete the half-written files of processes that were killed while they wrote."""
        for draft in Path(self.location).glob(f"*{_DRAFT}"):
            with contextlib.suppress(FileNotFoundError):
                if time.time() - draft.stat().st_mtime > _ABANDONED_AFTER_S:
                    draft.unlink()

    def sizes(self, folder: str) -> Iterator[tuple[str, int]]:
        """Yield the key and size of every file under a folder, drafts aside."""
        for parent, _, names in os.walk(self.path(folder)):
            for path in (Path(parent, name) for name in names if not name.endswith(_DRAFT)):
                with contextlib.suppress(FileNotFoundError):
                    yield path.relative_to(self.location).as_posix(), path.stat().st_size


def free_bytes(folder: Path) -> int:
    """Return the free space on the disk where the folder is, or will be once it is made."""
    nearest = next(path for path in (folder, *folder.parents) if path.exists())
    return shutil.disk_usage(nearest).free


@contextlib.contextmanager
def written_whole(
    path: Path, drafts: Path | None = None, *, private: bool = False
) -> Iterator[IO[bytes]]:
    """Yield a file to write, which appears at `path` only once all of it is on the disk.

    Until then it is a draft beside `path`, or in the folder `drafts`. Only its owner can read
    a file that is `private`.
    """
    draft = (drafts or path.parent) / f"{uuid.uuid4().hex}{_DRAFT}"
    with _durable_name(path):
        try:
            draft.touch(0o600 if private else 0o666, exist_ok=False)
            with draft.open("wb") as file:
                yield file
                file.flush()
                os.fsync(file.fileno())
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)


@contextlib.contextmanager
def _durable_name(path: Path) -> Iterator[None]:
    """Make the folders that a new file needs, and flush its name and theirs once it is there."""
    new_folders = [folder for folder in path.parents if not folder.exists()]
    path.parent.mkdir(parents=True, exist_ok=True)
    yield
    for entry in (path, *new_folders):
        _sync(entry.parent)


def _sync(folder: Path) -> None:
    """Flush a folder to the disk. A new name in it is not durable until then."""
    with contextlib.suppress(PermissionError):  # Windows does not open folders
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
