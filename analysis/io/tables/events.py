"""A table of what happened to patients, and when."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from analysis.core.clock import DAY_S, Span
from analysis.core.errors import InputError
from analysis.core.stay_clock import StayClock
from analysis.core.wording import listed, quoted
from analysis.io.stamps import stamp
from analysis.io.tables import numbers
from analysis.io.tables.cells import Row
from analysis.io.tables.event_columns import EventColumns, has_words
from analysis.io.tables.reference_rows import patient_column
from analysis.io.tables.table import InputTable
from analysis.io.tables.times import TimeColumn, Timeline
from analysis.io.vocabulary import SECONDS_PER_UNIT

LONGEST_LABEL = 200
LONGEST_STAY_S = 365.0 * DAY_S
"""How long a stay is taken to be when no recording shows its end."""


class TableEvent(NamedTuple):
    """An event, in seconds on its patient's time line. A moment has no end."""

    start_s: float
    end_s: float | None
    label: str


def is_near_stay(time_s: float, stay_s: Span) -> bool:
    """Tell whether a time is within a day of the stay. One that is not is taken for a slip."""
    first_s, last_s = stay_s
    return first_s - DAY_S <= time_s <= last_s + DAY_S


def time_text(clock: StayClock, start_s: float, end_s: float | None) -> str:
    """Return an event's moment or span as people say it."""
    return clock.text(start_s) if end_s is None else clock.span_text(start_s, end_s)


