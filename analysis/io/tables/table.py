"""A table as a person saves it: finds the heading among title rows, and reads cells."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import islice

from analysis.core.errors import AmbiguityError, InputError
from analysis.core.wording import listed, quoted
from analysis.io.choices import ENCODINGS, Choices
from analysis.io.files import File
from analysis.io.matching import match_labels
from analysis.io.tables import numbers
from analysis.io.tables.cells import (
    WORKBOOKS,
    Row,
    check_readable,
    opening_lines,
    read_lines,
    read_rows,
)
from analysis.io.tables.details import stated_rate
from analysis.io.text import blocks, may_be_misdecoded
from analysis.io.vocabulary import heading, is_unit, role_of

NO_COLUMN = "none"

_UNNAMED = r"column \d+|Unnamed: \d+"  # the second is how pandas saves an index
_NO_CONTENT = " \t\r\n,;|\"'\xa0\ufeff\u200b\0\x1a"
_TITLE_ROWS = 40
_SAMPLE_ROWS = 2000


class InputTable:
    def __init__(self, file: File, choices: Choices) -> None:
        self.file, self.choices = file, choices
        self._decoded: set[str] = set()
        check_readable(file, choices)
        head = list(islice(read_rows(file, choices), _SAMPLE_ROWS))
        if not head:
            raise InputError(f"{file.name} is empty.")
        names, self._first_row, self.has_units_row = _find_heading(head)
        self.sample = [row for row in head if row.number >= self._first_row]
        """The first rows under the heading, for telling what the table holds."""
        width = len(names) or _usual_width(self.sample)
        self.columns = [
            name or f"column {i}" for i, name in enumerate(names or [""] * width, start=1)
        ]
        self.headings = [heading(name) for name in self.columns]
        self._decimal = choices.decimal or numbers.decimal_mark(
            cell for row in self.sample for cell in row.cells
        )

    def details(self) -> list[str]:
        """Return the lines above the first row of values, with tabs between a sheet's cells."""
        if self.file.suffix not in WORKBOOKS:
            return opening_lines(self.file, self.choices)[: self._first_row - 1]
        rows = islice(read_rows(self.file, self.choices), _TITLE_ROWS)
        return ["\t".join(row.cells) for row in rows if row.number < self._first_row]

    def rows(self) -> Iterator[Row]:
        """Yield the rows under the heading, each padded to its width.

        Comments and repeats of the heading are skipped.
        """
        width = len(self.columns)
        heading_cells = None
        for row in read_rows(self.file, self.choices):
            cells = row.cells
            if row.number < self._first_row:
                if cells[0] == self.columns[0]:
                    heading_cells = cells
            elif len(cells) > width:
                raise InputError(
                    f"{self.file.name}, row {row.number}: {len(cells)} cells under {width} "
                    "columns. Name every column, and if commas are both the decimal mark and the "
                    "separator, save it with semicolons."
                )
            elif cells == heading_cells and not self.meaning("patient"):
                raise InputError(
                    f"{self.file.name}, row {row.number}: a second table begins here. If it is "
                    'another patient\'s, make one table with a column "patient".'
                )
            elif cells != heading_cells and not (len(cells) == 1 and cells[0].startswith("#")):
                if len(cells) == width:
                    yield row
                else:
                    yield Row(row.number, cells + [""] * (width - len(cells)))

    def limited_rows(self) -> Iterator[Row]:
        """Yield the rows, but refuse a table with more than may be held in memory."""
        limits = self.choices.limits
        subject = f"{self.file.name} has"
        if self.file.size > limits.table_rows and self.file.suffix not in WORKBOOKS:
            lines = 0
            for block in blocks(self.file):  # counting is far quicker than parsing
                lines += block.count(b"\n")
                limits.check("table_rows", lines - self._first_row, subject)
            most_rows = lines + 1 - (self._first_row - 1)  # the last line may have no line break
            if most_rows > limits.table_rows:
                limits.check("table_rows", self._least_rows(), subject)
        for count, row in enumerate(self.rows(), 1):
            limits.check("table_rows", count, subject)
            yield row

    def _least_rows(self) -> int:
        """Count the lines of a text table that are sure to be rows, without splitting them.

        That leaves out blank lines, comments, repeats of the heading and parts of a quoted cell.
        """
        lines = read_lines(self.file, self.choices)
        above = {line.strip() for line in islice(lines, self._first_row - 1)}
        return sum(
            line.lstrip(_NO_CONTENT)[:1] not in ("", "#")
            and line.count('"') % 2 == 0
            and line.strip() not in above
            for line in lines
        )

    def sampled(self, column: int) -> list[str]:
        """Return a column's cells in the sample, skipping rows that stop short of it."""
        return [row.cells[column] for row in self.sample if column < len(row.cells)]

    def columns_besides(self, *taken: int | None) -> list[int]:
        """Return the columns that have a name, other than those taken."""
        return [
            i
            for i, name in enumerate(self.columns)
            if i not in taken and not re.fullmatch(_UNNAMED, name)
        ]

    def meaning(self, meaning: str) -> list[int]:
        """Return the columns whose headings have this meaning, such as "time" or "co"."""
        return [i for i, found in enumerate(self.headings) if found.meaning == meaning]

    def column(self, meaning: str, choice: str, holds: str) -> int | None:
        """Return the column that the user chose, else the one with this meaning, else None.

        `choice` is the field of `Choices` that names it, and `holds` is what it holds, in words.
        Raises `AmbiguityError` if the chosen column is not there, or if several have the meaning.
        """
        if chosen := getattr(self.choices, choice):
            names = [name.casefold() for name in self.columns]
            if chosen.casefold() in names:
                return names.index(chosen.casefold())
            if chosen.isdecimal() and 1 <= int(chosen) <= len(names):
                return int(chosen) - 1
            raise self.ask_column(choice, holds)
        if len(found := self.meaning(meaning)) > 1:
            raise self.ask_column(choice, holds)
        return found[0] if found else None

    def patient_column(self, labels: Iterable[str]) -> int | None:
        """Return the column that names the patient, or None if there is none.

        Raises `AmbiguityError` if a column of another name holds one of `labels` among other
        values.
        """
        if self.choices.patient_column == NO_COLUMN:
            return None
        if (column := self.column("patient", "patient_column", "the patient")) is not None:
            return column
        known = dict.fromkeys(labels, ())
        for i, found in enumerate(self.headings):
            values = set(self.sampled(i)) - {""}
            if not found.meaning and len(values) > 1 and any(match_labels(values, known).values()):
                raise AmbiguityError(
                    f"{self.file.name}: the column {quoted(self.columns[i])} may say whose each "
                    "row is. Say whether it does.",
                    "patient_column",
                    {
                        self.columns[i]: "it names the patient",
                        NO_COLUMN: "all rows are one patient's",
                    },
                )
        return None

    def required_column(self, meaning: str, choice: str, holds: str) -> int:
        """Return what `column` does, but ask the user if there is no such column."""
        if (column := self.column(meaning, choice, holds)) is None:
            raise self.ask_column(choice, holds)
        return column

    def ask_column(self, choice: str, holds: str) -> AmbiguityError:
        """Return the error that asks the user which column holds something."""
        return AmbiguityError(
            f"{self.file.name} has the columns {listed(map(quoted, self.columns))}. "
            f"Say which one holds {holds}.",
            choice,
            {name: name for name in self.columns},
        )

    def number(self, row: Row, column: int) -> float:
        """Return a cell's number, or NaN for a blank. Raise `InputError` for anything else."""
        try:
            return numbers.number(row.cells[column], self._decimal)
        except numbers.UnclearMarkError as unclear:
            problem = self.fault(row, column, "may have a decimal mark or a thousands mark.")
            raise AmbiguityError(f"{problem} Say which.", "decimal", unclear.options) from None
        except ValueError:
            raise self.fault(
                row, column, "is not a number. Correct it or leave it blank."
            ) from None

    def label(self, row: Row, column: int) -> str:
        """Return a cell as text, or raise `InputError` if it is empty."""
        if not row.cells[column]:
            raise self.fault(row, column, "is empty. Fill it in on every row.")
        return self.text(row, column)

    def text(self, row: Row, column: int) -> str:
        """Return a cell as one line of text, or ask for the encoding if it looks garbled."""
        cell = row.cells[column]
        if cell.isascii() and cell.isprintable():
            return cell
        if (
            cell not in self._decoded
            and not self.choices.encoding
            and self.file.suffix not in WORKBOOKS
        ):
            if may_be_misdecoded(self.file, cell):
                problem = self.fault(
                    row, column, "looks garbled. Save the file as UTF-8, or give its encoding."
                )
                raise AmbiguityError(str(problem), "encoding", ENCODINGS)
            self._decoded.add(cell)
        return " ".join(re.sub(r"[\x00-\x1f\x7f]", " ", cell).split())

    def fault(self, row: Row, column: int, problem: str) -> InputError:
        """Return an error that names the file, the row, the column and the cell."""
        cell = quoted(row.cells[column]) if row.cells[column] else "the cell"
        return InputError(
            f"{self.file.name}, row {row.number}, column {quoted(self.columns[column])}: "
            f"{cell} {problem}"
        )

    @property
    def uses_decimal_point(self) -> bool:
        return self._decimal in ("", "point")


