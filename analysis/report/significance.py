"""The papers' tests between methods, on the pairs of the ranking."""

from collections.abc import Iterator
from itertools import combinations

import numpy as np

from analysis.estimators.registry import CONTROL, name_of
from analysis.evaluation.calibration import calibration_phrase
from analysis.evaluation.significance import holm, kolmogorov_smirnov, paired_rms_test
from analysis.report.agreement_statistics import CALIBRATION_LABELS
from analysis.report.blocks import Cell, Column, Table
from analysis.report.context import ReportContext
from analysis.report.phrases import size_of
from analysis.report.statistics import Statistic, Statistics, method_grid, method_table

_PValues = dict[frozenset[str], float | None]
"""The p of each test, by the two methods that were tested against each other."""


def significance_tables(context: ReportContext) -> Iterator[Table]:
    """Yield each method's tests against mean pressure, the control and every other method."""
    scored, methods = context.cohort.ranked(), context.methods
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
    scored = context.cohort.ranked()
    pairs = scored.pairs
    others = [method for method in context.methods if method != control]
    distribution_p = holm({m: pairwise[frozenset((m, control))] for m in others})
    rms_p = holm(
        {m: paired_rms_test(scored.error(m), scored.error(control), pairs.group) for m in others}
    )
    statistics: Statistics[str] = [
        Statistic(
            heading="Calibration",
            cell_labels=CALIBRATION_LABELS,
            value=context.cohort.calibration_of,
        ),
        Statistic(heading="Kolmogorov-Smirnov p", format="p", value=lambda m: distribution_p[m]),
        Statistic(heading="n", label="Pairs", format=",d", value=lambda _: len(pairs)),
        Statistic(heading="Paired t-test p", format="p", value=lambda m: rms_p[m]),
        Statistic(heading="Patients", format=",d", value=lambda _: pairs.patients),
    ]
    return method_table(
        f"against-{control}",
        f"Each method against {name_of(control).lower()}, "
        f"{calibration_phrase(context.cohort.calibration_of(control))}",
        {method: method for method in others},
        statistics,
        "Kolmogorov-Smirnov compares the distributions of error, and takes pairs to be "
        "independent. The t-test compares each patient's root-mean-square error. Both are "
        "two-sided, so a small p can mean better or worse. Each p is corrected for the number of "
        "methods tested (Holm's correction). These are the papers' tests, for comparison with "
        "them. The ranking's verdict is the one to report. It tests the error over all pairs, by "
        "which the methods are ranked. The t-test asks about the average patient instead, and can "
        "favour a method that fails badly in a few.",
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
        f"{size_of(context.cohort.ranked().pairs)}, with Holm's correction over all "
        f"{len(pairwise)} tests. The methods are {context.calibrations}.",
    )
