"""Faults that spoil a whole record, although each beat may pass.

The pressure may be upside down, clipped, wrongly zeroed, or not an artery's at all.
These are judged on an excerpt, so a preview can name them as quickly as a run.
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from analysis.beats.abnormality import Thresholds
from analysis.beats.contour import contour
from analysis.beats.site import SLOPE_S, Level, Site, usual_level
from analysis.beats.stream import find_pulses
from analysis.core.arrays import FloatArray, count_finite, for_kernels
from analysis.core.signal import Chunk, Signal

_PIECE_S = 10.0
_MOST_PIECES = 60
_FEWEST_BEATS = 8
_SMALLEST_PULSE_MMHG = 10.0
_SHORTEST_PIECE_S = 3.0
_WILDEST_MMHG = 1e6
_CLEAR_SKEW = 0.05
_CLIPPED_SHARE, _INVERTED_SHARE = 0.3, 0.6


class Excerpt:
    """Pieces from all over a signal, which are kept as the signal is read for another purpose."""

    def __init__(self, signal: Signal) -> None:
        self._signal = signal
        self._piece = math.ceil(_PIECE_S * signal.fs)
        self._stride = max(self._piece, signal.length // _MOST_PIECES)
        self._kept: dict[int, FloatArray] = {}
        self._valid_samples = 0

    @property
    def signal_s(self) -> float:
        """Return how many seconds of valid samples have been read, in and between the pieces."""
        return self._valid_samples / self._signal.fs

    @property
    def watched(self) -> Signal:
        """Return the same signal. Reading it through fills the excerpt."""
        return replace(self._signal, read=self._read)

    @property
    def pieces(self) -> Signal:
        """Return the pieces that have been kept, as a signal with gaps between them."""
        pieces = [Chunk(start, mmhg) for start, mmhg in sorted(self._kept.items())]
        return replace(self._signal, read=lambda: pieces)

    def level(self) -> Level | None:
        """Return what the pressure seems to be, if it is in mmHg. It is None if nothing pulses."""
        return usual_level(_long_enough(self.pieces), self._signal.fs)

    def warnings(self, name: str, *, calibrated: bool = True) -> list[str]:
        """Return a sentence for each fault of the pressure of the record `name`.

        Nothing is said of its level unless it is `calibrated` in mmHg.
        """
        excerpt = self.pieces
        is_inverted = _inverted_share(_long_enough(excerpt), excerpt.fs) >= _INVERTED_SHARE
        level = self.level() if calibrated else None
        # A gain of the wrong sign also puts the pressure below zero, and is the better name for it.
        if level and level.site is not Site.ARTERY and not (is_inverted and level.high < 0):
            return [_level_warning(name, level)]
        warnings = []
        if (clipped := _clipped_share(excerpt)) >= _CLIPPED_SHARE:
            warnings.append(
                f"The pressure of {name} is clipped in about {clipped:.0%} of its beats, so their "
                "pulse pressure and estimates are wrong. Check the recorder's range."
            )
        if is_inverted:
            warnings.append(
                f"The pressure of {name} seems to be upside down, or is no arterial pulse: it "
                "falls faster than it rises, and dwells near its top. If so, its estimates are "
                "wrong. Check the channel, and the sign of its gain."
            )
        return warnings

    def _read(self) -> Iterator[Chunk]:
        self._valid_samples = 0
        for start, mmhg in self._signal.read():
            chunk = Chunk(start, for_kernels(mmhg))
            self._valid_samples += count_finite(chunk.mmhg)
            self._keep(chunk)
            yield chunk

    def _keep(self, chunk: Chunk) -> None:
        """Copy the parts of a chunk that lie in a piece. Pieces lie on a fixed grid."""
        stop = chunk.start + len(chunk.mmhg)
        for start in range(chunk.start - chunk.start % self._stride, stop, self._stride):
            first, last = max(start, chunk.start), min(start + self._piece, stop)
            if first < last:
                piece = self._kept.setdefault(start, np.full(self._piece, np.nan))
                own = slice(first - chunk.start, last - chunk.start)
                piece[first - start : last - start] = chunk.mmhg[own]


def _level_warning(name: str, level: Level) -> str:
    span = f"it runs from about {round(level.low)} to {round(level.high)} mmHg"
    if level.site is Site.VENTRICLE:
        return (
            f"The pressure of {name} seems to be a ventricle's, and not an artery's: {span}, and "
            "falls about as fast as it rises. If so, its estimates are wrong. Check the channel."
        )
    if level.site is Site.WRONG_ZERO:
        return (
            f"The pressure of {name} seems to have a wrong zero: {span}, which no artery does. "
            "Its estimates are wrong until that is corrected. Check the channel and its zero."
        )
    return (
        f"The pressure of {name} is as low as a pulmonary or venous pressure: {span}. Unless "
        "this is an artery in extreme shock, its estimates are wrong. Check the channel, its unit "
        "and its zero."
    )


def _long_enough(excerpt: Signal) -> Iterator[FloatArray]:
    """Yield the pieces that hold a few seconds of signal, with NaN for any wild value."""
    for _, samples in excerpt.read():
        is_valid = np.abs(samples) < _WILDEST_MMHG
        lag = round(SLOPE_S * excerpt.fs)
        if np.count_nonzero(is_valid[lag:] & is_valid[:-lag]) >= _SHORTEST_PIECE_S * excerpt.fs:
            yield np.where(is_valid, samples, np.nan)


def _clipped_share(signal: Signal) -> float:
    """Return the share of the sizeable beats that are cut off at their top or their bottom."""
    clipped: list[bool] = []
    for pulses in find_pulses(signal, thresholds=Thresholds(), end_of_systole="sqrt"):
        shape = contour(pulses.mmhg, pulses.onset, pulses.end)
        clipped += shape.clipped[shape.highest - shape.lowest >= _SMALLEST_PULSE_MMHG].tolist()
    return float(np.mean(clipped)) if len(clipped) >= _FEWEST_BEATS else 0.0


def _inverted_share(pieces: Iterable[FloatArray], fs: float) -> float:
    """Return the share of the pulsing pieces that have the shape of a pulse turned over.

    An arterial pulse rises briefly and steeply, and spends most of its time low. Both its slope
    and its level are therefore skewed upward. It needs no beat to be found.
    """
    lag = round(SLOPE_S * fs)
    inverted = []
    for mmhg in pieces:
        slope = mmhg[lag:] - mmhg[:-lag]
        slope, level = slope[np.isfinite(slope)], mmhg[np.isfinite(mmhg)]
        if np.ptp(level) >= _SMALLEST_PULSE_MMHG:
            inverted.append(_skewness(slope) < -_CLEAR_SKEW and _skewness(level) < -_CLEAR_SKEW)
    return float(np.mean(inverted)) if inverted else 0.0


def _skewness(values: FloatArray) -> float:
    spread = values.std()
    if not spread:
        return 0.0
    scores = (values - values.mean()) / spread
    return float(np.mean(scores**2 * scores))  # NumPy squares much faster than it cubes
