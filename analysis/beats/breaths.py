"""Detection of breaths from the respiratory swing in the beats' pressures.

In each 40 s, the rate of breathing is that of the sine wave that best explains the pulse
pressure or the systolic pressure. That series is then filtered around the rate, and a breath runs
from one upward crossing of its mean to the next, so that it holds one crest and one trough.
"""

import numpy as np

from analysis.beats.table import Beats
from analysis.core.arrays import FloatArray, IntArray, highest_at, kernel, vector_kernel

SHORTEST_RUN_S = 15.0

_BLOCK_S = 40.0
_SLOWEST_HZ = 0.075  # 4.5 a minute
_RATES = 96  # tried between the slowest and half the heart rate
_DRIFT_S = 6.0  # to each side: the mean over this span is drift, and not breathing
_STILL = 1e-6  # mmHg²: a variance that is only rounding
_BY_CHANCE = 0.005  # how often noise alone may pass for breathing
_SHORTEST, _LONGEST = 0.55, 1.6  # of the block's period: beyond these, a crossing was false or lost


def number_breaths(beats: Beats, runs: IntArray) -> tuple[IntArray, FloatArray]:
    """Return each beat's breath number, and the number of beats in a breath around it.

    The first is 0 outside a whole breath, and the second is NaN where no breathing shows.

    `runs` holds the first and stop index of each unbroken run of usable beats.
    """
    series = np.stack((beats.pulse_pressure, beats.systolic))
    return _number_breaths(beats.onset_s.copy(), series, runs)  # a stored column is read-only


@kernel
def _number_breaths(
    onset_s: FloatArray, series: FloatArray, runs: IntArray
) -> tuple[IntArray, FloatArray]:
    breath, beats_a_breath = np.zeros(len(onset_s), np.int64), np.full(len(onset_s), np.nan)
    for run in range(len(runs)):
        first, stop = runs[run, 0], runs[run, 1]
        time_s = onset_s[first:stop]
        wave, period_s = _respiratory_wave(time_s, series[0, first:stop], series[1, first:stop])
        began = -1
        for k in range(1, len(wave)):
            beats_a_breath[first + k] = period_s[k] / (time_s[k] - time_s[k - 1])
            if not wave[k - 1] < 0 <= wave[k]:
                continue
            if began >= 0 and _SHORTEST < (time_s[k] - time_s[began]) / period_s[k] < _LONGEST:
                whole = slice(first + began, first + k)
                breath[whole] = 0 if np.isnan(wave[began:k].mean()) else first + k
                beats_a_breath[whole] = min(k - began, beats_a_breath[whole].mean())
            began = k
    return breath, beats_a_breath


@kernel
def _respiratory_wave(
    time_s: FloatArray, pulse_pressure: FloatArray, systolic: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Return the respiratory wave and its period at each beat of a run. NaN where none shows."""
    wave, period_s = np.full(len(time_s), np.nan), np.full(len(time_s), np.nan)
    swings = _less_drift(time_s, pulse_pressure), _less_drift(time_s, systolic)
    blocks = max(round((time_s[-1] - time_s[0]) / _BLOCK_S), 1)
    for block in range(blocks):
        first, stop = block * len(wave) // blocks, (block + 1) * len(wave) // blocks
        count = stop - first
        # Fisher's test: the share that the best of count / 2 frequencies explains in white noise.
        best = 1 - (_BY_CHANCE / (count / 2)) ** (2 / max(count - 3, 1))
        step_hz, shares = _explained(
            time_s[first:stop], swings[0][first:stop], swings[1][first:stop]
        )
        rate_hz, chosen = 0.0, swings[0]
        for series in range(2):
            strongest = highest_at(shares[series])
            if strongest and shares[series, strongest] > best:
                best, rate_hz = shares[series, strongest], _SLOWEST_HZ + strongest * step_hz
                chosen = swings[series]
        if rate_hz:
            period_s[first:stop] = 1 / rate_hz
            for k in range(first, stop):
                wave[k] = _around_rate(time_s, chosen, k, rate_hz)
    return wave, period_s


@kernel
def _less_drift(time_s: FloatArray, values: FloatArray) -> FloatArray:
    """Subtract from each value the mean of those within `_DRIFT_S` of it."""
    swing = np.empty(len(values))
    first, stop, total = 0, 0, 0.0
    for k in range(len(values)):
        while time_s[first] < time_s[k] - _DRIFT_S:
            first, total = first + 1, total - values[first]
        while stop < len(values) and time_s[stop] <= time_s[k] + _DRIFT_S:
            stop, total = stop + 1, total + values[stop]
        swing[k] = values[k] - total / (stop - first)
    return swing


@vector_kernel
def _explained(time_s: FloatArray, one: FloatArray, other: FloatArray) -> tuple[float, FloatArray]:
    """Return the step between rates, and the variance that a sine wave at each rate explains.

    That variance is a share of the whole, with one row for each of the two series. A beat's point
    on the unit circle is rotated from rate to rate, which needs no further sine.
    """
    count, one_mean, other_mean = len(time_s), one.mean(), other.mean()
    step_hz = ((count - 1) / (time_s[-1] - time_s[0]) / 2 - _SLOWEST_HZ) / (_RATES - 1)
    x, y, turn_x, turn_y, a, b = np.empty((6, count), np.float32)
    aa = bb = _STILL * count
    for k in range(count):
        a[k], b[k] = one[k] - one_mean, other[k] - other_mean
        aa, bb = aa + a[k] * a[k], bb + b[k] * b[k]
        angle = 2 * np.pi * (time_s[k] - time_s[0])
        start, turn = angle * _SLOWEST_HZ, angle * step_hz
        x[k], y[k], turn_x[k], turn_y[k] = np.cos(start), np.sin(start), np.cos(turn), np.sin(turn)
    shares = np.empty((2, _RATES))
    for rate in range(_RATES):
        ax = ay = bx = by = np.float32(0)
        for k in range(count):
            ax, ay, bx, by = ax + a[k] * x[k], ay + a[k] * y[k], bx + b[k] * x[k], by + b[k] * y[k]
        for k in range(count):
            x[k], y[k] = x[k] * turn_x[k] - y[k] * turn_y[k], x[k] * turn_y[k] + y[k] * turn_x[k]
        shares[0, rate] = 2 * (ax * ax + ay * ay) / (count * aa)
        shares[1, rate] = 2 * (bx * bx + by * by) / (count * bb)
    return step_hz, shares


@kernel
def _around_rate(time_s: FloatArray, swing: FloatArray, k: int, rate_hz: float) -> float:
    """Band-pass the swing at beat `k`, with a cosine that fades over a period to each side."""
    total = swing[k]
    for direction in (-1, 1):
        j = k + direction
        while 0 <= j < len(swing) and abs(time_s[j] - time_s[k]) * rate_hz < 1:
            cycles = abs(time_s[j] - time_s[k]) * rate_hz
            total += swing[j] * (1 - cycles) * np.cos(2 * np.pi * cycles)
            j += direction
    return total
