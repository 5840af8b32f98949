"""The tables that check what limits of agreement assume, and give the limits another way."""

from collections.abc import Callable, Iterator

from analysis.estimators.registry import CONTROL
from analysis.evaluation.assessment import Assessment
from analysis.evaluation.assumptions import (
    FEWEST_PAIRS,
    LARGEST_KURTOSIS,
    LARGEST_SKEWNESS,
    NORMALITY_ALPHA,
)
from analysis.evaluation.limits import Estimate
from analysis.evaluation.resampling import FEWEST_PATIENTS
from analysis.report.agreement_statistics import CALIBRATION, yes_or_no
from analysis.report.blocks import Table
from analysis.report.context import ReportContext
from analysis.report.statistics import (
    IntervalStatistic,
    Statistic,
    Statistics,
    ends,
    method_table,
)

_Bounds = Callable[[Assessment], tuple[Estimate, Estimate] | None]

_CHECKS: Statistics[Assessment] = [
    CALIBRATION,
    Statistic(
        heading="Near normal",
        label="Close to normally distributed",
        value=lambda a: yes_or_no(a.shape.is_near_normal) if a.shape else None,
    ),
    Statistic(
        heading="Skewness", format="+.2f", value=lambda a: a.shape.skewness if a.shape else None
    ),
    Statistic(
        heading="Excess kurtosis",
        format="+.2f",
        value=lambda a: a.shape.excess_kurtosis if a.shape else None,
    ),
    Statistic(heading="Shapiro-Wilk p", format="p", value=lambda a: a.shape.p if a.shape else None),
    Statistic(
        heading="Spreads with the output",
        label="Wider at higher output",
        value=lambda a: yes_or_no(a.spreads),
    ),
    IntervalStatistic(
        heading="Slope of the spread, 95% CI", format="+.3f", value=lambda a: ends(a.spread[1])
    ),
]


def assumption_tables(context: ReportContext) -> Iterator[Table]:
    """Yield the checks of the differences, and limits as ratios if any method's spread."""
    assessments = context.assessments
    yield method_table(
        "assumptions",
        "Are the differences normally distributed, and equally wide at any output?",
        assessments,
        _CHECKS,
        "Limits of agreement assume both. The differences count as not normal when p is under "
        f"{NORMALITY_ALPHA:g} and either the skewness (lopsidedness) is beyond "
        f"±{LARGEST_SKEWNESS:g} or the excess kurtosis (weight of the tails) is over "
        f"{LARGEST_KURTOSIS:g}. They count as wider at higher output when "
        "their distance from the line of proportional bias clearly grows with the mean of estimate "
        f"and reference. The checks need {FEWEST_PAIRS} pairs, and the second {FEWEST_PATIENTS} "
        "patients. A small study can miss either fault.",
    )
    spreading = {m: a for m, a in assessments.items() if a.spreads or a.has_wrong_gain}
    if spreading.keys() - {CONTROL}:
        yield method_table(
            "ratio-limits",
            "Limits of agreement as ratios",
            spreading,
            [CALIBRATION, *limit_columns(lambda a: a.ratio_limits, ".2f")],
            "These are limits of the estimate divided by the reference, worked out on logarithms. "
            "A limit of 1.30 is a reading that is 30% too high. They suit "
            "differences that grow with the output.",
        )


def limit_columns(bounds: _Bounds, spec: str) -> Statistics[Assessment]:
    """Return the columns of a lower and an upper limit, each with its confidence interval."""

    def columns(side: int, name: str) -> Statistics[Assessment]:
        def limit(assessment: Assessment) -> Estimate | None:
            found = bounds(assessment)
            return found[side] if found else None

        return [
            Statistic(heading=name, format=spec, value=lambda a: (e := limit(a)) and e.value),
            IntervalStatistic(
                heading=f"{name}, 95% CI", format=spec, value=lambda a: ends(limit(a))
            ),
        ]

    return [*columns(0, "Lower limit"), *columns(1, "Upper limit")]
