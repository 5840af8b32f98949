"""Bring any sampling rate to the one that beats are measured at.

The papers' windows and thresholds were set at 125 Hz, and the mean negative slope changes with
the rate. Measuring every signal at that rate gives the same flags whatever the monitor.
"""

import math
from collections.abc import Iterable, Iterator
from functools import lru_cache

import numpy as np

from analysis.core.arrays import FloatArray, kernel, vector_kernel
from analysis.core.signal import Chunk

FS = 125.0

_ZERO_CROSSINGS = 10
_KAISER_BETA = 6.0
_PHASES = 512


def resampled(stretch: Iterable[Chunk], fs: float, to: float = FS) -> Iterator[Chunk]:
    """Interpolate one gapless stretch onto the record's grid at another rate, with a windowed sinc.

    The filter is symmetric, so it adds no delay. At either end the edge sample is repeated.
    """
    if fs == to:
        yield from stretch
        return
    step = fs / to
    taps = _polyphase_taps(step)
    reach = taps.shape[1] // 2
    held, held_start = np.empty(0), 0
    done = -1  # the index of the next output sample, once the first chunk has come

    for start, mmhg in stretch:
        if done < 0:
            held_start, done = start, math.ceil(start / step)
        held = np.concatenate((held, mmhg))
        ready = math.floor((held_start + len(held) - 1 - reach) / step)
        if ready > done:
            yield Chunk(done, _interpolate(held, held_start, done, ready, step, taps))
            done = ready
            spent = max(0, math.floor(done * step) - reach - held_start)
            held, held_start = held[spent:], held_start + spent

    stop = math.floor((held_start + len(held) - 1) / step) + 1
    if len(held) and stop > done:
        yield Chunk(done, _interpolate(held, held_start, done, stop, step, taps))


@lru_cache(maxsize=4)
def _polyphase_taps(step: float) -> FloatArray:
    """Return a row of filter weights for each fractional position between two input samples."""
    width = max(step, 1.0)
    reach = math.ceil(_ZERO_CROSSINGS * width)
    distance = np.arange(1 - reach, reach + 1) - np.linspace(0, 1, _PHASES + 1)[:, None]
    window = np.i0(_KAISER_BETA * np.sqrt(1 - (distance / reach) ** 2))
    taps = np.sinc(distance / width) * window
    return taps / taps.sum(axis=1, keepdims=True)


@kernel
def _interpolate(
    held: FloatArray, held_start: int, first: int, stop: int, step: float, taps: FloatArray
) -> FloatArray:
    """Return output samples `first` to `stop`, from input that begins at index `held_start`."""
    out = np.empty(stop - first)
    count = taps.shape[1]
    padded = np.empty(count)
    for k in range(first, stop):
        position = k * step
        before = int(position)
        weights = taps[round((position - before) * _PHASES)]
        origin = before - held_start + 1 - count // 2
        if 0 <= origin <= len(held) - count:
            out[k - first] = _weighted_sum(weights, held[origin : origin + count])
            continue
        for j in range(count):
            padded[j] = held[min(max(origin + j, 0), len(held) - 1)]
        out[k - first] = _weighted_sum(weights, padded)
    return out


@vector_kernel
def _weighted_sum(weights: FloatArray, values: FloatArray) -> float:
    total = 0.0
    for j in range(len(weights)):
        total += weights[j] * values[j]
    return total
