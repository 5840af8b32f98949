"""What was left out and why, and what a stricter or looser quality limit would change."""

from collections.abc import Iterator

import numpy as np

from analysis.charts.cohort import quality_chart
from analysis.estimators.registry import CONTROL, name_of
from analysis.evaluation.agreement import sd_of
from analysis.evaluation.pairs import has_values
from analysis.report.blocks import Block, Cell, Chart, Column, Flow, Table, Text
from analysis.report.findings import NOT_ENOUGH, PATIENTS, Findings

_LIMITS = (0.01, 0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1.0)


def quality_blocks(findings: Findings) -> Iterator[Block]:
    cohort = findings.cohort
    yield Flow(_flow(findings))
    if not has_values(cohort.everything.csai):
        yield Text(
            f"{NOT_ENOUGH} for the error against quality: the pairs have no cSAI.", "warning"
        )
        return
    methods = [m for m in dict.fromkeys((findings.method, CONTROL)) if m in findings.methods]
    varied = [cohort.varied(max_csai=limit) for limit in _LIMITS]
    csai = cohort.everything.csai[cohort.everything.unused == ""]
    kept = [100 * float(np.sum(~(csai >= limit))) / max(len(csai), 1) for limit in _LIMITS]
    sd = {
        method: [
            sd_of(other.scored.error(method)) if method in other.methods else None
            for other in varied
        ]
        for method in methods
    }
    yield Chart(
        "quality",
        "Error and data kept, against the quality limit",
        quality_chart(_LIMITS, sd, kept, cohort.comparison.max_csai),
        "cSAI is the share of flagged beats in the minute before a measurement. A pair counts "
        "when its cSAI is under the limit. The dashed line is the limit in use.",
    )
    yield Table(
        "quality",
        "Error at each limit",
        [
            Column("cSAI under", ".2f"),
            Column("Pairs kept (%)", ".1f"),
            Column("n scored", ",d"),
            PATIENTS,
            *(Column(f"SD, {name_of(method)} (L/min)", ".3f") for method in methods),
        ],
        [
            [
                limit,
                kept[i],
                len(other.scored.pairs),
                other.scored.pairs.patients,
                *(sd[m][i] for m in methods),
            ]
            for i, (limit, other) in enumerate(zip(_LIMITS, varied, strict=True))
        ],
    )


def _flow(findings: Findings) -> Table:
    cohort = findings.cohort
    pairs, reasons = cohort.everything, cohort.reasons()
    remaining, patients = np.ones(len(pairs), dtype=bool), pairs.patients
    rows: list[list[Cell]] = [
        ["Reference measurements", 0, 0, len(pairs), max(findings.all_patients, patients)]
    ]
    if findings.all_patients > patients:
        rows.append(
            ["no reference measurement", 0, findings.all_patients - patients, len(pairs), patients]
        )
    later = list(cohort.steps())
    # "excluded: row 7 is ..." and "excluded: shivering" are one step.
    steps = np.array([r if r in later else r.partition(":")[0] for r in reasons], dtype=object)
    for step in [*sorted(set(steps) - {"", *later}), *later]:
        if (leaving := steps == step).any():
            remaining &= ~leaving
            before, patients = patients, len(np.unique(pairs.group[remaining]))
            rows.append(
                [step, int(leaving.sum()), before - patients, int(remaining.sum()), patients]
            )
    counts = ("Points left out", "Patients left out", "Points remaining", "Patients remaining")
    return Table(
        "flow",
        "From measurements to scored pairs",
        [Column("Step"), *(Column(c, ",d") for c in counts)],
        rows,
    )
