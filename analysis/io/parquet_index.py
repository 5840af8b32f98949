"""The footers of stored Parquet files, parsed once and then remembered.

A ten-day signal has thousands of row groups, and listing them takes far longer than reading one.
A footer is remembered by its own bytes, so a file that is damaged or replaced is parsed afresh.
"""

import io
from functools import lru_cache
from typing import IO

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from analysis.core.arrays import FloatArray

_MAGIC = b"PAR1"
_TAIL_BYTES = 8  # the footer's length, and then the magic
_MOST_REMEMBERED = 128


class ParquetIndex:
    """A file's metadata, and the range of values in each of its row groups."""

    def __init__(self, metadata: pq.FileMetaData) -> None:
        self.metadata = metadata
        self._bounds: dict[int, FloatArray] = {}

    def groups_within(self, low: float, high: float, column: int = 0) -> list[int]:
        """Return the row groups in which a column may have a value from `low` to `high`."""
        if column not in self._bounds:
            bounds = np.full((self.metadata.num_row_groups, 2), np.nan)
            for group in range(len(bounds)):
                rows = self.metadata.row_group(group)
                known = rows.column(column).statistics
                if known and known.has_min_max:
                    bounds[group] = known.min, known.max
                elif rows.num_rows:  # passing over its rows would show damage as a gap
                    raise OSError("The footer has lost the range of a row group.")
            self._bounds[column] = bounds
        lowest, highest = self._bounds[column].T
        return np.flatnonzero((lowest <= high) & (highest >= low)).tolist()

    def groups_overlapping(self, low: float, high: float) -> list[int]:
        """Return the row groups that may touch a range, where a row spans its first two columns."""
        begun = self.groups_within(-np.inf, high)
        return sorted({*begun} & {*self.groups_within(low, np.inf, column=1)})


def index_of(content: IO[bytes]) -> ParquetIndex:
    """Return the index of an open file. Raise `OSError` or Arrow's error if it has none."""
    size = content.seek(0, io.SEEK_END)
    content.seek(max(size - _TAIL_BYTES, 0))
    footer_bytes = int.from_bytes(content.read(4), "little") + _TAIL_BYTES
    if content.read() != _MAGIC or footer_bytes > size:
        raise OSError("The file does not end with a Parquet footer.")
    content.seek(size - footer_bytes)
    return _parsed(content.read())


@lru_cache(_MOST_REMEMBERED)
def _parsed(footer: bytes) -> ParquetIndex:
    return ParquetIndex(pq.read_metadata(pa.BufferReader(_MAGIC + footer)))
