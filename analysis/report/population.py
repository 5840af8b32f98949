"""Who was measured (after Sun 2006, table 5.1 and figure 5-1)."""

from collections.abc import Iterator

import numpy as np

from analysis.charts.cohort import histogram
from analysis.evaluation.agreement import sd_of
from analysis.evaluation.pairs import EXCLUDED
from analysis.evaluation.population import characteristics
from analysis.report.blocks import Block, Chart, Column, Table, Text
from analysis.report.context import NOT_ENOUGH, N, ReportContext


def population_blocks(context: ReportContext) -> Iterator[Block]:
    everything = context.cohort.everything
    counted = np.array(
        [not reason.startswith(EXCLUDED) for reason in everything.unused], dtype=bool
    )
    for condition in context.cohort.comparison.where:
        counted &= condition.holds(everything)
    if not counted.any():
        yield Text(f"{NOT_ENOUGH}: there are no reference measurements to describe.", "warning")
        return
    found = characteristics(everything[counted])
    yield Table(
        "population",
        "Population",
        [
            Column("Characteristic"),
            Column("Unit"),
            Column("Mean", ".2f"),
            Column("SD", ".2f"),
            N,
            Column("Of"),
        ],
        [
            [
                c.name,
                c.unit,
                float(c.values.mean()) if len(c.values) else None,
                sd_of(c.values),
                len(c.values),
                c.of,
            ]
            for c in found
        ],
        "Every measurement that was not excluded, whatever its signal quality. A range is a "
        "patient's highest value minus their lowest. Resistance is mean pressure over "
        "reference output.",
    )
    for c in found:
        if len(c.values) > 1:
            chart = histogram(c.values, c.unit, c.of)
            yield Chart(f"population-{c.id}", c.name, chart, f"n = {len(c.values):,}", "third")
