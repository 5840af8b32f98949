"""Spans of time and their labels, drawn over a case's figure."""

import textwrap
from collections.abc import Iterable
from typing import Any, NamedTuple

from analysis.charts.style import MUTED, Figure, literal, rule
from analysis.core.clock import Span
from webapp.stays.stay import ExcludedSpan

EXCLUDED_COLOUR = "#a32b1f"
_EVENT_COLOUR, _PAIRED_COLOUR = "#5b3f99", "#5aa7dc"
_FULL_HEIGHT = {"yref": "paper", "y0": 0, "y1": 1}
_MOST_EVENTS = 60
_LABEL_LETTERS, _LETTERS_ACROSS, _LABEL_ROWS, _LABEL_PX = 32, 120, 3, 22


class ShownEvent(NamedTuple):
    """An event's columns, which a review keeps a copy of."""

    start_s: float
    end_s: float | None
    label: str

    @property
    def span_s(self) -> Span:
        return self.start_s, self.start_s if self.end_s is None else self.end_s

    def touches(self, first_s: float, last_s: float) -> bool:
        """Tell whether any of the event lies in a time range."""
        return self.start_s <= last_s and self.span_s[1] >= first_s


def mark_events(figure: Figure, events: Iterable[ShownEvent]) -> None:
    """Draw and label the events in the figure's time range.

    Labels that would cover each other go one under another. Where there is no room for them, the
    chart says how many have none.
    """
    layout = figure["layout"]
    first, last = layout["xaxis"]["range"]
    unit_s = layout["meta"]["unit_s"]
    in_view = [event for event in events if event.touches(first * unit_s, last * unit_s)]
    row_ends = [-1.0] * _LABEL_ROWS  # how far across the chart each row of labels reaches
    unlabelled = len(in_view)
    for event in in_view[:: 1 + len(in_view) // _MOST_EVENTS]:
        draw_span(figure, *event.span_s, _EVENT_COLOUR)
        x = max(event.start_s / unit_s, first)
        text = textwrap.shorten(event.label, _LABEL_LETTERS, placeholder="…")
        text = event.label[:_LABEL_LETTERS] + "…" if text == "…" else text
        width = (len(text) + 2) / _LETTERS_ACROSS
        left = (x - first) / (last - first)
        anchor = "left" if left + width <= 1 else "right"
        left -= width if anchor == "right" else 0
        row = next((row for row, end in enumerate(row_ends) if end < left), None)
        if row is not None:
            row_ends[row] = left + width
            place = {
                "x": x,
                "xanchor": anchor,
                "y": 1,
                "yanchor": "top",
                "yshift": -_LABEL_PX * row,
            }
            draw_label(figure, literal(text), _EVENT_COLOUR, **place)
            unlabelled -= 1
    if unlabelled:
        place = {"xref": "paper", "x": 1, "xanchor": "right", "y": 1, "yanchor": "bottom"}
        draw_label(figure, f"Zoom in for {unlabelled:,} more", _EVENT_COLOUR, **place)


def mark_paired_window(figure: Figure, window_s: Span) -> None:
    """Shade the window of waveform that the selected reference is paired with."""
    draw_span(figure, *window_s, _PAIRED_COLOUR)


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
