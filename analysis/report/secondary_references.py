"""The methods' agreement with one kind of secondary reference, beside their control."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace

from analysis.charts.cohort import Link, bland_altman
from analysis.core.clock import elapsed
from analysis.core.reference_kinds import FromOutput, MethodQuantity, ReferenceKind
from analysis.core.wording import counted
from analysis.estimators.registry import CONTROL, DEFAULT_METHOD, may_be_absolute, registry
from analysis.evaluation.agreement import rms
from analysis.evaluation.assessment import Assessment
from analysis.evaluation.calibration import CALIBRATIONS, DEFAULT_CALIBRATION
from analysis.evaluation.cohort import Comparison
from analysis.evaluation.secondary_references import (
    MethodComparison,
    SecondaryPair,
    compare_from_output,
    compare_quantity,
    methods_giving,
)
from analysis.report.blocks import Block, Cell, Chart, Column, Section, Table, Text
from analysis.report.statistics import IntervalStatistic, Statistic, Statistics, statistics_table
from analysis.report.time_column import time_column

_FOR_CO_ONLY = "tracking"  # its noise and its population level are those of thermodilution


def secondary_section(
    kind: ReferenceKind,
    pairs: Sequence[SecondaryPair],
    comparison: Comparison,
    method: str = "",
    link: Link | None = None,
) -> Section:
    """Return the section for one kind. Where only one method is plotted, it is `method`."""
    own = [pair for pair in pairs if pair.point.kind == kind.id]
    blocks: list[Block]
    if not own:
        how = f'Add a table with the columns "time_s" and "{kind.id}" ({kind.unit})'
        blocks = [Text(f"There is no {kind.name.lower()} yet. {how}, or add points to a case.")]
    elif isinstance(kind.compared_with, MethodQuantity):
        blocks = list(_quantity_blocks(kind, kind.compared_with, own, link))
    else:
        blocks = list(_output_blocks(kind, kind.compared_with, own, comparison, method, link))
    return Section(kind.id, kind.name, blocks)


def _quantity_blocks(
    kind: ReferenceKind, quantity: MethodQuantity, pairs: Sequence[SecondaryPair], link: Link | None
) -> Iterator[Block]:
    comparisons = list(compare_quantity(quantity, pairs))
    if not comparisons:
        methods = " or ".join(method.id for method in methods_giving(quantity))
        yield Text(
            f"No method of {quantity.name.lower()} has run where a {kind.name.lower()} was "
            f"measured. Run {methods}, on records with {quantity.needs}."
        )
    for compared in comparisons:
        method_id, *_controls = compared.names
        method = registry()[method_id]
        title = f"{quantity.name}: {method.name}"
        yield Text(f"{method.name}. Checked on: {method.checked_on}", "warning")
        yield from _comparison_blocks(kind, compared, title, method.id, list(compared.names), link)


def _output_blocks(
    kind: ReferenceKind,
    derived: FromOutput,
    pairs: Sequence[SecondaryPair],
    comparison: Comparison,
    method: str,
    link: Link | None,
) -> Iterator[Block]:
    if comparison.calibration == _FOR_CO_ONLY:
        comparison = replace(comparison, calibration=DEFAULT_CALIBRATION)
        yield Text("Tracking is made for thermodilution, so it is not used here.")
    compared = compare_from_output(derived, kind.name, pairs, comparison)
    if comparison.calibration == "none":
        absolute = {m: name for m, name in compared.names.items() if may_be_absolute(m)}
        compared = replace(compared, names=absolute)
    by_preference = [m for m in (method, DEFAULT_METHOD, *compared.names) if m in compared.names]
    drawn = [by_preference[0]] if by_preference else []
    title = f"{kind.name}. Calibration: {CALIBRATIONS[comparison.calibration].label}"
    yield from _comparison_blocks(kind, compared, title, kind.id, drawn, link)


def _comparison_blocks(
    kind: ReferenceKind,
    compared: MethodComparison,
    title: str,
    id: str,
    drawn: Sequence[str],
    link: Link | None,
) -> Iterator[Block]:
    cohort, unit = compared.cohort, kind.unit
    scored, pairs = cohort.scored, cohort.scored.pairs
    shown = [method for method in compared.names if method in scored.estimates]
    if not len(pairs) or not set(shown) - {CONTROL}:
        yield Text(f"{title}. No pair can be scored.")
    else:
        assessed = {m: Assessment.of(cohort, m, cohort.calibration) for m in shown}
        found = {method: assessment.agreement for method, assessment in assessed.items()}
        rmse = {method: rms(assessment.error) for method, assessment in assessed.items()}
        note = found[shown[0]].note
        statistics: Statistics[str] = [
            Statistic(heading="Method", value=lambda m: compared.names[m]),
            Statistic(heading=f"RMS error ({unit})", format=".2f", value=lambda m: rmse[m]),
            Statistic(heading=f"Bias ({unit})", format="+.2f", value=lambda m: found[m].bias),
            Statistic(heading=f"SD ({unit})", format=".2f", value=lambda m: found[m].sd),
            IntervalStatistic(
                heading=f"95% limits, repeated measures ({unit})",
                format="+.1f",
                value=lambda m: (found[m].loa_low, found[m].loa_high),
            ),
            Statistic(
                heading="RMSNE (%)",
                label="Relative error (%)",
                format=".1f",
                value=lambda m: found[m].rmsne,
            ),
            Statistic(heading="Precision (%)", format=".1f", value=lambda m: found[m].precision),
            Statistic(heading="n", label="Pairs", format=",d", value=lambda m: found[m].n),
            Statistic(heading="Patients", format=",d", value=lambda m: found[m].patients),
        ]
        yield statistics_table(
            f"agreement-{id}",
            title,
            sorted(shown, key=lambda method: rmse[method]),
            statistics,
            "Error is estimate minus reference, and the smallest root mean square (RMS) comes "
            "first. SD is the error's standard deviation. The relative error (RMSNE) is the RMS of "
            "each error divided by its reference. Precision is half the 95% range, divided by the "
            "mean reference." + (f" Note: {note}." if note else ""),
        )
        for method in drawn:
            yield Chart(
                f"bland-altman-{id}-{method}",
                f"Bland-Altman plot: {compared.names[method]}, {assessed[method].rule.stated}",
                bland_altman(assessed[method], link, unit=unit),
                width="half" if len(drawn) > 1 else "full",
            )
        yield _pairs_table(kind, compared, id, drawn)
    if left_out := Counter(reason for reason in cohort.reasons() if reason):
        yield Table(
            f"unused-{id}",
            f"Not scored: {left_out.total():,} of {counted(len(cohort.all_pairs), 'point')}",
            [Column("Reason"), Column("Points", ",d")],
            left_out.most_common(),
        )


def _pairs_table(
    kind: ReferenceKind, compared: MethodComparison, id: str, methods: Sequence[str]
) -> Table:
    scored = compared.cohort.scored
    pairs = scored.pairs
    columns = [pairs.reference, *(scored.estimates[method] for method in methods)]
    rows: list[list[Cell]] = [
        [patient, elapsed(time_s), *values]
        for patient, time_s, *values in zip(
            pairs.patient, pairs.time_s, *(column.tolist() for column in columns), strict=True
        )
    ]
    names = ("Reference", *(compared.names[method] for method in methods))
    return Table(
        f"pairs-{id}",
        "The pairs",
        [
            Column("Patient"),
            time_column(pairs, {}),
            *(Column(f"{name} ({kind.unit})", ".1f") for name in names),
        ],
        rows,
    )
