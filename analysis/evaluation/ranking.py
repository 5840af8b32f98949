"""Which method errs least, and whether it does better than assuming no change."""

from dataclasses import dataclass

from analysis.estimators.registry import COMBINED, CONTROL
from analysis.evaluation.agreement import rmse_ratio_interval, sd_ratio_interval
from analysis.evaluation.assessment import Assessment
from analysis.evaluation.cohort import Cohort
from analysis.evaluation.resampling import Interval, resamples_for
from analysis.evaluation.significance import ALPHA, holm

SMALLEST_GAIN = 0.02


@dataclass(frozen=True, kw_only=True)
class Standing:
    """One method's row of the ranking."""

    assessment: Assessment
    """The method on the pairs that the ranking uses."""
    control: Assessment | None
    """Assuming no change, on the same pairs. None if no patient has an earlier pair."""
    p: float | None = None
    """The p of its error against the control's, after Holm's correction across the methods."""

    @property
    def method(self) -> str:
        return self.assessment.method

    @property
    def verdict(self) -> str:
        """Return "better" or "worse" than the control, "unclear", or "control" for that itself."""
        if self.method == CONTROL:
            return "control"
        if self.p is None or self.p >= ALPHA or self.control is None:
            return "unclear"
        return "better" if (self.assessment.size or 0) < (self.control.size or 0) else "worse"


def ranking(cohort: Cohort, calibration: str = "") -> list[Standing]:
    """Return the standing of each method of `Cohort.ranked`, smallest error first.

    With no calibration named, each method has its own.
    """
    scored = cohort.ranked(calibration)
    assessments = {
        method: Assessment(
            scored, method, cohort.calibration_of(method, calibration), cohort.comparison
        )
        for method in scored.estimates
    }
    control = assessments.get(CONTROL)
    ratios = {
        method: _ratio_interval(assessment, control, tests=len(assessments) - 1)
        for method, assessment in assessments.items()
        if control and method != CONTROL
    }
    corrected = holm({method: found.p if found else None for method, found in ratios.items()})
    standings = [
        Standing(assessment=assessment, control=control, p=corrected.get(method))
        for method, assessment in assessments.items()
    ]
    return sorted(standings, key=lambda standing: round(standing.assessment.size or 0, 9))


@dataclass(frozen=True)
class Gain:
    """The combined estimator against the single method that errs least, the control included."""

    combined: Assessment
    rival: Assessment
    interval: Interval | None
    """The 95% confidence interval of the combined estimator's error over the rival's."""

    @property
    def sizes(self) -> tuple[float, float]:
        """Return the errors of the two, by the measure that methods are ranked by."""
        return self.combined.size or 0.0, self.rival.size or 0.0

    @property
    def is_clear(self) -> bool:
        """Tell whether the error falls by more than `SMALLEST_GAIN`, and significantly."""
        own, rivals = self.sizes
        large = own < (1 - SMALLEST_GAIN) * rivals
        return large and self.interval is not None and self.interval.p < ALPHA


def gain(cohort: Cohort) -> Gain:
    """Compare the combined estimator with the best single method, all calibrated alike.

    The cohort must have a combined estimator and at least two scored pairs.
    """
    found = {method: Assessment.of(cohort, method, cohort.rule) for method in cohort.methods}
    combined = found.pop(COMBINED)
    rival = min(found.values(), key=lambda assessment: assessment.size or 0)
    return Gain(combined, rival, _ratio_interval(combined, rival, tests=1))


def _ratio_interval(method: Assessment, other: Assessment, *, tests: int) -> Interval | None:
    """Return the interval of one method's error over another's, on the same pairs.

    `tests` is how many such tests its p will be corrected for.
    """
    if not other.size:
        return None
    comparison = method.comparison
    of_ratio = sd_ratio_interval if comparison.rank_by == "sd" else rmse_ratio_interval
    resamples = resamples_for(tests)
    return of_ratio(method.error, other.error, method.pairs.group, comparison.seed, resamples)
