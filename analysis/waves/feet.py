"""The feet of a pressure's pulses, by intersecting tangents (Kamoi 2017, figure 2)."""

from dataclasses import dataclass

import numpy as np

from analysis.beats.table import Beats
from analysis.core.arrays import FloatArray
from analysis.identification.series import at_rate, low_passed, samples_at
from analysis.protocol.window_estimator import Curve, NoValueError, Samples

_FS = 500.0
_SMOOTHING_HZ = 25.0  # so that the steepest slope is neither noise nor a matter of sampling rate
_UPSTROKE = np.arange(-40, 100)  # samples round an onset: 80 ms before, to 200 ms after
_TROUGH = np.arange(-25, 6)  # samples round a foot

_FEWEST_BEATS = 10  # the number that Kamoi calibrates on
_AGREEING_S, _LEAST_AGREEING = 0.025, 0.75


@dataclass(frozen=True, eq=False)
class Feet:
    """The foot of each pulse, with one element a pulse."""

    time_s: FloatArray
    mmhg: FloatArray
    """The minimum before the upstroke."""
    slope: FloatArray
    """The upstroke's steepest slope, in mmHg/s."""
    trough_lead_s: float
    """How long before its foot the mean pulse is at its minimum."""

    def tangents(self, pulse: int, name: str) -> Curve:
        """Return one pulse's tangents: along the minimum to the foot, then up the upstroke."""
        after_s = np.array([-0.08, 0, 0.06])
        mmhg = self.mmhg[pulse] + self.slope[pulse] * np.maximum(after_s, 0)
        return Curve(name, self.time_s[pulse] + after_s, mmhg)


def find_feet(pressure: Samples, beats: Beats) -> Feet:
    """Find the foot of each beat, or raise `NoValueError` if too few can be found."""
    fine = at_rate(pressure, _FS)
    smooth = low_passed(fine, _SMOOTHING_HZ)
    around = samples_at(fine, beats.onset_s)[:, None] + _UPSTROKE
    around = around[(around[:, 0] + _TROUGH[0] >= 0) & (around[:, -1] + _TROUGH[-1] < len(smooth))]
    slopes = np.gradient(smooth)
    steepest = around[:, 0] + slopes[around].argmax(axis=1)
    lowest = np.where(around <= steepest[:, None], smooth[around], np.inf).min(axis=1)
    foot = steepest - (smooth[steepest] - lowest) / slopes[steepest]
    if len(foot) < _FEWEST_BEATS or not np.isfinite(foot).all():
        raise NoValueError(f"there are fewer than {_FEWEST_BEATS} clean pulses")
    nearest = np.rint(foot).astype(np.int64).clip(around[:, 0], around[:, -1])
    trough = _TROUGH[fine.values[nearest[:, None] + _TROUGH].mean(axis=0).argmin()]
    return Feet(
        time_s=fine.start_s + foot / _FS,
        mmhg=lowest,
        slope=slopes[steepest] * _FS,
        trough_lead_s=float(np.mean(foot - nearest) - trough) / _FS,
    )


def delays_s(from_s: FloatArray, to_s: FloatArray, *, near_s: float = 0.0) -> FloatArray:
    """Return the delay of each of `to_s` after one of `from_s`: the delay nearest to `near_s`."""
    every = to_s[:, None] - from_s
    return every[np.arange(len(to_s)), np.abs(every - near_s).argmin(axis=1)]


def steady_delay_s(delays: FloatArray) -> float:
    """Return the mean of the delays that agree, or raise `NoValueError` unless most do.

    If they do not, the two channels are not of the same beats.
    """
    agreeing = np.abs(delays - np.median(delays)) < _AGREEING_S
    if agreeing.mean() < _LEAST_AGREEING:
        raise NoValueError("the delay between the two channels is unsteady")
    return float(delays[agreeing].mean())
