"""Who was measured (after Sun 2006, table 5.1 and figure 5-1)."""

from collections.abc import Iterator

import numpy as np

from analysis.charts.cohort import histogram
from analysis.evaluation.agreement import sd_of
from analysis.evaluation.pairs import EXCLUDED
from analysis.evaluation.population import Characteristic, characteristics
from analysis.report.blocks import Block, Chart, Text
from analysis.report.context import NOT_ENOUGH, ReportContext
from analysis.report.statistics import (
    Statistic,
    Statistics,
    statistics_table,
)

_LABELS = {
    "Measurements a patient": "Measurements for each patient",
    "Flagged beats (cSAI)": "Flagged beats",
}
_STATISTICS: Statistics[Characteristic] = [
    Statistic(heading="Characteristic", cell_labels=_LABELS, value=lambda c: c.name),
    Statistic(heading="Unit", value=lambda c: c.unit),
    Statistic(
        heading="Mean",
        format=".2f",
        value=lambda c: float(c.values.mean()) if len(c.values) else None,
    ),
    Statistic(
        heading="SD", label="Standard deviation", format=".2f", value=lambda c: sd_of(c.values)
    ),
    Statistic(heading="n", label="Count", format=",d", value=lambda c: len(c.values)),
    Statistic(heading="Of", label="What is counted", value=lambda c: c.of),
]


def population_blocks(context: ReportContext) -> Iterator[Block]:
    """Yield the section "Population": a table of characteristics, and a histogram of each."""
    all_pairs = context.cohort.all_pairs
    counted = np.array([not reason.startswith(EXCLUDED) for reason in all_pairs.unused], dtype=bool)
    for condition in context.cohort.comparison.where:
        counted &= condition.holds(all_pairs)
    if not counted.any():
        yield Text(f"{NOT_ENOUGH}: there are no reference measurements to describe.")
        return
    found = characteristics(all_pairs[counted])
    yield statistics_table(
        "population",
        "Population",
        found,
        _STATISTICS,
        "This describes every measurement that was not excluded, whatever its signal quality. A "
        "range is a patient's highest value minus their lowest. Resistance is mean pressure "
        "divided by reference output.",
    )
    for c in found:
        if len(c.values) > 1:
            chart = histogram(c.values, c.unit, c.of)
            title = _LABELS.get(c.name, c.name)
            yield Chart(
                f"population-{c.id}",
                title,
                chart,
                f"{c.of.capitalize()}: {len(c.values):,}",
                "third",
            )
