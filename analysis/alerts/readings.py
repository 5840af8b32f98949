"""What a monitor reads off the beats: every 10 s, a method's mean over the last minute."""

import enum
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from analysis.beats.abnormality import Flag
from analysis.beats.table import Beats
from analysis.core.arrays import FloatArray, IntArray, kernel, rows_of
from analysis.evaluation.reference_window import ROUNDING_S, WINDOW_S, beatless_share, csai_of

STEP_S = 10.0
LAPSE_S = 600.0
"""After this long without a reading, an alert is over."""

_TOO_LONG = int(Flag.HEART_RATE)


class Status(enum.IntEnum):
    GOOD = 0
    NO_BEATS = 1
    POOR_SIGNAL = 2
    EXCLUDED = 3


_NO_BEATS, _POOR_SIGNAL = int(Status.NO_BEATS), int(Status.POOR_SIGNAL)


class MonitorBeats(NamedTuple):
    """The columns of the beats that a monitor needs, on the patient's time line."""

    onset_s: FloatArray
    end_s: FloatArray
    flags: IntArray
    stretch: IntArray
    value: FloatArray
    """One method's uncalibrated estimate."""

    @classmethod
    def of(cls, beats: Beats, values: FloatArray) -> "MonitorBeats":
        """Take these columns from a table of beats and one method's estimates."""
        return cls(beats.onset_s, beats.end_s, beats.flags, beats.stretch, values)

    @classmethod
    def join(cls, parts: Sequence["MonitorBeats"]) -> "MonitorBeats":
        nothing = cls.of(Beats.join([]), np.empty(0))
        return cls(*map(np.concatenate, zip(nothing, *parts, strict=True)))

    @property
    def period_s(self) -> FloatArray:
        return self.end_s - self.onset_s

    def only(self, rows: slice) -> "MonitorBeats":
        """Return the chosen rows."""
        return rows_of(self, rows)


def window_ends(strokes: MonitorBeats, after_s: float, until_s: float) -> FloatArray:
    """Return the multiples of 10 s in a range at which a reading is due.

    Times too long after a beat to change anything are left out.
    """
    steps = np.ceil(strokes.end_s / STEP_S)
    steps = steps[np.diff(steps, prepend=-np.inf) > 0]
    following = np.minimum(np.diff(steps, append=np.inf), (WINDOW_S + LAPSE_S) // STEP_S + 1)
    counts = following.astype(np.int64)
    # Each step in which a beat ends begins a run of `counts` consecutive steps.
    end_s = STEP_S * (
        np.repeat(steps - (np.cumsum(counts) - counts), counts) + np.arange(counts.sum())
    )
    return end_s[(end_s > after_s) & (end_s <= until_s)]


def means(strokes: MonitorBeats, end_s: FloatArray, max_csai: float) -> tuple[FloatArray, IntArray]:
    """Return the mean of the clean beats in the minute up to each time, and its `Status`.

    The mean is NaN unless the status is good. The minute's cSAI is that of a reference's pair.
    """
    firsts = np.searchsorted(strokes.onset_s, end_s - WINDOW_S - ROUNDING_S)
    stops = np.searchsorted(strokes.end_s, end_s + ROUNDING_S)
    mean, flagged, status = _means(
        strokes.period_s, strokes.flags, strokes.stretch, strokes.value, firsts, stops
    )
    # No beat is missing before the time line starts, unless a record lies there.
    has_earlier_beats = firsts < np.searchsorted(strokes.onset_s, 0)
    start_s = np.where(has_earlier_beats, end_s - WINDOW_S, np.maximum(end_s - WINDOW_S, 0))
    csai = csai_of(flagged, beatless_share(strokes, firsts, stops, start_s, end_s))
    is_poor = (status == Status.GOOD) & (csai >= max_csai)
    mean[is_poor], status[is_poor] = np.nan, Status.POOR_SIGNAL
    return mean, status


@kernel
def _means(
    period_s: FloatArray,
    flags: IntArray,
    stretch: IntArray,
    value: FloatArray,
    firsts: IntArray,
    stops: IntArray,
) -> tuple[FloatArray, FloatArray, IntArray]:
    """Return each window's mean, its share of flagged beats, and its status at any cSAI."""
    mean, share = np.full(len(stops), np.nan), np.full(len(stops), np.nan)
    status = np.zeros(len(stops), dtype=np.int64)
    for i in range(len(stops)):
        beats = flagged = valued = 0
        covered_s = total = 0.0
        for k in range(firsts[i], stops[i]):
            if stretch[k] != stretch[stops[i] - 1]:  # no window reaches across a gap
                continue
            beats += 1
            covered_s += 0.0 if flags[k] & _TOO_LONG else period_s[k]
            if flags[k]:
                flagged += 1
            elif not np.isnan(value[k]):
                valued, total = valued + 1, total + value[k]
        if covered_s < WINDOW_S / 2:
            status[i] = _NO_BEATS
        elif 2 * valued < beats - flagged or total <= 0:
            status[i] = _POOR_SIGNAL
        else:
            mean[i], share[i] = total / valued, flagged / beats
    return mean, share, status
