"""A user's own estimates over time: an algorithm's output, or a monitor's."""

from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from analysis.core.arrays import FloatArray
from analysis.core.errors import InputError
from analysis.core.wording import quoted
from analysis.estimators.registry import is_taken
from analysis.io.tables.cells import Row
from analysis.io.tables.table import InputTable
from analysis.io.tables.times import TimeColumn, Timeline


class TimeSeries(NamedTuple):
    time_s: FloatArray
    values: FloatArray
    """Above zero, and in proportion to cardiac output."""


class SeriesTable:
    """A reader of one table of a user's own estimates.

    Every column but the time and the patient is a method, named by its heading.
    """

    def __init__(self, table: InputTable, labels: Iterable[str] = ()) -> None:
        self._table = table
        self._time = TimeColumn(table)
        patient = table.patient_column(labels)
        columns = table.columns_besides(patient, *self._time.columns)
        # A bare "co", as in methods/ID.csv, says nothing about whose it is. The file's name does.
        self._columns = {
            table.file.stem if table.headings[i].meaning == "co" else table.columns[i]: i
            for i in columns
        }
        if not columns or len(self._columns) < len(columns):
            raise InputError(f"{table.file.name} needs one column, with its own name, a method.")
        if taken := [name for name in self._columns if is_taken(name)]:
            raise InputError(
                f"{table.file.name}: the name {quoted(taken[0])} is taken. Choose another."
            )
        self._rows: dict[str, list[Row]] = defaultdict(list)
        for row in table.limited_rows():
            self._rows["" if patient is None else table.label(row, patient)].append(row)

    @property
    def patients(self) -> list[str]:
        return list(self._rows)

    def read(self, patient: str, timeline: Timeline | None) -> dict[str, TimeSeries]:
        """Return one patient's time series, by method.

        A blank, zero or negative value means that there was none at that time.
        """
        rows = self._rows[patient]
        time_s = np.array(self._time.seconds(rows, timeline))
        order = np.argsort(time_s, kind="stable")
        found = {}
        for name, column in self._columns.items():
            values = np.array([self._table.number(row, column) for row in rows])[order]
            if (given := values > 0).any():
                found[name] = TimeSeries(time_s[order][given], values[given])
        return found
