"""A table's time column, as seconds on a patient's time line."""

import math
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property
from itertools import product

from analysis.core.clock import DAY_S, Moment, utc_offset
from analysis.core.errors import AmbiguityError, InputError
from analysis.core.wording import quoted
from analysis.io.choices import DATE_ORDERS, TIME_UNITS
from analysis.io.stamps import (
    SERIAL_DAYS,
    Stamp,
    UnsettledStart,
    date_text,
    serial_stamp,
    stamp,
    unix_stamp,
    unix_ticks_a_second,
)
from analysis.io.tables import numbers
from analysis.io.tables.cells import Row
from analysis.io.tables.table import InputTable
from analysis.io.vocabulary import SECONDS_PER_UNIT

_BARE_CLOCK = re.compile(r"([01]?[0-9]|2[0-4])[.,]?([0-5][0-9])")  # 1600 or 16.00
_CLOCK = re.compile(r"\d:\d\d|\d[.h]\d\d[.m]\d\d[.,]\d|^\d{8}[T_ ]\d{6}")
_LONGEST_STAY_DAYS = 60


def columns_of_stamps(table: InputTable) -> list[int]:
    """Return the columns that hold times of day, with or without dates, whatever their names."""
    found = []
    for column in range(len(table.columns)):
        cells = [cell for cell in table.sampled(column)[:200] if not numbers.is_blank(cell)]
        if 2 * sum(bool(_CLOCK.search(date_text(cell))) for cell in cells) > len(cells):
            found.append(column)
    return found


def unnamed_time_column(table: InputTable) -> int | None:
    """Return the one column of times that has no name, as an index that pandas saved has not."""
    unnamed = set(columns_of_stamps(table)) - set(table.columns_besides())
    return unnamed.pop() if len(unnamed) == 1 else None


def has_times(table: InputTable) -> bool:
    """Tell whether a table has a column of times or dates, by its heading or as an index."""
    return bool(table.meaning("time") or table.meaning("date")) or (
        unnamed_time_column(table) is not None
    )


@dataclass(frozen=True)
class Timeline:
    """What is known of the recording that a table's times refer to."""

    start: Moment | None = None
    """The clock at time zero."""
    duration_s: float = math.inf
    tick_hz: float | None = None
    """The counter frequency, when the table is a MIMIC-IV record's own numerics."""
    origin: tuple[str, float] | None = None
    """With several records, the name and offset of the one that elapsed times count from."""
    base_counter: float = 0.0
    """The counter's value at time zero, when the table's times are its ticks."""

    def holds(self, times_s: Sequence[float], margin_s: float = 60) -> int:
        """Count the times that lie within the recording, or within the margin of it."""
        return sum(-margin_s <= t <= self.duration_s + margin_s for t in times_s)

    def fitting(self, readings: list[list[float]], margin_s: float = 60) -> list[list[float]]:
        """Return the readings of a time column that fit the recording best.

        They are those wholly within it, or failing that partly, or failing that all.
        """
        whole = [times for times in readings if self.holds(times, margin_s) == len(times)]
        return whole or [times for times in readings if self.holds(times, margin_s)] or readings


