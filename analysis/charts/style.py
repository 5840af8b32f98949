"""What every figure shares. Figures are plain data in Plotly's schema, which is quick to build."""

import html
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

Figure = dict[str, Any]
Trace = dict[str, Any]
ToAxis = Callable[[np.ndarray], list[float | None]]
"""A function from times in seconds to positions on a chart's time axis."""

INK, MUTED, GRID = "#1c2733", "#55626f", "#e6eaee"
FLAGGED, SIGNAL, FAINT = "#b3541e", "#3d5166", "#9aa7b3"
_FONT = 'system-ui, -apple-system, "Segoe UI", Roboto, "Helvetica Neue", Arial, sans-serif'


def figure(traces: Iterable[Trace], *, height: int = 380, **layout: Any) -> Figure:
    """Return a Plotly figure in the shared style, which `layout` overrides."""
    shared = {
        "height": height,
        "font": {"family": _FONT, "size": 12, "color": INK},
        "margin": {"l": 64, "r": 16, "t": 16, "b": 48},
        "paper_bgcolor": "#fff",
        "plot_bgcolor": "#fff",
        "hovermode": "closest",
        "showlegend": False,
        "legend": {"orientation": "h", "x": 0, "y": 1, "yanchor": "bottom", "traceorder": "normal"},
    }
    return {"data": list(traces), "layout": shared | layout}


def axis(title: str, **settings: Any) -> dict[str, Any]:
    """Return a Plotly axis in the shared style, which `settings` override."""
    return {
        "title": {"text": title, "font": {"color": MUTED, "size": 12}, "standoff": 8},
        "gridcolor": GRID,
        "zeroline": False,
        "automargin": True,
    } | settings


def rule(*, dash: str = "solid", colour: str = MUTED, **position: Any) -> dict[str, Any]:
    """Return a thin straight line, as a Plotly shape."""
    return {"type": "line", "line": {"color": colour, "width": 1, "dash": dash}} | position


def literal(text: str) -> str:
    """Escape a user's text so that Plotly shows it as typed.

    Plotly reads tags in labels, and %{...} in templates.
    """
    return html.escape(text, quote=False).replace("%{", "%&#123;")


def numbers(values: np.ndarray, decimals: int = 3) -> list[float | None]:
    """Return the values as a rounded list, with None for each that is not finite.

    JSON has no NaN, and Plotly breaks a line at null.
    """
    rounded = np.round(np.asarray(values, dtype=np.float64), decimals).astype(object)
    rounded[~np.isfinite(values)] = None
    return rounded.tolist()
