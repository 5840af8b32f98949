"""Wedge pressures and stroke volumes, from their columns in a table of references."""

import re
from collections.abc import Iterable

from analysis.core.errors import InputError
from analysis.core.reference_kinds import SECONDARY_KINDS, ReferenceKind, SecondaryReference
from analysis.core.wording import listed, quoted
from analysis.io.tables import numbers
from analysis.io.tables.cells import Row
from analysis.io.tables.table import InputTable


def kinds_in(table: InputTable) -> dict[int, ReferenceKind]:
    """Return the kind of secondary reference that each column's heading names, by column."""
    return {
        column: kind
        for column, heading in enumerate(table.headings)
        for kind in SECONDARY_KINDS.values()
        if re.fullmatch(kind.headings, heading.quantity)
    }


class SecondaryColumns:
    """A table's columns of secondary references.

    A fault here is only a warning, so that it never costs the table its cardiac outputs.
    """

    def __init__(self, table: InputTable, co_column: int | None) -> None:
        self._table = table
        self.columns: dict[int, ReferenceKind] = {}
        self.warnings: list[str] = []
        found = {column: kind for column, kind in kinds_in(table).items() if column != co_column}
        for kind in SECONDARY_KINDS.values():
            columns = [column for column in found if found[column] is kind]
            names = listed(quoted(table.columns[column]) for column in columns)
            if len(columns) > 1:
                self._warn(f"{names} may each be {kind.name.lower()}, so none is read. Keep one.")
            elif columns and table.headings[columns[0]].unit not in ("", *kind.units):
                self._warn(f"{names} is not read, as its unit is not known. Use {kind.unit}.")
            elif columns:
                self.columns[columns[0]] = kind

    def has_value(self, row: Row) -> bool:
        return not all(numbers.is_blank(row.cells[column]) for column in self.columns)

    def read(
        self, timed_rows: Iterable[tuple[Row, float]]
    ) -> tuple[list[SecondaryReference], list[str]]:
        """Return the rows' secondary references in time order, and the warnings about them."""
        points, warnings = [], list(self.warnings)
        for row, time_s in timed_rows:
            for column, kind in self.columns.items():
                if numbers.is_blank(row.cells[column]):
                    continue
                try:
                    given = self._table.number(row, column)
                except InputError as problem:
                    warnings.append(f"{problem} It is left out.")
                    continue
                value = round(given * kind.units.get(self._table.headings[column].unit, 1), 6)
                if fault := kind.implausible(value):
                    fault = f"{self._table.file.name}, row {row.number}: {fault}"
                    warnings.append(f"{fault}. It is kept, but not used.")
                points.append(SecondaryReference(kind.id, time_s, value, fault))
        return sorted(points, key=lambda point: (point.time_s, point.kind, point.value)), warnings

    def _warn(self, problem: str) -> None:
        self.warnings.append(f"{self._table.file.name}: {problem}")
