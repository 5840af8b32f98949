"""What was left out and why, and what a stricter or looser quality limit would change."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from analysis.charts.cohort import quality_chart
from analysis.estimators.registry import CONTROL, name_of
from analysis.evaluation.agreement import sd_of
from analysis.evaluation.calibration import calibration_phrase
from analysis.evaluation.pairs import EXCLUDED, Pairs, has_values
from analysis.report.blocks import Block, Chart, Column, Flow, Table, Text
from analysis.report.context import NOT_ENOUGH, ReportContext
from analysis.report.statistics import Statistic, Statistics, statistics_table

_LIMITS = (0.01, 0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1.0)
_MOST_REASONS = 20


class FlowStep(NamedTuple):
    """One step from all the reference values to the scored pairs."""

    reason: str
    points_out: int
    patients_out: int
    points: int
    patients: int


def quality_blocks(context: ReportContext) -> Iterator[Block]:
    """Yield the section "Quality": what was left out, and the error at each cSAI limit."""
    cohort = context.cohort
    yield from map(Text, context.reading_notes)
    yield Flow(_flow_table(context))
    if context.as_measured and cohort.calibration != "none":
        yield Text(
            "A device needs no calibration, so it is also scored on the pairs that other methods "
            "use only to calibrate."
        )
    yield from _exclusion_tables(cohort.all_pairs)
    if not has_values(cohort.all_pairs.csai):
        yield Text(
            f"{NOT_ENOUGH} to show the error against signal quality: these pairs do not say what "
            "share of their beats was flagged (cSAI)."
        )
        return
    methods = [m for m in dict.fromkeys((context.method, CONTROL)) if m in context.methods]
    varied = [cohort.with_comparison(max_csai=limit) for limit in _LIMITS]
    csai = cohort.all_pairs.csai[cohort.all_pairs.unused == ""]
    kept = [100 * float(np.sum(~(csai >= limit))) / max(len(csai), 1) for limit in _LIMITS]
    calibration = cohort.calibration_of(context.method)
    if calibration == "none":  # the control is then scored on other pairs
        methods = [method for method in methods if method != CONTROL]
    scored = [other.under(calibration, methods) for other in varied]
    sd = {m: [sd_of(s.error(m)) if m in s.estimates else None for s in scored] for m in methods}
    yield Chart(
        "quality",
        f"Error and pairs kept, by the limit on flagged beats, {calibration_phrase(calibration)}",
        quality_chart(_LIMITS, sd, kept, cohort.comparison.max_csai, context.unit),
        "A beat is flagged when its signal looks unreliable. A pair is kept when the share of "
        "flagged beats in the minute before its measurement (cSAI) is under the limit. The dashed "
        "line is the limit in use.",
    )
    statistics: Statistics[int] = [
        Statistic(
            heading="cSAI under",
            label="Share of flagged beats under",
            format=".2f",
            value=lambda i: _LIMITS[i],
        ),
        Statistic(heading="Pairs kept (%)", format=".1f", value=lambda i: kept[i]),
        Statistic(
            heading="n scored",
            label="Pairs scored",
            format=",d",
            value=lambda i: len(scored[i].pairs),
        ),
        Statistic(heading="Patients", format=",d", value=lambda i: scored[i].pairs.patients),
    ]
    for method in methods:
        heading = f"SD, {name_of(method)} ({context.unit})"
        statistics.append(Statistic(heading=heading, format=".3f", value=sd[method].__getitem__))
    title = f"Error at each limit, {calibration_phrase(calibration)}"
    yield statistics_table("quality", title, range(len(_LIMITS)), statistics)


def _exclusion_tables(pairs: Pairs) -> Iterator[Table]:
    patients = defaultdict(list)
    for patient, why in zip(pairs.patient, pairs.unused, strict=True):
        if why.startswith(f"{EXCLUDED}: "):
            patients[why.removeprefix(f"{EXCLUDED}: ")].append(patient)
    ranked = sorted(patients.items(), key=lambda item: (-len(item[1]), item[0]))
    if rest := [patient for _, own in ranked[_MOST_REASONS:] for patient in own]:
        ranked[_MOST_REASONS:] = [("(other reasons)", rest)]
    if ranked:
        yield Table(
            "exclusions",
            "Why points were excluded",
            [Column("Reason"), Column("Points", ",d"), Column("Patients", ",d")],
            [[why, len(own), len(set(own))] for why, own in ranked],
            "A person excluded these in a review or on the patient's page, or the import did "
            "because a value could not be used.",
        )


def flow_steps(context: ReportContext) -> list[FlowStep]:
    """Return what there is at first, and then each step that leaves something out."""
    cohort = context.cohort
    pairs, reasons = cohort.all_pairs, cohort.reasons()
    remaining = np.ones(len(pairs), dtype=bool)
    patients = pairs.patients
    rows = [
        FlowStep("Reference measurements", 0, 0, len(pairs), max(context.all_patients, patients))
    ]
    if context.all_patients > patients:
        without = context.all_patients - patients
        rows.append(FlowStep("no reference measurement", 0, without, len(pairs), patients))
    later = list(cohort.steps())
    # "excluded: row 7 is ..." and "excluded: shivering" are one step.
    steps = np.array([r if r in later else r.partition(":")[0] for r in reasons], dtype=object)
    for step in [*sorted(set(steps) - {"", *later}), *later]:
        if (leaving := steps == step).any():
            remaining &= ~leaving
            before = patients
            patients = len(np.unique(pairs.group[remaining]))
            rows.append(
                FlowStep(
                    step, int(leaving.sum()), before - patients, int(remaining.sum()), patients
                )
            )
    return rows


def _flow_table(context: ReportContext) -> Table:
    counts = ("Points left out", "Patients left out", "Points remaining", "Patients remaining")
    calibration = calibration_phrase(context.cohort.calibration)
    return Table(
        "flow",
        f"From measurements to scored pairs, {calibration}",
        [Column("Step"), *(Column(c, ",d") for c in counts)],
        flow_steps(context),
    )
