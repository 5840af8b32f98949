"""The statistics of one method under one calibration.

An entry with a name is a column of agreement.csv and of the API. One with a heading is a column of
the table "Limits of agreement", on the page, in the report and in the workbook.
"""

from dataclasses import dataclass
from functools import cached_property

from analysis.evaluation.agreement import ACCEPTABLE_PERCENTAGE_ERROR, Agreement
from analysis.evaluation.calibration import TRACKING
from analysis.evaluation.cohort import Cohort
from analysis.evaluation.ranking import Standing, ranking
from analysis.report.blocks import Cell
from analysis.report.statistics import IntervalStatistic, Statistic, Statistics, ends

_APART = "scored on its own few pairs, so not comparable with the other rows"


@dataclass(frozen=True)
class CohortResult:
    """A cohort under one calibration. Its methods share one ranking, made when first needed."""

    cohort: Cohort
    calibration: str

    @cached_property
    def standings(self) -> dict[str, Standing]:
        return {standing.method: standing for standing in ranking(self.cohort, self.calibration)}


@dataclass(frozen=True)
class MethodResult:
    """What a statistic of one method can be computed from."""

    method: str
    agreement: Agreement
    among: CohortResult
    apart: bool = False
    """Whether it has too few pairs to be compared with the others, and was scored alone."""

    @property
    def standing(self) -> Standing:
        return self.among.standings[self.method]


def _is_acceptable(result: MethodResult) -> Cell:
    percent = result.agreement.percentage_error
    if percent is None:
        return None
    return "yes" if percent <= ACCEPTABLE_PERCENTAGE_ERROR else "no"


def _note(result: MethodResult) -> str:
    cohort, calibration = result.among.cohort, result.among.calibration
    if calibration == "none" and not cohort.may_be_absolute(result.method):
        return "the method is not in L/min without calibration"
    notes = [_APART if result.apart else "", result.agreement.note]
    return "; ".join(note for note in notes if note)


def _band_coverage_percent(result: MethodResult) -> Cell:
    if result.among.calibration != TRACKING or not result.agreement.n:
        return None
    return 100 * result.among.cohort.under(TRACKING).coverage(result.method)


# Scripts may count columns, so a new entry goes at the end.
AGREEMENT_STATISTICS: Statistics[MethodResult] = [
    Statistic(name="method", value=lambda r: r.method),
    Statistic(name="calibration", value=lambda r: r.among.calibration),
    Statistic(name="n", value=lambda r: r.agreement.n),
    Statistic(name="patients", value=lambda r: r.agreement.patients),
    Statistic(name="bias", heading="Bias (L/min)", format="+.2f", value=lambda r: r.agreement.bias),
    Statistic(name="sd", heading="SD (L/min)", format=".3f", value=lambda r: r.agreement.sd),
    IntervalStatistic(
        names=("loa_low", "loa_high"),
        heading="95% limits, repeated measures (L/min)",
        format="+.2f",
        value=lambda r: (r.agreement.loa_low, r.agreement.loa_high),
    ),
    IntervalStatistic(
        names=("p2_5", "p97_5"),
        heading="2.5th to 97.5th percentile (L/min)",
        format="+.2f",
        value=lambda r: (r.agreement.p2_5, r.agreement.p97_5),
    ),
    Statistic(
        name="percentage_error",
        heading="Percentage error",
        format=".1f",
        value=lambda r: r.agreement.percentage_error,
    ),
    Statistic(heading=f"Within {ACCEPTABLE_PERCENTAGE_ERROR}%", value=_is_acceptable),
    Statistic(name="n_available", value=lambda r: r.standing.available),
    IntervalStatistic(
        names=("bias_low", "bias_high"), value=lambda r: ends(r.standing.bias_interval)
    ),
    IntervalStatistic(names=("sd_low", "sd_high"), value=lambda r: ends(r.standing.sd_interval)),
    Statistic(name="p_vs_constant", value=lambda r: r.standing.p),
    Statistic(name="rmsne", heading="RMSNE (%)", format=".1f", value=lambda r: r.agreement.rmsne),
    Statistic(
        name="precision",
        heading="Precision (%)",
        format=".1f",
        value=lambda r: r.agreement.precision,
    ),
    Statistic(name="note", value=_note),
    Statistic(name="coverage", value=_band_coverage_percent),
]
