"""What the adaptive index measures on each beat's samples. Lengths are in samples at 125 Hz."""

from typing import NamedTuple

import numpy as np

from analysis.core.arrays import BoolArray, FloatArray, IntArray, extremes, kernel, vector_kernel
from analysis.core.resample import FS

FREQUENCIES_HZ = 1.25 * np.arange(1, 17)

_SPECTRUM_SAMPLES = 100  # the first 0.8 s, so that a long diastole adds no noise
_ANGLES = 2 * np.pi * np.outer(np.arange(_SPECTRUM_SAMPLES), FREQUENCIES_HZ) / FS
_WAVES = np.hstack((np.cos(_ANGLES), np.sin(_ANGLES))).astype(np.float32)
_AT_ONCE = 10  # samples, of which `_SPECTRUM_SAMPLES` is a multiple

# A rounded peak is a third as wide 0.5 mmHg under its top as it is 5 mmHg under, and half as wide
# when recorded in steps of 1.2 mmHg. A peak that was cut off is nearly as wide.
_AT_LIMIT_MMHG, _NEAR_LIMIT_MMHG = 0.5, 5.0
_CUT_TOP, _CUT_BOTTOM = 0.68, 0.8
_SHORTEST_TOP, _SHORTEST_BOTTOM = 6, 20


class Contour(NamedTuple):
    lowest: FloatArray
    highest: FloatArray
    detour: FloatArray
    """How far the pressure travels beyond one rise and one fall, in mmHg."""
    clipped: BoolArray
    spectrum: FloatArray
    """One row a beat: the amplitude of its slope at each of `FREQUENCIES_HZ`, in mmHg."""


def contour(mmhg: FloatArray, onset: IntArray, end: IntArray) -> Contour:
    """Measure each beat's extremes, detour, clipping and spectrum."""
    return Contour(*_outline(mmhg, onset, end), _spectra(mmhg, onset, end))


@kernel
def _outline(
    mmhg: FloatArray, onset: IntArray, end: IntArray
) -> tuple[FloatArray, FloatArray, FloatArray, BoolArray]:
    """Return each beat's lowest and highest pressure, its detour, and whether it is clipped."""
    lowest, highest, detour = np.empty(len(onset)), np.empty(len(onset)), np.empty(len(onset))
    clipped = np.empty(len(onset), dtype=np.bool_)
    for k in range(len(onset)):
        beat = mmhg[onset[k] : end[k] + 1]
        low, high = extremes(beat)
        # Steps of three samples pass over most of the jitter of a coarse recording.
        path, last = 0.0, 0
        for last in range(3, len(beat), 3):
            path += abs(beat[last] - beat[last - 3])
        lowest[k], highest[k] = low, high
        detour[k] = path - (high - beat[0]) - (high - beat[last])
        clipped[k] = _cut_off(beat, high, _SHORTEST_TOP, _CUT_TOP) or _cut_off(
            beat, low, _SHORTEST_BOTTOM, _CUT_BOTTOM
        )
    return lowest, highest, detour, clipped


@vector_kernel
def _cut_off(beat: FloatArray, limit: float, shortest: int, share: float) -> bool:
    """Tell whether the beat stays at `limit` for long enough to have been clipped there."""
    at = _count_within(beat, limit, _AT_LIMIT_MMHG)
    return at >= shortest and at >= share * _count_within(beat, limit, _NEAR_LIMIT_MMHG)


@vector_kernel
def _count_within(beat: FloatArray, level: float, distance: float) -> int:
    count = 0
    for i in range(len(beat)):
        count += abs(beat[i] - level) < distance
    return count


@vector_kernel
def _spectra(mmhg: FloatArray, onset: IntArray, end: IntArray) -> FloatArray:
    count = _WAVES.shape[1] // 2
    spectra = np.empty((len(onset), count))
    slopes, sums = np.empty(len(_WAVES), np.float32), np.empty(2 * count, np.float32)
    for k in range(len(onset)):
        beat = mmhg[onset[k] : min(end[k], onset[k] + len(_WAVES)) + 1]
        slopes[:] = sums[:] = 0
        for i in range(len(beat) - 1):
            slopes[i] = beat[i + 1] - beat[i]
        for group in range((len(beat) - 2) // _AT_ONCE + 1):
            for j in range(len(sums)):
                total = sums[j]
                for i in range(_AT_ONCE):
                    total += slopes[_AT_ONCE * group + i] * _WAVES[_AT_ONCE * group + i, j]
                sums[j] = total
        cosines, sines = sums[:count], sums[count:]
        for j in range(count):
            spectra[k, j] = np.sqrt(cosines[j] * cosines[j] + sines[j] * sines[j])
    return spectra
