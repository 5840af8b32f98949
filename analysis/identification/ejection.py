"""The part of each beat in which the right ventricle is open to the pulmonary artery."""

from dataclasses import dataclass

import numpy as np

from analysis.core.arrays import FloatArray
from analysis.identification.series import epochs_after, low_passed, peak_offsets
from analysis.protocol.window_estimator import NoValueError, Samples

NOT_VENTRICULAR = "the pressure does not have the shape of a ventricle's"

_UPSTROKE_HZ = 12.0
_SHAPE_HZ = 40.0
_REFRACTORY_S = 0.25
_WEAKEST_UPSTROKE = 0.4  # of the slope's 98th percentile
_BEFORE_S, _STEP_S = 0.1, 0.001
_LATEST_BEND_S = 0.08  # after the steepest rise
_CLOSING_SLOPE = 0.5  # of the steepest fall
_SHORTEST_EJECTION_S = 0.1
_RELAXED_S = 0.1  # after the steepest fall


@dataclass(frozen=True)
class Ejection:
    """When the pulmonary valve opens and closes, in seconds after the steepest rise."""

    opens_s: float
    closes_s: float


def upstrokes_s(rvp: Samples) -> FloatArray:
    """Return the time of each beat's steepest rise."""
    from scipy.signal import find_peaks

    slope = np.gradient(low_passed(rvp, _UPSTROKE_HZ))
    height = _WEAKEST_UPSTROKE * np.percentile(slope, 98)
    peaks, _ = find_peaks(slope, height=height, distance=_REFRACTORY_S * rvp.fs)
    return rvp.start_s + (peaks + peak_offsets(slope, peaks)) / rvp.fs


def time_ejection(rvp: Samples, upstroke_s: FloatArray, period_s: float) -> Ejection:
    """Find when the pulmonary valve opens and closes.

    The mean beat is used, since one beat's noise would swamp these derivatives.

    The valve opens where the rise begins to bend over, which is the last minimum of the third
    derivative before the sharpest bend. It closes as the fall reaches half its steepest slope.
    """
    from scipy.interpolate import CubicSpline

    coarse_s = np.arange(-_BEFORE_S, period_s - _BEFORE_S, 1 / rvp.fs)
    beats = epochs_after(rvp._replace(values=low_passed(rvp, _SHAPE_HZ)), upstroke_s, coarse_s)
    time_s = np.arange(coarse_s[0], coarse_s[-1], _STEP_S)
    spline = CubicSpline(coarse_s, beats.mean(axis=0))
    mmhg, slope, bend = (spline(time_s, order) for order in range(3))
    jerk = np.gradient(_smoothed(bend, round(1 / rvp.fs / _STEP_S)))

    rise, fall = int(slope.argmax()), int(slope.argmin())
    opens = rise + int(bend[rise : rise + round(_LATEST_BEND_S / _STEP_S)].argmin())
    while opens > rise and jerk[opens - 1] < jerk[opens]:
        opens -= 1
    closes = fall - int(np.argmax(slope[fall::-1] > _CLOSING_SLOPE * slope[fall]))
    relaxed_mmhg = mmhg[fall : fall + round(_RELAXED_S / _STEP_S)].min()
    if (closes - opens) * _STEP_S < _SHORTEST_EJECTION_S or relaxed_mmhg >= mmhg[opens]:
        raise NoValueError(NOT_VENTRICULAR)
    return Ejection(float(time_s[opens]), float(time_s[closes]))


def _smoothed(values: FloatArray, width: int) -> FloatArray:
    """Return the moving average over `width` samples.

    A spline's third derivative steps at each knot. This joins the steps by straight lines.
    """
    return np.convolve(values, np.full(width, 1 / width), mode="same")
