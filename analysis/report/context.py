"""What a cohort report is about, and the wording its sections share."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

from analysis.charts.cohort import MOST_POINTS, Link
from analysis.core.stay_clock import StayClock
from analysis.core.wording import counted
from analysis.estimators.registry import CONTROL, DEFAULT_METHOD, name_of
from analysis.evaluation.assessment import Assessment
from analysis.evaluation.calibration import calibration_phrase
from analysis.evaluation.cohort import ALONE, BOLUS, EPOCH, NOT_SHARED, TOO_EARLY, Cohort
from analysis.evaluation.concordance import RelativeChanges, Steps, changes_over, successive_steps
from analysis.evaluation.conditions import Condition
from analysis.evaluation.ranking import Standing, ranking
from analysis.evaluation.reference_precision import ReferencePrecision, reference_precision
from analysis.report.blocks import Text
from analysis.report.phrases import size_of

NOT_ENOUGH = "Not enough data"


@dataclass(frozen=True, kw_only=True)
class ReportContext:
    """The cohort that a report is about, and the choices that its sections share."""

    cohort: Cohort
    chosen_method: str = ""
    link: Link | None = None
    clocks: Mapping[str, StayClock] = field(default_factory=dict)
    """The patients' clocks, by label. The times of any other patient count from the start."""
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

    reading_notes: Sequence[str] = ()
    """Sentences on what each column of the user's tables was taken for, and on rows left out."""

    @property
    def unit(self) -> str:
        return self.cohort.pairs.measurand.unit

    @cached_property
    def assessments(self) -> dict[str, Assessment]:
        """Return each method that can be scored under the calibration that it is led with.

        They are the methods compared, and any device that has too few values to be among them.
        """
        cohort = self.cohort
        found = {}
        for method in cohort.requested:
            if method in cohort.methods or (method in cohort.sparse and method in cohort.devices):
                assessment = Assessment.of(cohort, method)
                in_unit = assessment.calibration != "none" or cohort.may_be_absolute(method)
                if in_unit and len(assessment.pairs) >= 2:
                    found[method] = assessment
        return {} if list(found) == [CONTROL] and cohort.rule == "none" else found

    @cached_property
    def methods(self) -> list[str]:
        """Return the methods that are compared on the same pairs, and can be scored."""
        return [method for method in self.assessments if method not in self.cohort.sparse]

    @cached_property
    def method(self) -> str:
        """Return the method that single-method figures show."""
        for method in (self.chosen_method, DEFAULT_METHOD):
            if method in self.methods:
                return method
        return self.methods[0] if self.methods else CONTROL

    @cached_property
    def standings(self) -> list[Standing]:
        """Return the ranking, in which each method has the calibration that it is led with."""
        return [standing for standing in ranking(self.cohort) if standing.method in self.methods]

    @cached_property
    def as_measured(self) -> list[Assessment]:
        """Return the methods that are judged with no calibration, smallest error first."""
        found = [each for each in self.assessments.values() if each.calibration == "none"]
        return sorted(found, key=lambda each: each.size or 0)

    @cached_property
    def leading(self) -> list[Assessment]:
        """Return the methods that get a verdict in words: each device, and the best of the rest."""
        others = (s.method for s in self.standings if s.assessment.calibration != "none")
        best = [self.assessments[method] for method in others if method != CONTROL][:1]
        return [*self.as_measured, *best]

    @property
    def calibrations(self) -> str:
        """Return words on how the methods are calibrated, and on any devices that are not."""
        rules = list(dict.fromkeys(self.assessments[m].calibration for m in self.methods))
        others = [rule for rule in rules if rule != "none"]
        if others and len(rules) > 1:
            return f"{calibration_phrase(others[0])}, with devices as measured"
        return calibration_phrase(rules[0] if rules else self.cohort.calibration)

    @cached_property
    def precision(self) -> ReferencePrecision | None:
        return reference_precision(self.cohort.all_pairs, ~self.cohort.is_continuous)

    def changes(self, method: str) -> RelativeChanges:
        """Return a method's successive changes, beside those of the reference."""
        if method not in self._changes:
            cohort = self.cohort.scoring(method)
            steps = self._steps if cohort is self.cohort else _steps_of(cohort)
            zone_percent = cohort.comparison.criteria.zone_percent
            self._changes[method] = changes_over(steps, cohort.subset, method, zone_percent)
        return self._changes[method]

    @cached_property
    def _changes(self) -> dict[str, RelativeChanges]:
        return {}

    @cached_property
    def _steps(self) -> Steps:
        return _steps_of(self.cohort)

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
    def shortage(self) -> Text | None:
        """Return a warning that says why too little can be scored, or None if enough can."""
        cohort = self.cohort
        if self.methods:
            return None
        if not len(cohort.all_pairs):
            why = "there are no reference measurements yet"
        elif cohort.methods and len(cohort.scored.pairs) >= 2:
            why = f"none of these methods is in {self.unit} without calibration"
        else:
            reasons = Counter(r for r in cohort.reasons() if r not in ("", BOLUS, EPOCH))
            commonest = max(sorted(reasons), key=reasons.__getitem__, default="")
            why = f"{size_of(cohort.scored.pairs)} can be scored"
            if commonest == NOT_SHARED:
                scarcest = min(cohort.methods, key=lambda m: cohort.available(m, "none"))
                commonest += f". {name_of(scarcest)} has the fewest, so choose methods without it"
            if commonest == ALONE:
                commonest += ". A method that needs calibration needs two pairs of a patient"
            if commonest == TOO_EARLY:
                commonest += ". For so short a record, choose a shorter interval for changes"
            if commonest:
                why += f". The commonest reason for leaving one out is: {commonest}"
        return Text(f"{NOT_ENOUGH}: {why}.", "warning")


def _steps_of(cohort: Cohort) -> Steps:
    return successive_steps(cohort.subset, cohort.earlier_among(cohort.in_subset))


def sampling_note(points: int) -> str:
    """Return the sentence that says a chart draws only a sample, or a blank if it draws all."""
    return f" {MOST_POINTS:,} evenly chosen points are drawn." if points > MOST_POINTS else ""
