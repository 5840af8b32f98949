"""Reference measurements from a table: typed by a person, or exported from a monitor."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

from analysis.core.clock import duration, elapsed
from analysis.core.errors import InputError
from analysis.core.recording import Reference
from analysis.core.reference_kinds import SecondaryReference
from analysis.core.wording import listed, quoted
from analysis.io.tables import numbers
from analysis.io.tables.cells import Row
from analysis.io.tables.secondary_references import SecondaryColumns
from analysis.io.tables.table import InputTable
from analysis.io.tables.times import TimeColumn, Timeline

PLAUSIBLE_CO = (0.1, 25.0)  # L/min, from a newborn to severe sepsis
ALREADY_SHOWING = "already on the monitor when the record began, so its time is not known"

_DROPOUT_S = 125.0  # a monitor that blanks this briefly and shows the same value has not remeasured
_LITRES_A_MINUTE = {"ml": 0.001, "mlmin": 0.001, "mlpermin": 0.001, "mlmin1": 0.001, "mls": 0.06}
_IN_LITRES = ("", "l", "lmin", "lpermin", "lmin1", "lpm", "td", "thermodilution", "bolus")


@dataclass(frozen=True)
class References:
    """One patient's measurements, in time order."""

    points: Sequence[Reference] = ()
    warnings: Sequence[str] = ()
    secondary: Sequence[SecondaryReference] = ()
    """The secondary references: measurements that are not of cardiac output."""


def implausible(co: float) -> str:
    """Return why this cannot be a cardiac output in L/min, or a blank if it can."""
    low, high = PLAUSIBLE_CO
    return "" if low <= co <= high else f"{co:g} L/min is outside {low:g} to {high:g}"


class ReferenceTable:
    """A reader of one table of references.

    It holds the rows by patient. Their times are read once each patient's time line is known.
    """

    def __init__(
        self, table: InputTable, labels: Iterable[str] = (), *, from_monitor: bool = False
    ) -> None:
        """Find the table's columns, and sort its rows by patient.

        `labels` are those of the patients that the table might name.
        """
        self._table = table
        self._time = TimeColumn(table)
        self._co = table.column("co", "co_column", "cardiac output")
        if self._co is None:
            self._co = table.column("ci", "co_column", "cardiac output")
        self._secondary = SecondaryColumns(table, self._co)
        if self._co is None and not self._secondary.columns:
            raise table.ask_column("co_column", "cardiac output")
        patient = table.patient_column(labels)
        # rdsamp prints every sample, under these names and a row of units.
        sampled = table.headings[self._time.index].quantity
        self._from_monitor = from_monitor or (
            table.has_units_row and sampled in ("elapsedtime", "timeanddate", "sampleinterval")
        )
        self._first_row: Row | None = None
        self._blank_rows: list[str] = []
        self._rows: dict[str, list[Row]] = defaultdict(list)
        for row in table.rows() if self._from_monitor else table.limited_rows():
            self._first_row = self._first_row or row
            if self._has_output(row) or (not self._from_monitor and self._secondary.has_value(row)):
                self._rows["" if patient is None else table.label(row, patient)].append(row)
            elif not self._from_monitor:
                self._blank_rows.append(str(row.number))
        if not self._rows and not self._from_monitor:
            raise InputError(f"{table.file.name} has a heading but no measurement under it.")

    @property
    def read_as(self) -> str:
        """Return a sentence that says which columns were taken for what."""
        names = [quoted(name) for name in self._table.columns]
        read = [] if self._co is None else [f"output from {names[self._co]}"]
        if not self._from_monitor:
            read += [
                f"{k.name.lower()} from {names[i]}" for i, k in self._secondary.columns.items()
            ]
        return f"Times are from {listed(names[i] for i in self._time.columns)}, and {listed(read)}."

    @property
    def patients(self) -> list[str]:
        """Return the table's patient labels. With no patient column, the one label is blank."""
        return list(self._rows) or [""]

    def read(self, patient: str, timeline: Timeline | None) -> References:
        """Return one patient's measurements, timed on their time line, with any warnings."""
        name, rows = self._table.file.name, self._rows.get(patient, [])
        warnings: list[str] = []
        secondary: list[SecondaryReference] = []
        if self._from_monitor and self._first_row:
            first_s, *times = self._time.seconds([self._first_row, *rows], timeline)
            values = (self._value(row)[0] for row in rows)
            points = held_values(zip(times, values, strict=True), first_s)
        else:
            timed = list(zip(rows, self._time.seconds(rows, timeline), strict=True))
            secondary, warnings = self._secondary.read(timed)
            points = []
            for row, time_s in timed:
                if not self._has_output(row):
                    continue
                co, fault = self._value(row)
                excluded = f"{name}, row {row.number}: {fault}" if fault else ""
                points.append(Reference(time_s, co, excluded))
                if excluded:
                    warnings.append(f"{excluded}. It is kept, but not used.")
        if self._blank_rows:
            noun = "rows" if len(self._blank_rows) > 1 else "row"
            warnings.append(f"{name} has no value in {noun} {listed(self._blank_rows)}.")
        points.sort(key=lambda point: (point.time_s, point.co))
        warnings += [*self._time.warnings, *overlap_warnings(name, points or secondary, timeline)]
        return References(points, warnings, secondary)

    def _has_output(self, row: Row) -> bool:
        return self._co is not None and not numbers.is_blank(row.cells[self._co])

    def _value(self, row: Row) -> tuple[float, str]:
        """Return the row's output in L/min, and why it cannot be used, or a blank if it can."""
        assert self._co is not None
        value = self._table.number(row, self._co)
        heading = self._table.headings[self._co]
        unit = heading.unit
        if heading.meaning == "ci" or unit.endswith("m2"):
            areas = [self._table.number(row, i) for i in self._table.meaning("bsa")]
            if not areas or not 0.1 < areas[0] < 4:
                return value, f"{value:g} is a cardiac index, and needs a column BSA in m²"
            value, unit = value * areas[0], unit.removesuffix("m2")
        value = round(value * litres_a_minute(self._table, self._co, unit), 9)
        return value, implausible(value)


