"""Small figures that let a user check what was read from their files."""

from collections.abc import Sequence

import numpy as np

from analysis.charts.style import FAINT, INK, SIGNAL, Figure, axis, figure, literal, numbers
from analysis.core.clock import elapsed
from analysis.core.recording import Reference


def glimpse_chart(time_s: Sequence[float], values: Sequence[float], *, calibrated: bool) -> Figure:
    """Return a small plot of a few seconds of the arterial pressure."""
    trace = {
        "type": "scatter",
        "mode": "lines",
        "x": list(time_s),
        "y": list(values),
        "line": {"color": SIGNAL},
    }
    return figure(
        [trace],
        height=180,
        xaxis=axis("Time from the record's start (s)", exponentformat="none"),
        yaxis=axis("mmHg" if calibrated else "No unit", showticklabels=calibrated),
    )


def timeline_chart(
    spans_s: Sequence[Sequence[float]],
    gaps_s: Sequence[Sequence[float]],
    references: Sequence[Reference],
) -> Figure:
    """Return a plot of the reference points, shaded over the times that have a waveform."""
    bands = [
        {"type": "rect", "x0": start / 60, "x1": end / 60, "yref": "paper", "y0": 0, "y1": 1}
        | {"fillcolor": colour, "line": {"width": 0}, "layer": "below"}
        for spans, colour in ((spans_s, "#dcebf5"), (gaps_s, "#fff"))
        for start, end in spans
    ]
    times_s = [
        *(reference.time_s for reference in references),
        *(t for span in spans_s for t in span),
    ]
    margin_s = 0.02 * np.ptp(times_s) + 1
    points = {
        "type": "scatter",
        "mode": "markers",
        "x": numbers(np.array([reference.time_s / 60 for reference in references]), 4),
        "y": [reference.co for reference in references],
        "text": [f"{elapsed(r.time_s)} {literal(r.excluded)}" for r in references],
        "marker": {
            "size": 9,
            "symbol": "diamond",
            "color": [FAINT if r.excluded else INK for r in references],
        },
        "hovertemplate": "%{y:.2f} L/min at %{text}<extra></extra>",
    }
    return figure(
        [points],
        height=180,
        shapes=bands,
        xaxis=axis(
            "Time from the start (min)",
            range=[(min(times_s) - margin_s) / 60, (max(times_s) + margin_s) / 60],
        ),
        yaxis=axis("L/min", rangemode="tozero", showticklabels=bool(references)),
    )
