"""How closely estimates agree with their references, and where they differ most."""

from collections.abc import Iterator

import numpy as np

from analysis.charts.cohort import bland_altman, pair_links
from analysis.core.clock import elapsed
from analysis.core.wording import counted
from analysis.estimators.registry import CONTROL
from analysis.evaluation.agreement import correlation
from analysis.evaluation.assessment import Assessment
from analysis.evaluation.conditions import quantity
from analysis.evaluation.criteria import DENOMINATORS
from analysis.evaluation.pairs import has_values
from analysis.evaluation.population import co_variability, k_variability
from analysis.report.agreement_statistics import (
    AGREEMENT_STATISTICS,
    CALIBRATION,
    MethodResult,
    acceptance_note,
)
from analysis.report.assumptions import assumption_tables, limit_columns
from analysis.report.blocks import Block, Chart, Column, Table, Text
from analysis.report.cautions import method_cautions
from analysis.report.context import ReportContext, sampling_note
from analysis.report.phrases import confidence, named, size_of
from analysis.report.reference import continuous_sentences, precision_blocks
from analysis.report.significance import significance_tables
from analysis.report.statistics import (
    IntervalStatistic,
    Statistic,
    Statistics,
    ends,
    method_table,
    with_headings,
)
from analysis.report.time_column import time_column
from analysis.report.verdicts import acceptance_sentences

_LARGEST_ERRORS = 10


def agreement_blocks(context: ReportContext) -> Iterator[Block]:
    """Yield the section "Agreement": the Bland-Altman plots, their statistics and the tests."""
    if context.shortage:
        yield context.shortage
        return
    chosen = context.assessments[context.method]
    yield Text(acceptance_sentences(chosen), "finding")
    yield from (Text(caution, "warning") for caution in method_cautions(context, chosen))
    yield from map(Text, continuous_sentences(context.cohort))
    yield bland_altman_chart(context)
    for number, device in enumerate((d for d in context.as_measured if d is not chosen), 2):
        yield _chart_of(context, device, f"bland-altman-{number}")
    yield _limits_table(context)
    yield from _interval_tables(context)
    yield from precision_blocks(context)
    yield from assumption_tables(context)
    yield _proportional_bias_table(context)
    yield _variability_table(context)
    yield from significance_tables(context)
    yield _largest_errors_table(context)


def bland_altman_chart(context: ReportContext, marked: str | None = None) -> Chart:
    """Return the chosen method's Bland-Altman plot, in which the patient `marked` stands out."""
    return _chart_of(context, context.assessments[context.method], "bland-altman", marked)


def _chart_of(
    context: ReportContext, assessment: Assessment, id: str, marked: str | None = None
) -> Chart:
    found = assessment.agreement
    note = f"{size_of(assessment.pairs)}. Dotted lines are one standard deviation from the bias. "
    if assessment.limits is None:
        note += "One patient is not enough data for limits of agreement."
    else:
        note += (
            "Dashed lines are the 95% limits of agreement for repeated measures, and the grey "
            "bands their 95% confidence intervals. Percentage error is "
            f"{found.percentage_error:.1f}%{confidence(assessment.percentage_error, '.1f')}."
        )
    return Chart(
        id,
        f"Bland-Altman plot: {named(assessment)}",
        bland_altman(assessment, context.link, marked),
        note + sampling_note(found.n) + (" Select a point to open its case." * bool(context.link)),
    )


def _limits_table(context: ReportContext) -> Table:
    criteria = context.cohort.comparison.criteria
    results = {m: MethodResult(context.cohort, found) for m, found in context.assessments.items()}
    statistics: Statistics[MethodResult] = [
        *with_headings(
            AGREEMENT_STATISTICS, unit=context.unit, acceptable=f"{criteria.error_percent:g}"
        ),
        Statistic(
            heading="n", label="Pairs", format=",d", value=lambda r: r.assessment.agreement.n
        ),
        Statistic(heading="Patients", format=",d", value=lambda r: r.assessment.agreement.patients),
    ]
    chosen = context.assessments[context.method]
    note = (
        "Error is estimate minus reference. Bias is its mean, and SD its standard deviation. "
        "Percentage error is 1.96 times the SD from which the limits are drawn, divided by "
        f"{DENOMINATORS[criteria.denominator]}. "
        + (
            "There is no verdict, because the calibration sees the answers: it uses the very "
            "measurements that it is compared with."
            if chosen.rule.sees_answers
            else acceptance_note(criteria, context.unit)
        )
        + " The relative error (RMSNE) is the root mean square of each error divided by its "
        "reference. Precision is half the percentile range, divided by the mean reference."
    )
    if caution := chosen.agreement.note:
        note += f" Note: {caution}."
    return method_table("agreement", "Limits of agreement", results, statistics, note)


