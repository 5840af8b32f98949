"""The comments of a LabChart export, which follow the samples of the row that they belong to.

A comment opens with "#*" if it is about all channels, and with "#2" if it is about the second.
"""

import math
import re
from collections.abc import Iterator

from analysis.core.errors import InputError
from analysis.io.waveforms.raw_record import Note

_MARK = re.compile(r'(?:^[\t,; ]?|\t)"?#(?:\*|\d+(?=\s|$))?|[,; ]"?#\*')
_MOST_ROWS = 20_000
_LONGEST_TEXT = 4000


class Comments:
    """Gathers the comments while the rows are read, and then learns each row's time."""

    def __init__(self) -> None:
        self._texts: dict[int, str] = {}
        self._times_s: dict[int, float] = {}
        self._is_full = False

    def add(self, row: int, text: str) -> None:
        self._is_full = len(self._texts) == _MOST_ROWS
        if not self._is_full:
            self._texts[row] = text[:_LONGEST_TEXT]

    def add_line(self, text: str) -> None:
        """Add a further line to the latest comment."""
        if self._texts and not self._is_full:
            row = next(reversed(self._texts))
            self._texts[row] = f"{self._texts[row].rstrip()} {text}"[:_LONGEST_TEXT]

    def place(self, row: int, time_s: float) -> None:
        if row in self._texts:
            self._times_s[row] = time_s

    def notes(self) -> Iterator[Note]:
        """Yield each comment. One in a block that was left out has NaN for its time."""
        for row, written in self._texts.items():
            for text in _MARK.split(written):
                text = text.strip(" \t\r\n,;")
                if '"#' in written:  # a spreadsheet has quoted the cell
                    text = text.removesuffix('"').replace('""', '"')
                yield Note(self._times_s.get(row, math.nan), None, text)
        if self._is_full:
            raise InputError(f"Over {_MOST_ROWS:,} of its rows have comments.")
