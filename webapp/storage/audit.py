"""Comparing files, as they are read or copied, with what the database says of them."""

import hashlib
import json
import tempfile
import zipfile
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from typing import IO

import pyarrow as pa
import pyarrow.parquet as pq
from django.core.files.storage import default_storage

from analysis.core.signal import Progress
from analysis.io.files import ZIP_FAULTS
from webapp.storage.checksums import Checksum, split_key
from webapp.storage.inventory import NamedFile

MISSING = "is missing"
CHANGED = "does not match its checksum"
UNREADABLE = "cannot be read"
MALFORMED = "is damaged"

_CHUNK_BYTES = 2**20
_MOST_IN_MEMORY_BYTES = 2**25


@dataclass(frozen=True)
class Fault:
    """A file that is not as the database says."""

    key: str
    owner: str
    problem: str
    sha256: str = ""
    """The checksum that it should have, if that is known."""

    @property
    def name(self) -> str:
        """Return the file's name within its folder."""
        return split_key(self.key)[1]

    def __str__(self) -> str:
        return f"{self.owner[:1].upper()}{self.owner[1:]}: {self.key} {self.problem}."


class Audit:
    """One pass over the files that a database names.

    `present` lists the keys that exist, and `open_file` opens one. They are those of the storage,
    or of a backup or an archive.
    """

    def __init__(
        self,
        named: Iterable[NamedFile],
        present: Iterable[str],
        open_file: Callable[[str], IO[bytes]] = default_storage.open,
    ) -> None:
        self.files = {file.key: file for file in named}
        self.faults: dict[str, Fault] = {}
        self.adopted: dict[str, Checksum] = {}
        """The checksums of the files that had none, and were found to be well formed."""
        self._open_file = open_file
        keys = set(present)
        by_folder = {split_key(key)[0]: file for key, file in self.files.items()}
        for key in sorted(keys - self.files.keys()):
            # A row does not tell of every file, such as that of a method that has been removed.
            neighbour = by_folder.get(split_key(key)[0])
            if neighbour and key.endswith((".parquet", ".csv")):
                self.files[key] = replace(neighbour, key=key, checksum=None)
        for key in self.files:
            if key not in keys:
                self.add_fault(key, MISSING)

    def add_fault(self, key: str, problem: str) -> None:
        """Note what is wrong with a file, unless no row names it or it has a fault already."""
        if file := self.files.get(key):
            sha256 = file.checksum.sha256 if file.checksum else ""
            self.faults.setdefault(key, Fault(key, file.owner, problem, sha256))

    def read(self, key: str) -> Iterator[bytes] | None:
        """Return a file's bytes in chunks, or None if it does not open.

        The file is judged once the last chunk has been taken.
        """
        try:
            return self._judged(key, self._open_file(key))
        except FileNotFoundError:
            self.add_fault(key, MISSING)
        except (OSError, *ZIP_FAULTS):
            self.add_fault(key, UNREADABLE)
        return None

    def check(self, key: str) -> None:
        """Read a file only to judge it."""
        if key not in self.faults:
            for _ in self.read(key) or ():
                pass

    def check_all(self, progress: Progress = lambda _share: None) -> None:
        for done, key in enumerate(self.files):
            progress(done / len(self.files))
            self.check(key)

    def _judged(self, key: str, source: IO[bytes]) -> Iterator[bytes]:
        file = self.files.get(key)
        is_new = file is not None and file.checksum is None
        digest = hashlib.sha256()
        with source, tempfile.SpooledTemporaryFile(_MOST_IN_MEMORY_BYTES) as copy:
            while chunk := self._next_chunk(key, source):
                digest.update(chunk)
                if is_new:
                    copy.write(chunk)
                yield chunk
            if file is None or key in self.faults:
                return
            found = Checksum(digest.hexdigest(), copy.tell())
            if file.checksum:
                if file.checksum.sha256 != found.sha256:
                    self.add_fault(key, CHANGED)
            elif is_well_formed(key, copy):
                self.adopted[key] = found
            else:
                self.add_fault(key, MALFORMED)

    def _next_chunk(self, key: str, source: IO[bytes]) -> bytes:
        try:
            return source.read(_CHUNK_BYTES)
        except (OSError, *ZIP_FAULTS):
            self.add_fault(key, UNREADABLE)
            return b""


def is_well_formed(name: str, content: IO[bytes]) -> bool:
    """Tell whether a file that has no checksum passes such checks as its own format allows."""
    content.seek(0)
    try:
        match name.rpartition(".")[2]:
            case "parquet":
                file = pq.ParquetFile(content, page_checksum_verification=True)
                for group in range(file.num_row_groups):
                    file.read_row_group(group, use_threads=False)
            case "json":
                json.load(content)
            case "xlsx":
                return zipfile.ZipFile(content).testzip() is None
            case "csv":
                return content.read().endswith(b"\n")
            case "html":
                page = content.read().strip()
                is_document = page.startswith(b"<!doctype html>\n")
                return page.endswith(b"</html>") if is_document else bool(page)
    except MemoryError:
        raise
    except (pa.ArrowException, OSError, ValueError, RecursionError, *ZIP_FAULTS):
        return False
    return True
