"""What the published index would flag if one of its thresholds were moved."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from analysis.beats.abnormality import Thresholds
from analysis.core.arrays import BoolArray
from analysis.grading.segments import Reading

_STEP = 0.1


class Criterion(NamedTuple):
    measure: str
    title: str
    unit: str


CRITERIA = {
    "max_systolic": Criterion("systolic", "Highest systolic pressure", "mmHg"),
    "min_diastolic": Criterion("diastolic", "Lowest diastolic pressure", "mmHg"),
    "min_mean": Criterion("mean", "Lowest mean pressure", "mmHg"),
    "max_mean": Criterion("mean", "Highest mean pressure", "mmHg"),
    "min_heart_rate": Criterion("heart_rate", "Lowest heart rate", "/min"),
    "max_heart_rate": Criterion("heart_rate", "Highest heart rate", "/min"),
    "min_pulse_pressure": Criterion("pulse_pressure", "Lowest pulse pressure", "mmHg"),
    "min_noise": Criterion("noise", "Noise limit", "mmHg/100 ms"),
    "max_systolic_change": Criterion("systolic_change", "Largest systolic jump", "mmHg"),
    "max_diastolic_change": Criterion("diastolic_change", "Largest diastolic jump", "mmHg"),
    "max_period_change_s": Criterion("period_s_change", "Largest jump in beat length", "s"),
}
"""The measure, title and unit of each field of `Thresholds`."""


class Sweep:
    """The beats of some segments, under thresholds of which one is multiplied by a factor."""

    def __init__(self, readings: Sequence[Reading], limits: Thresholds) -> None:
        self.limits = limits
        self._pulseless = np.array([reading.pulseless for reading in readings], dtype=bool)
        counts = [len(reading.measures["mean"]) for reading in readings]
        self._segment = np.repeat(np.arange(len(readings)), counts)
        self._values = {
            name: np.concatenate([[], *(reading.measures[measure] for reading in readings)])
            for name, (measure, _, _) in CRITERIA.items()
        }

    @property
    def beat_count(self) -> int:
        return len(self._segment)

    def beats_flagged(self, name: str, factor: float = 1) -> float | None:
        """Return the share of beats that this criterion alone flags: the paper's Y."""
        return float(self._beyond(name, factor).mean()) if self.beat_count else None

    def slope(self, name: str) -> float | None:
        """Return the paper's sensitivity, dY / d(factor) at 1, as a central difference."""
        below, above = (self.beats_flagged(name, 1 + step) for step in (-_STEP, _STEP))
        return None if below is None or above is None else (above - below) / (2 * _STEP)

    def segments_flagged(self, name: str, factor: float | None) -> BoolArray:
        """Tell which segments the whole index flags with one threshold scaled by `factor`.

        A factor of None turns that criterion off.
        """
        flagged = self._pulseless.copy()
        for other in CRITERIA:
            scale = factor if other == name else 1
            if scale is not None:
                flagged[self._segment[self._beyond(other, scale)]] = True
        return flagged

    def _beyond(self, name: str, factor: float) -> BoolArray:
        """Tell for each beat whether it is past this threshold times `factor`."""
        values = self._values[name]
        limit = getattr(self.limits, name) * factor
        return values > limit if name.startswith("max") else values < limit
