"""A table's time column, as seconds on a patient's time line."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

from analysis.clock import DAY_S, Moment
from analysis.errors import AmbiguityError, InputError
from analysis.io.choices import DATE_ORDERS, TIME_UNITS
from analysis.io.stamps import Stamp, stamp
from analysis.io.tables import numbers
from analysis.io.tables.cells import Row
from analysis.io.tables.table import Table
from analysis.io.vocabulary import SECONDS_PER_UNIT
from analysis.wording import quoted


@dataclass(frozen=True)
class Timeline:
    """What is known of the recording that a table's times refer to."""

    start: Moment | None = None
    """The clock at time zero."""
    duration_s: float = math.inf
    tick_hz: float | None = None
    """The counter frequency, when the table is a MIMIC-IV record's own numerics."""

    def holds(self, times_s: Sequence[float], margin_s: float = 60) -> int:
        return sum(-margin_s <= t <= self.duration_s + margin_s for t in times_s)

    def fitting(self, readings: list[list[float]], margin_s: float = 60) -> list[list[float]]:
        """Those wholly within the recording, or failing that partly, or failing that all."""
        whole = [times for times in readings if self.holds(times, margin_s) == len(times)]
        return whole or [times for times in readings if self.holds(times, margin_s)] or readings


class TimeColumn:
    def __init__(self, table: Table) -> None:
        self._table = table
        self._dates = table.meaning("date")[:1]
        found = table.column("time", "time_column", "the time")
        if found is None and not self._dates:
            raise table.ask_column("time_column", "the time")
        self.index = self._dates[0] if found is None else found
        self._dates = [i for i in self._dates if i != self.index]
        self._heading = table.headings[self.index]
        self.warnings: list[str] = []

    @property
    def columns(self) -> list[int]:
        return [self.index, *self._dates]

    def seconds(self, rows: Sequence[Row], timeline: Timeline | None) -> list[float]:
        """The times of one patient's rows. With no recording, a clock starts at the earliest."""
        times = self._seconds(rows, timeline) if rows else []
        return [time + (self._table.choices.offset or 0) for time in times]

    def _seconds(self, rows: Sequence[Row], timeline: Timeline | None) -> list[float]:
        for row in rows:
            if numbers.is_blank(row.cells[self.index]):
                raise self._table.fault(row, self.index, "gives no time. Fill it in.")
        if numbers.is_number(rows[0].cells[self.index]):
            scale = self._seconds_per_unit(timeline)
            return [self._table.number(row, self.index) * scale for row in rows]
        stamps = [self._stamp(row) for row in rows]
        for row, written in zip(rows, stamps, strict=True):
            if bool(written.date_parts) != bool(stamps[0].date_parts):
                raise self._table.fault(row, self.index, "differs: give every row a date, or none.")
        if any(written.zoned for written in stamps):
            self._warn("gives time zones. They are ignored: a monitor's clock has none.")
        if stamps[0].date_parts:
            return self._dated(rows, stamps, timeline)
        return self._undated([written.second or 0.0 for written in stamps], rows[0], timeline)

    def _seconds_per_unit(self, timeline: Timeline | None) -> float:
        unit = self._table.choices.time_unit
        if unit not in SECONDS_PER_UNIT:
            if timeline and timeline.tick_hz and not self._heading.time_unit:
                return 1 / timeline.tick_hz
            unit = self._heading.time_unit or ""
        if not unit:
            raise self._ask(
                "does not give its unit", "time_unit", TIME_UNITS, "s", "min", "h", "ms"
            )
        return SECONDS_PER_UNIT[unit]

    def _stamp(self, row: Row) -> Stamp:
        # A spreadsheet saves a bare date with a time of midnight.
        days = [self._table.label(row, i).removesuffix(" 00:00:00") for i in self._dates]
        try:
            written = stamp(" ".join([*days, row.cells[self.index]]))
        except ValueError:
            written = Stamp(None)
        if written.second is None or (written.date_parts and written.second > DAY_S):
            way_out = "Write seconds, 14:30 or 2024-05-31 14:30, alike on every row."
            raise self._table.fault(row, self.index, f"is not a time. {way_out}")
        return written

    def _dated(
        self, rows: Sequence[Row], stamps: list[Stamp], timeline: Timeline | None
    ) -> list[float]:
        start = timeline.start if timeline else None
        year = start.day.year if start and start.day else date.today().year
        orders = [self._table.choices.date_order] if self._table.choices.date_order else DATE_ORDERS
        readings: dict[str, list[Moment]] = {}
        for order in orders:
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
        if len(times) > 1 and timeline and start and start.day:
            times = timeline.fitting(times, margin_s=DAY_S)
        if len(times) > 1:
            problem = "has dates that can be read day first or month first"
            raise self._ask(problem, "date_order", DATE_ORDERS, *DATE_ORDERS)
        return times[0]

    def _from_start(self, moments: list[Moment], timeline: Timeline | None) -> list[float]:
        after_first = [moment.since(moments[0]) for moment in moments]
        if timeline and timeline.start and timeline.start.day:
            return [moment.since(timeline.start) for moment in moments]
        if timeline and self._table.choices.offset is None:
            raise AmbiguityError(
                f"{self._table.file.name} gives dates, but the record does not say on which day "
                "it began. Give the offset: the seconds from the record's start to the "
                "earliest row.",
                "offset",
            )
        earliest = min(after_first)
        return [time - earliest for time in after_first]

    def _undated(self, seconds: list[float], first: Row, timeline: Timeline | None) -> list[float]:
        """hh:mm may be the time since the start or the time of day. Takes the one that fits."""
        choice = self._table.choices.time_unit
        two_parts = first.cells[self.index].count(":") == 1
        if two_parts and self._heading.unit in ("mmss", "mins", "minsec"):
            return [second / 60 for second in seconds]
        named = self._heading.quantity
        if (
            choice == "elapsed"
            or "elapsed" in named
            or "fromstart" in named
            or max(seconds) > DAY_S
        ):
            return seconds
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
                return seconds
        elif choice == "clock":
            times, day = [], 0
            for before, second in zip([start.second, *seconds], seconds, strict=False):
                day += second < before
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
