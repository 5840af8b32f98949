"""Counts of a record's beats by their flags, which stand in for the beats in a summary."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Self

import numpy as np

from analysis.core.arrays import BoolArray, FloatArray, IntArray

_FLAG_BITS = 32


@dataclass(frozen=True, eq=False)
class Tally:
    """One element for each combination of flags and findings that some beat has."""

    flags: IntArray
    findings: IntArray
    """The same as `flags` if the adaptive index did not run."""
    counts: IntArray
    covered_s: float
    """The sum of all the beats' periods."""

    @classmethod
    def of(cls, batches: Iterable[tuple[IntArray, IntArray, FloatArray]]) -> Self:
        """Count the beats, of which each batch gives the flags, the findings and the periods."""
        counted: Counter[int] = Counter()
        covered_s = 0.0
        for flags, findings, period_s in batches:
            both, counts = np.unique(findings << _FLAG_BITS | flags, return_counts=True)
            counted.update(dict(zip(both.tolist(), counts.tolist(), strict=True)))
            covered_s += float(period_s.sum())
        findings, flags = np.divmod(np.array(list(counted), np.int64), 2**_FLAG_BITS)
        return cls(flags, findings, np.array(list(counted.values()), np.int64), covered_s)

    @property
    def total(self) -> int:
        return int(self.counts.sum())

    @property
    def flagged(self) -> int:
        """Return how many beats the run's quality index flags."""
        return self.count(self.flags != 0)

    def count(self, chosen: BoolArray) -> int:
        """Return how many beats have any of the chosen combinations."""
        return int(self.counts[chosen].sum())
