"""Pulse onsets by the slope sum function (Zong, Heldt, Moody and Mark 2003).

The slope sum is the pressure gained in the last 128 ms. A peak in it is a pulse when it passes a
share of a level, which starts at three times the mean of the first 8 s and follows each pulse.

That share is low, so that weak premature beats are found. Three checks then turn away what a low
threshold lets in: a larger upstroke within the refractory time, a small wave soon after the
last onset, and a rise that does not come down again, as in a flush.

Lengths are in samples at 125 Hz.
"""

import math

import numpy as np

from analysis.core.arrays import BoolArray, FloatArray, IntArray, extremes, highest_at, kernel
from analysis.core.resample import FS

_SLOPE_WINDOW = 16  # 128 ms
_REFRACTORY = 32  # 256 ms
_LEARNING = 1000  # 8 s
_SILENCE = 312  # after 2.5 s without a pulse the level is learned again
_UPSTROKE = 24  # furthest a foot can lie before the steepest point
_DOWNSTROKE = 75  # a pulse has begun to fall within 600 ms
_BLOCK = 1024  # worked on at once, so as to stay in the processor's cache

_THRESHOLD = 0.12  # of the level
_SMALLEST_PULSE_MMHG = 4.0
_SMALLEST_FALL = 0.2  # of the rise, and at least half the smallest pulse
_FOOT_SLOPE = 0.1  # of the steepest slope
_FULL = 0.6  # of the level: a pulse this large is not a dicrotic wave
_DICROTIC = (0.4, 0.68)  # times sqrt(period in s): over this span a dicrotic wave grows unlikely
_FOLLOW = 0.2  # how far each pulse moves the level and the usual period toward its own

LOOK_BEHIND = 64
"""Samples before the cursor that a search can still read."""

# The search's state is an array, so that the kernel can update it in place.
_CURSOR, _RELEARN_AT, _LAST_ONSET, _LAST_FULL, _LAST_HEIGHT, _LEVEL, _PERIOD = range(7)


