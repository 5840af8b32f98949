"""One patient at one view: what the chart, the page and the downloads share."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from analysis.beats.abnormality import reasons
from analysis.charts.case import CaseView, case_figure
from analysis.charts.details import method_details, window_track
from analysis.core.clock import elapsed
from analysis.core.subject import Subject
from analysis.core.wording import counted
from analysis.estimators.registry import (
    CONTROL,
    DEFAULT_METHOD,
    gives_co,
    in_order,
    name_of,
    registry,
    window_methods,
)
from analysis.evaluation.calibrated_series import (
    CalibratedSeries,
    FittedParameters,
    Track,
    calibrate_series,
)
from analysis.evaluation.moving_average import Trend
from analysis.evaluation.pairs import Pairs
from analysis.evaluation.reference_window import CONTEXT
from analysis.io import stored
from analysis.protocol.sliding_windows import WindowResults, is_about
from analysis.report.case import context_tracks, unused_reasons
from webapp import storage
from webapp.cases import timeline
from webapp.cases.marks import mark_excluded_spans
from webapp.cohorts.parameters import AnalysisParameters
from webapp.cohorts.tracking import cached_tracking_parameters
from webapp.stays.pairing import cached_pairs, secondary_references_of
from webapp.stays.stay import Stay, stay_of
from webapp.studies.models import Patient

_SHORTEST_VIEW_S = 1.0
_AROUND_A_MOMENT_S = 1800
_FLAGGED_VIEW_S = 16
_WAITING = "waits for a run with the patient's new details"


class Case:
    def __init__(
        self,
        patient: Patient,
        parameters: AnalysisParameters,
        methods: Sequence[str] | None = None,
        *,
        stay: Stay | None = None,
        fitted: FittedParameters | None = None,
    ) -> None:
        """`stay` and `fitted` stand in for what is stored now, as a review's do."""
        self._saved_fit = fitted
        self.patient, self.parameters, self.stay = patient, parameters, stay or stay_of(patient)
        known = self.stay.methods
        ran = (run.results_true_of(patient.subject) for _, run in self.stay.analysed)
        self.available = in_order(set(known).union(*ran, [CONTROL] if known else []))
        usual = [DEFAULT_METHOD] if DEFAULT_METHOD in known else known[:1]
        wanted = parameters.comparison.methods if methods is None else methods
        self.shown = [method for method in wanted if method in self.available] or usual
        self.methods = list(filter(gives_co, self.shown)) or usual
        """Those of the methods shown that give a cardiac output."""
        self._missing = [method for method in wanted if method not in self.available]
        self.comparison = replace(parameters.comparison, methods=tuple(self.methods), where=())
        self.pairs = cached_pairs([self.stay], parameters.pairing)
        self.timed = not np.isnan(self.pairs.time_s).any()

    @property
    def has_results(self) -> bool:
        return bool(self.available or self.stay.analysed)

    @cached_property
    def placed(self) -> Pairs:
        """With positions in place of times, if any pair has none."""
        return (
            self.pairs
            if self.timed
            else replace(self.pairs, time_s=np.arange(1.0, len(self.pairs) + 1))
        )

    @cached_property
    def reasons(self) -> np.ndarray:
        return unused_reasons(self.placed, self.comparison)

    @cached_property
    def trend(self) -> Trend:
        return timeline.joined_trend(self.stay, self.methods)

    @cached_property
    def fitted(self) -> FittedParameters:
        """What the calibration has learned from the study's other patients."""
        if self._saved_fit is not None:
            return self._saved_fit
        return cached_tracking_parameters(self.patient, self.parameters, self.methods)

    @cached_property
    def windows(self) -> dict[str, WindowResults]:
        """By each window method that is shown."""
        found = {m.id: timeline.joined_windows(self.stay, m.id) for m in window_methods(self.shown)}
        return {method: windows for method, windows in found.items() if windows}

    @cached_property
    def calibrated_series(self) -> CalibratedSeries:
        own = {series.method: series for series in self.stay.series}

        def track(method: str) -> Track:
            if method in own:
                return Track.of_series(*stored.read_series(storage.opener(own[method].folder)))
            if method in self.trend.values:
                return Track.of_trend(self.trend, method, self.comparison.max_csai)
            if method in self.windows:
                return window_track(window_methods([method])[0], self.windows[method], "co")
            return self._at_pairs(self.placed.estimates[method])

        tracks = {method: track(method) for method in self.methods}
        return calibrate_series(tracks, self.placed, self.comparison, self.fitted, timed=self.timed)

    @cached_property
    def whole_s(self) -> tuple[float, float]:
        """The records, or with none, all that there is. No stray point squeezes a record."""
        if self.stay.parts:
            return self.stay.parts[0].start_s, max(
                self.stay.parts[-1].end_s, self.stay.parts[0].start_s + 1
            )
        tracks = (shown.raw.time_s for shown in self.calibrated_series.methods.values())
        times_s = np.concatenate([self.placed.time_s, *tracks])
        if not len(times_s):
            return 0.0, 60.0
        margin_s = max(0.03 * np.ptp(times_s), 0.5)
        first_s = max(times_s.min() - margin_s, min(times_s.min(), 0))
        return float(first_s), float(times_s.max() + margin_s)

    def unavailable(self) -> dict[str, str]:
        """Why each method that the runs were asked for has no results."""
        why = {}
        for _, run in self.stay.analysed:
            for method in set(run.methods) - set(self.available):
                obstacle = (
                    registry()[method].obstacle(self.patient.subject)
                    if method in registry()
                    else None
                )
                # What a run lacked of the patient may have been given since.
                lacked = run.skipped.get(method, "")
                stale = not lacked or (
                    method in registry()
                    and lacked == registry()[method].obstacle(Subject(**run.subject))
                )
                why[method] = obstacle or (_WAITING if stale else lacked)
        return dict(sorted(why.items()))

    def chart(self, jump: str = "") -> dict[str, Any]:
        """`jump` is "next" or "previous" to go to a flagged beat."""
        start_s, end_s = self._range_s()
        notes = [
            *self.calibrated_series.notes,
            *self._window_notes(),
            *(
                f"{name_of(m)} is drawn too, as no chosen method gives an output."
                for m in set(self.methods) - set(self.shown)
            ),
            *(f"{name_of(m)}: no results for this patient." for m in self._missing),
        ]
        if jump:
            onsets, middle_s = timeline.flagged_onsets(self.stay), (start_s + end_s) / 2
            close = end_s - start_s <= 2 * _FLAGGED_VIEW_S
            if jump == "next":
                ahead = onsets[onsets > (end_s - 1 if close else start_s)][:1]
            else:
                ahead = onsets[onsets < (start_s if close else middle_s)][-1:]
            if len(ahead):
                start_s, end_s = (
                    float(ahead[0] - _FLAGGED_VIEW_S / 2),
                    float(ahead[0] + _FLAGGED_VIEW_S / 2),
                )
            else:
                notes.append(
                    f"There is no {'later' if jump == 'next' else 'earlier'} flagged beat."
                )

        beats = timeline.beat_view(self.stay, start_s, end_s)
        shown = CaseView(
            start_s=start_s,
            end_s=end_s,
            calibrated_series=self.calibrated_series,
            context=self._context(),
            details=list(method_details(self.windows, secondary_references_of(self.stay))),
            findings=timeline.joined_findings(self.stay, start_s, end_s),
            pairs=self.placed,
            reasons=self.reasons,
            max_csai=self.comparison.max_csai,
            waveform=timeline.waveform(self.stay, start_s, end_s),
            beat_view=beats,
            timed=self.timed,
            marked_s=self.parameters.at_s,
            simulated=self.patient.simulated,
        )
        figure = case_figure(shown)
        mark_excluded_spans(figure, self.stay.excluded_spans)
        flagged = beats.beats[beats.beats.abnormal] if beats else None
        return {
            "figure": figure,
            "start": start_s,
            "end": end_s,
            "whole": self.whole_s,
            "range": f"{elapsed(start_s)} to {elapsed(end_s)}" if self.timed else "",
            "notes": notes,
            "flagged": [
                f"{onset_s:,.2f} s: {'; '.join(reasons(int(flags), beats.thresholds))}"
                for onset_s, flags in zip(flagged.onset_s, flagged.flags, strict=True)
            ]
            if beats and flagged
            else [],
        }

    def _range_s(self) -> tuple[float, float]:
        parameters, (first_s, last_s) = self.parameters, self.whole_s
        if parameters.start_s is not None and parameters.end_s is not None:
            start_s, end_s = sorted((parameters.start_s, parameters.end_s))
            return start_s, max(end_s, start_s + _SHORTEST_VIEW_S)
        if parameters.at_s is not None and self.stay.parts:
            start_s, end_s = (
                parameters.at_s - _AROUND_A_MOMENT_S,
                parameters.at_s + _AROUND_A_MOMENT_S,
            )
            return (
                (max(start_s, first_s), min(end_s, last_s))
                if first_s < parameters.at_s <= last_s
                else (start_s, end_s)
            )
        return first_s, last_s

    def _window_notes(self) -> Iterator[str]:
        """A method's warnings stand with its lines, and only while it is shown."""
        warnings = dict.fromkeys(w for _, run in self.stay.analysed for w in run.warnings)
        for method in window_methods(self.windows):
            why = self.windows[method.id].reason
            if not all(why):
                yield from (warning for warning in warnings if is_about(warning, method))
            if refused := Counter(filter(None, why)):
                share = f"{refused.total():,} of {counted(len(why), 'window')}"
                commonest = refused.most_common(1)[0][0]
                yield f"{method.name}: {share} gave no value. Most often, {commonest}."

    def _context(self) -> dict[str, Track]:
        if len(self.trend.time_s):
            return context_tracks(self.trend, self.comparison.max_csai)
        tracks = {name: self._at_pairs(self.placed.context[name]) for name in CONTEXT}
        return tracks | {"csai": Track.of_pairs(self.placed, self.placed.csai)}

    def _at_pairs(self, values: np.ndarray) -> Track:
        poor = self.placed.csai >= self.comparison.max_csai
        return Track.of_pairs(self.placed, np.where(poor, np.nan, values))
