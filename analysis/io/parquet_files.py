"""Opening a derived Parquet file to write or to read, with its format's version and checksums."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from analysis.core.errors import InputError
from analysis.io.parquet_index import ParquetIndex, index_of

Opener = Callable[[str], IO[bytes]]
"""Opens a file of one record's or one run's folder by name."""

Columns = dict[str, np.ndarray]

_VERSION_KEY = b"pulsebench_format"


def writer(
    path: Path, types: Mapping[str, pa.DataType], version: int, **options: Any
) -> pq.ParquetWriter:
    """Open a file for columns of these types. The `options` are those of Arrow's writer."""
    fields = (pa.field(name, kind, nullable=False) for name, kind in types.items())
    schema = pa.schema(fields, {_VERSION_KEY: str(version)})
    return pq.ParquetWriter(path, schema, write_page_checksum=True, **options)


def version_of(file: pq.ParquetFile) -> int:
    return int((file.metadata.metadata or {}).get(_VERSION_KEY, 0))


@contextmanager
def reading(
    opener: Opener, name: str, newest_version: int
) -> Iterator[tuple[pq.ParquetFile, ParquetIndex]]:
    """Open a stored file. Raise `InputError` if it is missing, damaged or of a later version."""
    try:
        with opener(name) as content:
            index = index_of(content)
            file = pq.ParquetFile(
                content,
                metadata=index.metadata,
                page_checksum_verification=True,
                pre_buffer=False,  # or each read would wait for one of Arrow's own threads
            )
            if not 1 <= version_of(file) <= newest_version:
                raise InputError(
                    f"The stored file {name} is from a newer Pulsebench. Upgrade to read it."
                )
            yield file, index
    except (pa.ArrowException, OSError):
        raise InputError(
            f"The stored file {name} is missing or damaged. Restore it from a backup, or remove "
            "the record and upload it again."
        ) from None


def as_arrays(table: pa.Table) -> Columns:
    return {name: table[name].to_numpy() for name in table.column_names}
