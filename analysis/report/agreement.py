"""How closely estimates agree with their references, and where they differ most."""

from collections.abc import Iterator
from itertools import combinations

import numpy as np

from analysis.charts.cohort import bland_altman
from analysis.core.arrays import FloatArray
from analysis.core.clock import elapsed
from analysis.estimators.registry import CONTROL, name_of
from analysis.evaluation.agreement import (
    correlation,
    proportional_bias,
)
from analysis.evaluation.conditions import quantity
from analysis.evaluation.pairs import has_values
from analysis.evaluation.population import co_variability, k_variability
from analysis.evaluation.significance import holm, kolmogorov_smirnov, paired_rms_test
from analysis.report.agreement_statistics import AGREEMENT_STATISTICS, CohortResult, MethodResult
from analysis.report.blocks import Block, Cell, Chart, Column, Table
from analysis.report.context import ReportContext, sampling_note
from analysis.report.statistics import (
    IntervalStatistic,
    Statistic,
    Statistics,
    ends,
    method_grid,
    method_table,
)

_LARGEST_ERRORS = 10
_PValues = dict[frozenset[str], float | None]
"""The p of each test, by the two methods that were tested against each other."""


def agreement_blocks(context: ReportContext) -> Iterator[Block]:
    """Yield the section "Agreement": the Bland-Altman plot, its statistics and the tests."""
    if context.shortage:
        yield context.shortage
        return
    yield bland_altman_chart(context)
    yield _limits_table(context)
    yield _proportional_bias_table(context)
    yield _variability_table(context)
    yield from _significance_tables(context)
    yield _largest_errors_table(context)


def bland_altman_chart(context: ReportContext, marked: str | None = None) -> Chart:
    """Return the chosen method's Bland-Altman plot, in which the patient `marked` stands out."""
    method, scored = context.method, context.cohort.scored
    found = context.agreements[method]
    limits = (
        "Dashed lines are the 95% limits of agreement for repeated measures."
        if found.loa_low is not None
        else "One patient is not enough data for limits of agreement."
    )
    return Chart(
        "bland-altman",
        f"Bland-Altman plot: {name_of(method)}",
        bland_altman(scored, method, found, context.link, marked),
        f"{context.size}. Dotted lines are one standard deviation (SD) from the bias. {limits}"
        + sampling_note(found.n)
        + (" Select a point to open its case." if context.link else ""),
    )


def _limits_table(context: ReportContext) -> Table:
    among = CohortResult(context.cohort, context.calibration)
    results = {m: MethodResult(m, found, among) for m, found in context.agreements.items()}
    statistics: Statistics[MethodResult] = [
        *(statistic for statistic in AGREEMENT_STATISTICS if statistic.heading),
        Statistic(heading="n", format=",d", value=lambda r: r.agreement.n),
        Statistic(heading="Patients", format=",d", value=lambda r: r.agreement.patients),
    ]
    note = (
        "Percentage error is 1.96 SD over the mean reference. RMSNE is the root mean square of "
        "each error over its reference. Precision is half the percentile range over the mean "
        "reference."
    )
    if caution := results[context.method].agreement.note:
        note += f" Note: {caution}."
    return method_table("agreement", "Limits of agreement", results, statistics, note)


def _proportional_bias_table(context: ReportContext) -> Table:
    scored, seed = context.cohort.scored, context.cohort.comparison.seed
    pairs = scored.pairs
    names = {
        "reference": "reference",
        "mean": "mean pressure",
        "resistance": "resistance",
        "heart_rate": "heart rate",
    }
    slopes = {
        method: proportional_bias(scored.estimates[method], pairs.reference, pairs.group, seed)
        for method in context.methods
    }

    def correlation_with(words: str, values: FloatArray) -> Statistic[str]:
        return Statistic(
            heading=f"r with {words}, n = {np.count_nonzero(~np.isnan(values)):,}",
            format="+.2f",
            value=lambda method: correlation(scored.error(method), values),
        )

    statistics: Statistics[str] = [
        Statistic(heading="Slope", format="+.3f", value=lambda m: slopes[m][0]),
        IntervalStatistic(
            heading="Slope, 95% CI", format="+.3f", value=lambda m: ends(slopes[m][1])
        ),
        Statistic(heading="n", format=",d", value=lambda _: len(pairs)),
    ]
    for name, words in names.items():
        if has_values(values := quantity(pairs, name)):
            statistics.append(correlation_with(words, values))
    return method_table(
        "proportional-bias",
        "Proportional bias, and what the error goes with",
        {method: method for method in context.methods},
        statistics,
        "The slope is of the error on the mean of estimate and reference. A confidence interval "
        "(CI) that leaves out zero means the bias changes with the output. r is Pearson's "
        "correlation with the error.",
    )


