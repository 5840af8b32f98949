"""Which columns of a table say what happened and when, and whether it is a table of events."""

import re

from analysis.io.tables import numbers
from analysis.io.tables.column_names import column_name
from analysis.io.tables.reference_rows import unit_columns
from analysis.io.tables.table import InputTable
from analysis.io.tables.times import columns_of_stamps

EXPORT_COLUMNS = ("patient", "start_s", "end_s", "event", "when", "source")

_START = r"start(ed)?|beginn?|onset|from|von"
_END = r"end(ed|e)?|stop(ped)?|finish(ed)?|until|to|bis"
_CLOCK = r"(date)?time(stamp)?|at|zeit"
_DURATION = r"(event)?(duration|dauer)"
_EVENT = (
    r"(clinical)?(event|intervention|annotation|marker|action|procedure|treatment|drug|medication"
    r"|manoeuvre|maneuver)s?(name|type|label|text|description)?"
    r"|label|what(happened)?|ereignis|massnahme|evenement|evento"
)
_NOTE = r"description|details?|text"
_AMOUNT = r"(dose|dosage|dosis|amount|volume|rate)(m?l|[mu]?g|mcg|units?|iu|mlh)?"
_ROW_NUMBER = r"(event|row|item|order)(id|no|nr|number)|no|nr|n|index|"


class EventColumns:
    """The columns of a table by what they would mean in a table of events."""

    def __init__(self, table: InputTable) -> None:
        self._table = table
        self.is_export = tuple(table.columns) == EXPORT_COLUMNS
        self.starts = self._clocks(_START) + table.meaning("time") + self._named("eventtime")
        self.start_dates = self._dates(_START) + table.meaning("date") + self._named("eventdate")
        self.ends, self.end_dates = self._clocks(_END), self._dates(_END)
        if not self.starts:  # a column called a date may hold the time of day too
            self.starts, self.start_dates = self.start_dates or self._named("when"), []
        if not self.ends:
            self.ends, self.end_dates = self.end_dates, []
        self.durations = self._named(_DURATION)
        self.names = self._named(_EVENT)
        self.notes = [
            i
            for i, name in enumerate(table.columns)
            if i in self._named(_NOTE) or (column_name(name).is_notes and not self._is_taken(i))
        ]
        self.amounts = self._named(_AMOUNT)
        self.units = unit_columns(table)[:1] if len(self.amounts) == 1 else []

    @property
    def others(self) -> list[int]:
        """Return the named columns that mean nothing in a table of events."""
        table = self._table
        taken = (*table.meaning("patient"), *self.notes, *self.amounts, *self.units)
        return [i for i in table.columns_besides(*taken) if not self._is_taken(i)]

    def _is_taken(self, column: int) -> bool:
        times = (*self.starts, *self.start_dates, *self.ends, *self.end_dates, *self.durations)
        return column in (*times, *self.names, *self._named(_ROW_NUMBER))

    def _clocks(self, word: str) -> list[int]:
        return self._named(rf"(event|time)?({word})({_CLOCK})?")

    def _dates(self, word: str) -> list[int]:
        return self._named(rf"({word})(date|datum)")

    def _named(self, pattern: str) -> list[int]:
        """Return the columns whose headings match. One in another script matches nothing."""
        table = self._table
        return [
            i
            for i, heading in enumerate(table.headings)
            if re.fullmatch(pattern, heading.quantity)
            and (heading.quantity or table.columns[i] == "#")
        ]


def lists_events(table: InputTable) -> bool:
    """Tell whether a table holds times and words, and nothing that could be a measurement.

    References, a method's output and attributes often have a column of comments too.
    """
    columns = EventColumns(table)
    if columns.is_export:
        return True
    if not any(has_words(table, i) for i in columns.names + columns.notes):
        return False
    if not any(_holds_times(table, i) for i in columns.starts):
        return False
    if columns.amounts and not columns.names:
        return False
    for i in columns.others:
        cells = filled_cells(table, i)
        may_be_measured = any(re.match(r"[-+<>~]?[.,]?\d", cell) for cell in cells)
        if table.headings[i].meaning or may_be_measured or not (cells or columns.names):
            return False
    return not _may_be_attributes(table, columns)


def filled_cells(table: InputTable, column: int) -> list[str]:
    return [cell for cell in table.sampled(column) if not numbers.is_blank(cell)]


def has_words(table: InputTable, column: int) -> bool:
    """Tell whether most of a column's filled cells are something other than numbers."""
    cells = filled_cells(table, column)
    return 2 * sum(map(numbers.is_number, cells)) < len(cells)


def _holds_times(table: InputTable, column: int) -> bool:
    """Tell whether a column has times, and not only days."""
    heading = table.headings[column]
    if heading.meaning == "time" or column in columns_of_stamps(table):
        return True
    cells = filled_cells(table, column)
    is_date = heading.meaning == "date" or "date" in heading.quantity
    return bool(cells) and not is_date and not has_words(table, column)


def _may_be_attributes(table: InputTable, columns: EventColumns) -> bool:
    """Tell whether it has one row a patient, and does not plainly name an event in each."""
    patient = table.meaning("patient")
    if not patient or table.meaning("time"):
        return False
    labels = table.sampled(patient[0])
    return len(set(labels)) == len(labels) and bool(columns.others or not columns.names)
