"""The section that splits a method's error by haemodynamic state and by patient attribute."""

from collections.abc import Iterator
from typing import NamedTuple

from analysis.charts.cohort import group_chart
from analysis.core.arrays import BoolArray
from analysis.core.errors import InputError
from analysis.core.wording import listed
from analysis.estimators.registry import CONTROL
from analysis.evaluation.agreement import Agreement, agreement, sd_interval, sd_of, size_by
from analysis.evaluation.cohort import MEASURES
from analysis.evaluation.conditions import attribute, attribute_names, quantity, quantity_titles
from analysis.evaluation.resampling import DEPENDABLE_PATIENTS, FEWEST_PATIENTS
from analysis.evaluation.subsets import Groups, by_attribute, tertiles
from analysis.report.blocks import Block, Cell, Chart, Column, Text
from analysis.report.context import ReportContext
from analysis.report.phrases import named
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
    assessment = context.assessments[context.method]
    pairs = assessment.pairs
    titles = quantity_titles(pairs)
    states = {title: tertiles(quantity(pairs, name)) for name, title in titles.items()}
    states[titles["reference"].replace("Reference", "Estimated")] = tertiles(assessment.estimate)
    coupled = (
        "Groups by resistance, reference or estimated output show a trend in bias even for a "
        "sound method, because each is computed from a part of the error."
    )
    yield from _group_blocks(
        context, "tertiles", "in the low, middle and high third", states, coupled
    )
    if absent := [title.split(" (")[0].lower() for title, groups in states.items() if not groups]:
        yield Text(f"The pairs have no {listed(absent)}, so they are not grouped by that.")

    names = attribute_names(pairs)
    if not names:
        yield Text("Add a table of patient attributes to see the error by age, sex or diagnosis.")
        return
    traits = {name: by_attribute(attribute(pairs, name)) for name in names[:_MOST_ATTRIBUTES]}
    yield from _group_blocks(context, "attributes", "by patient attribute", traits)
    if rest := names[_MOST_ATTRIBUTES:]:
        yield Text(f"These are not shown here, but you can filter by them: {listed(rest)}.")


def _group_blocks(
    context: ReportContext, id: str, title: str, splits: dict[str, Groups], note: str = ""
) -> Iterator[Block]:
    assessment, unit = context.assessments[context.method], context.unit
    pairs, error, seed = assessment.pairs, assessment.error, context.cohort.comparison.seed

    def agreement_in(rows: BoolArray) -> Agreement:
        return agreement(assessment.estimate[rows], pairs.reference[rows], pairs.group[rows])

    def sd_ends(group: _Group) -> Ends:
        return ends(sd_interval(error[group.rows], pairs.group[group.rows], seed))

    def control_sd(group: _Group) -> Cell:
        if assessment.calibration == "none":
            return ""
        return sd_of(assessment.scored.error(CONTROL)[group.rows])

    groups: list[_Group] = []
    for number, (variable, split) in enumerate(splits.items(), 1):
        found = [(label, agreement_in(rows)) for label, rows in split.items()]
        groups += [_Group(variable, label, split[label], own) for label, own in found]
        if any(own.sd is not None for _, own in found):
            chart = group_chart(found, context.method, unit)
            yield Chart(f"{id}-{number}", f"{variable}: {named(assessment)}", chart, width="half")
    statistics: Statistics[_Group] = [
        Statistic(heading="Variable", label="Grouped by", value=lambda g: g.variable),
        Statistic(heading="Group", value=lambda g: g.label),
        Statistic(heading=f"Bias ({unit})", format="+.2f", value=lambda g: g.agreement.bias),
        Statistic(heading=f"RMSE ({unit})", format=".3f", value=lambda g: g.agreement.rmse),
        Statistic(heading=f"SD ({unit})", format=".3f", value=lambda g: g.agreement.sd),
        IntervalStatistic(heading="SD, 95% CI", format=".2f", value=sd_ends),
        Statistic(
            heading="SD of no change",
            label="SD if no change is assumed",
            format=".3f",
            value=control_sd,
        ),
        Statistic(heading="n", label="Pairs", format=",d", value=lambda g: g.agreement.n),
        Statistic(heading="Patients", format=",d", value=lambda g: g.agreement.patients),
    ]
    yield statistics_table(
        id,
        f"Error {title}: {named(assessment)}",
        groups,
        statistics,
        "Bias is the mean of the error, SD its standard deviation and RMSE its root mean square. "
        f"A confidence interval (CI) needs {FEWEST_PATIENTS} patients, and is rough with under "
        f"{DEPENDABLE_PATIENTS}. {note}",
    )


def _saved_filter_blocks(context: ReportContext) -> Iterator[Block]:
    if not context.filters or not context.methods:
        return
    whole = context.cohort.with_comparison(where=())
    subsets = {"All pairs": whole.ranked()}
    for name, conditions in context.filters.items():
        label = f"{name} ({', '.join(map(str, conditions))})"
        try:
            subsets[label] = whole.with_comparison(where=tuple(conditions)).ranked()
        except InputError as error:
            yield Text(f"{name}: {error}", "warning")
    columns = [
        Column(f"{name}, n = {len(s.pairs):,}, patients = {s.pairs.patients:,}", ".3f")
        for name, s in subsets.items()
    ]

    def sizes(method: str, measure: str) -> list[Cell]:
        return [
            size_by(measure, scored.error(method)) if method in scored.estimates else None
            for scored in subsets.values()
        ]

    for measure, label in MEASURES.items():
        yield method_grid(
            "saved-filters" if measure == "sd" else f"saved-filters-{measure}",
            f"Saved filters side by side: {label} ({context.unit})",
            columns,
            {method: sizes(method, measure) for method in context.methods},
            f"The methods are {context.calibrations}.",
        )
