"""Faults of the arterial line that need no beat to be seen: flush, zeroing and a flat line.

The pressure is read in blocks of 128 ms, and a fault is a run of blocks. It is dated from the
run's first block, at most 2 s before it was recognised.
"""

from collections.abc import Iterable, Iterator

import numpy as np

from analysis.beats.abnormality import Flag
from analysis.core.arrays import FloatArray, IntArray, extremes, kernel, true_spans
from analysis.core.signal import Chunk

_BLOCK = 16  # samples at 125 Hz
_WINDOW = 16  # blocks: 2 s, which holds a whole beat at 30 a minute
_SETTLING = 125  # samples: the line still swings for a moment after a fault

_FIRST_PEAK_MMHG = 160.0  # stands for the patient's systolic pressure until that is known
_FLUSH_ABOVE_MMHG = 40.0
_LONGEST_FLUSH = 700  # blocks: after 90 s, a level line is a flat line however high it is
_OPEN_MMHG = 15.0  # a transducer open to the air reads about zero
_FLAT_MMHG = 3.0
_CLIMB_MMHG = 8.0  # in 2 s: behind a closed stopcock, the flush device slowly pumps the line up
_DIP_MMHG = 1.5  # more than one step of an 8-bit recording
_LIVING_MMHG = (20.0, 150.0)  # the usual peak is learned from windows with a trough in here
_PULSE_MMHG = 10.0
_FOLLOW = 0.2

# The fault that each sign shows, and the blocks it must last. The kernel sets one bit a row.
_SIGNS = (
    (Flag.FLUSH, 3),
    (Flag.ZEROING, 8),
    (Flag.ZEROING, _WINDOW),
    (Flag.FLAT_LINE, _WINDOW),
)
_HIGH_BLOCKS, _OPEN_BLOCKS = _SIGNS[0][1], _SIGNS[1][1]


class LineFaultDetector:
    """Follows one record's samples at 125 Hz, and keeps the spans of its faults."""

    def __init__(self) -> None:
        self.spans: dict[Flag, list[tuple[int, int]]] = {flag: [] for flag, _ in _SIGNS}
        """Each fault's spans in time order, as the first sample and the one after the last."""
        # The usual peak pressure, and the number of windows that it was learned from.
        self._peak = np.array([_FIRST_PEAK_MMHG, 0.0])

    def watch(self, stretch: Iterable[Chunk]) -> Iterator[Chunk]:
        """Yield the chunks of one gapless stretch unchanged, recording the faults in each."""
        held = np.empty(0)
        recent, counts = np.zeros((2, _WINDOW)), np.zeros(5, dtype=np.int64)
        for chunk in stretch:
            start = chunk.start - len(held)
            held = np.concatenate((held, chunk.mmhg)) if len(held) else chunk.mmhg
            self._record_spans(_signs(held, self._peak, recent, counts), start)
            held = held[len(held) - len(held) % _BLOCK :]
            yield chunk

    def during(self, onset: IntArray, end: IntArray) -> IntArray:
        """Return the faults that touch each of some consecutive beats, as bits of `Flag`."""
        found = np.zeros(len(onset), dtype=np.int64)
        for flag, spans in self.spans.items():
            for first, stop in reversed(spans):
                if stop + _SETTLING <= onset[0]:
                    break
                after = np.searchsorted(end, first, side="right")
                found[after : np.searchsorted(onset, stop + _SETTLING)] |= int(flag)
        return found

    def _record_spans(self, signs: IntArray, start: int) -> None:
        """Add these blocks' faults to `spans`, merging the spans that touch."""
        if not signs.any():
            return
        seen = sorted(
            (start + stop * _BLOCK, start + (first + 1 - blocks) * _BLOCK, flag)
            for bit, (flag, blocks) in enumerate(_SIGNS)
            for first, stop in true_spans(signs & (1 << bit) != 0)
        )
        for stop, first, flag in seen:
            spans = self.spans[flag]
            while spans and spans[-1][1] >= first:
                first = min(first, spans.pop()[0])
            spans.append((first, stop))


@kernel
def _signs(mmhg: FloatArray, peak: FloatArray, recent: FloatArray, counts: IntArray) -> IntArray:
    """Return a bit for each of `_SIGNS` that has lasted long enough, for each whole block."""
    signs = np.zeros(len(mmhg) // _BLOCK, dtype=np.int64)
    seen, high, opened, climbing, calm = counts
    lows, highs = recent[0], recent[1]
    for block in range(len(signs)):
        low, top = extremes(mmhg[block * _BLOCK : (block + 1) * _BLOCK])
        before = (seen - 1) % _WINDOW
        smooth = highs[before] - _DIP_MMHG < low and top - low < _PULSE_MMHG
        climbing = climbing + 1 if smooth else 0
        high = high + 1 if low > peak[0] + _FLUSH_ABOVE_MMHG else 0
        opened = opened + 1 if top < _OPEN_MMHG else 0
        calm = calm + 1 if top - low < _FLAT_MMHG else 0
        lows[seen % _WINDOW], highs[seen % _WINDOW] = low, top
        seen += 1

        # A window can only be level if each of its blocks is, which is rare and quick to tell.
        level = calm >= _WINDOW and extremes(highs)[1] - extremes(lows)[0] < _FLAT_MMHG
        flushing = high >= _HIGH_BLOCKS and not (level and high > _LONGEST_FLUSH)
        open_to_air = opened >= _OPEN_BLOCKS
        closed = climbing >= _WINDOW and low - lows[seen % _WINDOW] > _CLIMB_MMHG and not high
        flat = level and not flushing and not open_to_air
        signs[block] = flushing | open_to_air << 1 | closed << 2 | flat << 3

        if seen % _WINDOW or climbing >= _WINDOW:
            continue
        trough, crest = extremes(lows)[0], extremes(highs)[1]
        if _LIVING_MMHG[0] < trough < _LIVING_MMHG[1] and crest - trough > _PULSE_MMHG:
            peak[1] += 1
            step = min(crest - peak[0], _FLUSH_ABOVE_MMHG)
            peak[0] += max(_FOLLOW, 1 / peak[1]) * step
    counts[0], counts[1], counts[2], counts[3], counts[4] = seen, high, opened, climbing, calm
    return signs
