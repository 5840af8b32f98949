"""Devices as they measured, with how well each follows changes beside that."""

from collections.abc import Iterator

from analysis.core.wording import quoted
from analysis.estimators.registry import CONTROL
from analysis.evaluation.assessment import Assessment
from analysis.evaluation.calibration import calibration_phrase
from analysis.evaluation.criteria import DENOMINATORS
from analysis.report.agreement_statistics import acceptance_note
from analysis.report.blocks import Cell, Table
from analysis.report.context import ReportContext
from analysis.report.statistics import (
    IntervalStatistic,
    Statistic,
    Statistics,
    ends,
    method_table,
)
from analysis.report.trending_statistics import CONCORDANCE


def judgement_sentences(context: ReportContext) -> Iterator[str]:
    """Yield a sentence for each of the user's own columns: whether it is a device, and why."""
    for method, judged in context.cohort.judgements.items():
        kind = "a device" if judged.is_device else "an index that needs calibration"
        yield f"{quoted(method)} is taken for {kind}, because {judged.reason}."


def measured_table(context: ReportContext) -> Table:
    """Return the agreement of each device's own readings, on all of its scored pairs."""
    unit, criteria = context.unit, context.cohort.comparison.criteria
    statistics: Statistics[Assessment] = [
        Statistic(heading="Verdict", value=lambda a: a.acceptance),
        Statistic(heading=f"Bias ({unit})", format="+.2f", value=lambda a: a.agreement.bias),
        IntervalStatistic(
            heading=f"95% limits ({unit})",
            format="+.2f",
            value=lambda a: (a.agreement.loa_low, a.agreement.loa_high),
        ),
        Statistic(
            heading="Percentage error", format=".1f", value=lambda a: a.agreement.percentage_error
        ),
        IntervalStatistic(
            heading="Percentage error, 95% CI",
            format=".1f",
            value=lambda a: ends(a.percentage_error),
        ),
        Statistic(heading=f"RMSE ({unit})", format=".3f", value=lambda a: a.agreement.rmse),
        Statistic(heading="n", label="Pairs", format=",d", value=lambda a: a.agreement.n),
        Statistic(heading="Patients", format=",d", value=lambda a: a.agreement.patients),
    ]
    return method_table(
        "devices",
        "Devices as measured (calibration: none)",
        {device.method: device for device in context.as_measured},
        statistics,
        "Error is the device minus the reference. Bias is its mean, and RMSE its root mean square. "
        "Percentage error is 1.96 standard deviations, divided by "
        f"{DENOMINATORS[criteria.denominator]}. " + acceptance_note(criteria, unit),
    )


def following_tables(context: ReportContext) -> Iterator[Table]:
    """Yield each device's figures after calibration, if any patient has an earlier pair."""
    cohort, unit = context.cohort, context.unit
    rule = cohort.calibration_of(CONTROL)
    calibrated = {d.method: Assessment.of(cohort, d.method, rule) for d in context.as_measured}
    calibrated = {method: found for method, found in calibrated.items() if found.agreement.n > 1}
    if not calibrated:
        return

    def control_rmse(method: str) -> Cell:
        return Assessment.of(cohort.scoring(method), CONTROL, rule).agreement.rmse

    statistics: Statistics[str] = [
        Statistic(
            heading=f"RMSE ({unit})", format=".3f", value=lambda m: calibrated[m].agreement.rmse
        ),
        Statistic(
            heading="RMSE of no change",
            label="RMSE if no change is assumed",
            format=".3f",
            value=control_rmse,
        ),
        Statistic(
            heading="n", label="Pairs", format=",d", value=lambda m: calibrated[m].agreement.n
        ),
        *(statistic.through(context.changes) for statistic in CONCORDANCE),
    ]
    yield method_table(
        "following",
        f"How well it follows changes, {calibration_phrase(rule)}",
        {method: method for method in calibrated},
        statistics,
        "Here each device is rescaled to its patient's reference. That hides its bias, so this "
        "says nothing of whether its readings are right. Concordance is the share of changes in "
        "which it moved the same way as the reference, and involves no calibration. RMSE is the "
        "root mean square of the error.",
    )
