"""Joining an upload's pieces into whole files, in other threads, while the first are being read."""

import hashlib
import io
import zlib
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any, Self

from django.core.files import File
from django.core.files.storage import default_storage

from analysis.core.errors import InputError
from analysis.core.signal import Progress
from webapp import storage
from webapp.records.models import Upload, UploadFile

_SMALL_BYTES = 2**20


class _DamagedPieceError(InputError):
    """A stored piece of a file is missing, or does not match its checksum."""


class Joining:
    """Stores each file of an upload that is still in pieces as a whole one.

    Use it in a `with` block, and call `finish` before the block ends. Its threads touch only files.
    A file keeps its pieces until it is recorded as whole, so being cut off loses nothing.
    """

    def __init__(self, upload: Upload) -> None:
        # This is the order in which they are read: headers and tables, and then the samples.
        self._unrecorded = sorted(
            upload.files.filter(sha256=""), key=lambda row: (row.size > _SMALL_BYTES, row.name)
        )
        self._threads = ThreadPoolExecutor(2)
        self._checksums = {row.pk: self._threads.submit(_join, row) for row in self._unrecorded}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._threads.shutdown(cancel_futures=True)

    def includes(self, row: UploadFile) -> bool:
        """Tell whether the file was still in pieces when the joining began."""
        return row.pk in self._checksums

    def wait_for(self, row: UploadFile) -> str:
        """Wait until the whole file is in storage, and return its checksum."""
        return self._checksums[row.pk].result()

    def record_joined(self) -> None:
        """Record the files that have been joined so far, which frees the room of their pieces."""
        while self._unrecorded and self._checksums[self._unrecorded[0].pk].done():
            self._record_next()

    def finish(self, progress: Progress) -> None:
        """Wait for the remaining files and record them. Raise `InputError` if one is damaged."""
        count = len(self._unrecorded)
        for done in range(count):
            progress(done / count)
            self._record_next()

    def _record_next(self) -> None:
        row = self._unrecorded[0]
        try:
            mark_whole(row, self.wait_for(row))
        except _DamagedPieceError:
            UploadFile.objects.filter(pk=row.pk, sha256="").update(received=0)
            raise
        storage.delete_on_commit(row.pieces)
        del self._unrecorded[0]


def mark_whole(row: UploadFile, checksum: str) -> None:
    """Record that the whole file is in storage, with this SHA-256."""
    UploadFile.objects.filter(pk=row.pk).update(sha256=checksum, received=row.size)


def _join(row: UploadFile) -> str:
    """Store the whole file in one pass over its pieces, and return its checksum."""
    stream = _HashedStream(_checked_parts(row))
    content = File(io.BufferedReader(stream), row.key)
    content.size = row.size
    default_storage.save(row.key, content)
    return stream.sha256.hexdigest()


def _checked_parts(row: UploadFile) -> Iterator[memoryview]:
    """Yield the file's bytes in order, and raise `_DamagedPieceError` at the end if any lack.

    A piece is named by its offset and CRC. Two overlap if a part was sent again with other bounds.
    """
    names = [key.rpartition("/")[2].partition("-") for key, _ in storage.sizes(row.pieces)]
    length = 0
    for offset, dash, crc in sorted(names, key=lambda name: int(name[0])):
        try:
            with default_storage.open(f"{row.pieces}/{offset}{dash}{crc}") as stored:
                piece = stored.read()
        except FileNotFoundError:
            continue
        is_next = int(offset) <= length < int(offset) + len(piece)
        if is_next and (not crc or int(crc) == zlib.crc32(piece)):
            yield memoryview(piece)[length - int(offset) :]
            length = int(offset) + len(piece)
    if length != row.size:
        raise _DamagedPieceError(f"{row.name} was damaged on the server. Upload it again.")


class _HashedStream(io.RawIOBase):
    """Parts, none of them empty, as a file that can be read once. It takes their SHA-256."""

    def __init__(self, parts: Iterator[memoryview]) -> None:
        self.sha256 = hashlib.sha256()
        self._parts = parts
        self._unread = memoryview(b"")

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        if not self._unread:
            self._unread = next(self._parts, self._unread)
            self.sha256.update(self._unread)
        count = min(len(buffer), len(self._unread))
        buffer[:count] = self._unread[:count]
        self._unread = self._unread[count:]
        return count
