"""Tables in which each statistic is one entry, with its name beside its value."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Generic, TypeVar, cast

from analysis.estimators.registry import colour_of, name_of
from analysis.evaluation.limits import Estimate
from analysis.evaluation.resampling import Interval
from analysis.report.blocks import Cell, Column, Table

Row = TypeVar("Row")
"""Whatever one row of a table is about."""
Outer = TypeVar("Outer")
Ends = tuple[Cell, Cell]


@dataclass(frozen=True, kw_only=True)
class Statistic(Generic[Row]):
    """One value for each row of a table."""

    name: str = ""
    """Its column in the files that scripts read, if it has one."""
    heading: str = ""
    """Its heading in the tables that people read, if it has one."""
    label: str = ""
    """Plainer words for the heading, as in `Column.label`."""
    cell_labels: Mapping[str, str] = field(default_factory=dict, hash=False)
    """Plainer words for some of its values, as in `Column.cell_labels`."""
    format: str = ""
    """The format of its numbers, as in `Column.format`."""
    value: Callable[[Row], Cell]

    @property
    def names(self) -> tuple[str, ...]:
        return (self.name,) if self.name else ()

    @property
    def columns(self) -> tuple[Column, ...]:
        return (Column(self.heading, self.format, label=self.label, cell_labels=self.cell_labels),)

    def cells(self, row: Row) -> tuple[Cell, ...]:
        return (self.value(row),)

    def through(self, part: Callable[[Outer], Row]) -> "Statistic[Outer]":
        """Return this statistic for another kind of row, from which `part` gets its own."""
        return replace(cast("Statistic[Outer]", self), value=lambda row: self.value(part(row)))


@dataclass(frozen=True, kw_only=True)
class IntervalStatistic(Generic[Row]):
    """Two values for each row, which a page shows in one cell as "low to high"."""

    names: tuple[str, ...] = ()
    """Its two columns in the files that scripts read, if it has them."""
    heading: str = ""
    label: str = ""
    format: str = ""
    value: Callable[[Row], Ends]

    @property
    def columns(self) -> tuple[Column, ...]:
        low = Column(self.heading, self.format, interval=True, label=self.label)
        return low, Column(self.heading, self.format)

    def cells(self, row: Row) -> tuple[Cell, ...]:
        return self.value(row)

    def through(self, part: Callable[[Outer], Row]) -> "IntervalStatistic[Outer]":
        """Return this statistic for another kind of row, from which `part` gets its own."""
        outer = cast("IntervalStatistic[Outer]", self)
        return replace(outer, value=lambda row: self.value(part(row)))


Statistics = list[Statistic[Row] | IntervalStatistic[Row]]


def ends(interval: Interval | Estimate | None) -> Ends:
    """Return an interval's low and high end, or two empty cells if there is none."""
    if interval is None or math.isinf(interval.high):
        return None, None
    return interval.low, interval.high


def cells_of(row: Row, statistics: Statistics[Row]) -> list[Cell]:
    return [cell for statistic in statistics for cell in statistic.cells(row)]


def with_names(statistics: Statistics[Row]) -> Statistics[Row]:
    """Return the statistics that are columns of the files that scripts read."""
    return [statistic for statistic in statistics if statistic.names]


def with_headings(statistics: Statistics[Row], **fields: str) -> Statistics[Row]:
    """Return the statistics that people read, with these fields of their headings filled in."""
    return [
        replace(s, heading=s.heading.format(**fields), label=s.label.format(**fields))
        for s in statistics
        if s.heading
    ]


def names_of(statistics: Statistics[Row]) -> list[str]:
    return [name for statistic in statistics for name in statistic.names]


def columns_of(statistics: Statistics[Row]) -> list[Column]:
    return [column for statistic in statistics for column in statistic.columns]


def statistics_table(
    id: str, title: str, rows: Iterable[Row], statistics: Statistics[Row], note: str = ""
) -> Table:
    """Return a table with each statistic's value for each row."""
    cells = [cells_of(row, statistics) for row in rows]
    return Table(id, title, columns_of(statistics), cells, note)


def method_table(
    id: str, title: str, rows: Mapping[str, Row], statistics: Statistics[Row], note: str = ""
) -> Table:
    """Return a table with a row for each method, led by its name and its colour."""
    cells = {method: cells_of(row, statistics) for method, row in rows.items()}
    return method_grid(id, title, columns_of(statistics), cells, note)


def method_grid(
    id: str,
    title: str,
    columns: Sequence[Column],
    rows: Mapping[str, Sequence[Cell]],
    note: str = "",
) -> Table:
    """Return a table of one statistic, for each method and each of some other things."""
    return Table(
        id,
        title,
        [Column("Method"), *columns],
        [[name_of(method), *cells] for method, cells in rows.items()],
        note,
        colours=[colour_of(method) for method in rows],
    )
