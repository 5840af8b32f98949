"""A waveform saved as a table: one row a sample, with or without a time column."""

import re
from collections.abc import Iterator
from itertools import islice, pairwise
from pathlib import Path

import numpy as np

from analysis.core.arrays import FloatArray, IntArray
from analysis.core.clock import DAY_S, Moment
from analysis.core.errors import AmbiguityError, InputError
from analysis.core.signal import CHUNK_SAMPLES, LOWEST_HZ, Chunk, Signal
from analysis.io.choices import TIME_UNITS, Choices
from analysis.io.files import Bundle, File, fresh_path
from analysis.io.stamps import stamp
from analysis.io.tables import numbers
from analysis.io.tables.cells import Row
from analysis.io.tables.table import InputTable
from analysis.io.vocabulary import SECONDS_PER_UNIT, pressure_unit
from analysis.io.waveforms.raw_record import Channel, RawRecord, distinctly_named

_BLOCK_ROWS = 2**15
_JUMP = 1.6  # a step this many times the usual one is a gap
_MOST_JUMPS = 0.01
_UNEVEN_S = 0.05
_FASTEST_UNSTATED_HZ = 2500
_SHORTEST_ROWS = 100


def looks_like_waveform(table: InputTable) -> bool:
    """Tell whether the table is long enough to be a waveform, and names no patients."""
    return len(table.sample) >= _SHORTEST_ROWS and not table.meaning("patient")


def has_numeric_column(table: InputTable) -> bool:
    """Tell whether any column holds numbers and little else."""
    return any(
        _is_numeric(table, column) and any(map(numbers.is_number, table.sampled(column)))
        for column in range(len(table.columns))
    )


