"""The section on whether the estimate moves when the reference does."""

from collections.abc import Iterator

import numpy as np

from analysis.charts.cohort import change_chart, polar_chart
from analysis.core.arrays import BoolArray, FloatArray
from analysis.core.wording import counted
from analysis.estimators.registry import name_of
from analysis.evaluation.agreement import Z_95, sd_of
from analysis.evaluation.concordance import (
    POLAR_LIMIT_DEGREES,
    POLAR_ZONE,
    QUADRANT_ZONE,
    RelativeChanges,
    largest_changes,
    successive_changes,
)
from analysis.evaluation.significance import holm, mcnemar
from analysis.report.blocks import Block, Cell, Chart, Table, Text
from analysis.report.context import NOT_ENOUGH, ReportContext, sampling_note
from analysis.report.statistics import (
    Ends,
    IntervalStatistic,
    Statistic,
    Statistics,
    method_table,
)


def trending_blocks(context: ReportContext) -> Iterator[Block]:
    """Yield the section "Trending": successive changes, and each patient's largest change."""
    cohort, link = context.cohort, context.link
    pairs = cohort.pairs[cohort.in_subset]
    successive = {method: successive_changes(pairs, method) for method in cohort.methods}
    if not successive or not len(successive[context.method].rows):
        yield Text(
            f"{NOT_ENOUGH}: no patient has two usable pairs, so nothing can change.", "warning"
        )
        return
    method, name = context.method, name_of(context.method)
    largest = {method: largest_changes(pairs, method) for method in cohort.methods}
    steps = len(successive[method].rows)
    yield Text(
        "Changes are in percent of the earlier value, so the calibration plays no part here."
    )
    yield Chart(
        "four-quadrant",
        f"Four-quadrant plot: {name}",
        change_chart(pairs, successive[method], method, link, zone=True),
        f"{counted(steps, 'change')} between successive measurements. Shaded quadrants agree in "
        f"direction. Changes in the grey square, both under {QUADRANT_ZONE:g}%, are not "
        f"counted.{sampling_note(steps)}",
        "half",
    )
    yield Chart(
        "polar",
        f"Polar plot: {name}",
        polar_chart(pairs, successive[method], method, link),
        f"{counted(int((successive[method].radius >= POLAR_ZONE).sum()), 'change')} whose mean, "
        f"the radius, is at least {POLAR_ZONE:g}%. The angle is from the line of identity, with "
        "decreases turned by 180°. Below 0° the estimate changes less than the reference.",
        "half",
    )
    yield method_table(
        "successive-changes",
        "Successive changes",
        successive,
        _SUCCESSIVE,
        "Concordance is the share of changes in the same direction. An estimate that does not "
        "move has missed the change. Radial limits are the angular bias ± 1.96 SD.",
    )
    if not len(largest[method].rows):
        yield Text(
            f"{NOT_ENOUGH} for the largest changes: no patient's reference changes.", "warning"
        )
        return
    yield Chart(
        "largest-change",
        f"Each patient's largest change: {name}",
        change_chart(pairs, largest[method], method, link, zone=False),
        (
            f"{counted(len(largest[method].rows), 'patient')}, each between their highest and "
            "lowest reference."
        ),
    )
    yield _largest_changes_table(largest)


def _share(hits: BoolArray, whole: float = 1) -> Cell:
    return whole * float(hits.mean()) if len(hits) else None


def _agreeing(changes: RelativeChanges) -> BoolArray:
    """Return, for each change outside the central square, whether its direction was right."""
    return changes.same_direction[changes.outside_zone]


def _angles(changes: RelativeChanges) -> FloatArray:
    """Return the angles of the changes that are large enough for the polar plot."""
    return changes.angle[changes.radius >= POLAR_ZONE]


def _angular_bias(changes: RelativeChanges) -> float | None:
    angles = _angles(changes)
    return float(angles.mean()) if len(angles) else None


def _radial_limits(changes: RelativeChanges) -> Ends:
    bias, sd = _angular_bias(changes), sd_of(_angles(changes))
    if bias is None or sd is None:
        return None, None
    return bias - Z_95 * sd, bias + Z_95 * sd


_SUCCESSIVE: Statistics[RelativeChanges] = [
    Statistic(heading="Concordance (%)", format=".1f", value=lambda c: _share(_agreeing(c), 100)),
    Statistic(heading="n outside the square", format=",d", value=lambda c: len(_agreeing(c))),
    Statistic(heading="Angular bias (°)", format="+.1f", value=_angular_bias),
    IntervalStatistic(heading="Radial limits (°)", format="+.0f", value=_radial_limits),
    Statistic(
        heading=f"Within ±{POLAR_LIMIT_DEGREES:g}° (%)",
        format=".1f",
        value=lambda c: _share(np.abs(_angles(c)) <= POLAR_LIMIT_DEGREES, 100),
    ),
    Statistic(heading="n in the polar plot", format=",d", value=lambda c: len(_angles(c))),
]


def _largest_changes_table(largest: dict[str, RelativeChanges]) -> Table:
    errors = {m: c.estimate - c.reference for m, c in largest.items()}
    rises = {m: c.same_direction[c.reference > 0] for m, c in largest.items()}
    falls = {m: c.same_direction[c.reference < 0] for m, c in largest.items()}
    statistics: Statistics[str] = [
        Statistic(
            heading="SD of the error (points)", format=".0f", value=lambda m: sd_of(errors[m])
        ),
        Statistic(heading="n", format=",d", value=lambda m: len(errors[m])),
        Statistic(heading="P(+|+)", format=".2f", value=lambda m: _share(rises[m])),
        Statistic(heading="Rises", format=",d", value=lambda m: len(rises[m])),
        Statistic(heading="P(−|−)", format=".2f", value=lambda m: _share(falls[m])),
        Statistic(heading="Falls", format=",d", value=lambda m: len(falls[m])),
    ]
    note = (
        "P(+|+) is the share of rises in the reference that the method also saw as rises, "
        "and P(−|−) the same for falls."
    )
    if "map" in largest:
        control = largest["map"].same_direction
        p = holm({m: mcnemar(c.same_direction, control) for m, c in largest.items() if m != "map"})
        heading = "McNemar p against mean pressure"
        statistics.append(Statistic(heading=heading, format="p", value=lambda m: p.get(m, "")))
        note += " McNemar's exact test is on direction, with Holm's correction."
    return method_table(
        "largest-change", "Largest changes", {m: m for m in largest}, statistics, note
    )
