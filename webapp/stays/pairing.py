"""Reference points paired with whatever is known at their times."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import asdict, replace
from functools import cache
from typing import Any

from analysis.core.measurands import MEASURANDS, STROKE_VOLUME
from analysis.core.reference_kinds import SecondaryReference
from analysis.estimators.registry import window_methods
from analysis.evaluation.epochs import ONE_BY_ONE, Epochs, WindowSpan
from analysis.evaluation.pairs import Pair, Pairs, bolus_sets, only_measurand, unused_reason
from analysis.evaluation.reference_window import (
    NO_BEATS,
    Pairing,
    ReferenceWindow,
    series_value,
)
from analysis.evaluation.secondary_references import SecondaryPair
from analysis.io import stored
from webapp import storage
from webapp.runs.models import PairedWindow, Run
from webapp.runs.window_summaries import window_at
from webapp.stays.stay import Part, Stay

NOT_ANALYSED = "its record has not been analysed yet"
NOTHING_TO_PAIR = "the patient has no waveform or estimate to pair it with"

_NOTHING = ReferenceWindow(unusable=NOTHING_TO_PAIR)
_IDS_A_QUERY = 5000


def cached_pairs(stays: Sequence[Stay], pairing: Pairing, epochs: Epochs = ONE_BY_ONE) -> Pairs:
    """Return the stays' reference points, each paired with the estimates at its time.

    The values of a continuous reference share the window of their epoch, if `epochs` is given. A
    reference window that is not stored yet is computed, and stored as a `PairedWindow`.
    """
    measured = {point.measurand for stay in stays for point in stay.points}
    measurand = only_measurand({MEASURANDS[id] for id in measured})
    windows = _WindowCache([run for stay in stays for _, run in stay.analysed], pairing)
    rows = [pair for stay in stays for pair in _patient_pairs(stay, windows, epochs)]
    windows.save()
    methods = {method for stay in stays for method in stay.methods}
    attributes = {stay.patient.label: stay.patient.all_attributes for stay in stays}
    simulated = [stay.patient.label for stay in stays if stay.patient.simulated]
    return Pairs.of(rows, methods, attributes, simulated, measurand)


def cached_secondary_pairs(stays: Sequence[Stay], pairing: Pairing) -> list[SecondaryPair]:
    """Return the stays' secondary references, each paired with what the waveform gave then.

    These are wedge pressures and stroke volumes. A reference window that is not stored yet is
    computed, and stored as a `PairedWindow`.
    """
    stays = [stay for stay in stays if stay.secondary]
    windows = _WindowCache([run for stay in stays for _, run in stay.analysed], pairing)
    pairs = []
    for stay in stays:
        trusted = _trusted_methods(stay)
        for point in secondary_references_of(stay):
            window = _waveform_window(stay, WindowSpan(point.time_s), windows, trusted)
            pairs.append(SecondaryPair(stay.patient.label, point, window))
    windows.save()
    return pairs


def secondary_references_of(stay: Stay) -> list[SecondaryReference]:
    """Return the stay's secondary references, each with the reason that excludes it, if any."""
    flow_times_s = {point.time_s for point in stay.points if point.averaged_s}
    return [
        SecondaryReference(
            row.kind,
            row.time_s,
            row.value,
            row.excluded or stay.why_excluded(row.time_s),
            continuous=row.kind == STROKE_VOLUME.id and row.time_s in flow_times_s,
        )
        for row in stay.secondary
    ]