class TimeColumn:
    """A reader of a table's time column, and of its date column if it has one."""

    def __init__(
        self, table: InputTable, column: int | None = None, dates: Sequence[int] = ()
    ) -> None:
        """`column` and `dates` are for columns that their headings alone would not show."""
        self._table = table
        dates = dates or table.meaning("date")
        found = table.column("time", "time_column", "the time") if column is None else column
        if found is None and not dates:
            found = unnamed_time_column(table)
            if found is None:
                raise table.ask_column("time_column", "the time")
        self.index = dates[0] if found is None else found
        self._dates = [dates[0]] if dates and dates[0] != self.index else []
        self._heading = table.headings[self.index]
        self.warnings: list[str] = []
        self.zero: Moment | None = None
        """The earliest date last read, if it became time zero for want of a dated recording."""

    @property
    def columns(self) -> list[int]:
        return [self.index, *self._dates]

    def seconds(self, rows: Sequence[Row], timeline: Timeline | None) -> list[float]:
        """Return the times of one patient's rows, in seconds on their time line.

        With no recording, dates count from the earliest, and times of day from the first row.
        """
        self.zero = None
        times = self._seconds(rows, timeline) if rows else []
        return [time + (self._table.choices.offset or 0) for time in times]

    def clock_difference_s(self, first: Row, second: Row) -> float | None:
        """Return how much later the second row's clock reads than the first's, dates aside.

        Return None if the second is a number of units, or has a date or a zone in its own cell.
        """
        cell = second.cells[self.index]
        if numbers.is_number(cell):
            if not self._is_bare_clock([first, second]):
                return None
        elif (written := stamp(cell)).date_parts or written.utc_offset_s is not None:
            return None
        start, end = (self._stamp(row, date_is_enough=False) for row in (first, second))
        difference_s = (end.second or 0.0) - (start.second or 0.0)
        return difference_s / 60 if self._is_minutes_and_seconds(first) else difference_s

    def _is_minutes_and_seconds(self, row: Row) -> bool:
        two_parts = row.cells[self.index].count(":") == 1
        return two_parts and self._heading.unit in ("mmss", "mins", "minsec")

    def _seconds(self, rows: Sequence[Row], timeline: Timeline | None) -> list[float]:
        for row in rows:
            if numbers.is_blank(row.cells[self.index]):
                raise self._table.fault(row, self.index, "gives no time. Fill it in.")
        is_numeric = numbers.is_number(rows[0].cells[self.index]) and not self._is_bare_clock(rows)
        stamps = self._numbered_stamps(rows, timeline) if is_numeric else []
        if is_numeric and not stamps:
            scale = self._seconds_per_unit(rows, timeline)
            zero = timeline.base_counter if timeline and self._counts_ticks(timeline) else 0
            for day in self._dates:
                self._warn(
                    f"counts time from the start, so {quoted(self._table.columns[day])} "
                    "is not read."
                )
            return self._from_origin(
                [(self._table.number(row, self.index) - zero) * scale for row in rows], timeline
            )
        stamps = stamps or [
            self._stamp(row, date_is_enough=timeline is None or math.isinf(timeline.duration_s))
            for row in rows
        ]
        for row, written in zip(rows, stamps, strict=True):
            if bool(written.date_parts) != bool(stamps[0].date_parts):
                raise self._table.fault(row, self.index, "differs: give every row a date, or none.")
        stamps = self._all_zoned_or_none(rows, stamps)
        if stamps[0].date_parts:
            return self._dated(rows, stamps, self._with_settled_start(timeline, stamps))
        return self._undated(self._times_of_day(stamps, timeline), rows[0], timeline)

    def _numbered_stamps(self, rows: Sequence[Row], timeline: Timeline | None) -> list[Stamp]:
        """Return the stamps if the numbers are Unix times or a spreadsheet's, and else none."""
        choices = self._table.choices
        if timeline and timeline.tick_hz:
            return []
        values = [self._table.number(row, self.index) for row in rows]
        low, high = min(values), max(values)
        unit = choices.time_unit or self._heading.time_unit
        start = timeline.start if timeline else None
        is_dated = isinstance(start, UnsettledStart) or bool(start and start.day)

        ticks = unix_ticks_a_second(low)
        if ticks and ticks == unix_ticks_a_second(high):
            # Milliseconds from the start grow as large as Unix seconds within four days.
            are_elapsed_ms = ticks == 1 and unit == "ms"
            is_undone_by_offset = (choices.offset or 0) < -low / ticks / 2
            if are_elapsed_ms or is_undone_by_offset or (unit and not is_dated):
                return []
            stamps = [unix_stamp(value / ticks) for value in values]
            is_named = re.search("stamp|date|unix|epoch|posix", self._heading.quantity)
            return stamps if unit or ticks > 1 or is_named or _is_near(stamps, timeline) else []
        if unit in SECONDS_PER_UNIT:
            return []
        if self._dates and low >= 0 and 0 < high < 1:
            self._warn("has times below 1 beside its dates. They are read as fractions of a day.")
            days = [self._day(row) for row in rows]
            return [
                replace(day, second=round(value * DAY_S, 3))
                for day, value in zip(days, values, strict=True)
            ]
        if SERIAL_DAYS[0] <= low and high < min(SERIAL_DAYS[1], low + _LONGEST_STAY_DAYS):
            stamps = [serial_stamp(value) for value in values]
            has_long_fractions = any(round(value, 3) != value for value in values)
            says_date = "date" in self._heading.quantity or self._heading.meaning == "date"
            is_timed = timeline is None or any(value % 1 for value in values)
            if is_timed and (says_date or has_long_fractions or _is_near(stamps, timeline)):
                self._warn("has times that are read as a spreadsheet's days since 1900.")
                return stamps
        return []

    def _day(self, row: Row) -> Stamp:
        try:
            return stamp(date_text(self._table.label(row, self._dates[0])))
        except InputError:
            raise
        except ValueError:
            problem = "is not a date. Write it as 2024-05-31."
            raise self._table.fault(row, self._dates[0], problem) from None

    def _all_zoned_or_none(self, rows: Sequence[Row], stamps: list[Stamp]) -> list[Stamp]:
        """Give the rows that have no time zone the one that all the others share."""
        if unclear := next((written for written in stamps if written.unclear_zone), None):
            self._warn(
                f"has times in {unclear.unclear_zone}, which several zones are called. It is "
                f"taken as UTC{utc_offset(unclear.utc_offset_s or 0)}. If not, write the offset."
            )
        offsets = [written.utc_offset_s for written in stamps]
        given = set(offsets) - {None}
        if not given or None not in offsets:
            return stamps
        if len(given) > 1:
            problem = "has no time zone, and the other rows have several. Add its offset."
            raise self._table.fault(rows[offsets.index(None)], self.index, problem)
        shared = given.pop()
        self._warn("gives a time zone in only some rows. The rest are taken to be in it too.")
        return [replace(written, utc_offset_s=shared) for written in stamps]

    def _zone_of_record(self, start: Moment, first_offset_s: int | None) -> int | None:
        """Return the record's offset from UTC, and say so when a zone has to be assumed."""
        if start.utc_offset_s is None and first_offset_s is not None:
            self._warn(
                "gives time zones, and the record has none. Its clock is taken to be in "
                f"UTC{utc_offset(first_offset_s)}, as the first time here is. "
                "If not, set an offset."
            )
            return first_offset_s
        if start.utc_offset_s is not None and first_offset_s is None:
            self._warn(
                "gives no time zone. Its times are taken to be in UTC"
                f"{utc_offset(start.utc_offset_s)}, as the record's start is. "
                "If not, add their zones."
            )
        return start.utc_offset_s

    def _times_of_day(self, stamps: list[Stamp], timeline: Timeline | None) -> list[float]:
        """Return the seconds since midnight, all in the record's zone or else the first row's."""
        zone_s = stamps[0].utc_offset_s
        if timeline and timeline.start:
            zone_s = self._zone_of_record(timeline.start, zone_s)
        seconds = [written.second or 0.0 for written in stamps]
        if stamps[0].utc_offset_s is None or zone_s is None:
            return seconds
        return [
            (second + zone_s - (written.utc_offset_s or 0)) % DAY_S
            for second, written in zip(seconds, stamps, strict=True)
        ]

    def _with_settled_start(
        self, timeline: Timeline | None, stamps: list[Stamp]
    ) -> Timeline | None:
        """Ask for the order of day and month if the record left it open, and the times need it."""
        if timeline is None or not isinstance(timeline.start, UnsettledStart):
            return timeline
        starts = timeline.start.by_order
        if start := starts.get(self._table.choices.date_order):
            self._warn(f"is lined up with a record that is taken to begin on {start.day}.")
            return replace(timeline, start=start)
        with suppress(ValueError, OverflowError):
            if all(
                written.moment(order, (start.day or date.min).year).day == start.day
                for order, start in starts.items()
                for written in stamps
            ):  # every row is dated as the record is, whichever day that may be
                return replace(timeline, start=starts[self._date_orders[0]])
        raise AmbiguityError(
            f"{self._table.file.name} gives dates, and the record's own dates can be read day "
            f"first ({starts['dmy'].day}) or month first ({starts['mdy'].day}). Say which.",
            "date_order",
            DATE_ORDERS,
        )

    def _from_origin(self, times_s: list[float], timeline: Timeline | None) -> list[float]:
        if not timeline or not timeline.origin:
            return times_s
        record, origin_s = timeline.origin
        self._warn(f"is taken to count time from the start of {record}. If not, set an offset.")
        return [origin_s + time_s for time_s in times_s]

    def _is_bare_clock(self, rows: Sequence[Row]) -> bool:
        return self._table.choices.time_unit == "clock" and self._may_be_bare_clock(rows)

    def _may_be_bare_clock(self, rows: Sequence[Row]) -> bool:
        return all(_BARE_CLOCK.fullmatch(row.cells[self.index]) for row in rows)

    def _counts_ticks(self, timeline: Timeline) -> bool:
        has_unit = self._table.choices.time_unit in SECONDS_PER_UNIT or self._heading.time_unit
        return bool(timeline.tick_hz) and not has_unit

    def _seconds_per_unit(self, rows: Sequence[Row], timeline: Timeline | None) -> float:
        unit = self._table.choices.time_unit
        if unit not in SECONDS_PER_UNIT:
            if timeline and timeline.tick_hz and self._counts_ticks(timeline):
                return 1 / timeline.tick_hz
            unit = self._heading.time_unit or ""
        if not unit:
            units = list(SECONDS_PER_UNIT)
            if self._may_be_bare_clock(rows):
                units.append("clock")
            raise self._ask("does not give its unit", "time_unit", TIME_UNITS, *units)
        return SECONDS_PER_UNIT[unit]

    def _stamp(self, row: Row, *, date_is_enough: bool) -> Stamp:
        days = [date_text(self._table.label(row, i)) for i in self._dates]
        if days and days[0].isdecimal():
            problem = "numbers the day. Write dates, or one column of hours from the start."
            raise self._table.fault(row, self._dates[0], problem)
        cell = row.cells[self.index]
        bare = _BARE_CLOCK.fullmatch(cell) if self._table.choices.time_unit == "clock" else None
        try:
            written = stamp(" ".join([*days, f"{bare[1]}:{bare[2]}" if bare else cell]))
        except ValueError:
            written = Stamp(None)
        lacks_time = written.second is None and not (date_is_enough and written.date_parts)
        if lacks_time or (written.date_parts and (written.second or 0) > DAY_S):
            way_out = "Write seconds, 14:30 or 2024-05-31 14:30, alike on every row."
            raise self._table.fault(row, self.index, f"is not a time. {way_out}")
        return written

    @cached_property
    def _date_orders(self) -> list[str]:
        """Return the orders of day and month that the table's dates may be in.

        A date such as 31/05 anywhere in the table's sample settles the order for all its patients.
        """
        if chosen := self._table.choices.date_order:
            return [chosen]
        valid = dict.fromkeys(DATE_ORDERS, 0)
        for row, order in product(self._table.sample, DATE_ORDERS):
            with suppress(ValueError, OverflowError, IndexError):
                self._stamp(row, date_is_enough=True).moment(order, 2000)
                valid[order] += 1
        return [order for order, count in valid.items() if count == max(valid.values())]

    def _dated(
        self, rows: Sequence[Row], stamps: list[Stamp], timeline: Timeline | None
    ) -> list[float]:
        start = timeline.start if timeline else None
        year = start.day.year if start and start.day else date.today().year
        readings: dict[str, list[Moment]] = {}
        for order in self._date_orders:
            moments: list[Moment] = []
            try:
                moments.extend(written.moment(order, year) for written in stamps)
            except (ValueError, OverflowError):
                bad = rows[len(moments)]
            else:
                if moments not in readings.values():
                    readings[order] = moments
        if not readings:
            column = self.columns[-1]
            raise self._table.fault(bad, column, "is not a date. Write it as 2024-05-31.")

        times = [self._from_start(moments, timeline) for moments in readings.values()]
        if len(times) > 1 and timeline and start and start.day and timeline.duration_s < math.inf:
            times = timeline.fitting(times, margin_s=DAY_S)
        if len(times) > 1:
            problem = "has dates that can be read day first or month first"
            raise self._ask(problem, "date_order", DATE_ORDERS, *DATE_ORDERS)
        return times[0]

    def _from_start(self, moments: list[Moment], timeline: Timeline | None) -> list[float]:
        after_first = [moment.since(moments[0]) for moment in moments]
        if timeline and timeline.start and timeline.start.day:
            first = moments[after_first.index(min(after_first))]
            zone_s = self._zone_of_record(timeline.start, first.utc_offset_s)
            start = replace(timeline.start, utc_offset_s=zone_s)
            return [moment.since(start) for moment in moments]
        if timeline and self._table.choices.offset is None:
            raise AmbiguityError(
                f"{self._table.file.name} gives dates, but the record does not say on which day "
                "it began. Give the offset: the seconds from the record's start to the "
                "earliest row.",
                "offset",
            )
        earliest = min(after_first)
        self.zero = moments[after_first.index(earliest)]
        return [time - earliest for time in after_first]

    def _undated(self, seconds: list[float], first: Row, timeline: Timeline | None) -> list[float]:
        """Return hh:mm times as seconds, read as elapsed or as times of day, whichever fits."""
        choice = self._table.choices.time_unit
        if self._is_minutes_and_seconds(first):
            return [second / 60 for second in seconds]
        named = self._heading.quantity
        says_elapsed = "elapsed" in named or "fromstart" in named or max(seconds) > DAY_S
        if choice == "elapsed" or (says_elapsed and choice != "clock"):
            return self._from_origin(seconds, timeline)
        seconds = [second % DAY_S for second in seconds]
        start = timeline.start if timeline else Moment(None, seconds[0])
        if start is None:
            if choice == "clock":
                raise InputError(
                    f"{self._table.file.name} gives times of day, but the record does not say "
                    "when it began. Give the times in seconds from its start."
                )
            problem = "may hold times of day, which a record with no start time cannot place"
            raise self._ask(problem, "time_unit", TIME_UNITS, "elapsed")

        if timeline and timeline.duration_s <= DAY_S:
            # Each time of day falls in or near the record once, so the rows may be in any order.
            lead_s = (DAY_S - timeline.duration_s) / 2
            by_clock = [(second - start.second + lead_s) % DAY_S - lead_s for second in seconds]
            says_clock = choice == "clock" or named in ("clocktime", "timeofday", "uhrzeit")
            if says_clock or by_clock == seconds or not timeline.holds(seconds):
                return by_clock
            if timeline.holds(by_clock) == len(seconds) > timeline.holds(seconds):
                return by_clock
            if not timeline.holds(by_clock):
                return self._from_origin(seconds, timeline)
        elif choice == "clock":
            times, day = [], 0
            for before, second in zip([start.second, *seconds], seconds, strict=False):
                if second < before:
                    day += 1
                times.append(day * DAY_S + second - start.second)
            return times
        problem = "may hold times of day or times since the start"
        raise self._ask(problem, "time_unit", TIME_UNITS, "clock", "elapsed")

    def _ask(self, problem: str, choice: str, words: dict[str, str], *keys: str) -> AmbiguityError:
        column = quoted(self._table.columns[self.index])
        return AmbiguityError(
            f"{self._table.file.name}: the column {column} {problem}. Say how to read it.",
            choice,
            {key: words[key] for key in keys},
        )

    def _warn(self, problem: str) -> None:
        if (warning := f"{self._table.file.name} {problem}") not in self.warnings:
            self.warnings.append(warning)


def _is_near(stamps: list[Stamp], timeline: Timeline | None) -> bool:
    """Tell whether any of these dates lies within a day of the recording."""
    if timeline is None or timeline.start is None:
        return False
    start = timeline.start
    starts = start.by_order.values() if isinstance(start, UnsettledStart) else [start]
    moments = [written.moment("ymd", 2000) for written in stamps]
    times_s = [moment.since(zero) for zero in starts if zero.day for moment in moments]
    return timeline.holds(times_s, margin_s=DAY_S) > 0
