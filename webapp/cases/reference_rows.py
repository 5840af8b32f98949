"""A patient's references as the viewer lists them, and in words when one is selected."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from analysis.core.clock import Span, duration
from analysis.estimators.registry import name_of
from analysis.evaluation.cohort import POOR_SIGNAL
from analysis.evaluation.reference_window import WINDOW_S
from analysis.report.reference_rows import epoch_note, listed_together
from webapp.cases import timeline
from webapp.cases.case import Case
from webapp.stays.stay import Point

_SAME_TIME_S = 0.01  # addresses round a time


class ReferenceRow(NamedTuple):
    """One reference, or the mean of a continuous reference over one epoch."""

    point: Point
    """The last of its points."""
    values: int
    from_s: float
    at_s: float
    value: float | None
    flagged: float | None
    """The percentage of flagged beats in the window that it is paired with."""
    estimate: float | None
    reason: str
    """Why it is not used, or a blank if it is."""
    bolus: bool
    """Whether it is one of several boluses of a measurement."""


@dataclass
class ReferenceRows:
    """The rows of a case's references. Each is worked out when it is asked for."""

    case: Case

    @cached_property
    def groups(self) -> list[list[int]]:
        """Return the indexes of the pairs that each row stands for."""
        return listed_together(self.case.pairs, self.case.reasons, self.case.comparison.epochs)

    @cached_property
    def times_s(self) -> np.ndarray:
        """Return where each row is plotted, in order."""
        return self.case.plotted_pairs.time_s[[group[-1] for group in self.groups]]

    @cached_property
    def epoch_note(self) -> str:
        return epoch_note(self.case.pairs, self.case.comparison.epochs)

    @cached_property
    def method(self) -> str:
        """Return the method whose estimates the rows give, or a blank if none is calibrated."""
        calibrated = self.case.calibrated_series
        return "" if calibrated.relative else next(iter(calibrated.methods), "")

    def row(self, number: int) -> ReferenceRow:
        """Return one row, counting from zero."""
        case, pairs, group = self.case, self.case.pairs, self.groups[number]
        last = group[-1]
        reason, measurement = case.reasons[last], pairs.measurement[last]
        value, estimate = pairs.reference[group].mean(), self._estimates[group].mean()
        boluses = (pairs.measurement[case.reasons == ""] == measurement).sum()
        return ReferenceRow(
            point=self._points[int(pairs.key[last])],
            values=len(group),
            from_s=float(case.plotted_pairs.time_s[group[0]]),
            at_s=float(case.plotted_pairs.time_s[last]),
            value=None if np.isnan(value) else value,
            flagged=None if np.isnan(pairs.csai[last]) else 100 * pairs.csai[last],
            estimate=None if np.isnan(estimate) or reason else estimate,
            reason=reason,
            bolus=not self.epoch_note and measurement > 0 and boluses > 1,
        )

    def at(self, time_s: float | None) -> ReferenceRow | None:
        """Return the row at a time, if there is one."""
        if time_s is None:
            return None
        matches = np.flatnonzero(np.abs(self.times_s - time_s) <= _SAME_TIME_S)
        return self.row(int(matches[-1])) if len(matches) else None

    def paired_s(self, row: ReferenceRow) -> Span | None:
        """Return the window of waveform that a row is paired with, or None if there is none."""
        spans = self.case.comparison.epochs.spans(self.case.stay.points)
        span = spans[self.case.stay.points.index(row.point)]
        start_s = span.end_s - span.length_s
        if any(start_s < p.end_s and p.start_s < span.end_s for p in self.case.stay.parts):
            return start_s, span.end_s
        return None

    def explanation(self, row: ReferenceRow) -> str:
        """Return sentences that say what a row was paired with, and why it is used or not."""
        case = self.case
        unit = case.pairs.measurand.unit
        value = "" if row.value is None else f" of {row.value:.2f} {unit}"
        if case.timed:
            sentences = [f"Reference{value} at {case.patient.clock.text(row.at_s)}."]
        else:
            sentences = [f"Reference number {row.at_s:.0f}{value and ','}{value}."]
        if row.point.excluded:
            sentences.append(f"Excluded: {row.point.excluded.rstrip('.')}.")
        else:
            sentences.append(f"Not used: {row.reason}." if row.reason else "Used.")

        paired_s = self.paired_s(row)
        if paired_s:
            length_s = paired_s[1] - paired_s[0]
            length = "minute" if length_s == WINDOW_S else duration(length_s)
            sentences.append(f"It is paired with the shaded {length}.")
        if row.flagged is not None:
            limit = f"{min(100 * case.comparison.max_csai, 100):g}%"
            sentences.append(f"{row.flagged:.0f}% of its beats are flagged; the limit is {limit}.")
        if paired_s and row.reason.startswith(POOR_SIGNAL):
            sentences.append(timeline.why_flagged(case.stay, *paired_s))
        if row.bolus and case.comparison.average_boluses and not row.reason:
            sentences.append("It is averaged with the boluses beside it.")
        if row.estimate is not None:
            sentences.append(f"{name_of(self.method)} gives {row.estimate:.2f} {unit}.")
        elif self._only_calibrates(row):
            sentences.append(f"It only calibrates {name_of(self.method)}, and is not scored.")
        return " ".join(filter(None, sentences))

    def _only_calibrates(self, row: ReferenceRow) -> bool:
        """Tell whether a row is used, but has no earlier reference to calibrate its estimate."""
        shown = self.case.calibrated_series.methods.get(self.method)
        if row.reason or not (shown and shown.hindsight):
            return False
        return not np.isnan(shown.hindsight(np.array([row.at_s]), np.ones(1))[0])

    @cached_property
    def _points(self) -> dict[int, Point]:
        return {point.pk: point for point in self.case.stay.points}

    @cached_property
    def _estimates(self) -> np.ndarray:
        case = self.case
        if self.method not in case.pairs.estimates:
            return np.full(len(case.pairs), np.nan)
        scale = case.calibrated_series.methods[self.method].scale
        return scale(case.plotted_pairs.time_s, case.pairs.estimates[self.method])