class _WindowCache:
    """The runs' stored reference windows. A missing one is computed, and stored by `save`."""

    def __init__(self, runs: Sequence[Run], pairing: Pairing) -> None:
        self._pairing = pairing
        self._new: list[PairedWindow] = []
        self._known: dict[tuple[int, float, float], dict[str, Any]] = {}
        for first in range(0, len(runs), _IDS_A_QUERY):
            rows = PairedWindow.objects.filter(
                run__in=runs[first : first + _IDS_A_QUERY], pairing=pairing
            )
            columns = rows.values_list("run", "end_s", "length_s", "window")
            for run_id, end_s, length_s, window in columns:
                self._known[run_id, end_s, length_s] = window

    def at(self, run: Run, end_s: float, length_s: float) -> ReferenceWindow:
        key = (run.pk, end_s, length_s)
        if key not in self._known:
            made = asdict(window_at(run, end_s, self._pairing, length_s))
            self._known[key] = made
            self._new.append(
                PairedWindow(
                    run=run, pairing=self._pairing, end_s=end_s, length_s=length_s, window=made
                )
            )
        return ReferenceWindow(**self._known[key])

    def save(self) -> None:
        PairedWindow.objects.bulk_create(self._new, ignore_conflicts=True)


def _patient_pairs(stay: Stay, windows: _WindowCache, epochs: Epochs) -> Iterator[Pair]:
    series = {own.method: stored.read_series(storage.opener(own.folder)) for own in stay.series}
    trusted = _trusted_methods(stay)
    # A table of pairs says for itself which rows are boluses of one measurement.
    own_points = [point for point in stay.points if stay.parts or not point.imported]
    sets = bolus_sets(p.time_s for p in own_points if p.time_s is not None and not p.excluded)

    @cache
    def waveform_in(span: WindowSpan) -> ReferenceWindow:
        return _waveform_window(stay, span, windows, trusted)

    @cache
    def series_in(span: WindowSpan) -> dict[str, float]:
        return {m: series_value(*own, span.end_s, span.length_s) for m, own in series.items()}

    for point, span in zip(stay.points, epochs.spans(stay.points), strict=True):
        excluded = point.excluded
        given: dict[str, Any] = dict(point.imported or {})
        measurement = given.pop("measurement", None)
        window = ReferenceWindow(**given) if given or series else _NOTHING
        if point.time_s is not None:
            if stay.parts or series:  # an epoch can reach a span that this value is clear of
                excluded = excluded or stay.why_excluded(span.end_s, span.length_s)
            if stay.parts and not span.unusable:
                measured = waveform_in(span)
                if window.estimates:
                    measured = replace(
                        measured, estimates={**window.estimates, **measured.estimates}
                    )
                window = measured
            if series:
                window = replace(window, estimates={**window.estimates, **series_in(span)})
            if span.unusable:
                window = ReferenceWindow(unusable=span.unusable)
            if stay.parts or not given:
                measurement = None if point.excluded else sets[point.time_s]
        reference = math.nan if point.co is None else point.co
        unused = unused_reason(excluded, window)
        yield Pair(
            stay.patient.label,
            point.time_s,
            reference,
            window,
            unused,
            measurement,
            point.pk,
            point.continuous,
        )


def _trusted_methods(stay: Stay) -> dict[int, set[str]]:
    """Return, by run id, the methods whose results still hold for the patient's details."""
    subject = stay.patient.subject
    return {run.pk: set(run.valid_methods_for(subject)) for _, run in stay.analysed}


def _waveform_window(
    stay: Stay, span: WindowSpan, windows: _WindowCache, trusted: dict[int, set[str]]
) -> ReferenceWindow:
    """Return the reference window of a span, from the record that covers most of it."""
    time_s, length_s, _ = span

    def overlap_s(part: Part) -> float:
        return min(time_s, part.end_s) - max(time_s - length_s, part.start_s)

    part = max(stay.parts, key=overlap_s, default=None)
    if part is None or overlap_s(part) <= 0:
        return ReferenceWindow(unusable=NO_BEATS)
    if part.run is None:
        return ReferenceWindow(unusable=NOT_ANALYSED)
    window = windows.at(part.run, time_s - part.record.offset_s, length_s)
    methods = trusted[part.run.pk]
    if stay.excluded_spans:  # a longer window can reach a span that the last minute is clear of
        methods = methods - {
            m.id for m in window_methods(methods) if stay.why_excluded(time_s, m.window_s)
        }
    return window if methods >= {*window.estimates, *window.quantities} else window.keeping(methods)
