"""What a cohort report is about, and the wording its sections share."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

from analysis.charts.cohort import MOST_POINTS, Link
from analysis.core.wording import counted
from analysis.estimators.registry import (
    CONTROL,
    DEFAULT_METHOD,
    name_of,
)
from analysis.evaluation.agreement import Agreement, agreement
from analysis.evaluation.cohort import NOT_SHARED, Cohort
from analysis.evaluation.conditions import Condition
from analysis.report.blocks import Text

NOT_ENOUGH = "Not enough data"


@dataclass(frozen=True, kw_only=True)
class ReportContext:
    """The cohort that a report is about, and the choices that its sections share."""

    cohort: Cohort
    chosen_method: str = ""
    link: Link | None = None
    filters: Mapping[str, Sequence[Condition]] = field(default_factory=dict)
    """Saved subsets by name, to be compared side by side."""
    provenance: Sequence[str] = ()
    """Sentences on how the estimates were made from waveforms, when that is known."""
    cautions: Sequence[str] = ()
    """Warnings that head every section."""
    all_patients: int = 0
    """The number of patients, counting those with no reference measurement. Zero if unknown."""
    pairs_still_arriving: bool = False
    """Whether pairs are still arriving, so that what is slow to fit would be wasted."""

    @property
    def calibration(self) -> str:
        return self.cohort.comparison.calibration

    @cached_property
    def methods(self) -> list[str]:
        """Return the methods whose errors mean something under the calibration."""
        cohort = self.cohort
        return [
            m for m in cohort.methods if self.calibration != "none" or cohort.may_be_absolute(m)
        ]

    @cached_property
    def method(self) -> str:
        """Return the method that single-method figures show."""
        for method in (self.chosen_method, DEFAULT_METHOD):
            if method in self.methods:
                return method
        return self.methods[0] if self.methods else CONTROL

    @cached_property
    def agreements(self) -> dict[str, Agreement]:
        scored = self.cohort.scored
        pairs = scored.pairs
        return {
            m: agreement(scored.estimates[m], pairs.reference, pairs.group) for m in self.methods
        }

    @property
    def warnings(self) -> list[str]:
        """Return the cautions, with any that the combined estimator calls for."""
        warnings = list(self.cautions)
        combined = self.cohort.combined
        if combined and combined.recognised:
            warnings.append(
                f"The combined estimator was learned on {counted(combined.recognised, 'patient')} "
                "whose first measurements match those of a patient here, so its figures flatter "
                "it. Learn one from this study to have them cross-validated."
            )
        if combined and combined.combination.simulated and not self.cohort.pairs.simulated:
            warnings.append("The combined estimator was learned on simulated data.")
        return warnings

    @property
    def size(self) -> str:
        """Return how much is scored, in words, as in "40 pairs from 12 patients"."""
        pairs = self.cohort.scored.pairs
        return f"{counted(len(pairs), 'pair')} from {counted(pairs.patients, 'patient')}"

    @property
    def shortage(self) -> Text | None:
        """Return a warning that says why too little can be scored, or None if enough can."""
        cohort = self.cohort
        if len(cohort.scored.pairs) >= 2 and self.methods:
            return None
        if not len(cohort.all_pairs):
            why = "there are no reference measurements yet"
        elif cohort.methods and not self.methods:
            why = "none of these methods is in L/min without calibration"
        else:
            reasons = Counter(reason for reason in cohort.reasons() if reason)
            commonest = max(sorted(reasons), key=reasons.__getitem__, default="")
            why = f"{self.size} can be scored"
            if commonest == NOT_SHARED:
                scarcest = min(cohort.methods, key=lambda m: cohort.available(m, "none"))
                commonest += f". {name_of(scarcest)} has the fewest, so choose methods without it"
            if commonest:
                why += f". The commonest reason for leaving one out is: {commonest}"
        return Text(f"{NOT_ENOUGH}: {why}.", "warning")


def sampling_note(points: int) -> str:
    """Return the sentence that says a chart draws only a sample, or a blank if it draws all."""
    return f" {MOST_POINTS:,} evenly chosen points are drawn." if points > MOST_POINTS else ""
