"""Everything that is written about one record: its tables, and the sections of its report."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from analysis.beats.adaptive import artefact
from analysis.beats.long_variability import variability_of
from analysis.beats.summary import commonest_reason
from analysis.beats.variability import Variability
from analysis.core.recording import Recording
from analysis.core.reference_kinds import SECONDARY_KINDS, SecondaryReference
from analysis.core.stay_clock import StayClock
from analysis.core.subject import Subject
from analysis.core.wording import at_most, counted
from analysis.estimators.registry import CONTROL, DEFAULT_METHOD, gives_co, window_methods
from analysis.evaluation.cohort import POOR_SIGNAL, Cohort, Comparison
from analysis.evaluation.epochs import WindowSpan
from analysis.evaluation.moving_average import Trend, trend_of
from analysis.evaluation.pairs import Pairs, paired
from analysis.evaluation.reference_window import (
    Pairing,
    ReferenceWindow,
    beats_before,
    series_value,
    summarise,
)
from analysis.evaluation.secondary_references import SecondaryPair
from analysis.io.export import (
    beats_csv,
    columns_csv,
    episode_columns,
    long_csv,
    variability_columns,
)
from analysis.io.tables.pair_table import pair_columns
from analysis.io.tables.references import References
from analysis.io.track_values import Devices
from analysis.pipeline import OpenAnalysis, Settings
from analysis.protocol.sliding_windows import fits_at, fits_before
from analysis.report.blocks import Section
from analysis.report.case import case_section, unused_reasons
from analysis.report.context import ReportContext
from analysis.report.diagnostics import diagnostic_blocks, outcomes_table
from analysis.report.methods_text import waveform_sentences
from analysis.report.reference_rows import is_continuous
from analysis.report.render import report_html, table_csv
from analysis.report.results import RESULT_TABLES, result_csv
from analysis.report.secondary_references import secondary_section
from analysis.report.sections import section

Files = dict[str, bytes | Iterable[bytes]]

_MOST_WARNINGS = 10


@dataclass(frozen=True, kw_only=True)
class RecordReport:
    """One analysed record, from which its files and warnings are made.

    It goes back to the analysis's beats and the recording's signals, so both must still be open.
    """

    patient: str
    recording: Recording
    subject: Subject
    settings: Settings
    analysis: OpenAnalysis
    references: References
    devices: Devices = field(default_factory=Devices)
    pairing: Pairing
    comparison: Comparison
    diagnostics_at_s: float | None = None

    @cached_property
    def pairs(self) -> Pairs:
        with_devices = {span: self._with_devices(span) for span in set(self._spans)}
        windows = [with_devices[span] for span in self._spans]
        return Pairs.of(
            paired(self.patient, self.references.points, windows),
            [*self._co_methods, *self.devices.series],
            simulated=[self.patient] if self.recording.simulated else [],
        )

    @cached_property
    def unused(self) -> np.ndarray:
        """Return why each reference of cardiac output is not used, or a blank if it is."""
        return unused_reasons(self.pairs, self._drawn)

    def warnings(self) -> Iterator[str]:
        """Yield the warnings of the analysis and the references, and why any value is missing."""
        yield from (*self.analysis.warnings, *self._reference_warnings, *self.devices.warnings)
        store = self.analysis.store
        if store.methods and store.tally.flagged < len(store) and not self._has_trend:
            yield self._why_no_trend()
        if is_continuous(self.pairs, self.comparison.epochs):
            yield from self._epoch_warnings()
            return
        spans = {p.time_s: s for p, s in zip(self.references.points, self._spans, strict=True)}
        for time_s, why in zip(self.pairs.time_s.tolist(), self.unused, strict=True):
            if why:
                explained = self._explained(why, spans[time_s])
                yield f"The reference at {time_s:.10g} s is not used: {explained}"
            for method, refusal in self._windows[spans[time_s]].refusals.items():
                if gives_co(method):
                    yield f"{method} has no value for the reference at {time_s:.10g} s: {refusal}."

    def files(self) -> Files:
        """Return each file's content by its name. The large ones are made as they are written."""
        analysis = self.analysis
        provenance = waveform_sentences([self.settings], self.pairing)
        context = ReportContext(
            cohort=Cohort(self.pairs, self.comparison),
            provenance=provenance,
            clocks={self.patient: self._clock},
        )
        files: Files = {"beats.csv": beats_csv(analysis.store)}
        methods = (*analysis.store.methods, *analysis.windows)
        files |= {f"methods/{id}.csv": self.method_csv(id) for id in methods}
        secondary = list(self._secondary_sections())
        for of_kind in secondary:
            files |= {f"{of_kind.id}/{table.id}.csv": table_csv(table) for table in of_kind.tables}
        return files | {
            "findings.csv": self.findings_csv(),
            "variability.csv": self.variability_csv(),
            "pairs.csv": columns_csv(pair_columns(self.pairs)),
            **{name: result_csv(context, name) for name in RESULT_TABLES},
            "report.html": self._html(context, secondary),
        }

    def method_csv(self, method: str) -> bytes | Iterable[bytes]:
        """Return one method's values over time: its trend, or its value for each window."""
        if method in self.analysis.windows:
            return columns_csv(self.analysis.windows[method].columns())
        return self._trend_csv(method)

    def findings_csv(self) -> Iterable[bytes]:
        """Return the spans of the signal's problems."""
        return long_csv(episode_columns(self.analysis.episodes))

    @cached_property
    def _clock(self) -> StayClock:
        return StayClock(self.recording.started_at)

    @cached_property
    def _co_methods(self) -> list[str]:
        return [*self.analysis.store.methods, *filter(gives_co, self.analysis.windows)]

    @cached_property
    def _drawn(self) -> Comparison:
        """Return the comparison of the methods that the chart shows.

        They are the default method, or else the first, and every window method that gives output.
        """
        ids = sorted(self._co_methods, key=lambda id: (id != DEFAULT_METHOD, id == CONTROL))
        drawn = dict.fromkeys([*ids[:1], *filter(gives_co, self.analysis.windows)])
        return replace(self.comparison, methods=tuple(drawn))

    @cached_property
    def _breaths(self) -> Variability:
        return variability_of(self.analysis.store)

    @cached_property
    def _trend(self) -> Trend:
        return trend_of(self.analysis.store)

    @cached_property
    def _spans(self) -> list[WindowSpan]:
        return self.comparison.epochs.spans(self.references.points)

    @cached_property
    def _windows(self) -> Mapping[WindowSpan, ReferenceWindow]:
        store = self.analysis.store
        spans = {*self._spans, *map(self._secondary_span, self.references.secondary)}
        methods = window_methods(self.analysis.windows)
        ends_s = {span.end_s for span in spans}
        fits = fits_before(methods, self.recording, store, self.subject, ends_s)

        def window(end_s: float, length_s: float, unusable: str) -> ReferenceWindow:
            if unusable:
                return ReferenceWindow(unusable=unusable)
            beats, estimates = beats_before(store, end_s, length_s)
            return summarise(beats, estimates, end_s, self.pairing, length_s).with_fits(fits[end_s])

        return {span: window(*span) for span in spans}

    def _with_devices(self, span: WindowSpan) -> ReferenceWindow:
        """Return a span's window, with each device's mean over the same span."""
        window = self._windows[span]
        shown = {
            name: series_value(*series, span.end_s, span.length_s)
            for name, series in self.devices.series.items()
        }
        known = {name: value for name, value in shown.items() if not np.isnan(value)}
        return replace(window, estimates={**window.estimates, **known})

    def _secondary_span(self, point: SecondaryReference) -> WindowSpan:
        if point.continuous:
            return WindowSpan(point.time_s, self.comparison.epochs.length_s)
        return WindowSpan(point.time_s)

    @cached_property
    def _reference_warnings(self) -> Sequence[str]:
        """Return the warnings of the references, less the middle of a continuous one's long list.

        Those about single rows come first, and those about the whole table last.
        """
        warnings = self.references.warnings
        if not is_continuous(self.pairs, self.comparison.epochs):
            return warnings
        return [*at_most(warnings[:-_MOST_WARNINGS], _MOST_WARNINGS), *warnings[-_MOST_WARNINGS:]]

    def _epoch_warnings(self) -> Iterator[str]:
        """Yield why values of a continuous reference are missing: a line a reason or a method."""
        lines = []
        for why, count in Counter(filter(None, self.unused)).most_common():
            first_s = self.pairs.time_s[self.unused == why][0]
            values = counted(count, "reference value")
            lines.append(f"Not used: {values}, the first at {first_s:.10g} s: {why}.")
        yield from at_most(lines, _MOST_WARNINGS)
        windows = [self._windows[span] for span in dict.fromkeys(self._spans)]
        for method in filter(gives_co, self.analysis.windows):
            if refused := Counter(w.refusals[method] for w in windows if method in w.refusals):
                share = f"{refused.total():,} of {counted(len(windows), 'epoch')}"
                commonest, _ = refused.most_common(1)[0]
                yield f"{method} has no value for {share}. Most often, {commonest}."

    @property
    def _has_trend(self) -> bool:
        return bool((self._trend.csai < self.comparison.max_csai).any())

    def _why_no_trend(self) -> str:
        tally, limit = self.analysis.store.tally, self.comparison.max_csai
        why = f"no 20 s has enough beats with under {limit:.0%} of them flagged"
        warning = f"{self.recording.name} has no trend: {why}."
        share = tally.count(artefact(tally.findings) != 0) / tally.total
        if share < limit <= tally.flagged / tally.total:
            warning += f" With --quality-index adaptive, {share:.0%} of the beats would be."
        return f"{warning} {commonest_reason(tally, self.settings.thresholds)}".strip()

    def _explained(self, why: str, span: WindowSpan) -> str:
        """End the reason why a reference is not used. Poor signal gets its commonest flag."""
        if not why.startswith(POOR_SIGNAL):
            return f"{why}."
        store = self.analysis.store
        flags = store.column("flags", store.rows_between(span.end_s - span.length_s, span.end_s))
        return f"{why}. {commonest_reason(flags, self.settings.thresholds)}".strip()

    def _trend_csv(self, method: str) -> Iterator[bytes]:
        trend, limit = self._trend, self.comparison.max_csai
        columns = {"time_s": trend.time_s, "co": trend.usable(method, limit), "csai": trend.csai}
        if not self._has_trend:  # only the heading is written
            columns = {name: column[:0] for name, column in columns.items()}
        yield from long_csv(columns)

    def variability_csv(self) -> Iterator[bytes]:
        yield from long_csv(variability_columns(self._breaths))

    def _html(self, context: ReportContext, secondary: Sequence[Section]) -> Iterator[bytes]:
        name = self.recording.name
        sections = list(self._sections(context, secondary))
        yield report_html(name, sections, simulated=self.recording.simulated).encode()

    @cached_property
    def case(self) -> Section:
        """Return the report's first section: the chart, the references and the flagged beats."""
        return case_section(
            self.analysis,
            self._trend,
            self.pairs,
            self._drawn,
            breaths=self._breaths,
            secondary=self.references.secondary,
            duration_s=self.recording.abp.duration_s,
            clock=self._clock,
            thresholds=self.settings.thresholds,
            warnings=[*self.analysis.warnings, *self._reference_warnings, *self.devices.warnings],
            simulated=self.recording.simulated,
        )

    def _sections(self, context: ReportContext, secondary: Sequence[Section]) -> Iterator[Section]:
        yield self.case
        yield from self._diagnostic_sections()
        if not context.shortage:
            yield from (section(context, id) for id in ("ranking", "agreement", "trending"))
        yield from (*secondary, section(context, "methods"))

    def _diagnostic_sections(self) -> Iterator[Section]:
        for method in window_methods(self.analysis.windows):
            windows = self.analysis.windows[method.id]
            end_s = (
                windows.nearest_end_s() if self.diagnostics_at_s is None else self.diagnostics_at_s
            )
            fit = next(fits_at(method, self.recording, self.analysis.store, self.subject, [end_s]))
            blocks = [
                *diagnostic_blocks(method, end_s, fit, self._clock),
                outcomes_table(method, windows),
            ]
            yield Section(f"working-{method.id}", method.name, blocks)

    def _secondary_sections(self) -> Iterator[Section]:
        pairs = [
            SecondaryPair(self.patient, p, self._windows[self._secondary_span(p)])
            for p in self.references.secondary
        ]
        for kind in SECONDARY_KINDS.values():
            if any(pair.point.kind == kind.id for pair in pairs):
                yield secondary_section(kind, pairs, self.comparison)
