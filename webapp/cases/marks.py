"""Spans of time and their labels, drawn over a case's figure."""

from collections.abc import Iterable
from typing import Any

from analysis.charts.style import MUTED, Figure, rule
from webapp.stays.stay import ExcludedSpan

EXCLUDED_COLOUR = "#a32b1f"
_FULL_HEIGHT = {"yref": "paper", "y0": 0, "y1": 1}


def mark_excluded_spans(figure: Figure, spans: Iterable[ExcludedSpan]) -> None:
    """Shade and label each excluded span that is in the figure's time range."""
    for span in spans:
        x = draw_span(figure, span.start_s, span.end_s, MUTED)
        if x is not None:
            draw_label(figure, "Excluded", EXCLUDED_COLOUR, x=x, y=0, yanchor="bottom")


def draw_span(figure: Figure, start_s: float, end_s: float, colour: str) -> float | None:
    """Draw the part of a span that is in the time range, and return its middle on the x axis.

    A span of no length is drawn as a dotted line. Return None if the span is out of range.
    """
    layout = figure["layout"]
    (first, last) = layout["xaxis"]["range"]
    unit_s = layout["meta"]["unit_s"]
    x0, x1 = max(start_s / unit_s, first), min(end_s / unit_s, last)
    if x0 > x1:
        return None
    if start_s == end_s:
        shape = rule(dash="dot", colour=colour)
    else:
        line = {"color": colour, "width": 1}  # or a short span would vanish in a long view
        shape = {"type": "rect", "fillcolor": colour, "opacity": 0.14, "line": line}
        shape["layer"] = "below"
    layout.setdefault("shapes", []).append(shape | _FULL_HEIGHT | {"x0": x0, "x1": x1})
    return (x0 + x1) / 2


def draw_label(figure: Figure, text: str, colour: str, **position: Any) -> None:
    """Add a label in white on `colour`. `position` holds further keys of the Plotly annotation."""
    style = {"bgcolor": colour, "borderpad": 3, "font": {"color": "#fff", "size": 11}}
    label = {"text": text, "showarrow": False, "yref": "paper"} | style | position
    figure["layout"].setdefault("annotations", []).append(label)
