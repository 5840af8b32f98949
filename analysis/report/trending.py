"""Does the estimate move when the reference does?"""

from collections.abc import Iterator

import numpy as np

from analysis.charts.cohort import change_chart, polar_chart
from analysis.core.arrays import BoolArray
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
from analysis.report.blocks import Block, Cell, Chart, Column, Table, Text
from analysis.report.context import (
    NOT_ENOUGH,
    N,
    ReportContext,
    interval_columns,
    method_table,
    sampled,
)


def trending_blocks(context: ReportContext) -> Iterator[Block]:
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
        f"counted.{sampled(steps)}",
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
        [
            Column("Concordance (%)", ".1f"),
            Column("n outside the square", ",d"),
            Column("Angular bias (°)", "+.1f"),
            *interval_columns("Radial limits (°)", "+.0f"),
            Column(f"Within ±{POLAR_LIMIT_DEGREES:g}° (%)", ".1f"),
            Column("n in the polar plot", ",d"),
        ],
        {method: _successive_row(changes) for method, changes in successive.items()},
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
    yield _largest(largest)


def _share(hits: BoolArray, whole: float = 1) -> Cell:
    return whole * float(hits.mean()) if len(hits) else None


def _successive_row(changes: RelativeChanges) -> list[Cell]:
    agreeing = changes.same_direction[changes.outside_zone]
    angle = changes.angle[changes.radius >= POLAR_ZONE]
    bias, sd = float(angle.mean()) if len(angle) else None, sd_of(angle)
    limits = [None, None] if bias is None or sd is None else [bias - Z_95 * sd, bias + Z_95 * sd]
    within = _share(np.abs(angle) <= POLAR_LIMIT_DEGREES, 100)
    return [_share(agreeing, 100), len(agreeing), bias, *limits, within, len(angle)]


def _largest(largest: dict[str, RelativeChanges]) -> Table:
    rows: dict[str, list[Cell]] = {}
    for method, changes in largest.items():
        rises, falls = (changes.same_direction[side * changes.reference > 0] for side in (1, -1))
        error = changes.estimate - changes.reference
        rows[method] = [
            sd_of(error),
            len(error),
            _share(rises),
            len(rises),
            _share(falls),
            len(falls),
        ]
    columns = [
        Column("SD of the error (points)", ".0f"),
        N,
        Column("P(+|+)", ".2f"),
        Column("Rises", ",d"),
        Column("P(−|−)", ".2f"),
        Column("Falls", ",d"),
    ]
    note = (
        "P(+|+) is the share of rises in the reference that the method also saw as rises, "
        "and P(−|−) the same for falls."
    )
    if "map" in largest:
        control = largest["map"].same_direction
        p = holm({m: mcnemar(c.same_direction, control) for m, c in largest.items() if m != "map"})
        columns.append(Column("McNemar p against mean pressure", "p"))
        rows = {method: [*cells, p.get(method, "")] for method, cells in rows.items()}
        note += " McNemar's exact test is on direction, with Holm's correction."
    return method_table("largest-change", "Largest changes", columns, rows, note)
