"""The section that splits a method's error by haemodynamic state and by patient attribute."""

from collections.abc import Iterator
from typing import NamedTuple

from analysis.charts.cohort import group_chart
from analysis.core.arrays import BoolArray
from analysis.core.errors import InputError
from analysis.core.wording import listed
from analysis.estimators.registry import CONTROL, name_of
from analysis.evaluation.agreement import Agreement, agreement, sd_interval, sd_of
from analysis.evaluation.conditions import QUANTITIES, attribute, attribute_names, quantity
from analysis.evaluation.resampling import DEPENDABLE_PATIENTS, FEWEST_PATIENTS
from analysis.evaluation.subsets import Groups, by_attribute, tertiles
from analysis.report.blocks import Block, Cell, Chart, Column, Text
from analysis.report.context import ReportContext
from analysis.report.statistics import (
    Ends,
    IntervalStatistic,
    Statistic,
    Statistics,
    ends,
    method_grid,
    statistics_table,
)

_MOST_ATTRIBUTES = 20


class _Group(NamedTuple):
    variable: str
    label: str
    rows: BoolArray
    agreement: Agreement


def subset_blocks(context: ReportContext) -> Iterator[Block]:
    """Yield the section "Subsets": the error by saved filter, by tertile and by attribute."""
    yield from _saved_filter_blocks(context)
    if context.shortage:
        yield context.shortage
        return
    scored = context.cohort.scored
    pairs = scored.pairs
    states = {title: tertiles(quantity(pairs, name)) for name, title in QUANTITIES.items()}
    states["Estimated output (L/min)"] = tertiles(scored.estimates[context.method])
    coupled = (
        "Groups by resistance, reference or estimated output show a trend in bias even for a "
        "sound method, because each is computed from a part of the error."
    )
    yield from _group_blocks(context, "tertiles", "by tertile", states, coupled)
    if absent := [title.split(" (")[0].lower() for title, groups in states.items() if not groups]:
        yield Text(f"The pairs have no {listed(absent)}, so those tertiles are not shown.")

    names = attribute_names(pairs)
    if not names:
        yield Text("Add a table of patient attributes to see the error by age, sex or diagnosis.")
        return
    traits = {name: by_attribute(attribute(pairs, name)) for name in names[:_MOST_ATTRIBUTES]}
    yield from _group_blocks(context, "attributes", "by patient attribute", traits)
    if rest := names[_MOST_ATTRIBUTES:]:
        yield Text(f"Not shown here, but open to filters: {listed(rest)}.")


def _group_blocks(
    context: ReportContext, id: str, title: str, splits: dict[str, Groups], note: str = ""
) -> Iterator[Block]:
    scored, method, seed = context.cohort.scored, context.method, context.cohort.comparison.seed
    pairs, error = scored.pairs, scored.error(method)

    def agreement_in(rows: BoolArray) -> Agreement:
        return agreement(scored.estimates[method][rows], pairs.reference[rows], pairs.group[rows])

    def sd_ends(group: _Group) -> Ends:
        return ends(sd_interval(error[group.rows], pairs.group[group.rows], seed))

    def control_sd(group: _Group) -> Cell:
        return "" if context.calibration == "none" else sd_of(scored.error(CONTROL)[group.rows])

    groups: list[_Group] = []
    for number, (variable, split) in enumerate(splits.items(), 1):
        found = [(label, agreement_in(rows)) for label, rows in split.items()]
        groups += [_Group(variable, label, split[label], own) for label, own in found]
        if any(own.sd is not None for _, own in found):
            yield Chart(f"{id}-{number}", variable, group_chart(found, method), width="half")
    statistics: Statistics[_Group] = [
        Statistic(heading="Variable", value=lambda g: g.variable),
        Statistic(heading="Group", value=lambda g: g.label),
        Statistic(heading="Bias (L/min)", format="+.2f", value=lambda g: g.agreement.bias),
        Statistic(heading="SD (L/min)", format=".3f", value=lambda g: g.agreement.sd),
        IntervalStatistic(heading="SD, 95% CI", format=".2f", value=sd_ends),
        Statistic(heading="SD of no change", format=".3f", value=control_sd),
        Statistic(heading="n", format=",d", value=lambda g: g.agreement.n),
        Statistic(heading="Patients", format=",d", value=lambda g: g.agreement.patients),
    ]
    yield statistics_table(
        id,
        f"Error of {name_of(method)} {title}",
        groups,
        statistics,
        f"A confidence interval (CI) needs {FEWEST_PATIENTS} patients, and is rough with under "
        f"{DEPENDABLE_PATIENTS}. {note}",
    )


def _saved_filter_blocks(context: ReportContext) -> Iterator[Block]:
    if not context.filters or not context.methods:
        return
    whole = context.cohort.with_comparison(where=())
    subsets = {"All pairs": whole.scored}
    for name, conditions in context.filters.items():
        label = f"{name} ({', '.join(map(str, conditions))})"
        try:
            subsets[label] = whole.with_comparison(where=tuple(conditions)).scored
        except InputError as error:
            yield Text(f"{name}: {error}", "warning")
    yield method_grid(
        "saved-filters",
        "Saved filters side by side: SD of the error (L/min)",
        [
            Column(f"{name}, n = {len(s.pairs):,}, patients = {s.pairs.patients:,}", ".3f")
            for name, s in subsets.items()
        ],
        {m: [sd_of(s.error(m)) for s in subsets.values()] for m in context.methods},
    )
