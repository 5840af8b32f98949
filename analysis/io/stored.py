"""Derived files: Parquet, compressed in row groups, and read by range.

A signal is kept as its valid samples, then as the lowest and highest of every 32, 1,024 and 32,768
of them, so that any view reads about the same amount. A gap is samples and rows that are not there.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from itertools import pairwise
from pathlib import Path

import numpy as np
import pyarrow as pa

from analysis.beats.episodes import Episodes
from analysis.beats.store import BeatStore
from analysis.beats.table import Beats
from analysis.beats.variability import Variability
from analysis.core.arrays import FloatArray, IntArray, extremes, kernel
from analysis.core.errors import InputError
from analysis.core.signal import Chunk, Progress, Signal
from analysis.evaluation.moving_average import Trend
from analysis.io import parquet_files, sample_files
from analysis.io.parquet_files import Columns, Opener, as_arrays
from analysis.io.tables.series import TimeSeries
from analysis.protocol.sliding_windows import WindowResults

FORMAT = 1
"""The version of every file but a signal's samples, which is in `sample_files`."""

_LEVELS = (1, 32, 1024, 32768)
_ENVELOPE_GROUP, _BEAT_GROUP = 2**17, 2**13
_VALUE = "value:"  # before the name of each column that a method or a trend adds


def write_signal(signal: Signal, folder: Path, progress: Progress | None = None) -> None:
    """Store the arterial pressure's samples, and its envelope at each coarser level."""
    _write_levels(signal, folder, None, np.float64, progress)


def write_drawn_channel(signal: Signal, folder: Path, number: int, progress: Progress) -> None:
    """Store a channel that is only drawn, in single precision and with its envelopes.

    If it is damaged or has no samples, this raises `InputError` and leaves no file.
    """
    try:
        if not _write_levels(signal, folder, number, np.float32, progress):
            raise InputError("It has no valid samples.")
    except InputError:
        for size in _LEVELS:
            (folder / _level_file(size, number)).unlink()
        raise


