"""One plot of a method's diagnostics."""

from itertools import cycle

import numpy as np

from analysis.charts.style import FAINT, FLAGGED, INK, Figure, axis, figure, literal, numbers
from analysis.protocol.window_estimator import Panel


def panel_figure(panel: Panel, colour: str) -> Figure:
    """Return the figure for one panel of a method's diagnostics.

    The first curve is what was measured, and is drawn faintly behind what was fitted.
    """
    shades = cycle((FAINT, colour, INK, FLAGGED) if len(panel.curves) > 1 else (colour,))
    traces = [
        {
            "type": "scatter",
            "mode": "markers" if curve.as_points else "lines",
            "name": literal(curve.name),
            "x": numbers(curve.x, 4),
            "y": numbers(curve.y, _decimals(curve.y)),
            "line": {"color": shade, "width": 1.5},
            "marker": {"color": shade, "size": 7},
        }
        for curve, shade in zip(panel.curves, shades, strict=False)
    ]
    return figure(
        traces,
        height=320,
        margin={"l": 64, "r": 16, "t": 32, "b": 48},
        showlegend=True,
        xaxis=axis(literal(panel.x_title), exponentformat="none"),
        yaxis=axis(literal(panel.y_title)),
    )


def _decimals(values: np.ndarray) -> int:
    """Return enough decimals to show five digits of the largest value."""
    largest = np.abs(values[np.isfinite(values)]).max(initial=0)
    return max(4 - int(np.floor(np.log10(largest))), 0) if largest else 0