def _variability_table(context: ReportContext) -> Table:
    cohort = context.cohort
    pairs = cohort.pairs[np.isin(cohort.pairs.patient, np.unique(cohort.scored.pairs.patient))]
    methods = [m for m in context.methods if m != CONTROL and m in cohort.all_pairs.estimates]
    by_beat = {method: co_variability(pairs, method) for method in methods}
    statistics: Statistics[str] = [
        Statistic(
            heading="k, best fit", format=".2f", value=lambda m: k_variability(pairs, m, "best_fit")
        ),
        Statistic(
            heading="k, first measurement",
            format=".2f",
            value=lambda m: k_variability(pairs, m, "first"),
        ),
        Statistic(heading="Patients", format=",d", value=lambda _: pairs.patients),
        Statistic(heading="Beat to beat", format=".3f", value=lambda m: by_beat[m][0]),
        Statistic(heading="Windows", format=",d", value=lambda m: by_beat[m][1]),
    ]
    return method_table(
        "variability",
        "Variability of k and of the estimate",
        {method: method for method in methods},
        statistics,
        "Each is an SD over a mean: of the calibration factor k between patients, and of the "
        "estimate between beats. The first means nothing for estimates already scaled to each "
        "patient. The second needs the waveform.",
    )


def _significance_tables(context: ReportContext) -> Iterator[Table]:
    scored, methods = context.cohort.scored, context.methods
    errors = {method: np.sort(scored.error(method)) for method in methods}
    pairwise = {
        frozenset((a, b)): kolmogorov_smirnov(errors[a], errors[b])
        for a, b in combinations(methods, 2)
    }
    for control in ("map", CONTROL):
        if control in methods and len(methods) > 1:
            yield _against_control_table(context, control, pairwise)
    if len(methods) > 2:
        yield _pairwise_table(context, pairwise)


def _against_control_table(context: ReportContext, control: str, pairwise: _PValues) -> Table:
    scored, pairs = context.cohort.scored, context.cohort.scored.pairs
    others = [method for method in context.methods if method != control]
    distribution_p = holm({m: pairwise[frozenset((m, control))] for m in others})
    rms_p = holm(
        {m: paired_rms_test(scored.error(m), scored.error(control), pairs.group) for m in others}
    )
    statistics: Statistics[str] = [
        Statistic(heading="Kolmogorov-Smirnov p", format="p", value=lambda m: distribution_p[m]),
        Statistic(heading="n", format=",d", value=lambda _: len(pairs)),
        Statistic(heading="Paired t-test p", format="p", value=lambda m: rms_p[m]),
        Statistic(heading="Patients", format=",d", value=lambda _: pairs.patients),
    ]
    return method_table(
        f"against-{control}",
        f"Each method against {name_of(control).lower()}",
        {method: method for method in others},
        statistics,
        "Kolmogorov-Smirnov compares the distributions of error, and takes pairs to be "
        "independent. The t-test compares each patient's root-mean-square error. Both are "
        "two-sided, so a small p can mean better or worse, and have Holm's correction.",
    )


def _pairwise_table(context: ReportContext, pairwise: _PValues) -> Table:
    """Return the lower triangle of the tests between all methods."""
    methods, corrected = context.methods, holm(pairwise)
    rows: dict[str, list[Cell]] = {}
    for place, method in enumerate(methods[1:], 1):
        rows[method] = [corrected[frozenset((method, earlier))] for earlier in methods[:place]]
        rows[method] += [""] * (len(methods) - 1 - place)
    return method_grid(
        "pairwise",
        "Every method against every other: Kolmogorov-Smirnov p",
        [Column(name_of(method), "p") for method in methods[:-1]],
        rows,
        f"{context.size}, with Holm's correction over all {len(pairwise)} tests.",
    )


def _largest_errors_table(context: ReportContext) -> Table:
    scored, method = context.cohort.scored, context.method
    pairs, error = scored.pairs, scored.error(method)
    rows = np.argsort(-np.abs(error), kind="stable")[:_LARGEST_ERRORS]
    link = context.link
    return Table(
        "largest-errors",
        f"Largest errors: {name_of(method)}",
        [
            Column("Patient"),
            Column("Time (h:mm:ss)"),
            Column("Reference (L/min)", ".2f"),
            Column("Estimate (L/min)", ".2f"),
            Column("Error (L/min)", "+.2f"),
        ],
        [
            [
                pairs.patient[i],
                "" if np.isnan(pairs.time_s[i]) else elapsed(pairs.time_s[i]),
                float(pairs.reference[i]),
                float(scored.estimates[method][i]),
                float(error[i]),
            ]
            for i in rows
        ],
        links=[link(pairs.patient[i], pairs.time_s[i]) for i in rows] if link else (),
    )