def _interval_tables(context: ReportContext) -> Iterator[Table]:
    """Yield the limits with their intervals, and again by patient if their counts differ."""
    assessments = {m: found for m, found in context.assessments.items() if found.limits}
    if not assessments:
        return
    yield method_table(
        "intervals",
        f"How certain the limits are ({context.unit})",
        assessments,
        [
            CALIBRATION,
            *limit_columns(lambda a: a.limits and (a.limits.lower, a.limits.upper), "+.2f"),
            IntervalStatistic(
                heading="Percentage error, 95% CI",
                format=".1f",
                value=lambda a: ends(a.percentage_error),
            ),
        ],
        "These confidence intervals (CI) are by the method of variance estimates recovery (Zou "
        "2013). They allow for repeated measurements in a patient, and assume that the differences "
        "are close to normally distributed.",
    )
    if any(np.ptp(np.bincount(found.pairs.group)) for found in assessments.values()):
        yield method_table(
            "limits-by-patient",
            f"Limits with each patient counted once ({context.unit})",
            assessments,
            [
                CALIBRATION,
                Statistic(
                    heading="Bias",
                    format="+.2f",
                    value=lambda a: (z := a.limits_by_patient) and z.bias,
                ),
                *limit_columns(lambda a: (z := a.limits_by_patient) and (z.lower, z.upper), "+.2f"),
            ],
            "These centre on the mean of the patients' means (Zou 2013), and the others on the "
            "mean of all pairs. They differ when patients with many pairs are unlike the rest.",
        )


def _proportional_bias_table(context: ReportContext) -> Table:
    pairs = context.assessments[context.method].pairs
    names = {
        "reference": "reference",
        "mean": "mean pressure",
        "resistance": "resistance",
        "heart_rate": "heart rate",
    }

    def correlation_with(name: str) -> Statistic[Assessment]:
        known = np.count_nonzero(~np.isnan(quantity(pairs, name)))
        same_pairs = all(len(a.pairs) == len(pairs) for a in context.assessments.values())
        return Statistic(
            heading=f"r with {names[name]}" + (f", n = {known:,}" if same_pairs else ""),
            label=f"Correlation with {names[name]}"
            + f" ({counted(int(known), 'pair')})" * same_pairs,
            format="+.2f",
            value=lambda a: correlation(a.error, quantity(a.pairs, name)),
        )

    statistics: Statistics[Assessment] = [
        CALIBRATION,
        Statistic(heading="Slope", format="+.3f", value=lambda a: a.proportional_bias[0]),
        IntervalStatistic(
            heading="Slope, 95% CI", format="+.3f", value=lambda a: ends(a.proportional_bias[1])
        ),
        Statistic(heading="n", label="Pairs", format=",d", value=lambda a: len(a.pairs)),
        *(correlation_with(name) for name in names if has_values(quantity(pairs, name))),
    ]
    return method_table(
        "proportional-bias",
        "Does the error depend on the output or on the patient's state?",
        context.assessments,
        statistics,
        "The slope is that of a straight line through the Bland-Altman plot. If its confidence "
        "interval (CI) leaves out zero, the bias changes with the output, which is called "
        "proportional bias. Each correlation is Pearson's r with the error.",
    )


def _variability_table(context: ReportContext) -> Table:
    cohort = context.cohort
    scored = set(cohort.scored.pairs.patient)  # `np.isin` takes quadratic time on labels
    pairs = cohort.pairs[np.array([label in scored for label in cohort.pairs.patient], dtype=bool)]
    methods = [m for m in context.methods if m != CONTROL and m in cohort.all_pairs.estimates]
    by_beat = {method: co_variability(pairs, method) for method in methods}
    statistics: Statistics[str] = [
        Statistic(
            heading="k, best fit",
            label="Variation of the factor, by best fit",
            format=".2f",
            value=lambda m: k_variability(pairs, m, "best_fit"),
        ),
        Statistic(
            heading="k, first measurement",
            label="Variation of the factor, by first measurement",
            format=".2f",
            value=lambda m: k_variability(pairs, m, "first"),
        ),
        Statistic(heading="Patients", format=",d", value=lambda _: pairs.patients),
        Statistic(
            heading="Beat to beat",
            label="Variation from beat to beat",
            format=".3f",
            value=lambda m: by_beat[m][0],
        ),
        Statistic(heading="Windows", format=",d", value=lambda m: by_beat[m][1]),
    ]
    return method_table(
        "variability",
        "How much the calibration factor and the estimate vary",
        {method: method for method in methods},
        statistics,
        "Each figure is a standard deviation divided by a mean. The calibration factor (k) turns a "
        "method's value into the reference's unit, and is compared between patients. That means "
        "nothing for estimates that were already scaled to each patient. The estimate is compared "
        "from beat to beat, which needs the waveform.",
    )


def _largest_errors_table(context: ReportContext) -> Table:
    assessment, unit = context.assessments[context.method], context.unit
    pairs, error = assessment.pairs, assessment.error
    rows = np.argsort(-np.abs(error), kind="stable")[:_LARGEST_ERRORS]
    link = context.link
    return Table(
        "largest-errors",
        f"Largest errors: {named(assessment)}",
        [
            Column("Patient"),
            time_column(pairs[rows], context.clocks),
            Column(f"Reference ({unit})", ".2f"),
            Column(f"Estimate ({unit})", ".2f"),
            Column(f"Error ({unit})", "+.2f"),
        ],
        [
            [
                pairs.patient[i],
                "" if np.isnan(pairs.time_s[i]) else elapsed(pairs.time_s[i]),
                float(pairs.reference[i]),
                float(assessment.estimate[i]),
                float(error[i]),
            ]
            for i in rows
        ],
        links=pair_links(link, pairs, rows) if link else (),
    )
