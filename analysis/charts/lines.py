"""Long series cut down to what a screen can show, without drawing across a gap."""

import numpy as np

from analysis.arrays import FloatArray, IntArray
from analysis.evaluation.course import Track

_MOST_POINTS = 1000


def visible(track: Track, start_s: float, end_s: float) -> tuple[FloatArray, FloatArray]:
    """Times and values with NaN at each break. Every point drawn is one of the track's own.

    Where there are too many, each slice of the view keeps its lowest and its highest.
    """
    first, stop = np.searchsorted(track.time_s, [start_s, end_s])
    rows = slice(max(first - 1, 0), stop + 1)
    time_s, values = track.time_s[rows], track.values[rows]
    run = np.cumsum(np.isnan(values)) + track.stretch[rows]
    kept = np.flatnonzero(~np.isnan(values))
    if len(kept) > _MOST_POINTS:
        slices = ((time_s[kept] - start_s) / (end_s - start_s) * _MOST_POINTS / 2).astype(np.int64)
        kept = kept[_extremes(values[kept], slices)]
    return broken(time_s[kept], values[kept], np.diff(run[kept]) != 0)


def broken(
    time_s: FloatArray, values: FloatArray, ends: np.ndarray
) -> tuple[FloatArray, FloatArray]:
    """With NaN after each element where `ends` is true."""
    at = np.flatnonzero(ends) + 1
    return np.insert(time_s, at, np.nan), np.insert(values, at, np.nan)


def _extremes(values: FloatArray, slices: IntArray) -> IntArray:
    starts = np.flatnonzero(np.diff(slices, prepend=slices[0] - 1))
    sizes, rows = np.diff(starts, append=len(values)), np.arange(len(values))
    firsts = [
        np.minimum.reduceat(
            np.where(values == np.repeat(pick.reduceat(values, starts), sizes), rows, len(values)),
            starts,
        )
        for pick in (np.minimum, np.maximum)
    ]
    return np.unique(firsts)