def litres_a_minute(table: InputTable, column: int, unit: str) -> float:
    """Return the factor from a column's unit to L/min, or raise `InputError` if it has none."""
    if (factor := flow_factor(unit)) is None:
        raise InputError(
            f"{table.file.name}: the unit of {quoted(table.columns[column])} is not known. "
            "Give it as (L/min) or (mL/min)."
        )
    return factor


def flow_factor(unit: str) -> float | None:
    """Return the factor from a unit, in bare letters, to L/min, or None if it is not known."""
    return 1 if unit in _IN_LITRES else _LITRES_A_MINUTE.get(unit)


def held_values(samples: Iterable[tuple[float, float]], first_s: float) -> list[Reference]:
    """Return the measurements in the samples of a monitor's display.

    The display holds each value until the next, and shows 0 for none. `samples` are times and
    values in order. `first_s` is when the display was first sampled.
    """
    points: list[Reference] = []
    shown, shown_at = math.nan, -math.inf
    for time_s, co in samples:
        if not co > 0:
            continue
        if co != shown or time_s - shown_at > _DROPOUT_S:
            points.append(Reference(time_s, co, implausible(co)))
        shown, shown_at = co, time_s
    if points and points[0].time_s <= first_s:
        points[0] = replace(points[0], excluded=ALREADY_SHOWING)
    return points


def overlap_warnings(
    name: str, points: Sequence[Reference | SecondaryReference], timeline: Timeline | None
) -> list[str]:
    """Return a warning if none of the measurements lies within the recording."""
    times = [point.time_s for point in points]
    if not times or not timeline or timeline.holds(times):
        return []
    side = "before" if times[0] < 0 else "after"
    return [
        f"{name} and the waveform do not overlap. Its first measurement is "
        f"{duration(abs(times[0]))} {side} the start of a record that ends at "
        f"{elapsed(timeline.duration_s)}. If a clock is wrong, set a time offset; "
        f"{-times[0]:.0f} s would move that measurement to the start."
    ]