class EventTable:
    """A reader of one table of events. `read_as` says what each column was taken for."""

    def __init__(self, table: InputTable, labels: Iterable[str] = ()) -> None:
        self._table = table
        self._columns = columns = EventColumns(table)
        self.is_export = columns.is_export
        self._time = TimeColumn(table, self._start_column(), columns.start_dates)
        self._end = self._only(columns.ends, "end")
        self._duration = self._only(columns.durations, "duration")
        self._patient = patient_column(table, labels)
        free = [i for i in columns.others if i not in (self._patient, self._time.index)]
        self._words = columns.names + columns.notes or [i for i in free if has_words(table, i)]
        self._unread = [] if self.is_export else [i for i in free if i not in self._words]
        self._remarks: dict[str, list[int]] = defaultdict(list)
        self._rows: dict[str, list[Row]] = defaultdict(list)
        for row in table.limited_rows():
            if any(row.cells[i] for i in self._words):
                whose = "" if self._patient is None else table.label(row, self._patient)
                self._rows[whose].append(row)
            else:
                self._remarks["do not say what happened, and are left out"].append(row.number)
        if not self._rows:
            raise InputError(
                f'{table.file.name} has no events. Say what happened in a column "event".'
            )

    @property
    def patients(self) -> list[str]:
        return list(self._rows)

    @property
    def read_as(self) -> str:
        """Return a sentence that says what each column was taken for."""
        uses: dict[str, Sequence[int | None]] = {
            "the patient": [self._patient],
            "the time": self._time.columns,
            "the end": [self._end, *self._columns.end_dates],
            "the duration": [self._duration],
            "what happened": self._words + self._columns.amounts + self._columns.units,
        }
        names = {use: self._names(columns) for use, columns in uses.items()}
        parts = [f"{use} from {found}" for use, found in names.items() if found]
        unread = f" Not read: {self._names(self._unread)}." if self._unread else ""
        return f"Read as events, with {'; '.join(parts)}.{unread}"

    @property
    def warnings(self) -> list[str]:
        """Return what the user should check about the rows read so far."""
        return self._time.warnings + [
            f"{self._table.file.name}: these rows {what}: {listed(map(str, sorted(rows)))}."
            for what, rows in self._remarks.items()
        ]

    def read(self, patient: str, timeline: Timeline, first_s: float = 0.0) -> list[TableEvent]:
        """Return one patient's events, but none that is far from their stay.

        `first_s` is where the patient's earliest record starts.
        """
        rows = self._rows[patient]
        stay_s = (first_s, min(timeline.duration_s, LONGEST_STAY_S))
        events = []
        for row, (start_s, end_s) in zip(rows, self._spans(rows, timeline), strict=True):
            if not (is_near_stay(start_s, stay_s) and is_near_stay(end_s, stay_s)):
                remark = "are more than a day outside the recording, and are left out"
                self._remarks[remark].append(row.number)
                continue
            if end_s < stay_s[0] or start_s > stay_s[1]:
                self._remarks["are outside the recording, so check their times"].append(row.number)
            events.append(TableEvent(start_s, end_s if end_s > start_s else None, self._label(row)))
        return events

    def _start_column(self) -> int | None:
        """Return the column of the start, or None to leave that to the user's choice."""
        starts = self._columns.starts
        if self._table.choices.time_column or not starts:
            return None
        if len(starts) > 1:
            raise self._table.ask_column("time_column", "the time")
        return starts[0]

    def _only(self, columns: Sequence[int], holds: str) -> int | None:
        if len(columns) > 1:
            raise InputError(
                f"{self._table.file.name}: {self._names(columns)} could each hold an event's "
                f"{holds}. Keep one of them."
            )
        return columns[0] if columns else None

    def _names(self, columns: Iterable[int | None]) -> str:
        return listed([quoted(self._table.columns[i]) for i in columns if i is not None])

    def _label(self, row: Row) -> str:
        """Return a row's words and amounts as one line, such as "Fluid, Volume (mL) 500"."""
        table, columns = self._table, self._columns
        parts = [table.text(row, i) for i in self._words if row.cells[i]]
        unit = "".join(table.text(row, i) for i in columns.units)
        for i in columns.amounts:
            if not numbers.is_blank(row.cells[i]):
                amount = table.text(row, i)
                parts.append(f"{amount} {unit}" if unit else f"{table.columns[i]} {amount}")
        label = " ".join(", ".join(parts).split())
        if len(label) <= LONGEST_LABEL:
            return label
        self._remarks[f"are cut to {LONGEST_LABEL} characters"].append(row.number)
        return label[: LONGEST_LABEL - 1] + "…"

    def _spans(self, rows: Sequence[Row], timeline: Timeline) -> list[Span]:
        """Return each row's start and end. A moment ends when it starts.

        An end with a date or a number is read among the starts, so that one reading holds for
        both. A time of day is counted on from its own start.
        """
        lengths_s: dict[int, float] = {}
        ends: dict[int, Row] = {}
        for row in rows:
            if (end := self._end_as_start(row)) is None:
                lengths_s[row.number] = self._duration_s(row)
            elif (length_s := self._clock_length_s(row, end)) is not None:
                lengths_s[row.number] = length_s
            else:
                ends[row.number] = end
        times_s = self._time.seconds([*rows, *ends.values()], timeline)
        ends_s = dict(zip(ends, times_s[len(rows) :], strict=True))
        spans = []
        for row, start_s in zip(rows, times_s, strict=False):
            end_s = ends_s[row.number] if row.number in ends else start_s + lengths_s[row.number]
            if end_s < start_s:
                column = self._time.index if self._end is None else self._end
                problem = "is before the event's start. Correct it, or give both their dates."
                raise self._table.fault(row, column, problem)
            spans.append((start_s, end_s))
        return spans

    def _end_as_start(self, row: Row) -> Row | None:
        """Return the row with its end in the place of its start, or None if it has no end."""
        table, end = self._table, self._end
        if end is None or numbers.is_blank(row.cells[end]):
            return None
        cell, start = row.cells[end], self._time.index
        if numbers.is_number(cell) != numbers.is_number(row.cells[start]) or not _is_time(cell):
            if numbers.is_blank(row.cells[start]):
                return None  # the missing start is reported
            raise table.fault(row, end, "is not a time like the start. Write both alike.")
        unit = table.headings[end].time_unit
        if unit and unit != (table.headings[start].time_unit or table.choices.time_unit or unit):
            raise table.fault(row, end, "is in another unit than the start. Write both alike.")
        cells = list(row.cells)
        cells[start] = cell
        if dates := self._columns.end_dates:
            if own_dates := self._time.columns[1:]:
                cells[own_dates[0]] = table.label(row, dates[0])
            else:
                cells[start] = f"{table.label(row, dates[0])} {cell}"
        return Row(row.number, cells)

    def _clock_length_s(self, row: Row, end: Row) -> float | None:
        """Return the length of a span whose end has no date, or None if it has one."""
        if self._columns.end_dates:
            return None
        length_s = self._time.clock_difference_s(row, end)
        # From 23:50 to 00:10 crosses midnight, but from 10:05 to 10:04 is a slip.
        if length_s is not None and -DAY_S < length_s <= -DAY_S / 2:
            return length_s + DAY_S
        return length_s

    def _duration_s(self, row: Row) -> float:
        table, column = self._table, self._duration
        if column is None or numbers.is_blank(row.cells[column]):
            return 0.0
        if numbers.is_number(row.cells[column]):
            count, unit = table.number(row, column), table.headings[column].time_unit
            if count and not unit:
                problem = 'has no unit. Put one in the heading, as in "duration (min)".'
                raise table.fault(row, column, problem)
            length_s = count * SECONDS_PER_UNIT[unit or "s"]
        else:
            try:
                length_s = StayClock().parse(row.cells[column], (0, math.inf))
            except InputError:
                length_s = -1
        if length_s < 0:
            raise table.fault(row, column, "is not a duration. Write it as 10 min or 0:10:00.")
        return length_s


def _is_time(cell: str) -> bool:
    """Tell whether a cell is a number, or has a time of day."""
    try:
        return numbers.is_number(cell) or stamp(cell).second is not None
    except ValueError:
        return False
