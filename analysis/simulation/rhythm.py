"""When the subject breathes, and when the heart is excited."""

from typing import NamedTuple

import numpy as np

from analysis.core.arrays import FloatArray
from analysis.simulation.physiology import Body, Breathing, wander

_LUNG_L_PER_MMHG = 0.2
_CHEST_WALL_L_PER_MMHG = 0.15
_RESTING_MMHG, _RESTING_WITH_PEEP_MMHG = -4.0, -2.0
_BREATHING_IN = 0.4  # of a breath
_LONGEST_RANDOM_BREATH_S = 4.0
_PREMATURITY = 0.3
_RATE_STEP_S = 0.5


class Chest(NamedTuple):
    lung_l: FloatArray
    """The lungs' volume above that at rest."""
    mmhg: FloatArray
    """Intrathoracic pressure."""


class Breaths:
    """The timing and depth of every breath in a simulation."""

    def __init__(
        self, rng: np.random.Generator, body: Body, breathing: Breathing, seconds: int
    ) -> None:
        self._body = body
        self._ventilated = breathing == "ventilated"
        count = seconds + 10
        if breathing == "random":
            # Lu 2006, section 5.3: 1 to 15 s apart and 5 s on average. A short breath is shallow.
            interval_s = 1 + 14 * rng.beta(1.2, 3.0, count)
            self._length_s = np.minimum(interval_s, _LONGEST_RANDOM_BREATH_S)
            depth = 1.5 * self._length_s / _LONGEST_RANDOM_BREATH_S
        else:
            spread = 0.0 if self._ventilated else 0.08
            interval_s = self._length_s = body.breath_s * rng.lognormal(0, spread, count)
            depth = rng.lognormal(0, spread, count)
        self._start_s = np.cumsum(interval_s) - interval_s
        self._depth_l = body.tidal_l * depth

    def at(self, time_s: FloatArray) -> Chest:
        """Return the lung volume and the intrathoracic pressure at each time."""
        breath = np.searchsorted(self._start_s, time_s, side="right") - 1
        length_s, depth_l = self._length_s[breath], self._depth_l[breath]
        phase = np.minimum((time_s - self._start_s[breath]) / length_s, 1)
        angle = np.interp(phase, [0, _BREATHING_IN, 1], [0, np.pi, 2 * np.pi])
        lung_l = depth_l * (1 - np.cos(angle)) / 2
        if self._ventilated:
            return Chest(lung_l, _RESTING_WITH_PEEP_MMHG + lung_l / _CHEST_WALL_L_PER_MMHG)
        half_s = length_s * np.where(phase < _BREATHING_IN, _BREATHING_IN, 1 - _BREATHING_IN)
        airflow = depth_l * np.sin(angle) * np.pi / (2 * half_s)
        suction = (lung_l + self._body.airway_tau_s * airflow) / _LUNG_L_PER_MMHG
        return Chest(lung_l, _RESTING_MMHG - suction)


def qrs_times(
    rng: np.random.Generator, body: Body, breaths: Breaths, heart_rate: FloatArray
) -> FloatArray:
    """Return the time of each QRS, from a sinus node that integrates its rate and fires.

    The times run on a few beats past the end.
    """
    time_s = np.arange(0, len(heart_rate) + 10, _RATE_STEP_S)
    lung_l = breaths.at(time_s).lung_l
    drift = sum(wander(rng, time_s, 0.015, every_s) for every_s in (1, 5, 25))
    rate = np.interp(time_s, np.arange(len(heart_rate)), heart_rate) / 60
    rate *= 1 + body.sinus_arrhythmia * (lung_l - lung_l.mean()) + body.variability * drift
    beats = (np.cumsum(rate) - rate[0]) * _RATE_STEP_S
    due = np.arange(beats[-1])
    early = (rng.random(len(due)) < body.ectopy) & (due > 0)
    qrs_s: FloatArray = np.interp(due - _PREMATURITY * early, beats, time_s)
    return qrs_s
