"""A patient's stored signals and results, joined on one time line and read by range."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np

from analysis.beats.abnormality import Thresholds
from analysis.beats.episodes import Episodes, episodes
from analysis.beats.line import LineFaultDetector
from analysis.beats.summary import commonest_reason
from analysis.beats.table import Beats
from analysis.beats.variability import Variability, variability
from analysis.charts.waveform import BEAT_VIEW_S, BeatView
from analysis.core.arrays import FloatArray, rows_of
from analysis.estimators.registry import window_methods
from analysis.evaluation.moving_average import Trend
from analysis.evaluation.reference_window import CONTEXT
from analysis.io import stored
from analysis.protocol.sliding_windows import WindowResults
from webapp import storage
from webapp.runs.models import Run
from webapp.stays.stay import Part, Stay

_LONGEST_BEAT_S = 10
_STRETCHES_A_PART = 2**32  # keeps two records' stretches from sharing a number
_Spans = TypeVar("_Spans", Episodes, Variability)


def joined_trend(stay: Stay, methods: Sequence[str]) -> Trend:
    """Return the running means of the vital signs and these methods, across all records."""
    axes, values = [], []  # of each part: where its rows lie, and what they hold
    for number, (part, run) in enumerate(stay.analysed):
        ran = run.valid_beat_methods_for(stay.patient.subject)
        trend = stored.read_trend(
            storage.opener(run.folder), [*CONTEXT, *(m for m in methods if m in ran)]
        )
        time_s = trend.time_s + part.record.offset_s
        in_part = slice(np.searchsorted(time_s, part.start_s, side="right"), None)
        axes.append(
            {
                "time_s": time_s[in_part],
                "stretch": trend.stretch[in_part] + number * _STRETCHES_A_PART,
                "csai": trend.csai[in_part],
            }
        )
        values.append({name: column[in_part] for name, column in trend.values.items()})
    sizes = [len(table["time_s"]) for table in axes]
    joined = _stacked(axes, sizes, ("time_s", "stretch", "csai"))
    names = dict.fromkeys(name for table in values for name in table)
    return Trend(
        time_s=joined["time_s"],
        stretch=joined["stretch"].astype(np.int64, copy=False),
        csai=joined["csai"],
        values=_stacked(values, sizes, list(names)),
    )


def joined_windows(stay: Stay, method: str) -> WindowResults | None:
    """Return a window method's results across all records, or None if it has none."""
    found = []
    for part, run in stay.analysed:
        if method in run.valid_methods_for(stay.patient.subject):
            own = stored.read_windows(storage.opener(run.folder), method)
            time_s = own.time_s + part.record.offset_s
            found.append(replace(own, time_s=time_s)[time_s > part.start_s])
    found = [windows for windows in found if len(windows.time_s)]
    if not found:
        return None
    return WindowResults.join(found).withholding(window_methods([method])[0])


def joined_findings(
    stay: Stay, start_s: float = -np.inf, end_s: float = np.inf
) -> tuple[Episodes, Variability]:
    """Return the adaptive index's episodes and the variation of each breath in a time range."""
    # Start with empty tables, so that there is something to join even if no run has findings.
    no_beats = Beats.join([])
    all_episodes = [episodes(no_beats, LineFaultDetector())]
    all_breaths = [variability(no_beats)]
    for part, run in stay.analysed:
        if run.has_findings:
            offset_s = part.record.offset_s
            own_episodes, own_breaths = stored.read_findings(
                storage.opener(run.folder), start_s - offset_s, end_s - offset_s
            )
            all_episodes.append(_on_time_line(own_episodes, part))
            all_breaths.append(_on_time_line(own_breaths, part))
    return (
        Episodes(*map(_end_to_end, zip(*all_episodes, strict=True))),
        Variability(*map(_end_to_end, zip(*all_breaths, strict=True))),
    )


