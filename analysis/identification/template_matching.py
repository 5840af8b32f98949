"""Compares the beats of a right-heart pressure with the window's typical beat.

The abnormality index cannot judge these pressures: its limits are for systemic arteries.
"""

from dataclasses import dataclass

import numpy as np

from analysis.core.arrays import BoolArray, FloatArray
from analysis.identification.screening import NO_BEATS
from analysis.identification.series import epochs_after, samples_at
from analysis.protocol.window_estimator import NoValueError, Samples

FEWEST_BEATS = 100

_SMALLEST_PULSE_MMHG = 5.0
_PLAUSIBLE_MMHG = (-20.0, 150.0)
_PERIODS = (0.45, 1.75)  # of the median: a false beat or a missed one lies outside
_SIZES = (0.5, 1.75)  # of the typical beat: a wedged or damped pulse is smaller
_WIDEST = 2.5  # of the median range: this finds a spike late in a beat, where none is compared
_WORST_MISFIT = 0.15  # root mean square, of the typical pulse pressure
_COMPARED = 0.7  # of the median period


@dataclass(frozen=True, kw_only=True, eq=False)
class TemplateMatch:
    """How each beat compares with the typical beat, with one element a beat."""

    onset_s: FloatArray
    end_s: FloatArray
    size: FloatArray
    """The beat's amplitude, as a multiple of the typical beat's."""
    good: BoolArray


def match_template(pressure: Samples, times_s: FloatArray) -> TemplateMatch:
    """Compare each beat with the median beat, and tell which are good.

    Each is fitted as a multiple of the median beat, on a line that stands for breathing. The last
    of `times_s` only ends the beat before it.
    """
    if len(times_s) < FEWEST_BEATS:
        raise NoValueError(NO_BEATS)
    onset_s, period_s = times_s[:-1], np.diff(times_s)
    usual_s = np.median(period_s)
    offsets_s = np.arange(0, _COMPARED * usual_s, 1 / pressure.fs)
    beats = epochs_after(pressure, onset_s, offsets_s)
    typical = np.median(beats - beats.mean(axis=1, keepdims=True), axis=0)
    if np.ptp(typical) < _SMALLEST_PULSE_MMHG:
        raise NoValueError(NO_BEATS)

    terms = np.column_stack([typical, np.ones(len(offsets_s)), offsets_s])
    weights = beats @ np.linalg.pinv(terms).T
    starts = samples_at(pressure, times_s)
    low = np.minimum.reduceat(pressure.values, starts)[:-1]
    high = np.maximum.reduceat(pressure.values, starts)[:-1]
    good = (
        _within(period_s / usual_s, _PERIODS)
        & _within(weights[:, 0], _SIZES)
        & _within(np.array([low, high]), _PLAUSIBLE_MMHG).all(axis=0)
        & (high - low < _WIDEST * np.median(high - low))
        & ((beats - weights @ terms.T).std(axis=1) < _WORST_MISFIT * np.ptp(typical))
    )
    return TemplateMatch(onset_s=onset_s, end_s=times_s[1:], size=weights[:, 0], good=good)


def _within(values: FloatArray, limits: tuple[float, float]) -> BoolArray:
    return (limits[0] < values) & (values < limits[1])