def _find_heading(head: list[Row]) -> tuple[list[str], int, bool]:
    """Return the column names, the first data row's number, and whether units had a row."""
    width = _usual_width(head)
    best, best_score = None, 0.0
    for i, row in enumerate(head[:_TITLE_ROWS]):
        if best_score >= 2 and _is_data(row, width):
            break  # a heading further down begins another table
        filled = [cell for cell in row.cells if cell]
        if any(map(_is_value, filled)) or (len(filled) == 1 and width > 1):
            continue
        if stated_rate(" ".join(filled)):
            continue
        if best == i - 1 and all(is_unit(cell) or numbers.is_blank(cell) for cell in filled):
            continue
        known = sum(bool(heading(cell).meaning or role_of(cell)) for cell in filled)
        before_values = not any(_is_data(earlier, width) for earlier in head[:i])
        score = known + (0.5 if len(row.cells) >= width and before_values else 0)
        if score > best_score or (
            score == best_score > 0 and (known or _holds_values(head, i + 1))
        ):
            best, best_score = i, score
    if best is None:
        first = next((row for row in head if _is_data(row, width)), head[0])
        return [], first.number, False

    names = [head[best].cells[0].lstrip("# "), *head[best].cells[1:]]
    units = head[best + 1].cells if best + 1 < len(head) else []
    units = ["" if numbers.is_blank(unit) else unit for unit in units]
    given = [unit for unit in units if unit]
    if given and not any(map(_is_value, given)) and 2 * sum(map(is_unit, given)) >= len(given):
        units += [""] * len(names)
        names = [
            f"{name} ({unit.strip('()[]')})" if unit else name
            for name, unit in zip(names, units, strict=False)
        ]
        return names, head[best + 1].number + 1, True
    return names, head[best].number + 1, False


def _usual_width(rows: list[Row]) -> int:
    widths = Counter(len(row.cells) for row in rows)
    return max(widths, key=lambda width: (widths[width], width), default=0)


def _is_value(cell: str) -> bool:
    return numbers.is_number(cell) or bool(re.match(r"\[?\d+[:/.-]\d", cell))


def _is_data(row: Row, width: int) -> bool:
    if stated_rate(" ".join(row.cells)):
        return False
    return len(row.cells) >= width and 2 * sum(map(_is_value, row.cells)) > len(row.cells)


def _holds_values(head: list[Row], i: int) -> bool:
    return i < len(head) and any(map(_is_value, head[i].cells))
