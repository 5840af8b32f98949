"""Running means of the clean beats, for following a patient over time."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from analysis.beats.store import BeatStore, named_columns
from analysis.beats.table import Beats
from analysis.core.arrays import FloatArray, IntArray, equal_spans
from analysis.evaluation.reference_window import (
    CONTEXT,
    ROUNDING_S,
    SHORTEST_S,
    beatless_share,
    beatless_totals,
    covered_s,
    csai_of,
)

TREND_WINDOW_S = 20.0
TREND_STEP_S = 10.0

_BATCH_WINDOWS = 2**11


@dataclass(frozen=True, eq=False)
class Trend:
    """Running means, with one element for each window. NaN means no value."""

    time_s: FloatArray
    """The end of the window."""
    stretch: IntArray
    csai: FloatArray
    values: Mapping[str, FloatArray]
    """The context's pressures and rate, and each method's uncalibrated estimate."""

    def usable(self, name: str, max_csai: float) -> FloatArray:
        """Return the values of this name, with NaN where the cSAI is not under `max_csai`."""
        if name not in self.values:
            return np.full(len(self.time_s), np.nan)
        return np.where(self.csai < max_csai, self.values[name], np.nan)


def running_trend(beats: Beats, estimates: Mapping[str, FloatArray]) -> Trend:
    """Return `trend_of` beats that are in memory."""
    return trend_of(BeatStore.in_memory(named_columns(beats, estimates)))


def trend_of(store: BeatStore) -> Trend:
    """Return the means of the unflagged beats over a sliding window of 20 s.

    A window ends every 10 s and at the last beat before each gap. None reaches across a gap.
    """
    time_s, stretch, began_s = _windows(store)
    start_s = np.maximum(time_s - TREND_WINDOW_S, began_s)
    earliest_s = np.maximum(time_s - TREND_WINDOW_S - ROUNDING_S, began_s)
    csai = np.empty(len(time_s))
    values = {name: np.empty(len(time_s)) for name in (*CONTEXT, *store.methods)}
    totals_s, first_row = (np.zeros(1), np.zeros(1)), 0
    for first in range(0, len(time_s), _BATCH_WINDOWS):
        batch = slice(first, first + _BATCH_WINDOWS)
        # One beat more is read, so that the totals reach the next batch's first beat.
        rows = store.rows_between(earliest_s[first], time_s[batch][-1] + ROUNDING_S)
        rows = slice(rows.start, rows.stop + 1)
        beats = store.beats(rows)
        passed, first_row = rows.start - first_row, rows.start
        totals_s = beatless_totals(beats, (totals_s[0][passed], totals_s[1][passed]))

        firsts = np.searchsorted(beats.onset_s, earliest_s[batch])
        stops = np.maximum(np.searchsorted(beats.end_s, time_s[batch] + ROUNDING_S), firsts)
        windows = _WindowMeans(beats, firsts, stops)
        beatless = beatless_share(beats, firsts, stops, start_s[batch], time_s[batch], totals_s)
        csai[batch] = np.where(windows.enough, csai_of(windows.flagged, beatless), np.nan)
        columns = {name: getattr(beats, name) for name in CONTEXT} | store.estimates(rows)
        for name, column in columns.items():
            values[name][batch] = windows.clean_mean(column)
    return Trend(time_s=time_s, stretch=stretch, csai=csai, values=values)


def _windows(store: BeatStore) -> tuple[FloatArray, IntArray, FloatArray]:
    """Return each window's end, its stretch, and the first onset of that stretch."""
    first_s: dict[int, float] = {}
    last_s: dict[int, float] = {}
    for rows in store.batches():
        stretch, onset_s = store.column("stretch", rows), store.column("onset_s", rows)
        period_s = store.column("period_s", rows)
        for first, stop in equal_spans(stretch):
            first_s.setdefault(stretch[first], onset_s[first])
            last_s[stretch[first]] = round(onset_s[stop - 1] + period_s[stop - 1], 6)
    ends = []
    for began_s, ended_s in zip(first_s.values(), last_s.values(), strict=True):
        grid = np.arange(began_s // TREND_STEP_S + 1, np.ceil(ended_s / TREND_STEP_S) + 1)
        ends.append(np.minimum(grid * TREND_STEP_S, ended_s))
    counts = np.array([len(each) for each in ends], np.int64)
    return (
        np.concatenate([np.empty(0), *ends]),
        np.repeat(np.array(list(first_s), np.int64), counts),
        np.repeat(list(first_s.values()), counts),
    )


class _WindowMeans:
    """Averages over windows, each of which holds the beats from its `firsts` up to its `stops`."""

    def __init__(self, beats: Beats, firsts: IntArray, stops: IntArray) -> None:
        self._edges = np.column_stack((firsts, stops)).ravel()
        self._has_beats = stops > firsts
        self._clean = ~beats.abnormal
        self._clean_count = self._sum(self._clean)
        self.enough = self._sum(covered_s(beats)) >= SHORTEST_S
        self.flagged = (stops - firsts - self._clean_count) / np.maximum(stops - firsts, 1)

    def clean_mean(self, values: FloatArray) -> FloatArray:
        """Return each window's mean over its unflagged beats, or NaN if too few have a value."""
        counted, count = self._clean, self._clean_count
        if (missing := counted & np.isnan(values)).any():
            counted = counted & ~missing
            count = self._sum(counted)
        summed = self._sum(np.where(counted, values, 0))
        is_known = self.enough & (2 * count >= self._clean_count) & (summed > 0)
        return np.where(is_known, summed / np.maximum(count, 1), np.nan)

    def _sum(self, values: np.ndarray) -> FloatArray:
        # reduceat sums each window by itself, so one wild value cannot blur the windows after it.
        sums = np.add.reduceat(np.append(values, 0.0), self._edges)
        return np.where(self._has_beats, sums[::2], 0.0)