def _write_levels(
    signal: Signal, folder: Path, number: int | None, dtype: type, progress: Progress | None
) -> int:
    """Write the samples and each envelope, and return how many samples were valid."""
    with ExitStack() as stack:
        writers = {
            size: stack.enter_context(_writing_envelope(folder / _level_file(size, number), dtype))
            for size in _LEVELS[1:]
        }

        def with_envelopes() -> Iterator[Chunk]:
            for start, values in signal.chunks(progress):
                low = high = values = _rounded_to(dtype, values)
                for finer, size in pairwise(_LEVELS):
                    index = np.arange(start // size * size, start + len(values), size)
                    firsts = (index // finer - start // finer).clip(min=0)
                    low, high = _extremes_from(firsts, low, high)
                    writers[size]({"sample": index, "low": low, "high": high})
                yield Chunk(start, values)

        return sample_files.write(folder / _level_file(1, number), with_envelopes())


def _rounded_to(dtype: type, values: FloatArray) -> FloatArray:
    """Return the nearest finite values that a type of float can hold."""
    if dtype is np.float64:
        return values
    largest = np.finfo(dtype).max
    return values.clip(-largest, largest).astype(dtype).astype(np.float64)


@kernel
def _extremes_from(
    firsts: IntArray, low: FloatArray, high: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Return the lowest of `low` and the highest of `high`, from each of `firsts` to the next."""
    lowest, highest = np.empty(len(firsts)), np.empty(len(firsts))
    for k, first in enumerate(firsts):
        stop = firsts[k + 1] if k + 1 < len(firsts) else len(low)
        lowest[k], highest[k] = extremes(low[first:stop])[0], extremes(high[first:stop])[1]
    return lowest, highest


def write_channel(signal: Signal, folder: Path, role: str, progress: Progress) -> None:
    """Store a channel that methods read. It is never drawn, so it gets no envelopes."""
    sample_files.write(folder / _channel_file(role), signal.chunks(progress))


def read_signal(
    opener: Opener,
    fs: float,
    length: int,
    *,
    role: str = "abp",
    span_s: tuple[float, float] | None = None,
) -> Signal:
    """Return a stored channel as a signal that is read a row group at a time.

    With `span_s`, what lies far outside it reads as a gap.
    """
    first, last = (time_s * fs for time_s in span_s or (-np.inf, np.inf))
    return Signal(fs, length, lambda: sample_files.read(opener, _channel_file(role), first, last))


def read_samples(
    opener: Opener, first: float, last: float, number: int | None = None
) -> tuple[IntArray, FloatArray]:
    """Return the numbers and values of the valid samples from `first` to `last`, inclusive.

    `number` is that of a drawn channel. Without it, the arterial pressure is read.
    """
    indices, values = [np.empty(0, np.int64)], [np.empty(0)]
    for start, span in sample_files.read(opener, _level_file(1, number), first, last):
        stop = start + len(span)
        begin, end = np.clip((np.ceil(first), np.floor(last) + 1), start, stop).astype(np.int64)
        indices.append(np.arange(begin, end))
        values.append(span[begin - start : end - start])
    return np.concatenate(indices), np.concatenate(values)


def read_envelope(
    opener: Opener, first: float, last: float, slice_samples: float, number: int | None = None
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Return the middle, the lowest and the highest value of each slice that has any sample.

    The range, the slices' length and their middles are in samples. No sample outside the range
    counts, and to ensure that, less than half a slice may be left out at each end.
    """
    size = max(size for size in _LEVELS if size <= max(slice_samples / 2, 1))
    if size == 1:
        index, low = read_samples(opener, first, last, number)
        high = low
    else:
        columns = _read_range(opener, _level_file(size, number), first, last - (size - 1))
        index, low, high = columns["sample"], columns["low"], columns["high"]
    keys = ((index - first) // slice_samples).astype(np.int64)
    slices, low, high = _extremes_by_key(keys, low, high)
    return first + (slices + 0.5) * slice_samples, low, high


def write_results(folder: Path, store: BeatStore, trend: Trend) -> None:
    """Store a run's beats with each method's estimates, and its trend."""
    batches = (_table(store.beats(r).columns(), store.estimates(r)) for r in store.batches())
    _write_tables(folder / "beats.parquet", batches)
    _write(
        folder / "trend.parquet",
        {"time_s": trend.time_s, "stretch": trend.stretch, "csai": trend.csai},
        trend.values,
    )


def read_beats(
    opener: Opener, start_s: float = -np.inf, end_s: float = np.inf
) -> tuple[Beats, dict[str, FloatArray]]:
    """Return the beats whose onsets lie in a range, and each method's values for them."""
    own, values = _split_value_columns(_read_range(opener, "beats.parquet", start_s, end_s))
    return Beats(**own), values


def read_flagged_onsets(opener: Opener) -> FloatArray:
    columns = _read_range(opener, "beats.parquet", columns=["onset_s", "flags"])
    return columns["onset_s"][columns["flags"] != 0]


def read_flags(opener: Opener, start_s: float, end_s: float) -> IntArray:
    """Return only the flags of the beats whose onsets lie in a range."""
    return _read_range(opener, "beats.parquet", start_s, end_s, columns=["onset_s", "flags"])[
        "flags"
    ]


def read_beat_values(opener: Opener, method: str) -> tuple[Columns, FloatArray]:
    """Return only the beats' timing and flags, and one method's values."""
    wanted = ["onset_s", "period_s", "flags", "stretch", _VALUE + method]
    own, values = _split_value_columns(_read_range(opener, "beats.parquet", columns=wanted))
    return own, values[method]


def read_trend(opener: Opener, names: Sequence[str] | None = None) -> Trend:
    wanted = (
        None if names is None else ["time_s", "stretch", "csai", *(_VALUE + name for name in names)]
    )
    own, values = _split_value_columns(_read_range(opener, "trend.parquet", columns=wanted))
    return Trend(**own, values=values)


def write_findings(folder: Path, seen: Episodes, breaths: Variability) -> None:
    """Store the episodes that the adaptive index named, and the variation with each breath."""
    _write(folder / "episodes.parquet", seen._asdict(), {})
    _write(folder / "variability.parquet", breaths._asdict(), {})


def read_findings(
    opener: Opener, start_s: float = -np.inf, end_s: float = np.inf
) -> tuple[Episodes, Variability]:
    """Return the episodes and breaths that touch a range, and some that are near it."""

    def read(name: str) -> Columns:
        with parquet_files.reading(opener, name, FORMAT) as (file, index):
            wanted = index.groups_overlapping(start_s, end_s)
            return as_arrays(file.read_row_groups(wanted, use_threads=False))

    return Episodes(**read("episodes.parquet")), Variability(**read("variability.parquet"))


def write_windows(folder: Path, method: str, windows: WindowResults) -> None:
    """Store a window method's values for each window, and why any window has none."""
    own = {"time_s": windows.time_s, "reason": windows.reason}
    _write(folder / f"windows-{method}.parquet", own, windows.values)


def read_windows(opener: Opener, method: str) -> WindowResults:
    own, values = _split_value_columns(_read_range(opener, f"windows-{method}.parquet"))
    return WindowResults(own["time_s"], values, own["reason"])


def write_series(folder: Path, series: TimeSeries) -> None:
    _write(folder / "series.parquet", series._asdict(), {})


def read_series(opener: Opener) -> TimeSeries:
    return TimeSeries(**_read_range(opener, "series.parquet"))


def _channel_file(role: str) -> str:
    return _level_file(1) if role == "abp" else f"channel-{role}.parquet"


def _level_file(size: int, number: int | None = None) -> str:
    prefix = "" if number is None else f"{number}-"
    return prefix + ("samples.parquet" if size == 1 else f"envelope-{size}.parquet")


def _extremes_by_key(
    keys: IntArray, low: FloatArray, high: FloatArray
) -> tuple[IntArray, FloatArray, FloatArray]:
    starts = np.flatnonzero(np.diff(keys, prepend=keys[:1] - 1))
    return keys[starts], np.minimum.reduceat(low, starts), np.maximum.reduceat(high, starts)


def _write(path: Path, own: Mapping[str, np.ndarray], values: Mapping[str, FloatArray]) -> None:
    _write_tables(path, [_table(own, values)])


def _table(own: Mapping[str, np.ndarray], values: Mapping[str, FloatArray]) -> pa.Table:
    return pa.table({**own, **{_VALUE + name: column for name, column in values.items()}})


def _write_tables(path: Path, tables: Iterable[pa.Table]) -> None:
    """Write one or more tables that have the same columns, one after another in one file."""
    with ExitStack() as stack:
        writer = None
        for table in tables:
            writer = writer or stack.enter_context(
                parquet_files.writer(
                    path,
                    {field.name: field.type for field in table.schema},
                    FORMAT,
                    use_dictionary=False,
                    write_statistics=table.column_names[:2],  # those that are searched
                )
            )
            writer.write_table(pa.table(table.columns, schema=writer.schema), _BEAT_GROUP)


@contextmanager
def _writing_envelope(path: Path, dtype: type) -> Iterator[Callable[[Columns], None]]:
    """Give a function that takes any number of an envelope's rows, and writes them in groups."""
    kind = pa.from_numpy_dtype(dtype)
    held: list[pa.Table] = []
    count = 0
    with parquet_files.writer(
        path,
        {"sample": pa.int64(), "low": kind, "high": kind},
        FORMAT,
        compression={"sample": "zstd", "low": "lz4", "high": "lz4"},
        use_dictionary=["low", "high"],
        column_encoding={"sample": "DELTA_BINARY_PACKED"},
        write_statistics=["sample"],
        write_batch_size=2**14,
    ) as writer:

        def add(columns: Columns) -> None:
            nonlocal count
            held.append(pa.table(columns, writer.schema))
            count += len(held[-1])
            if count >= _ENVELOPE_GROUP:
                table = pa.concat_tables(held)
                count %= _ENVELOPE_GROUP
                writer.write_table(table[: len(table) - count], _ENVELOPE_GROUP)
                held[:] = [table[len(table) - count :]]

        yield add
        if count:
            writer.write_table(pa.concat_tables(held))


def _read_range(
    opener: Opener,
    name: str,
    low: float = -np.inf,
    high: float = np.inf,
    columns: Sequence[str] | None = None,
) -> Columns:
    """Return the rows whose first column, which is sorted, lies in a range."""
    with parquet_files.reading(opener, name, FORMAT) as (file, index):
        wanted = index.groups_within(low, high)
        found = as_arrays(file.read_row_groups(wanted, columns, use_threads=False))
    key, *_ = found.values()
    rows = slice(np.searchsorted(key, low), np.searchsorted(key, high, side="right"))
    return {name: column[rows] for name, column in found.items()}


def _split_value_columns(columns: Columns) -> tuple[Columns, Columns]:
    """Return a table's fixed columns, and those that a method or a trend added."""
    own = {name: column for name, column in columns.items() if not name.startswith(_VALUE)}
    return own, {
        name.removeprefix(_VALUE): column for name, column in columns.items() if name not in own
    }
