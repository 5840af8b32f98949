"""Whether a method follows changes. Changes are in percent, so no calibration is involved."""

from dataclasses import dataclass

import numpy as np

from analysis.core.arrays import BoolArray, FloatArray, IntArray
from analysis.evaluation.pairs import Pairs

QUADRANT_ZONE = 15.0
POLAR_ZONE = 10.0
POLAR_LIMIT_DEGREES = 30.0


@dataclass(frozen=True, eq=False)
class RelativeChanges:
    """Percent changes in the reference and in one method's estimate, between two pairs each."""

    reference: FloatArray
    estimate: FloatArray
    rows: IntArray
    """The pair at which each change ends."""

    @property
    def same_direction(self) -> BoolArray:
        """Tell for each change whether the estimate moved the same way as the reference.

        An estimate that does not move has missed the change.
        """
        return self.reference * self.estimate > 0

    @property
    def outside_zone(self) -> BoolArray:
        """Tell for each change whether it is outside the four-quadrant plot's central square.

        Inside the square, changes may be only noise.
        """
        return np.maximum(abs(self.reference), abs(self.estimate)) >= QUADRANT_ZONE

    @property
    def radius(self) -> FloatArray:
        """Return the polar plot's radius: the size of the mean of the two changes, in percent."""
        return abs(self.reference + self.estimate) / 2

    @property
    def angle(self) -> FloatArray:
        """Return the degrees from the line of identity, with decreases turned by 180."""
        turn = np.where(self.reference + self.estimate < 0, -1, 1)
        along, across = self.estimate + self.reference, self.estimate - self.reference
        return np.degrees(np.arctan2(turn * across, turn * along))


def largest_changes(pairs: Pairs, method: str) -> RelativeChanges:
    """Return the change between each patient's highest and lowest reference (Sun 2006, 4.3.3).

    It runs from the earlier of the two to the later.
    """
    extremes = [
        sorted(rows.start + pick(pairs.reference[rows]) for pick in (np.argmin, np.argmax))
        for rows in pairs.by_patient()
        if np.ptp(pairs.reference[rows]) > 0
    ]
    before, after = np.array(extremes, dtype=np.int64).reshape(-1, 2).T
    return _changes(pairs, method, before, after)


def successive_changes(pairs: Pairs, method: str) -> RelativeChanges:
    """Return the change from each pair to the same patient's next."""
    before = np.flatnonzero(np.diff(pairs.group) == 0)
    return _changes(pairs, method, before, before + 1)


def _changes(pairs: Pairs, method: str, before: IntArray, after: IntArray) -> RelativeChanges:
    def percent(values: FloatArray) -> FloatArray:
        return np.round(100 * (values[after] / values[before] - 1), 9)

    return RelativeChanges(percent(pairs.reference), percent(pairs.estimates[method]), after)
