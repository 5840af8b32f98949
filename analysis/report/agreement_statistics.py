"""The statistics of one method under one calibration.

An entry with a name is a column of agreement.csv and of the API. One with a heading is a column of
the table "Limits of agreement", on the page, in the report and in the workbook. A heading may
hold the fields {unit} and {acceptable}.
"""

from dataclasses import dataclass

from analysis.core.wording import counted
from analysis.estimators.registry import CONTROL
from analysis.evaluation.assessment import Assessment
from analysis.evaluation.calibration import CALIBRATIONS, TRACKING
from analysis.evaluation.cohort import Cohort
from analysis.evaluation.criteria import Criteria
from analysis.evaluation.ranking import Standing
from analysis.report.blocks import Cell
from analysis.report.statistics import Ends, IntervalStatistic, Statistic, Statistics, ends

CALIBRATION_LABELS = {id: rule.label for id, rule in CALIBRATIONS.items()}
CALIBRATION: Statistic[Assessment] = Statistic(
    heading="Calibration", cell_labels=CALIBRATION_LABELS, value=lambda a: a.calibration
)

_APART = "scored on its own few pairs, so not comparable with the other rows"


@dataclass(frozen=True)
class MethodResult:
    """What a statistic of one method under one calibration can be computed from."""

    cohort: Cohort
    assessment: Assessment
    standing: Standing | None = None
    """Its test against no change, if it is in a ranking."""

    @property
    def is_shown(self) -> bool:
        """Tell whether the report leads with this calibration for the method."""
        return self.assessment.calibration == self.cohort.calibration_of(self.assessment.method)

    @property
    def is_in_unit(self) -> bool:
        assessment = self.assessment
        return assessment.calibration != "none" or self.cohort.may_be_absolute(assessment.method)

    @property
    def available(self) -> int:
        """Count the pairs that it would be scored on if it were compared with no other method."""
        method, calibration = self.assessment.method, self.assessment.calibration
        has_values = method in self.assessment.scored.estimates
        return self.cohort.available(method, calibration) if has_values else 0


def acceptance_note(criteria: Criteria, unit: str) -> str:
    """Return the sentences that say how a verdict on acceptance is reached."""
    percent = f"{criteria.error_percent:g}%"
    limit = f"{percent} of that mean" if criteria.limit is None else f"{criteria.limit:g} {unit}"
    return (
        'The verdict is "within" when the whole 95% confidence interval (CI) of the percentage '
        f"error is under {percent}, and those of both limits of agreement lie inside ±{limit}. It "
        'is "outside" when one of these intervals lies wholly beyond, and otherwise "cannot tell".'
    )


def yes_or_no(answer: bool | None) -> Cell:
    return None if answer is None else ("yes" if answer else "no")


def _note(result: MethodResult) -> str:
    cohort, assessment = result.cohort, result.assessment
    if not result.is_in_unit:
        return f"the method is not in {cohort.pairs.measurand.unit} without calibration"
    if assessment.calibration == TRACKING and not cohort.can_track:
        return "tracking is only for cardiac output that is measured now and then"
    notes = [_APART if assessment.method in cohort.sparse else "", assessment.agreement.note]
    if assessment.method != CONTROL and (lost := result.available - assessment.agreement.n) > 0:
        notes.append(f"{counted(lost, 'pair')} left out, for which another method has no value")
    return "; ".join(note for note in notes if note)


def _band_coverage_percent(result: MethodResult) -> Cell:
    assessment = result.assessment
    if assessment.calibration != TRACKING or not assessment.agreement.n:
        return None
    return 100 * assessment.scored.coverage(assessment.method)


def _verdict(result: MethodResult) -> str:
    if result.assessment.method == CONTROL:
        return "control"
    return result.standing.verdict if result.standing else "unclear"


def _ratio_limits(assessment: Assessment) -> Ends:
    limits = assessment.ratio_limits
    return (limits[0].value, limits[1].value) if limits else (None, None)


# Scripts may count columns, so a new entry goes at the end.
AGREEMENT_STATISTICS: Statistics[MethodResult] = [
    Statistic(name="method", value=lambda r: r.assessment.method),
    Statistic(
        name="calibration",
        heading="Calibration",
        cell_labels=CALIBRATION_LABELS,
        value=lambda r: r.assessment.calibration,
    ),
    Statistic(name="n", value=lambda r: r.assessment.agreement.n),
    Statistic(name="patients", value=lambda r: r.assessment.agreement.patients),
    Statistic(
        name="bias",
        heading="Bias ({unit})",
        format="+.2f",
        value=lambda r: r.assessment.agreement.bias,
    ),
    Statistic(
        name="sd",
        heading="SD ({unit})",
        label="SD of the error ({unit})",
        format=".3f",
        value=lambda r: r.assessment.agreement.sd,
    ),
    IntervalStatistic(
        names=("loa_low", "loa_high"),
        heading="95% limits, repeated measures ({unit})",
        format="+.2f",
        value=lambda r: (r.assessment.agreement.loa_low, r.assessment.agreement.loa_high),
    ),
    IntervalStatistic(
        names=("p2_5", "p97_5"),
        heading="2.5th to 97.5th percentile ({unit})",
        format="+.2f",
        value=lambda r: (r.assessment.agreement.p2_5, r.assessment.agreement.p97_5),
    ),
    Statistic(
        name="percentage_error",
        heading="Percentage error",
        format=".1f",
        value=lambda r: r.assessment.agreement.percentage_error,
    ),
    Statistic(
        heading="Within {acceptable}%",
        label="Verdict at {acceptable}%",
        value=lambda r: r.assessment.acceptance,
    ),
    Statistic(name="n_available", value=lambda r: r.available),
    IntervalStatistic(
        names=("bias_low", "bias_high"), value=lambda r: ends(r.assessment.bias_interval)
    ),
    IntervalStatistic(names=("sd_low", "sd_high"), value=lambda r: ends(r.assessment.sd_interval)),
    Statistic(name="p_vs_constant", value=lambda r: r.standing.p if r.standing else None),
    Statistic(
        name="rmsne",
        heading="RMSNE (%)",
        label="Relative error (%)",
        format=".1f",
        value=lambda r: r.assessment.agreement.rmsne,
    ),
    Statistic(
        name="precision",
        heading="Precision (%)",
        format=".1f",
        value=lambda r: r.assessment.agreement.precision,
    ),
    Statistic(name="note", value=_note),
    Statistic(name="coverage", value=_band_coverage_percent),
    Statistic(name="rmse", value=lambda r: r.assessment.agreement.rmse),
    Statistic(name="verdict", value=_verdict),
    Statistic(name="shown", value=lambda r: int(r.is_shown)),
    IntervalStatistic(
        names=("loa_low_ci_low", "loa_low_ci_high"),
        value=lambda r: ends(r.assessment.limits and r.assessment.limits.lower),
    ),
    IntervalStatistic(
        names=("loa_high_ci_low", "loa_high_ci_high"),
        value=lambda r: ends(r.assessment.limits and r.assessment.limits.upper),
    ),
    IntervalStatistic(
        names=("percentage_error_low", "percentage_error_high"),
        value=lambda r: ends(r.assessment.percentage_error),
    ),
    Statistic(name="acceptance", value=lambda r: r.assessment.acceptance if r.is_in_unit else ""),
    IntervalStatistic(
        names=("ratio_loa_low", "ratio_loa_high"), value=lambda r: _ratio_limits(r.assessment)
    ),
    Statistic(name="unit", value=lambda r: r.cohort.pairs.measurand.unit),
]
