"""The Parquet file of a signal's valid samples.

In version 2, each row is a `Block` and a row group of its own. In version 1, which is still read,
each row is a sample: its number is in the column "sample", and its value in "mmhg".
"""

from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from analysis.core.arrays import equal_spans
from analysis.core.signal import Chunk
from analysis.io import parquet_files
from analysis.io.parquet_files import Opener
from analysis.io.sample_blocks import Block, blocks_of

FORMAT = 2

_TYPES = {
    "first": pa.int64(),  # the numbers of a block's first and last sample, which are searched
    "last": pa.int64(),
    "starts": pa.list_(pa.int64()),
    "stops": pa.list_(pa.int64()),
    "levels": pa.list_(pa.float64()),
    "steps": pa.binary(),
}
_QUICK = -10  # Zstandard's usual level takes twice as long, and saves a quarter


def write(path: Path, chunks: Iterable[Chunk]) -> int:
    """Write chunks of valid samples, and return how many samples they held."""
    count = 0
    with parquet_files.writer(
        path,
        _TYPES,
        FORMAT,
        compression="zstd",
        compression_level=_QUICK,
        use_dictionary=False,
        column_encoding={"levels.list.element": "BYTE_STREAM_SPLIT"},
        write_statistics=["first", "last"],
    ) as writer:
        for block in blocks_of(chunks):
            row = {"first": block.starts[0], "last": block.stops[-1] - 1, **block._asdict()}
            writer.write_table(pa.Table.from_pylist([row], writer.schema))
            count += int((block.stops - block.starts).sum())
    return count


def read(opener: Opener, name: str, first: float, last: float) -> Iterator[Chunk]:
    """Yield the samples from `first` to `last`, with the others of their row groups."""
    with parquet_files.reading(opener, name, FORMAT) as (file, index):
        if parquet_files.version_of(file) == 1:
            for group in index.groups_within(first, last):
                yield from _rows_as_chunks(file, group)
        else:
            for group in index.groups_overlapping(first, last):
                yield from _block(file, group).chunks()


def _block(file: pq.ParquetFile, group: int) -> Block:
    row = file.read_row_group(group, list(Block._fields), use_threads=False)
    starts, stops, levels, steps = (column[0] for column in row.columns)
    return Block(
        starts.values.to_numpy(), stops.values.to_numpy(), levels.values.to_numpy(), steps.as_py()
    )


def _rows_as_chunks(file: pq.ParquetFile, group: int) -> Iterator[Chunk]:
    """Yield each unbroken span in a row group of version 1."""
    rows = file.metadata.row_group(group)
    span = rows.column(0).statistics
    if span.max - span.min + 1 == rows.num_rows:  # it has no gap
        values = file.read_row_group(group, ["mmhg"], use_threads=False)["mmhg"]
        yield Chunk(span.min, values.to_numpy())
        return
    columns = parquet_files.as_arrays(file.read_row_group(group, use_threads=False))
    index, mmhg = columns["sample"], columns["mmhg"]
    for start, stop in equal_spans(index - np.arange(len(index))):
        yield Chunk(int(index[start]), mmhg[start:stop])
