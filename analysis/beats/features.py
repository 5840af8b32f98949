"""What is measured on each beat (Sun 2006, section 4.2.2). Lengths are in samples at 125 Hz."""

import math
from typing import Literal, NamedTuple

import numpy as np

from analysis.core.arrays import (
    FloatArray,
    IntArray,
    extremes,
    highest_at,
    kernel,
    sum_of,
    vector_kernel,
)
from analysis.core.resample import FS

EndOfSystole = Literal["sqrt", "zero_slope"]

EXTREMUM_WINDOW = 40  # 320 ms

# A step this small is rounding left by a change of rate, and not a falling slope. Counting such
# steps would dilute the noise measure of a resampled signal. It is below any monitor's resolution.
_LEVEL_MMHG = 0.02
_OFF_THE_PEAK = 0.1  # of the rise: quantised pressure has level steps at the peak
_LATEST_NOTCH = 0.85  # of the period: a zero slope after this is the next beat's foot


class Features(NamedTuple):
    systolic: FloatArray
    diastolic: FloatArray
    mean: FloatArray
    pressure_sd: FloatArray
    noise: FloatArray
    systole_sqrt_s: FloatArray
    systole_zero_slope_s: FloatArray
    systole_s: FloatArray
    systolic_area: FloatArray
    rise_s: FloatArray


def measure(mmhg: FloatArray, onset: IntArray, end: IntArray, rule: EndOfSystole) -> Features:
    """Measure the features of each beat. `onset` and `end` are indices into `mmhg`."""
    return Features(*_measure(mmhg, onset, end, rule == "zero_slope"))


@kernel
def _measure(mmhg: FloatArray, onset: IntArray, end: IntArray, by_slope: bool) -> FloatArray:
    out = np.empty((10, len(onset)))
    for k in range(len(onset)):
        beat = mmhg[onset[k] : end[k] + 1]
        period = len(beat) - 1
        peak = highest_at(beat[: min(EXTREMUM_WINDOW + 1, period)])
        diastolic = extremes(mmhg[max(onset[k] - EXTREMUM_WINDOW, 0) : onset[k] + 1])[0]
        by_sqrt_s = 0.3 * math.sqrt(period / FS)
        by_slope_s = _first_zero_slope(beat, peak) / FS
        systole_s = by_slope_s if by_slope else by_sqrt_s
        mean, sd, fall = _averages(beat)
        row = (
            beat[peak],
            diastolic,
            mean,
            sd,
            fall * FS / 10,
            by_sqrt_s,
            by_slope_s,
            systole_s,
            _area(beat, systole_s * FS) / FS - diastolic * systole_s,
            peak / FS,
        )
        for column in range(len(row)):
            out[column, k] = row[column]
    return out


@vector_kernel
def _averages(beat: FloatArray) -> tuple[float, float, float]:
    """Return the mean and SD of all but the last sample, and the mean of the negative slopes."""
    period = len(beat) - 1
    total = squares = fallen = falls = 0.0
    for i in range(period):
        risen, step = beat[i] - beat[0], beat[i + 1] - beat[i]
        total, squares = total + risen, squares + risen**2
        fallen += step if step < -_LEVEL_MMHG else 0.0
        falls += 1.0 if step < -_LEVEL_MMHG else 0.0
    variance = max(squares / period - (total / period) ** 2, 0.0)
    return beat[0] + total / period, math.sqrt(variance), fallen / max(falls, 1.0)


@kernel
def _first_zero_slope(beat: FloatArray, peak: int) -> float:
    """Return where the fall from the peak first stops, or NaN if it lasts until the next beat."""
    below = beat[peak] - _OFF_THE_PEAK * (beat[peak] - beat[0])
    for i in range(peak + 1, int(_LATEST_NOTCH * (len(beat) - 1))):
        if beat[i] < below and beat[i + 1] - beat[i] >= -_LEVEL_MMHG:
            return float(i)
    return math.nan


@kernel
def _area(beat: FloatArray, length: float) -> float:
    """Return the trapezoidal area of the first `length` samples. `length` may be fractional."""
    if math.isnan(length):
        return math.nan
    whole = int(length)
    part = length - whole
    area = sum_of(beat[: whole + 1]) - (beat[0] + beat[whole]) / 2
    return area + part * (beat[whole] + part * (beat[whole + 1] - beat[whole]) / 2)