class OnsetSearch:
    """Finds the onsets of one gapless stretch, resuming where the last call stopped."""

    def __init__(self, start: int) -> None:
        long_ago = start - _LEARNING
        self._state = np.array([start + 1, start + 1, long_ago, long_ago, 0, 0, 0.8 * FS])
        self._buffer = np.empty(0)

    @property
    def cursor(self) -> int:
        """Return the index of the sample at which the search will resume."""
        return int(self._state[_CURSOR])

    def advance(self, mmhg: FloatArray, start: int, *, final: bool) -> IntArray:
        """Return the new onsets, as indices from the record's start.

        `mmhg` begins at index `start`.

        Unless the stretch ends here, the last 8 s are left for the next call, so that no
        decision depends on where a chunk ends.
        """
        stop = len(mmhg) - 1 if final else len(mmhg) - _LEARNING - _SLOPE_WINDOW
        if start + stop <= self.cursor:
            return np.empty(0, dtype=np.int64)
        if len(mmhg) > len(self._buffer):  # reused, as allocating costs more than the sums do
            self._buffer = np.empty(len(mmhg) * 9 // 8)
        slope_sum = self._buffer[: len(mmhg)]
        first = self.cursor - start
        peaks = first + np.flatnonzero(_slope_sum(mmhg, slope_sum)[first:stop])
        return _search(mmhg, slope_sum, np.append(peaks, stop), start, self._state)


@kernel
def _slopes(mmhg: FloatArray, first: int, slopes: FloatArray) -> None:
    """Fill `slopes` with the rise into each sample from `first` on, after a low-pass filter.

    The filter is (1, 2, 3, 2, 1) / 9 and is centred, to undo its delay. Where it would reach past
    either end, the rise is 0.
    """
    lead = max(3 - first, 0)
    around, inside = mmhg[first + lead - 3 : first + len(slopes) + 2], slopes[lead:]
    slopes[:lead] = inside[max(len(around) - 5, 0) :] = 0.0
    for i in range(min(len(around) - 5, len(inside))):
        behind = around[i] + around[i + 1] + around[i + 2]
        inside[i] = (around[i + 3] + around[i + 4] + around[i + 5] - behind) * (1 / 9)


@kernel
def _slope_sum(mmhg: FloatArray, sums: FloatArray) -> BoolArray:
    """Fill `sums` with the slope sum, and tell where it peaks above the smallest pulse."""
    rises, fours = np.empty(_BLOCK + _SLOPE_WINDOW), np.empty(_BLOCK + _SLOPE_WINDOW)
    peaks = np.zeros(len(sums), dtype=np.bool_)
    for first in range(0, len(sums), _BLOCK):
        _slopes(mmhg, first - _SLOPE_WINDOW + 1, rises)
        for i in range(len(rises)):  # whole micro-mmHg add up exactly, so level sums stay level
            rises[i] = np.rint(rises[i] * 1e6) if rises[i] > 0 else 0.0
        for i in range(len(rises) - 3):
            fours[i] = rises[i] + rises[i + 1] + rises[i + 2] + rises[i + 3]
        block = sums[first : first + _BLOCK]
        for i in range(len(block)):
            block[i] = (fours[i] + fours[i + 4] + fours[i + 8] + fours[i + 12]) * 1e-6
        block, is_peak = sums[max(first - 2, 0) : first + _BLOCK], peaks[max(first - 1, 1) :]
        for i in range(len(block) - 2):
            top = block[i + 1]
            is_peak[i] = (block[i] < top) & (top >= block[i + 2]) & (top > _SMALLEST_PULSE_MMHG)
    return peaks


@kernel
def _search(
    mmhg: FloatArray, slope_sum: FloatArray, peaks: IntArray, start: int, state: FloatArray
) -> IntArray:
    """Return the onsets of the slope sum's peaks that are pulses, and update `state`.

    `peaks` are those from the cursor on, followed by the index at which the search stops.
    """
    stop, relearn_at = peaks[-1], int(state[_RELEARN_AT]) - start
    last_onset, last_full = int(state[_LAST_ONSET]) - start, int(state[_LAST_FULL]) - start
    last_height, level, period = state[_LAST_HEIGHT], state[_LEVEL], state[_PERIOD]
    onsets = np.empty(len(mmhg) // _REFRACTORY + 1, dtype=np.int64)
    found, slopes = 0, np.empty(_UPSTROKE + _SLOPE_WINDOW)

    for i in peaks:
        while relearn_at <= min(i, stop - 1):
            level = 3 * slope_sum[relearn_at : relearn_at + _LEARNING].mean()
            relearn_at += _SILENCE
        height = slope_sum[i]
        if i == stop or height <= _THRESHOLD * level:
            continue
        # The foot lies before the peak, so what is too soon even at the peak needs no search.
        if _is_too_soon(i - last_onset, height, min(last_height, level), period):
            continue
        if extremes(slope_sum[i : i + _REFRACTORY])[1] > height:
            continue
        _slopes(mmhg, i + 1 - len(slopes), slopes)
        foot = i + 1 - len(slopes) + _foot(slopes)
        if _is_too_soon(foot - last_onset, height, min(last_height, level), period):
            continue
        if foot <= 2 or not _falls(mmhg, i, height):
            continue

        onsets[found] = start + foot
        found += 1
        # Only full pulses update the period, so a dicrotic wave let in by mistake cannot halve it.
        if height > _FULL * level:
            if foot - last_full < _SILENCE:
                period += _FOLLOW * (foot - last_full - period)
            last_full = foot
        # An artefact can be many times a pulse. The cap keeps the next pulses detectable.
        level += _FOLLOW * (min(height, 2 * level) - level)
        last_onset, last_height, relearn_at = foot, height, i + _SILENCE

    state[_CURSOR], state[_RELEARN_AT] = start + stop, start + relearn_at
    state[_LAST_ONSET], state[_LAST_FULL] = start + last_onset, start + last_full
    state[_LAST_HEIGHT], state[_LEVEL], state[_PERIOD] = last_height, level, period
    return onsets[:found]


@kernel
def _is_too_soon(since: int, height: float, pulse: float, period: float) -> bool:
    """Tell whether a wave this long after an onset is refractory, or may be a dicrotic wave."""
    early, late = _DICROTIC
    phase = since / math.sqrt(period * FS)
    dicrotic_share = _FULL * min(max((late - phase) / (late - early), 0.0), 1.0)
    return since < _REFRACTORY or height < dicrotic_share * pulse


@kernel
def _falls(mmhg: FloatArray, top: int, rise: float) -> bool:
    """Tell whether the pressure comes down soon after an upstroke, or the samples end first."""
    drop = max(_SMALLEST_FALL * rise, _SMALLEST_PULSE_MMHG / 2)
    highest = -np.inf
    for j in range(max(top - 4, 0), min(top + _DOWNSTROKE, len(mmhg))):
        highest = max(highest, mmhg[j])
        if highest - mmhg[j] >= drop:
            return True
    return top + _DOWNSTROKE > len(mmhg)


@kernel
def _foot(slopes: FloatArray) -> int:
    """Search back from the steepest point of the slope sum's window to where the rise begins."""
    foot = steepest = _UPSTROKE + highest_at(slopes[_UPSTROKE:])
    while foot > steepest - _UPSTROKE and slopes[foot] > _FOOT_SLOPE * slopes[steepest]:
        foot -= 1
    return foot