def _on_time_line(spans: _Spans, part: Part) -> _Spans:
    """Move a record's spans to the patient's time line, less those an earlier record covers."""
    offset_s = part.record.offset_s
    moved = spans._replace(start_s=spans.start_s + offset_s, end_s=spans.end_s + offset_s)
    return rows_of(moved, slice(int(np.searchsorted(moved.start_s, part.start_s)), None))


def beats_between(
    stay: Stay, start_s: float = -np.inf, end_s: float = np.inf
) -> Iterator[tuple[Run, Beats, dict[str, FloatArray]]]:
    """Yield each record's run, its beats in a time range, and their values by method.

    Onsets are on the patient's time line. Every record has a column for each of the patient's
    beat-level methods, which is NaN if the method has no results there.
    """
    subject = stay.patient.subject
    methods = [
        m
        for m in stay.methods
        if any(m in run.valid_beat_methods_for(subject) for _, run in stay.analysed)
    ]
    for part, run in stay.analysed:
        first_s = max(start_s, part.start_s)
        last_s = min(end_s, part.end_s)
        offset_s = part.record.offset_s
        if first_s < last_s:
            beats, values = stored.read_beats(
                storage.opener(run.folder), first_s - offset_s, last_s - offset_s
            )
            trusted = {method: values[method] for method in run.valid_beat_methods_for(subject)}
            yield (
                run,
                replace(beats, onset_s=beats.onset_s + offset_s),
                _stacked([trusted], [len(beats)], methods),
            )


def beat_view(stay: Stay, start_s: float, end_s: float) -> BeatView | None:
    """Return the beats to draw in a time range, or None if it is too long or not analysed."""
    if end_s - start_s > BEAT_VIEW_S:
        return None
    found = list(beats_between(stay, start_s - _LONGEST_BEAT_S, end_s))
    if not found:
        return None
    runs, batches, values = zip(*found, strict=True)
    beats = Beats.join(batches)
    in_range = beats.end_s > start_s
    estimates = _stacked(values, [len(batch) for batch in batches], list(values[0]))
    return BeatView(
        beats[in_range],
        {m: column[in_range] for m, column in estimates.items()},
        runs[0].parameters.thresholds,
    )


def flagged_onsets(stay: Stay) -> FloatArray:
    """Return the onset of every flagged beat, in seconds on the patient's time line."""
    found = [np.empty(0)]
    for part, run in stay.analysed:
        onset_s = stored.read_flagged_onsets(storage.opener(run.folder)) + part.record.offset_s
        found.append(onset_s[onset_s >= part.start_s])
    return np.concatenate(found)


def why_flagged(stay: Stay, start_s: float = -np.inf, end_s: float = np.inf) -> str:
    """Return a sentence with the commonest reason for flags in a time range, or a blank."""
    flags, limits = [np.empty(0, np.int64)], Thresholds()
    for part, run in stay.analysed:
        if start_s < part.end_s and part.start_s < end_s:
            offset_s = part.record.offset_s
            own_s = (max(start_s, part.start_s) - offset_s, end_s - offset_s)
            flags.append(stored.read_flags(storage.opener(run.folder), *own_s))
            limits = run.parameters.thresholds
    return commonest_reason(np.concatenate(flags), limits)


def _stacked(
    tables: Sequence[Mapping[str, np.ndarray]], sizes: Sequence[int], names: Sequence[str]
) -> dict[str, FloatArray]:
    """Join the tables' columns end to end, with NaN where a table lacks a column."""
    joined = {}
    for name in names:
        pieces = [
            table[name] if name in table else np.full(size, np.nan)
            for table, size in zip(tables, sizes, strict=True)
        ]
        joined[name] = _end_to_end([np.empty(0), *pieces])
    return joined


def _end_to_end(pieces: Sequence[np.ndarray]) -> np.ndarray:
    """Concatenate the arrays. Most stays have one record, whose long columns need no copy."""
    filled = [piece for piece in pieces if len(piece)]
    if len(filled) == 1:
        return np.require(filled[0], np.result_type(*pieces), ["W"])
    return np.concatenate(pieces)
