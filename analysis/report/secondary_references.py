"""Agreement with wedge pressure and with stroke volume, each beside its control."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from analysis.charts.cohort import Link, bland_altman
from analysis.core.clock import elapsed
from analysis.core.reference_kinds import STROKE_VOLUME, WEDGE, ReferenceKind
from analysis.core.wording import counted
from analysis.estimators.registry import CONTROL, DEFAULT_METHOD, may_be_absolute, registry
from analysis.evaluation.agreement import agreement
from analysis.evaluation.calibration import CALIBRATIONS, DEFAULT_CALIBRATION
from analysis.evaluation.cohort import Comparison
from analysis.evaluation.secondary_references import (
    MethodComparison,
    SecondaryPair,
    stroke_volume_contest,
    wedge_contests,
)
from analysis.report.blocks import Block, Cell, Chart, Column, Section, Table, Text

_FOR_CO_ONLY = "tracking"  # its noise and its population level are those of thermodilution


def secondary_section(
    kind: ReferenceKind,
    pairs: Sequence[SecondaryPair],
    comparison: Comparison,
    method: str = "",
    link: Link | None = None,
) -> Section:
    """`method` is the one whose stroke volume is plotted."""
    own = [pair for pair in pairs if pair.point.kind == kind.id]
    blocks: list[Block]
    if not own:
        how = f'Add a table with the columns "time_s" and "{kind.id}" ({kind.unit})'
        blocks = [Text(f"There is no {kind.name.lower()} yet. {how}, or add points to a case.")]
    elif kind is WEDGE:
        blocks = list(_wedge_blocks(own, link))
    else:
        blocks = list(_stroke_volume_blocks(own, comparison, method, link))
    return Section(kind.id, kind.name, blocks)


def _wedge_blocks(pairs: Sequence[SecondaryPair], link: Link | None) -> Iterator[Block]:
    contests = list(wedge_contests(pairs))
    if not contests:
        yield Text(
            "No method of left atrial pressure has run where a wedge pressure was measured. Run "
            "ltia_pap or ltia_rvp, on records with a right-heart pressure.",
            "warning",
        )
    for contest in contests:
        method = next(iter(contest.names))
        title = f"Left atrial pressure: {contest.names[method]}"
        known = registry()[method]
        yield Text(f"{known.name}. Checked on: {known.checked_on}", "warning")
        yield from _contest_blocks(WEDGE, contest, title, method, list(contest.names), link)


def _stroke_volume_blocks(
    pairs: Sequence[SecondaryPair], comparison: Comparison, method: str, link: Link | None
) -> Iterator[Block]:
    if comparison.calibration == _FOR_CO_ONLY:
        comparison = replace(comparison, calibration=DEFAULT_CALIBRATION)
        yield Text("Tracking is made for thermodilution, so it is not used here.", "warning")
    contest = stroke_volume_contest(pairs, comparison)
    if comparison.calibration == "none":
        absolute = {m: name for m, name in contest.names.items() if may_be_absolute(m)}
        contest = replace(contest, names=absolute)
    drawn = [m for m in (method, DEFAULT_METHOD, *contest.names) if m in contest.names][:1]
    title = f"Stroke volume. Calibration: {CALIBRATIONS[comparison.calibration].label}"
    yield from _contest_blocks(STROKE_VOLUME, contest, title, STROKE_VOLUME.id, drawn, link)


def _contest_blocks(
    kind: ReferenceKind,
    contest: MethodComparison,
    title: str,
    id: str,
    drawn: Sequence[str],
    link: Link | None,
) -> Iterator[Block]:
    cohort, unit = contest.cohort, kind.unit
    scored, pairs = cohort.scored, cohort.scored.pairs
    shown = [method for method in contest.names if method in scored.estimates]
    if not len(pairs) or not set(shown) - {CONTROL}:
        yield Text(f"{title}. No pair can be scored.", "warning")
    else:
        found = {m: agreement(scored.estimates[m], pairs.reference, pairs.group) for m in shown}
        rms = {method: math.sqrt(np.mean(scored.error(method) ** 2)) for method in shown}
        note = found[shown[0]].note
        yield Table(
            f"agreement-{id}",
            title,
            [
                Column("Method"),
                *(Column(f"{name} ({unit})", f) for name, f in _IN_UNITS),
                Column(f"95% limits, repeated measures ({unit})", "+.1f", interval=True),
                Column(f"Upper limit ({unit})", "+.1f"),
                *(Column(name, ".1f") for name in ("RMSNE (%)", "Precision (%)")),
                *(Column(name, ",d") for name in ("n", "Patients")),
            ],
            [
                [
                    *(contest.names[m], rms[m], a.bias, a.sd, a.loa_low, a.loa_high),
                    *(a.rmsne, a.precision, a.n, a.patients),
                ]
                for m, a in sorted(found.items(), key=lambda item: rms[item[0]])
            ],
            "Error is estimate minus reference, and the smallest root mean square (RMS) comes "
            "first. RMSNE is the RMS of each error over its reference. Precision is half the 95% "
            "range over the mean reference." + (f" Note: {note}." if note else ""),
        )
        for method in drawn:
            yield Chart(
                f"bland-altman-{id}-{method}",
                f"Bland-Altman plot: {contest.names[method]}",
                bland_altman(scored, method, found[method], link, unit=unit),
                width="half" if drawn[1:] else "full",
            )
        yield _pairs_table(kind, contest, id, drawn)
    if left_out := Counter(filter(None, cohort.reasons())):
        yield Table(
            f"unused-{id}",
            f"Not scored: {left_out.total():,} of {counted(len(cohort.everything), 'point')}",
            [Column("Reason"), Column("Points", ",d")],
            left_out.most_common(),
        )


_IN_UNITS = (("RMS error", ".2f"), ("Bias", "+.2f"), ("SD", ".2f"))


def _pairs_table(
    kind: ReferenceKind, contest: MethodComparison, id: str, methods: Sequence[str]
) -> Table:
    scored = contest.cohort.scored
    pairs = scored.pairs
    columns = [pairs.reference, *(scored.estimates[method] for method in methods)]
    rows: list[list[Cell]] = [
        [patient, elapsed(time_s), *values]
        for patient, time_s, *values in zip(
            pairs.patient, pairs.time_s, *(column.tolist() for column in columns), strict=True
        )
    ]
    names = ("Reference", *(contest.names[method] for method in methods))
    return Table(
        f"pairs-{id}",
        "The pairs",
        [
            Column("Patient"),
            Column("Time (h:mm:ss)"),
            *(Column(f"{name} ({kind.unit})", ".1f") for name in names),
        ],
        rows,
    )
