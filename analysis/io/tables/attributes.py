"""A table of patient attributes: age, sex, and any other column."""

import math

from analysis.core.errors import InputError
from analysis.core.subject import OLDEST_YEARS
from analysis.core.wording import quoted
from analysis.evaluation.pairs import Attributes
from analysis.io.tables import numbers
from analysis.io.tables.cells import Row
from analysis.io.tables.table import InputTable
from analysis.io.vocabulary import bare

_SEXES = dict.fromkeys(("m", "male", "man", "mannlich"), "M")
_SEXES |= dict.fromkeys(("f", "female", "woman", "w", "weiblich"), "F")
_SEXES |= dict.fromkeys(("u", "unknown", "x", "other", "d"), "")


def read_attributes(table: InputTable) -> Attributes:
    """Return each patient's attributes, from a table with a column for each."""
    patient = table.required_column("patient", "patient_column", "the patient")
    columns = table.columns_besides(patient)
    found: dict[str, dict[str, str]] = {}
    for row in table.limited_rows():
        label = table.label(row, patient)
        known = found.setdefault(label, {})
        for column in columns:
            value = read_attribute(table, row, column)
            if value and known.setdefault(attribute_name(table, column), value) != value:
                raise table.fault(row, column, f"differs from what {quoted(label)} already has.")
    if not found or not columns:
        raise InputError(
            f"{table.file.name} needs a row for each patient, and columns such as age."
        )
    return found


def attribute_name(table: InputTable, column: int) -> str:
    """Return the name of the attribute in a column.

    Conditions name attributes, so a name holds none of their operators.
    """
    meaning = table.headings[column].meaning
    if meaning in ("age", "sex"):
        return meaning
    plain = table.columns[column].lower().translate(str.maketrans("<>=!", "    "))
    return " ".join(plain.split()) or f"column {column + 1}"


def read_attribute(table: InputTable, row: Row, column: int) -> str:
    """Return a cell as text, with numbers and sexes in one spelling, or blank if not known."""
    cell, heading = row.cells[column], table.headings[column]
    if numbers.is_blank(cell) and cell.lower() != "none":
        return ""
    if heading.meaning == "sex":
        if bare(cell) not in _SEXES:
            raise table.fault(row, column, "is not a sex. Write M or F, or leave it blank.")
        return _SEXES[bare(cell)]
    if heading.meaning == "age":
        if heading.unit not in ("", "y", "a", "yr", "yrs", "year", "years", "jahre"):
            raise table.fault(row, column, "is not in years. Give ages in years.")
        age = table.number(row, column)
        if math.isnan(age) or not 0 <= age <= OLDEST_YEARS:
            raise table.fault(row, column, "is not an age in years. Correct it or leave it blank.")
        return f"{age:g}"
    is_code = cell[0] == "0" and cell.isdecimal()
    if numbers.is_number(cell) and not is_code:
        return f"{table.number(row, column):.15g}"
    return table.text(row, column)
