"""The complexes of an ECG, against which the pulses are checked. Lengths are in samples at 125 Hz.

A complex is any sharp deflection, so it may be a pacing spike or a T wave. Which of them are
heartbeats is settled in `heartbeats`, with the pressure's help. The methods that need the moment of
an R peak use `waves.ecg`, which is exact, but too slow for every beat of a long record.
"""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from analysis.core.arrays import FloatArray, IntArray, extremes, kernel, rows_of
from analysis.core.resample import resampled
from analysis.core.signal import Chunk, Signal, stretches

_BLOCK = 500  # 4 s, judged together with the block before it
_MARGIN = 40
_PIECE = 250  # 2 s, which holds a heartbeat
_SLOPE_LAG, _WIDTH = 3, 11
_APART = 25  # 200 ms: of two deflections closer than this, the larger stands for both
_SMALLEST = 0.3  # of the usual complex
_WILDEST = 3.0  # times the usual complex: a lead that swings like this is moving
_NEIGHBOURS = 2


class Complexes(NamedTuple):
    """One element a complex, in time order."""

    at: IntArray
    size: FloatArray
    """Its steepness over that of the usual complex around it."""
    noise: FloatArray
    """The lead's median steepness there, over that of the usual complex. It is 1 if it is wild."""


NO_COMPLEXES = Complexes(np.empty(0, np.int64), np.empty(0), np.empty(0))


class ComplexStream:
    """The complexes of a lead in any unit, found as they are needed and forgotten once passed."""

    def __init__(self, ecg: Signal | None) -> None:
        self._coming = iter(()) if ecg is None else _find_complexes(ecg)
        self._held = NO_COMPLEXES

    def around(self, first: int, stop: int) -> Complexes:
        """Return at least the complexes in a span of samples, and the nearest two on each side.

        No span may start before the last one did.
        """
        while True:
            passed = max(int(np.searchsorted(self._held.at, first)) - _NEIGHBOURS, 0)
            held = self._held = rows_of(self._held, slice(passed, None))
            is_enough = len(held.at) - np.searchsorted(held.at, stop) >= _NEIGHBOURS
            if is_enough or (found := next(self._coming, None)) is None:
                return held
            columns: list[np.ndarray] = [np.append(a, b) for a, b in zip(held, found, strict=True)]
            self._held = Complexes(*columns)

    def finish(self) -> None:
        """Read the rest of the lead, so that any damage to it is noticed."""
        for _ in self._coming:
            pass


def _find_complexes(ecg: Signal) -> Iterator[Complexes]:
    """Yield a lead's complexes in batches. The size of its chunks changes none."""
    for stretch in stretches(ecg.chunks()):
        for held, first, stop in _whole_blocks(resampled(stretch, ecg.fs)):
            at, size, noise = _search(held.mmhg, first - held.start, stop - held.start)
            yield Complexes(held.start + at, size, noise)


def _whole_blocks(chunks: Iterable[Chunk]) -> Iterator[tuple[Chunk, int, int]]:
    """Yield samples, with the span of the blocks that are newly complete in them."""
    held, done = None, 0
    for chunk in chunks:
        if held is None:
            held, done = chunk, chunk.start
        else:
            held = Chunk(held.start, np.concatenate((held.mmhg, chunk.mmhg)))
        ready = held.start + len(held.mmhg) - _MARGIN
        ready -= (ready - done) % _BLOCK
        if ready > done:
            yield held, done, ready
            spent = max(ready - _BLOCK - _MARGIN - held.start, 0)
            held, done = Chunk(held.start + spent, held.mmhg[spent:]), ready
    if held is not None:
        yield held, done, held.start + len(held.mmhg)


@kernel
def _search(lead: FloatArray, first: int, stop: int) -> tuple[IntArray, FloatArray, FloatArray]:
    steepness = _steepness(lead)
    most = (stop - first) // _APART + 2
    at, size, noise = np.empty(most, np.int64), np.empty(most), np.empty(most)
    found = 0
    for start in range(first, stop, _BLOCK):
        end = min(start + _BLOCK, stop)
        around = steepness[max(start - _BLOCK, 0) : end]
        if len(around) < _PIECE:
            continue
        tops = np.empty(len(around) // _PIECE)
        for k in range(len(tops)):
            tops[k] = extremes(around[k * _PIECE : (k + 1) * _PIECE])[1]
        usual = np.sort(tops)[(len(tops) - 1) // 2]
        if not usual > 0:
            continue
        is_wild = extremes(around)[1] >= _WILDEST * usual
        between = 1.0 if is_wild else np.sort(around[::4])[len(around) // 8] / usual
        for i in range(max(start, 1), end):
            top = steepness[i]
            if top < _SMALLEST * usual or top <= steepness[i - 1]:
                continue
            before, after = steepness[max(i - _APART, 0) : i], steepness[i : i + _APART + 1]
            if extremes(before)[1] < top and extremes(after)[1] <= top:
                at[found], size[found], noise[found] = i, top / usual, between
                found += 1
    return at[:found], size[:found], noise[:found]


@kernel
def _steepness(lead: FloatArray) -> FloatArray:
    """Return the lead's summed slopes over 88 ms, after a median of three that blunts spikes."""
    blunted, slopes, sums = lead.copy(), np.zeros(len(lead)), np.zeros(len(lead))
    for i in range(1, len(lead) - 1):
        low, high = min(lead[i - 1], lead[i + 1]), max(lead[i - 1], lead[i + 1])
        blunted[i] = min(max(lead[i], low), high)
    for i in range(2, len(lead) - _SLOPE_LAG):
        slopes[i] = abs(blunted[i + _SLOPE_LAG - 1] - blunted[i - 1])
    for i in range(_WIDTH // 2, len(lead) - _WIDTH // 2):
        for j in range(i - _WIDTH // 2, i + _WIDTH // 2 + 1):
            sums[i] += slopes[j]
    return sums
