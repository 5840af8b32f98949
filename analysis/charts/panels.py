"""Panels stacked on one time axis."""

import textwrap
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

from analysis.charts.style import MUTED, Trace, axis, literal

NO_SCALE: dict[str, Any] = {"showticklabels": False, "showgrid": False}
"""The axis settings of a panel that has no numbers."""

_SPACE_PX = 12
_PX_A_LETTER = 7.5
_READOUT, _COMPANION = "readout", "companion"


@dataclass(frozen=True, kw_only=True)
class Panel:
    """One row of a chart, with its own upright axis."""

    title: str
    unit: str
    height_px: int
    """The height that it would like. Panels share the height of a screen in these proportions."""
    traces: Iterable[Trace]
    scale: dict[str, Any] = field(default_factory=dict)
    """Further settings of its Plotly axis."""
    remark: str = ""
    """What is written in it, to say why it is empty."""


class Stack(NamedTuple):
    traces: list[Trace]
    axes: dict[str, dict[str, Any]]
    """The layout's upright axes from the top down, by their keys, such as "yaxis2"."""
    remarks: list[dict[str, Any]]
    readouts: list[dict[str, Any]]
    height_px: int


def read_out(
    trace: Trace, shape: Literal["line", "band", "dots", "notes", "bars"], label: str
) -> Trace:
    """Return the trace, marked as one that the viewer's cursor reads out under this label.

    For "notes" the cursor gives the text of a point, and for "bars" only the label.
    """
    return trace | {_READOUT: {"shape": shape, "label": label}}


def with_companion(trace: Trace, companion: Trace) -> Trace:
    """Return the trace, with another that is drawn over it and that the legend hides with it."""
    return trace | {_COMPANION: companion}


def stacked(panels: Sequence[Panel]) -> Stack:
    """Give each panel its share of the height, and put its traces on its axis."""
    total_px = sum(panel.height_px for panel in panels) + _SPACE_PX * (len(panels) - 1)
    stack = Stack([], {}, [], [], total_px)
    top_px = total_px
    for number, panel in enumerate(panels, 1):
        suffix = str(number) if number > 1 else ""
        domain = [(top_px - panel.height_px) / total_px, top_px / total_px]
        top_px -= panel.height_px + _SPACE_PX
        fixed = {"domain": domain, "fixedrange": True, "automargin": False}
        ticks = {"nticks": max(5, panel.height_px // 24)}
        stack.axes[f"yaxis{suffix}"] = axis(_title(panel), **(ticks | panel.scale | fixed))

        # Plotly leaves out an axis that has no trace.
        for trace in list(panel.traces) or [_no_trace(panel)]:
            drawn: Trace = trace | {"yaxis": f"y{suffix}"}
            if readout := drawn.pop(_READOUT, None):
                stack.readouts.append(readout | {"trace": len(stack.traces), "unit": panel.unit})
            companion = drawn.pop(_COMPANION, None)
            stack.traces.append(drawn)
            if companion:
                drawn["legendgroup"] = f"trace {len(stack.traces)}"
                shared = {key: drawn[key] for key in ("yaxis", "legendgroup")}
                stack.traces.append(companion | shared | {"showlegend": False})
        if panel.remark:
            stack.remarks.append(_remark(panel.remark, f"y{suffix}"))
    return stack


def at_least(span: float, traces: Iterable[Trace]) -> dict[str, Any]:
    """Return the axis settings that keep a nearly steady value from looking as if it swung."""
    values = [value for trace in traces for value in trace["y"] if value is not None]
    if not values or max(values) - min(values) >= span:
        return {}
    middle = (max(values) + min(values)) / 2
    return {"range": [middle - 0.6 * span, middle + 0.6 * span]}


def _title(panel: Panel) -> str:
    """Return the title and the unit, on as many lines as the panel's height needs."""
    letters = max(int(panel.height_px / _PX_A_LETTER), 10)
    lines = textwrap.wrap(panel.title, letters, max_lines=3, placeholder="…")
    if panel.unit:
        lines.append(f"({panel.unit})")
    return "<br>".join(map(literal, lines))


def _no_trace(panel: Panel) -> Trace:
    return {"type": "scatter", "name": literal(panel.title), "x": [], "y": [], "showlegend": False}


def _remark(text: str, y_axis: str) -> dict[str, Any]:
    place: dict[str, Any] = {"xref": "paper", "x": 0.5, "yref": f"{y_axis} domain", "y": 0.5}
    style = {"font": {"color": MUTED, "size": 12}, "bgcolor": "#fff", "showarrow": False}
    return {"text": literal(text), **place, **style}
