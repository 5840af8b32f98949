"""A patient's stored signals and results, joined on one time line and read by range."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np

from analysis.beats.episodes import Episodes, episodes
from analysis.beats.line import LineWatch
from analysis.beats.table import Beats
from analysis.beats.variability import Variability, variability
from analysis.charts.lines import broken
from analysis.charts.waveform import BEAT_VIEW_S, BeatView, Waveform
from analysis.core.arrays import FloatArray, rows_of
from analysis.core.resample import FS
from analysis.evaluation.moving_average import Trend
from analysis.evaluation.reference_window import CONTEXT
from analysis.io import stored
from analysis.protocol.sliding_windows import WindowResults
from webapp import storage
from webapp.runs.models import Run
from webapp.stays.stay import Part, Stay

_SLICES = 900
_LONGEST_BEAT_S = 10
_STRETCHES_A_PART = 2**32  # keeps two records' stretches from sharing a number
_Spans = TypeVar("_Spans", Episodes, Variability)


def joined_trend(stay: Stay, methods: Sequence[str]) -> Trend:
    trends = []
    for number, (part, run) in enumerate(stay.analysed):
        ran = run.beat_methods_true_of(stay.patient.subject)
        trend = stored.read_trend(
            storage.opener(run.folder), [*CONTEXT, *(m for m in methods if m in ran)]
        )
        time_s = trend.time_s + part.record.offset_s
        own = time_s > part.start_s
        columns = {
            "time_s": time_s,
            "stretch": trend.stretch + number * _STRETCHES_A_PART,
            "csai": trend.csai,
        }
        trends.append(
            ({n: c[own] for n, c in columns.items()}, {n: c[own] for n, c in trend.values.items()})
        )
    sizes = [len(own["time_s"]) for own, _ in trends]
    own_columns = _stacked([own for own, _ in trends], sizes, ("time_s", "stretch", "csai"))
    names = dict.fromkeys(name for _, values in trends for name in values)
    return Trend(
        time_s=own_columns["time_s"],
        stretch=own_columns["stretch"].astype(np.int64),
        csai=own_columns["csai"],
        values=_stacked([values for _, values in trends], sizes, list(names)),
    )


def joined_windows(stay: Stay, method: str) -> WindowResults | None:
    """None if the method has not run for this patient."""
    found = []
    for part, run in stay.analysed:
        if method in run.results_true_of(stay.patient.subject):
            own = stored.read_windows(storage.opener(run.folder), method)
            time_s = own.time_s + part.record.offset_s
            found.append(replace(own, time_s=time_s)[time_s > part.start_s])
    found = [windows for windows in found if len(windows.time_s)]
    return WindowResults.join(found) if found else None


def joined_findings(
    stay: Stay, start_s: float = -np.inf, end_s: float = np.inf
) -> tuple[Episodes, Variability]:
    nothing = Beats.join([])
    seen, breaths = [episodes(nothing, LineWatch())], [variability(nothing)]
    for part, run in stay.analysed:
        if run.has_findings:
            own_seen, own_breaths = stored.read_findings(
                storage.opener(run.folder), *(t - part.record.offset_s for t in (start_s, end_s))
            )
            seen.append(_placed(own_seen, part))
            breaths.append(_placed(own_breaths, part))
    return (
        Episodes(*map(np.concatenate, zip(*seen, strict=True))),
        Variability(*map(np.concatenate, zip(*breaths, strict=True))),
    )


def _placed(spans: _Spans, part: Part) -> _Spans:
    """On the patient's time line, less those that an earlier record covers."""
    offset_s = part.record.offset_s
    moved = spans._replace(start_s=spans.start_s + offset_s, end_s=spans.end_s + offset_s)
    return rows_of(moved, slice(int(np.searchsorted(moved.start_s, part.start_s)), None))


def beats_between(
    stay: Stay, start_s: float = -np.inf, end_s: float = np.inf
) -> Iterator[tuple[Run, Beats, dict[str, FloatArray]]]:
    """Each record's beats, with onsets on the patient's time line and a column for every method."""
    subject = stay.patient.subject
    methods = [
        m
        for m in stay.methods
        if any(m in run.beat_methods_true_of(subject) for _, run in stay.analysed)
    ]
    for part, run in stay.analysed:
        first_s, last_s, offset_s = (
            max(start_s, part.start_s),
            min(end_s, part.end_s),
            part.record.offset_s,
        )
        if first_s < last_s:
            beats, values = stored.read_beats(
                storage.opener(run.folder), first_s - offset_s, last_s - offset_s
            )
            trusted = {method: values[method] for method in run.beat_methods_true_of(subject)}
            yield (
                run,
                replace(beats, onset_s=beats.onset_s + offset_s),
                _stacked([trusted], [len(beats)], methods),
            )


def beat_view(stay: Stay, start_s: float, end_s: float) -> BeatView | None:
    if end_s - start_s > BEAT_VIEW_S or not (
        found := list(beats_between(stay, start_s - _LONGEST_BEAT_S, end_s))
    ):
        return None
    runs, batches, values = zip(*found, strict=True)
    beats = Beats.join(batches)
    seen = beats.end_s > start_s
    estimates = _stacked(values, [len(batch) for batch in batches], list(values[0]))
    return BeatView(
        beats[seen],
        {m: column[seen] for m, column in estimates.items()},
        runs[0].parameters.thresholds,
    )


def flagged_onsets(stay: Stay) -> FloatArray:
    found = [np.empty(0)]
    for part, run in stay.analysed:
        onset_s = stored.read_flagged_onsets(storage.opener(run.folder)) + part.record.offset_s
        found.append(onset_s[onset_s >= part.start_s])
    return np.concatenate(found)


def waveform(stay: Stay, start_s: float, end_s: float) -> Waveform | None:
    if not (parts := [part for part in stay.parts if part.record.folder]):
        return None
    # An uncalibrated record has no values to draw on an axis that is in mmHg.
    calibrated = any(part.record.calibrated for part in parts)
    detailed = end_s - start_s <= BEAT_VIEW_S
    pieces = [np.empty((2 if detailed else 3, 0))]
    for part in parts:
        record, fs = part.record, part.record.fs or FS
        first, last = (
            (t - record.offset_s) * fs for t in (max(start_s, part.start_s), min(end_s, part.end_s))
        )
        if first >= last or record.calibrated != calibrated:
            continue
        opener = storage.opener(record.folder)
        if detailed:
            index, mmhg = stored.read_samples(opener, first, last)
            stretch = index - np.arange(len(index))
            kept = slice(
                None, None, max(int(fs * (end_s - start_s) / (FS * BEAT_VIEW_S) + 0.999), 1)
            )
            ends = np.diff(stretch[kept], append=-1) != 0
            pieces.append(np.array(broken(index[kept] / fs + record.offset_s, mmhg[kept], ends)))
        else:
            middle, low, high = stored.read_envelope(
                opener, first, last, (end_s - start_s) * fs / _SLICES
            )
            pieces.append(np.array([middle / fs + record.offset_s, low, np.maximum(high, low + 1)]))
    rows = np.concatenate(pieces, axis=1)
    return Waveform(rows[0], rows[1], None if detailed else rows[2], calibrated)


def _stacked(
    tables: Sequence[Mapping[str, np.ndarray]], sizes: Sequence[int], names: Sequence[str]
) -> dict[str, FloatArray]:
    """End to end, with NaN where a table lacks a column."""
    return {
        name: np.concatenate(
            [
                np.empty(0),
                *(
                    t[name] if name in t else np.full(n, np.nan)
                    for t, n in zip(tables, sizes, strict=True)
                ),
            ]
        )
        for name in names
    }
