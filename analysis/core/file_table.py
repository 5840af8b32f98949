"""A table of numbers that is kept in temporary files, because it is too long for memory."""

import os
import tempfile
import threading
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO

import numpy as np


class FileTable:
    """Columns that grow as rows are appended, with a file for each. Threads may share it.

    The files are read and not mapped, since a mapped page counts as memory once it is touched.
    """

    def __init__(self, empty: Mapping[str, np.ndarray], files: Mapping[str, IO[bytes]]) -> None:
        self._types = {name: column.dtype for name, column in empty.items()}
        self._files = files
        self._lock = threading.Lock()

    def extend(self, rows: Mapping[str, np.ndarray]) -> None:
        """Append rows, which are given as one array for each column."""
        with self._lock:
            for name, added in rows.items():
                self._files[name].seek(0, os.SEEK_END)
                self._files[name].write(np.ascontiguousarray(added, self._types[name]).data)

    def read(self, name: str, first: int, stop: int) -> np.ndarray:
        """Return a column's values from row `first` up to row `stop`."""
        values = np.empty(stop - first, self._types[name])
        with self._lock:
            self._files[name].seek(first * values.itemsize)
            if self._files[name].readinto(values.data) != values.nbytes:  # type: ignore[attr-defined]
                raise OSError(f"The temporary file of the column {name} is too short.")
        return values


@contextmanager
def file_table(empty: Mapping[str, np.ndarray], folder: Path) -> Iterator[FileTable]:
    """Yield a table with the names and types of the `empty` columns, and then delete its files.

    Only their owner can read them, and the system deletes them even if the process is killed.
    """
    with ExitStack() as stack:
        files = {name: stack.enter_context(tempfile.TemporaryFile(dir=folder)) for name in empty}
        yield FileTable(empty, files)
