"""Numbers with either decimal mark."""

import math
import re
from collections.abc import Iterable

from analysis.io.choices import DECIMAL_MARKS

_BLANKS = frozenset(["", "-", "--", "–", "—", "?", ".", "na", "n/a", "#n/a", "nan", "null", "none"])
_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d+)?", re.ASCII)
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([.,' ])\d{3}(\1\d{3})*((?!\1)[.,]\d+)?", re.ASCII)
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}", re.ASCII)
_SIGNS = str.maketrans({"−": "-", "\xa0": " ", "\u202f": " ", "\u2009": " ", "\u2019": "'"})


class UnclearMarkError(ValueError):
    """1,234 could be just over one, or over a thousand."""

    options = DECIMAL_MARKS


def is_blank(cell: str) -> bool:
    return cell.lower() in _BLANKS


def is_number(cell: str) -> bool:
    cell = cell.translate(_SIGNS)
    return bool(_NUMBER.fullmatch(cell) or _GROUPED.fullmatch(cell))


def decimal_mark(cells: Iterable[str]) -> str:
    """What the unmistakable numbers use: "point", "comma", "mixed", or "" if there are none."""
    clear = "".join(
        cell for cell in cells if _NUMBER.fullmatch(cell) and not _EITHER.fullmatch(cell)
    )
    marks = [name for mark, name in ((".", "point"), (",", "comma")) if mark in clear]
    return "mixed" if len(marks) == 2 else "".join(marks)


def number(cell: str, decimal: str) -> float:
    """NaN for a blank. Raises ValueError for anything else that is not a finite number."""
    if is_blank(cell):
        return math.nan
    cell = cell.translate(_SIGNS)
    grouped = _GROUPED.fullmatch(cell)
    if _EITHER.fullmatch(cell):
        mark = "point" if "." in cell else "comma"
        if mark == (decimal or "point"):
            grouped = None
        elif decimal not in DECIMAL_MARKS:
            raise UnclearMarkError(cell)
    if grouped:
        cell = cell.replace(grouped[1], "")
    if not _NUMBER.fullmatch(cell) or math.isinf(value := float(cell.replace(",", "."))):
        raise ValueError(cell)
    return value
