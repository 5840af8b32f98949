"""One patient under one set of analysis parameters."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from analysis.charts.details import window_track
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
from analysis.evaluation.epochs import ONE_BY_ONE
from analysis.evaluation.moving_average import Trend
from analysis.evaluation.pairs import Pairs
from analysis.evaluation.reference_window import CONTEXT
from analysis.io import stored
from analysis.protocol.sliding_windows import WindowResults, is_warning_of
from analysis.report.case import trend_tracks, unused_reasons
from webapp import storage
from webapp.cases import timeline
from webapp.cases.study_differences import off_scale_notes, unshared_pairs_note
from webapp.cohorts.parameters import AnalysisParameters
from webapp.cohorts.tracking import cached_tracking_parameters
from webapp.runs.models import Run
from webapp.stays.pairing import cached_pairs
from webapp.stays.stay import Stay, stay_of
from webapp.studies.models import Patient

_WAITING = "waits for a run with the patient's new details"


class Case:
    """What a patient's chart, page and downloads are all made from."""

    def __init__(
        self,
        patient: Patient,
        parameters: AnalysisParameters,
        methods: Sequence[str] | None = None,
        *,
        stay: Stay | None = None,
        fitted: FittedParameters | None = None,
    ) -> None:
        """Choose the methods and pair the references, storing any window summary not yet cached.

        `methods` overrides those in `parameters`. `stay` and `fitted` stand in for what is stored
        now, which is how a review draws its snapshot.
        """
        self._saved_fit = fitted
        self.patient = patient
        self.parameters = parameters
        self.stay = stay or stay_of(patient)

        known = self.stay.methods
        available = set(known)
        for _, run in self.stay.analysed:
            available.update(run.valid_methods_for(patient.subject))
        if known:
            available.add(CONTROL)
        self.available = in_order(available)
        """The methods that can be chosen for this patient."""

        default = [DEFAULT_METHOD] if DEFAULT_METHOD in known else known[:1]
        wanted = parameters.comparison.methods if methods is None else methods
        self.shown = [method for method in wanted if method in self.available] or default
        """The chosen methods that are available, or else the default one."""
        self.methods = [method for method in self.shown if gives_co(method)] or default
        """The shown methods that give a cardiac output, or else the default one."""
        self._missing = [method for method in wanted if method not in self.available]
        self.comparison = replace(parameters.comparison, methods=tuple(self.methods), where=())
        self.pairs = cached_pairs([self.stay], parameters.pairing, self.comparison.epochs)
        self.timed = not np.isnan(self.pairs.time_s).any()
        """Whether every pair has a time."""
        if not self.timed:  # they are plotted one apart, which must not pass for a second apart
            self.comparison = replace(self.comparison, epochs=ONE_BY_ONE)

    @property
    def has_results(self) -> bool:
        return bool(self.available or self.stay.analysed)

    @cached_property
    def plotted_pairs(self) -> Pairs:
        """Return the pairs as they are plotted: at 1, 2, 3 and so on if any lacks a time."""
        if self.timed:
            return self.pairs
        return replace(self.pairs, time_s=np.arange(1.0, len(self.pairs) + 1))

    @cached_property
    def reasons(self) -> np.ndarray:
        """Return why each pair is not used, with an empty string for those that are."""
        return unused_reasons(self.plotted_pairs, self.comparison)

    @cached_property
    def trend(self) -> Trend:
        """Return the running means of the vital signs and of the chosen beat-level methods."""
        return timeline.joined_trend(self.stay, self.methods)

    @cached_property
    def fitted(self) -> FittedParameters:
        """Return what the calibration has learned from the study's other patients, and cache it."""
        if self._saved_fit is not None:
            return self._saved_fit
        return cached_tracking_parameters(self.patient, self.parameters, self.methods)

    @cached_property
    def windows(self) -> dict[str, WindowResults]:
        """Return the results of each shown window method that has any, by its id."""
        found = {m.id: timeline.joined_windows(self.stay, m.id) for m in window_methods(self.shown)}
        return {method: windows for method, windows in found.items() if windows}

    @cached_property
    def calibrated_series(self) -> CalibratedSeries:
        """Return each method's cardiac output over time, under the chosen calibration."""
        own = {series.method: series for series in self.stay.series}

        def track(method: str) -> Track:
            if method in own:
                return Track.of_series(*stored.read_series(storage.opener(own[method].folder)))
            if method in self.trend.values:
                return Track.of_trend(self.trend, method, self.comparison.max_csai)
            if method in self.windows:
                return window_track(window_methods([method])[0], self.windows[method], "co")
            return self._track_at_pairs(self.plotted_pairs.estimates[method])

        tracks = {method: track(method) for method in self.methods}
        return calibrate_series(
            tracks,
            self.plotted_pairs,
            self.comparison,
            self.fitted,
            timed=self.timed,
            why_flagged=partial(timeline.why_flagged, self.stay),
            time_text=self.patient.clock.text,
        )

    @cached_property
    def whole_s(self) -> tuple[float, float]:
        """Return the start and the end of the chart when it is fully zoomed out.

        That is the span of the records, so that a stray point cannot squeeze them. Without records,
        it is the span of all points and series, with a margin.
        """
        if self.stay.parts:
            start_s = self.stay.parts[0].start_s
            return start_s, max(self.stay.parts[-1].end_s, start_s + 1)
        tracks = (shown.raw.time_s for shown in self.calibrated_series.methods.values())
        times_s = np.concatenate([self.plotted_pairs.time_s, *tracks])
        if not len(times_s):
            return 0.0, 60.0
        margin_s = max(0.03 * np.ptp(times_s), 0.5)
        first_s = max(times_s.min() - margin_s, min(times_s.min(), 0))
        return float(first_s), float(times_s.max() + margin_s)

    def unavailable(self) -> dict[str, str]:
        """Return why each method that the runs were asked for has no results, by its id."""
        why = {}
        for _, run in self.stay.analysed:
            for method in set(run.methods) - set(self.available):
                why[method] = self._why_unavailable(method, run)
        return dict(sorted(why.items()))

    def _why_unavailable(self, method: str, run: Run) -> str:
        skipped_because = run.skipped.get(method, "")
        if method in registry():
            estimator = registry()[method]
            if obstacle := estimator.obstacle(self.patient.subject):
                return obstacle
            # The run lacked a detail of the patient that has been given since.
            if skipped_because and skipped_because == estimator.obstacle(Subject(**run.subject)):
                return _WAITING
        return skipped_because or _WAITING

    def notes(self) -> list[str]:
        """Return the remarks that go with the chart."""
        notes = [*self.calibrated_series.notes, *self._window_notes()]
        for method in set(self.methods) - set(self.shown):
            notes.append(f"{name_of(method)} is drawn too, as no chosen method gives an output.")
        for method in self._missing:
            notes.append(f"{name_of(method)}: no results for this patient.")
        return notes

    @cached_property
    def study_notes(self) -> list[str]:
        """Return why a calibrated line can differ from the estimates in the study's results."""
        series = self.calibrated_series
        if series.relative or self.comparison.calibration == "none":
            return []
        calibrated = [m for m in series.methods if m not in series.as_measured]
        notes = []
        if note := unshared_pairs_note(self.pairs, calibrated, self.comparison):
            notes.append(note)
        if not self.comparison.calibrate_devices:
            notes += off_scale_notes(self.pairs, calibrated, self.comparison)
        return notes

    def _window_notes(self) -> Iterator[str]:
        """Yield the warnings and refusals of the shown window methods.

        A method's warnings belong with its lines, so they appear only while it is shown.
        """
        warnings = dict.fromkeys(w for _, run in self.stay.analysed for w in run.warnings)
        for method in window_methods(self.windows):
            refusals = self.windows[method.id].reason  # empty where a window gave a value
            if not all(refusals):
                yield from (warning for warning in warnings if is_warning_of(warning, method))
            if refused := Counter(reason for reason in refusals if reason):
                share = f"{refused.total():,} of {counted(len(refusals), 'window')}"
                commonest = refused.most_common(1)[0][0]
                yield f"{method.name}: {share} gave no value. Most often, {commonest}."

    @cached_property
    def context_tracks(self) -> dict[str, Track]:
        """Return the vital signs and the cSAI, from the trend or else at the pairs."""
        if len(self.trend.time_s):
            return trend_tracks(self.trend, self.comparison.max_csai)
        tracks = {name: self._track_at_pairs(self.plotted_pairs.context[name]) for name in CONTEXT}
        return tracks | {"csai": Track.of_pairs(self.plotted_pairs, self.plotted_pairs.csai)}

    def _track_at_pairs(self, values: np.ndarray) -> Track:
        """Return a track of one value for each pair, with NaN where the signal is poor."""
        poor = self.plotted_pairs.csai >= self.comparison.max_csai
        return Track.of_pairs(self.plotted_pairs, np.where(poor, np.nan, values))
