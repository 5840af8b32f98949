"""In whom, and in what state, does a method err?"""

from collections.abc import Iterator

from analysis.charts.cohort import group_chart
from analysis.core.errors import InputError
from analysis.core.wording import listed
from analysis.estimators.registry import CONTROL, name_of
from analysis.evaluation.agreement import agreement, sd_interval, sd_of
from analysis.evaluation.conditions import QUANTITIES, attribute, attribute_names, quantity
from analysis.evaluation.resampling import DEPENDABLE_PATIENTS, FEWEST_PATIENTS
from analysis.evaluation.subsets import Groups, by_attribute, tertiles
from analysis.report.blocks import Block, Cell, Chart, Column, Table, Text
from analysis.report.context import PATIENTS, N, ReportContext, ends, interval_columns, method_table

_MOST_ATTRIBUTES = 20


def subset_blocks(context: ReportContext) -> Iterator[Block]:
    yield from _saved_filters(context)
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
    yield from _groups(context, "tertiles", "by tertile", states, coupled)
    if absent := [title.split(" (")[0].lower() for title, groups in states.items() if not groups]:
        yield Text(f"The pairs have no {listed(absent)}, so those tertiles are not shown.")

    names = attribute_names(pairs)
    if not names:
        yield Text("Add a table of patient attributes to see the error by age, sex or diagnosis.")
        return
    traits = {name: by_attribute(attribute(pairs, name)) for name in names[:_MOST_ATTRIBUTES]}
    yield from _groups(context, "attributes", "by patient attribute", traits)
    if rest := names[_MOST_ATTRIBUTES:]:
        yield Text(f"Not shown here, but open to filters: {listed(rest)}.")


def _groups(
    context: ReportContext, id: str, title: str, splits: dict[str, Groups], note: str = ""
) -> Iterator[Block]:
    scored, method, seed = context.cohort.scored, context.method, context.cohort.comparison.seed
    pairs, error = scored.pairs, scored.error(method)
    rows: list[list[Cell]] = []
    for number, (variable, groups) in enumerate(splits.items(), 1):
        found = [
            (
                label,
                agreement(scored.estimates[method][own], pairs.reference[own], pairs.group[own]),
            )
            for label, own in groups.items()
        ]
        for (label, a), own in zip(found, groups.values(), strict=True):
            control = "" if context.calibration == "none" else sd_of(scored.error(CONTROL)[own])
            bounds = ends(sd_interval(error[own], pairs.group[own], seed))
            rows.append([variable, label, a.bias, a.sd, *bounds, control, a.n, a.patients])
        if any(a.sd is not None for _, a in found):
            yield Chart(f"{id}-{number}", variable, group_chart(found, method), width="half")
    yield Table(
        id,
        f"Error of {name_of(method)} {title}",
        [
            Column("Variable"),
            Column("Group"),
            Column("Bias (L/min)", "+.2f"),
            Column("SD (L/min)", ".3f"),
            *interval_columns("SD, 95% CI", ".2f"),
            Column("SD of no change", ".3f"),
            N,
            PATIENTS,
        ],
        rows,
        f"A confidence interval (CI) needs {FEWEST_PATIENTS} patients, and is rough with under "
        f"{DEPENDABLE_PATIENTS}. {note}",
    )


def _saved_filters(context: ReportContext) -> Iterator[Block]:
    if not context.filters or not context.methods:
        return
    whole = context.cohort.varied(where=())
    subsets = {"All pairs": whole.scored}
    for name, conditions in context.filters.items():
        try:
            subsets[f"{name} ({', '.join(map(str, conditions))})"] = whole.varied(
                where=tuple(conditions)
            ).scored
        except InputError as error:
            yield Text(f"{name}: {error}", "warning")
    yield method_table(
        "saved-filters",
        "Saved filters side by side: SD of the error (L/min)",
        [
            Column(f"{name}, n = {len(s.pairs):,}, patients = {s.pairs.patients:,}", ".3f")
            for name, s in subsets.items()
        ],
        {m: [sd_of(s.error(m)) for s in subsets.values()] for m in context.methods},
    )
