"""What is known of the reference: how precise it is, and how a continuous one was handled."""

from collections.abc import Iterator

import numpy as np

from analysis.core.wording import counted
from analysis.evaluation.cohort import Cohort
from analysis.evaluation.epochs import CONTINUOUS_STEP_S
from analysis.evaluation.reference_precision import (
    ASSUMED_PRECISION_PERCENT,
    ReferencePrecision,
    combined_error_percent,
)
from analysis.report.blocks import Block, Text
from analysis.report.context import ReportContext
from analysis.report.statistics import Statistic, Statistics, statistics_table

# The names are the columns of reference.csv. Scripts may count them, so a new one goes at the end.
REFERENCE_STATISTICS: Statistics[ReferencePrecision] = [
    Statistic(
        name="measurements", heading="Measurements", format=",d", value=lambda p: p.measurements
    ),
    Statistic(name="boluses", heading="Boluses", format=",d", value=lambda p: p.boluses),
    Statistic(
        name="cv_percent",
        heading="CV (%)",
        label="Variation of one bolus (%)",
        format=".1f",
        value=lambda p: p.cv_percent,
    ),
    Statistic(
        name="precision_percent",
        heading="Precision (%)",
        format=".1f",
        value=lambda p: p.precision_percent,
    ),
    Statistic(
        name="lsc_percent",
        heading="Least significant change (%)",
        format=".1f",
        value=lambda p: p.lsc_percent,
    ),
]


def precision_blocks(context: ReportContext) -> Iterator[Block]:
    """Yield the precision of the reference, or what has to be assumed about it."""
    if precision := context.precision:
        yield statistics_table(
            "reference",
            "Precision of the reference",
            [precision],
            REFERENCE_STATISTICS,
            "The variation of one bolus within its measurement is its coefficient of variation "
            "(CV). Precision is 2 CV / √n for the mean of n boluses. The least significant change, "
            "which is the smallest that can be told from noise, is √2 times that (Monnet 2011). "
            "Boluses show only the scatter within minutes, and no error that they share.",
        )
    yield Text(precision_sentences(context))


def precision_sentences(context: ReportContext) -> str:
    """Return the reference's precision in words, and what it means for the 30% criterion."""
    assumed = f"{ASSUMED_PRECISION_PERCENT:g}%"
    precision = context.precision
    if precision is None:
        return (
            "There are no repeated boluses, so the precision of the reference is not known. The "
            f"30% criterion assumes a precision of {assumed} for each method, which together give "
            f"{combined_error_percent(ASSUMED_PRECISION_PERCENT):.1f}% (Cecconi 2009)."
        )
    sentences = (
        f"In {counted(precision.measurements, 'measurement')} with repeated boluses, one bolus had "
        f"a coefficient of variation of {precision.cv_percent:.1f}%. The precision of a "
        f"measurement was {precision.precision_percent:.1f}%, and the least significant change "
        f"{precision.lsc_percent:.1f}%. Against this reference, a method with the precision of "
        f"{assumed} that the 30% criterion assumes would have a percentage error of "
        f"{combined_error_percent(precision.precision_percent):.1f}% (Cecconi 2009)."
    )
    if not context.cohort.comparison.average_boluses:
        sentences += (
            " Boluses were scored one by one here, and a single bolus has a precision of "
            f"{2 * precision.cv_percent:.1f}%."
        )
    return sentences


def continuous_sentences(cohort: Cohort) -> Iterator[str]:
    """Yield what was done about a continuous reference, or nothing if it is not one."""
    pairs, epochs = cohort.all_pairs, cohort.comparison.epochs
    patients = len(np.unique(pairs.group[cohort.is_continuous]))
    if not patients:
        if epochs.continuous and len(pairs):
            yield "The reference has no times, so it could not be taken as continuous."
        return
    why = f"its values came under {CONTINUOUS_STEP_S:g} s apart"
    if epochs.continuous:
        why = "it was stated to be"
    elif pairs.continuous.any():
        why = "it came from a monitor's track or a flow probe"
    some = f" in {patients:,} of {pairs.patients:,} patients" if patients < pairs.patients else ""
    yield (
        f"The reference was taken as continuous{some}, because {why}. Means over epochs of "
        f"{epochs.length_s:g} s were compared. Changes, and a calibration's earlier values, were "
        f"taken at least {epochs.change_interval_s / 60:g} min apart."
    )
