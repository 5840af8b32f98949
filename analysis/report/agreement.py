"""How closely estimates agree with their references, and where they differ most."""

from collections.abc import Iterator
from itertools import combinations

import numpy as np

from analysis.charts.cohort import bland_altman
from analysis.core.clock import elapsed
from analysis.estimators.registry import CONTROL, name_of
from analysis.evaluation.agreement import (
    ACCEPTABLE_PERCENTAGE_ERROR,
    correlation,
    proportional_bias,
)
from analysis.evaluation.conditions import quantity
from analysis.evaluation.population import co_variability, k_variability
from analysis.evaluation.significance import holm, kolmogorov_smirnov, paired_rms_test
from analysis.report.blocks import Block, Cell, Chart, Column, Table
from analysis.report.context import (
    PATIENTS,
    N,
    ReportContext,
    ends,
    interval_columns,
    method_table,
    sampled,
)

_LARGEST_ERRORS = 10


def agreement_blocks(context: ReportContext) -> Iterator[Block]:
    if context.shortage:
        yield context.shortage
        return
    yield bland_altman_chart(context)
    yield _limits(context)
    yield _dependence(context)
    yield _variability(context)
    yield from _tests(context)
    yield _largest_errors(context)


def bland_altman_chart(context: ReportContext, marked: str | None = None) -> Chart:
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
        + sampled(found.n)
        + (" Select a point to open its case." if context.link else ""),
    )


def _limits(context: ReportContext) -> Table:
    def criterion(percent: float | None) -> Cell:
        return (
            None if percent is None else "yes" if percent <= ACCEPTABLE_PERCENTAGE_ERROR else "no"
        )

    return method_table(
        "agreement",
        "Limits of agreement",
        [
            Column("Bias (L/min)", "+.2f"),
            Column("SD (L/min)", ".3f"),
            *interval_columns("95% limits, repeated measures (L/min)", "+.2f"),
            *interval_columns("2.5th to 97.5th percentile (L/min)", "+.2f"),
            Column("Percentage error", ".1f"),
            Column(f"Within {ACCEPTABLE_PERCENTAGE_ERROR}%"),
            Column("RMSNE (%)", ".1f"),
            Column("Precision (%)", ".1f"),
            N,
            PATIENTS,
        ],
        {
            method: [
                *(a.bias, a.sd, a.loa_low, a.loa_high, a.p2_5, a.p97_5),
                *(
                    a.percentage_error,
                    criterion(a.percentage_error),
                    a.rmsne,
                    a.precision,
                    a.n,
                    a.patients,
                ),
            ]
            for method, a in context.agreements.items()
        },
        "Percentage error is 1.96 SD over the mean reference. RMSNE is the root mean square of "
        "each error over its reference. Precision is half the percentile range over the mean "
        "reference."
        + "".join(f" Note: {note}." for note in [context.agreements[context.method].note] if note),
    )


def _dependence(context: ReportContext) -> Table:
    scored, seed = context.cohort.scored, context.cohort.comparison.seed
    pairs = scored.pairs
    names = {
        "reference": "reference",
        "mean": "mean pressure",
        "resistance": "resistance",
        "heart_rate": "heart rate",
    }
    known = {name: int((~np.isnan(quantity(pairs, name))).sum()) for name in names}
    shown = [name for name in names if known[name]]
    rows = {}
    for method in context.methods:
        slope, bounds = proportional_bias(
            scored.estimates[method], pairs.reference, pairs.group, seed
        )
        correlations = [correlation(scored.error(method), quantity(pairs, name)) for name in shown]
        rows[method] = [slope, *ends(bounds), len(pairs), *correlations]
    return method_table(
        "proportional-bias",
        "Proportional bias, and what the error goes with",
        [
            Column("Slope", "+.3f"),
            *interval_columns("Slope, 95% CI", "+.3f"),
            N,
            *(Column(f"r with {names[name]}, n = {known[name]:,}", "+.2f") for name in shown),
        ],
        rows,
        "The slope is of the error on the mean of estimate and reference. A confidence interval "
        "(CI) that leaves out zero means the bias changes with the output. r is Pearson's "
        "correlation with the error.",
    )


def _variability(context: ReportContext) -> Table:
    cohort = context.cohort
    pairs = cohort.pairs[np.isin(cohort.pairs.patient, np.unique(cohort.scored.pairs.patient))]
    return method_table(
        "variability",
        "Variability of k and of the estimate",
        [
            Column("k, best fit", ".2f"),
            Column("k, first measurement", ".2f"),
            PATIENTS,
            Column("Beat to beat", ".3f"),
            Column("Windows", ",d"),
        ],
        {
            method: [
                k_variability(pairs, method, "best_fit"),
                k_variability(pairs, method, "first"),
                pairs.patients,
                *co_variability(pairs, method),
            ]
            for method in context.methods
            if method != CONTROL and method in cohort.everything.estimates
        },
        "Each is an SD over a mean: of the calibration factor k between patients, and of the "
        "estimate between beats. The first means nothing for estimates already scaled to each "
        "patient. The second needs the waveform.",
    )


def _tests(context: ReportContext) -> Iterator[Table]:
    scored, methods = context.cohort.scored, context.methods
    errors = {method: np.sort(scored.error(method)) for method in methods}
    raw = {
        frozenset(two): kolmogorov_smirnov(*map(errors.__getitem__, two))
        for two in combinations(methods, 2)
    }
    for control in ("map", CONTROL):
        others = [method for method in methods if method != control]
        if control not in methods or not others:
            continue
        shape = holm({method: raw[frozenset((method, control))] for method in others})
        size = holm(
            {
                m: paired_rms_test(scored.error(m), scored.error(control), scored.pairs.group)
                for m in others
            }
        )
        yield method_table(
            f"against-{control}",
            f"Each method against {name_of(control).lower()}",
            [Column("Kolmogorov-Smirnov p", "p"), N, Column("Paired t-test p", "p"), PATIENTS],
            {m: [shape[m], len(scored.pairs), size[m], scored.pairs.patients] for m in others},
            "Kolmogorov-Smirnov compares the distributions of error, and takes pairs to be "
            "independent. The t-test compares each patient's root-mean-square error. Both are "
            "two-sided, so a small p can mean better or worse, and have Holm's correction.",
        )
    if len(methods) > 2:
        corrected = holm(raw)
        yield method_table(
            "pairwise",
            "Every method against every other: Kolmogorov-Smirnov p",
            [Column(name_of(method), "p") for method in methods[:-1]],
            {
                a: [
                    corrected[frozenset((a, b))] if j <= i else ""
                    for j, b in enumerate(methods[:-1])
                ]
                for i, a in enumerate(methods[1:])
            },
            f"{context.size}, with Holm's correction over all {len(raw)} tests.",
        )


def _largest_errors(context: ReportContext) -> Table:
    scored, method = context.cohort.scored, context.method
    pairs, error = scored.pairs, scored.error(method)
    rows = np.argsort(-np.abs(error), kind="stable")[:_LARGEST_ERRORS]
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
                *(
                    float(values[i])
                    for values in (pairs.reference, scored.estimates[method], error)
                ),
            ]
            for i in rows
        ],
        links=[context.link(pairs.patient[i], pairs.time_s[i]) for i in rows]
        if context.link
        else (),
    )
