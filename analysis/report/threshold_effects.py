"""The effect of each threshold, as a table and charts."""

from collections.abc import Iterator

import numpy as np

from analysis.charts.style import FAINT, FLAGGED, SIGNAL, axis, figure, numbers, rule
from analysis.core.arrays import IntArray
from analysis.grading.grades import accuracy
from analysis.grading.thresholds import CRITERIA, Sweep
from analysis.report.blocks import Block, Cell, Chart, Column, Table

_TABULATED = {"at 0.75×": 0.75, "as set": 1, "at 1.25×": 1.25, "when off": None}
_CHARTED = np.linspace(0.5, 1.5, 21)
_LINES = {
    "Sensitivity": {"color": FLAGGED},
    "Specificity": {"color": SIGNAL},
    "Beats flagged": {"color": FAINT, "dash": "dot"},
}


def threshold_blocks(sweep: Sweep, grades: IntArray) -> Iterator[Block]:
    """Yield a table and charts of sensitivity and specificity as each threshold is moved."""

    def scores(name: str, factor: float | None) -> tuple[float | None, float | None]:
        found = accuracy(sweep.segments_flagged(name, factor), grades, strict=False)
        return found.sensitivity.value, found.specificity.value

    rows: list[list[Cell]] = [
        [
            f"{title} ({unit})",
            getattr(sweep.limits, name),
            sweep.beats_flagged(name),
            sweep.slope(name),
            *(score for factor in _TABULATED.values() for score in scores(name, factor)),
        ]
        for name, (_, title, unit) in CRITERIA.items()
    ]
    yield Table(
        "thresholds",
        "The effect of each threshold of the published index",
        [
            Column("Threshold"),
            Column("Value", ".4g"),
            Column("Share of beats it flags", ".3f"),
            Column("Slope", ".3f"),
            *(
                Column(f"{what} {when}", ".2f")
                for when in _TABULATED
                for what in ("Sensitivity", "Specificity")
            ),
        ],
        rows,
        f"The share is of the segments' {sweep.beat_count:,} beats, with the other criteria off. "
        "The slope is the change in that share as the threshold moves from 0.9 to 1.1 times its "
        "set value, divided by 0.2. Sensitivity and specificity are those of the whole index "
        "against the graders' consensus, with the two middle grades counted and only this "
        "threshold moved. A threshold that is chosen here needs a new round to test it.",
    )
    for name, (_, title, unit) in CRITERIA.items():
        limit = getattr(sweep.limits, name)
        values = np.array(
            [(*scores(name, f), sweep.beats_flagged(name, f)) for f in _CHARTED], dtype=np.float64
        )
        traces = (
            {"x": numbers(limit * _CHARTED), "y": numbers(y), "mode": "lines", "name": n, "line": s}
            for (n, s), y in zip(_LINES.items(), values.T, strict=True)
        )
        chart = figure(
            traces,
            height=260,
            showlegend=True,
            xaxis=axis(f"Threshold ({unit})"),
            yaxis=axis("Share", range=[-0.03, 1.03]),
            shapes=[rule(dash="dash", x0=limit, x1=limit, y0=0, y1=1, yref="paper")],
        )
        yield Chart(name, title, chart, width="third")
