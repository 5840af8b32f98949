"""All of a record's beats and estimates, which later steps read a range at a time.

A day has about 40 MB of them, so the command and the server keep them in temporary files.
"""

from bisect import bisect_left
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from analysis.beats.table import Beats
from analysis.beats.tally import Tally
from analysis.core.arrays import FloatArray

BATCH_BEATS = 2**15

VALUE = "value:"
"""What comes before a method's id in the name of its column."""


def named_columns(beats: Beats, estimates: Mapping[str, FloatArray]) -> dict[str, np.ndarray]:
    """Return the beats' columns and the methods', by the names that a store knows them by."""
    return beats.columns() | {VALUE + method: values for method, values in estimates.items()}


@dataclass(frozen=True, eq=False)
class BeatStore:
    """One row a beat, in time order, wherever the rows are kept."""

    names: Sequence[str]
    """The names of the columns, as `named_columns` gives them."""
    length: int
    read: Callable[[str, int, int], np.ndarray]
    """Returns a column's values from one row up to another."""

    @classmethod
    def in_memory(cls, columns: Mapping[str, np.ndarray]) -> Self:
        """Return a store of these columns, which reads them without copying."""
        length = len(columns["onset_s"])
        return cls(list(columns), length, lambda name, first, stop: columns[name][first:stop])

    @classmethod
    def of(cls, beats: "Beats | BeatStore") -> "BeatStore":
        """Return a store of these beats, unless they are in one already."""
        return beats if isinstance(beats, BeatStore) else cls.in_memory(beats.columns())

    def __len__(self) -> int:
        return self.length

    @property
    def methods(self) -> list[str]:
        """Return the ids of the methods that have a column."""
        return [name.removeprefix(VALUE) for name in self.names if name.startswith(VALUE)]

    def column(self, name: str, rows: slice) -> np.ndarray:
        first, stop, _ = rows.indices(self.length)
        return self.read(name, first, max(first, stop))

    def beats(self, rows: slice) -> Beats:
        own = (name for name in self.names if not name.startswith(VALUE))
        return Beats(**{name: self.column(name, rows) for name in own})

    def estimates(self, rows: slice) -> dict[str, FloatArray]:
        """Return each method's values for these rows, by its id."""
        return {method: self.column(VALUE + method, rows) for method in self.methods}

    def batches(self) -> Iterator[slice]:
        """Yield the rows in ranges that fit in memory. With no beats, there is one empty range."""
        for first in range(0, max(self.length, 1), BATCH_BEATS):
            yield slice(first, first + BATCH_BEATS)

    def row_at(self, time_s: float) -> int:
        """Return how many beats begin before a time."""
        rows = range(self.length)
        return bisect_left(rows, time_s, key=lambda row: self.read("onset_s", row, row + 1)[0])

    def rows_between(self, start_s: float, end_s: float) -> slice:
        """Return the rows of the beats that begin at or after `start_s`, and before `end_s`."""
        return slice(self.row_at(start_s), self.row_at(end_s))

    @cached_property
    def tally(self) -> Tally:
        """Return how many beats have each flag and finding."""
        findings = "findings" if "findings" in self.names else "flags"
        return Tally.of(
            (self.column("flags", rows), self.column(findings, rows), self.column("period_s", rows))
            for rows in self.batches()
        )
