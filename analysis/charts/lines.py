"""Long series cut down to what a screen can show, without drawing across a gap."""

import numpy as np

from analysis.core.arrays import FloatArray, extreme_positions
from analysis.evaluation.calibrated_series import Scale, Track

_MOST_POINTS = 1000


def points_in_view(
    track: Track, start_s: float, end_s: float, scale: Scale | None = None
) -> tuple[FloatArray, FloatArray]:
    """Return the times and values to draw in a view, with NaN at each break.

    Every point drawn is one of the track's own. Where there are too many, each slice of the view
    keeps its lowest and its highest. Only those are put through `scale`.
    """
    first, stop = np.searchsorted(track.time_s, [start_s, end_s])
    rows = slice(max(first - 1, 0), stop + 1)
    time_s, values = track.time_s[rows], track.values[rows]
    kept = np.flatnonzero(~np.isnan(values))
    order = np.arange(len(kept))
    if len(kept) > _MOST_POINTS:
        slices = ((time_s[kept] - start_s) / (end_s - start_s) * _MOST_POINTS / 2).astype(np.int64)
        order = extreme_positions(values[kept], slices)
        kept = kept[order]
    time_s, values = time_s[kept], values[kept]
    if scale:
        values = scale(time_s, values)
    known = ~np.isnan(values)
    unknown_before = kept - order + np.cumsum(~known)
    run = track.stretch[rows][kept] + unknown_before
    return with_breaks(time_s[known], values[known], np.diff(run[known]) != 0)


def with_breaks(
    time_s: FloatArray, values: FloatArray, ends: np.ndarray
) -> tuple[FloatArray, FloatArray]:
    """Return the times and values with NaN inserted after each element where `ends` is true."""
    at = np.flatnonzero(ends) + 1
    return np.insert(time_s, at, np.nan), np.insert(values, at, np.nan)