def open_waveform_text(file: File, bundle: Bundle, choices: Choices) -> RawRecord:
    table = InputTable(file, choices)
    fs = choices.fs
    time = _time_column(table)
    columns = [i for i in range(len(table.columns)) if i != time and _is_numeric(table, i)]
    if not columns:
        raise InputError(f"{file.name} has no column of samples. Check that it is a waveform.")
    clock = _Clock(table, time) if time is not None else None
    if clock is None and fs is None:
        raise AmbiguityError(f"{file.name} has no time column. Give its sampling rate.", "fs")
    values = _spool(table, columns, clock, fresh_path(bundle.scratch))

    warnings = []
    if clock:
        times = clock.seconds(values[:, -1])
        fs, rows, starts = _grid(table, times)
        if abs(times[0]) >= 1:
            warnings.append(
                f"The times in {file.name} begin at {times[0]:.10g} s, which becomes time zero. If "
                "reference times are on that same scale, give them an offset of "
                f"{-times[0]:.10g} s."
            )
    else:
        rows, starts = np.array([0, len(values)]), np.array([0])
    assert fs is not None
    length = int(starts[-1] + rows[-1] - rows[-2])
    table.choices.limits.check_signal(file.name, fs=fs, duration_s=length / fs)

    def channel(position: int, column: int) -> Channel:
        every = _rows_a_sample(values[:CHUNK_SAMPLES, position])

        def read() -> Iterator[Chunk]:
            for first, stop, start in zip(rows, rows[1:], starts, strict=False):
                filled = np.flatnonzero(~np.isnan(values[first : first + CHUNK_SAMPLES, position]))
                lead = int(filled[0]) % every if len(filled) else 0
                for at in range(first + lead, stop, every * CHUNK_SAMPLES):
                    samples = values[at : min(at + every * CHUNK_SAMPLES, stop) : every, position]
                    yield Chunk(int(start + at - first) // every, np.array(samples))

        unit = table.headings[column].unit
        signal = Signal(fs / every, -(-length // every), read)
        return Channel(table.columns[column], pressure_unit(unit) or unit, signal)

    return RawRecord(
        name=file.stem,
        file=file,
        files=[file],
        channels=distinctly_named(map(channel, range(len(columns)), columns)),
        started_at=clock.started_at if clock else None,
        units_stated=False,
        warnings=warnings,
    )


def _rows_a_sample(values: FloatArray) -> int:
    """Return how many rows apart a column's samples are.

    Beside a faster channel, a slower one fills only every so many rows.
    """
    steps = np.diff(np.flatnonzero(~np.isnan(values)))
    usual = int(np.median(steps)) if len(steps) else 1
    return usual if len(steps) and np.mean(steps == usual) > 0.99 else 1


class _Clock:
    """Reads the time column, which holds numbers or clock times."""

    def __init__(self, table: InputTable, column: int) -> None:
        self._table, self.column = table, column
        self.numeric = _is_numeric(table, column)
        self.started_at: Moment | None = None

    def read(self, row: Row) -> float:
        cell = row.cells[self.column]
        if self.numeric:
            return self._table.number(row, self.column)
        try:
            # rdsamp writes the first hour as m:ss.mmm.
            written = stamp(re.sub(r"^(\d\d?):(?=[\d.]+$)", lambda m: f"0:{int(m[1]):02}:", cell))
            moment = written.moment(self._table.choices.date_order or "dmy", 2000)
        except (ValueError, OverflowError):
            raise self._table.fault(row, self.column, "is not a time. Correct it.") from None
        if moment.day is None:
            return moment.second
        self.started_at = self.started_at or moment
        return moment.since(self.started_at)

    def seconds(self, times: FloatArray) -> FloatArray:
        """Convert the time column's values to seconds.

        Numbers with no unit are seconds or milliseconds, whichever gives a waveform's rate.
        """
        if not self.numeric:
            return np.unwrap(times, period=DAY_S) if self.started_at is None else times
        choices = self._table.choices
        unit = choices.time_unit or self._table.headings[self.column].time_unit
        if unit in SECONDS_PER_UNIT:
            return times * SECONDS_PER_UNIT[unit]
        step = float(np.median(np.diff(times[:_BLOCK_ROWS])))
        if step == 1:  # as likely to be sample numbers as milliseconds
            if choices.fs is None:
                message = f"{self._table.file.name} counts its rows. Give its sampling rate."
                raise AmbiguityError(message, "fs")
            return times / choices.fs
        if 0 < step < 1 / _FASTEST_UNSTATED_HZ:
            raise AmbiguityError(
                f"{self._table.file.name} does not give the unit of its times. Say which it is.",
                "time_unit",
                {unit: TIME_UNITS[unit] for unit in ("s", "min", "h")},
            )
        return times / 1000 if 0.2 < step <= 1000 / LOWEST_HZ else times


def _time_column(table: InputTable) -> int | None:
    """Return the column named as the time, or else a first column that only ever rises."""
    if (named := table.column("time", "time_column", "the time")) is not None:
        return named
    if len(table.columns) < 2 or not _is_numeric(table, 0):
        return None
    first = np.array([table.number(row, 0) for row in islice(table.rows(), len(table.sample))])
    return 0 if (np.diff(first) > 0).all() else None


def _is_numeric(table: InputTable, column: int) -> bool:
    filled = [cell for cell in table.sampled(column) if not numbers.is_blank(cell)]
    return 2 * sum(map(numbers.is_number, filled)) >= len(filled)


def _spool(table: InputTable, columns: list[int], clock: _Clock | None, path: Path) -> FloatArray:
    """Return the sample columns and then the times, mapped from a file so memory stays flat."""
    wanted = [*columns, clock.column] if clock else columns
    rows = table.rows() if clock else _with_empty_rows(table)
    count = 0
    with path.open("wb") as spool:
        while block := list(islice(rows, _BLOCK_ROWS)):
            try:
                values = np.array([[row.cells[i] for i in wanted] for row in block], np.float64)
                plain = table.uses_decimal_point and not np.isinf(values).any()
            except ValueError:
                plain = False
            if not plain:
                values = np.array(
                    [
                        [table.number(row, i) for i in columns]
                        + ([clock.read(row)] if clock else [])
                        for row in block
                    ]
                )
            if clock and np.isnan(values[:, -1]).any():
                row = block[int(np.isnan(values[:, -1]).argmax())]
                raise table.fault(row, clock.column, "gives no time. Fill it in.")
            values.tofile(spool)
            count += len(block)
    if count < 2:
        raise InputError(f"{table.file.name} has too few rows to be a waveform.")
    return np.memmap(path, np.float64, "r", shape=(count, len(wanted)))


def _with_empty_rows(table: InputTable) -> Iterator[Row]:
    """Yield the table's rows, with its empty rows put back.

    With no times, an empty row is a missing sample. Dropping it would shift the rest.
    """
    double_spaced = {b.number - a.number for a, b in pairwise(table.sample)} == {2}
    before = None
    for row in table.rows():
        if before is not None and not double_spaced:
            yield from (
                Row(number, [""] * len(table.columns)) for number in range(before + 1, row.number)
            )
        yield row
        before = row.number


def _grid(table: InputTable, times: FloatArray) -> tuple[float, IntArray, IntArray]:
    """Return the rate, the rows that bound the gapless stretches, and each one's first sample."""
    steps = np.diff(times)
    if (steps <= 0).any():
        row = next(islice(table.rows(), int((steps <= 0).argmax()) + 1, None))
        raise InputError(
            f"{table.file.name}, row {row.number}: the time does not increase. Sort the rows, "
            "save the times with more decimals, or remove the column and give the sampling rate."
        )
    jumps = steps > _JUMP * np.median(steps)
    if jumps.mean() > _MOST_JUMPS:  # so many are jitter in the clock, or a second rate
        jumps = steps > np.median(steps) + _UNEVEN_S
    rows = np.concatenate(([0], np.flatnonzero(jumps) + 1, [len(times)]))
    span = steps[~jumps].sum()
    fs = float((~jumps).sum() / span)
    for tidy in (table.choices.fs, round(fs), round(fs, 3)):  # times are saved rounded
        if tidy and abs(fs - tidy) * span < len(rows) * max(0.5, 3 * tidy * steps[~jumps].std()):
            fs = float(tidy)
            break
    if table.choices.fs not in (None, fs):
        raise InputError(
            f"{table.file.name} has times that give {fs:g} Hz, not {table.choices.fs:g} Hz. "
            "Leave out the sampling rate, or correct the unit of the times."
        )
    table.choices.limits.check_signal(table.file.name, fs=fs, duration_s=times[-1] - times[0])
    for first, stop in pairwise(rows):
        drift = times[first:stop] - times[first] - np.arange(stop - first) / fs
        if np.abs(drift).max() > _UNEVEN_S:
            raise InputError(
                f"{table.file.name} is not sampled at one steady rate. Save each rate as a file "
                "of its own, or resample it."
            )
    starts = np.round((times[rows[:-1]] - times[0]) * fs).astype(np.int64)
    # Rounding must never let a stretch touch or overlap the one before.
    packed = rows[:-1] + np.arange(len(starts))
    return fs, rows, packed + np.maximum.accumulate(np.maximum(starts - packed, 0))
