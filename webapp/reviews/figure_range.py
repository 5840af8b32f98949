"""Cutting a case's figure to a time range, so that it holds no more than it draws."""

from collections.abc import Sequence

from analysis.charts.style import Figure

_ROUNDING = 1e-3  # allows for the rounding of a figure's times

_Dot = tuple[float | None, float | None]


def trim(figure: Figure, start_s: float, end_s: float) -> None:
    """Remove from the figure's traces every point outside the time range, in place.

    A line comes with one point beyond each edge of the range, however far off that is. Such a point
    is moved to where the line crosses the edge.
    """
    unit_s = figure["layout"]["meta"]["unit_s"]
    first, last = start_s / unit_s - _ROUNDING, end_s / unit_s + _ROUNDING
    for trace in figure["data"]:
        dots = list(zip(trace["x"], trace["y"], strict=True))
        joined = trace.get("mode") != "markers"
        for i, (x, _) in enumerate(dots):
            if x is not None and not first <= x <= last:
                beside = dots[max(i - 1, 0) : i + 2] if joined else []
                edge = min(max(x, first), last)
                trace["x"][i], trace["y"][i] = _crossing(dots[i], beside, edge)


def _crossing(dot: _Dot, beside: Sequence[_Dot], edge: float) -> _Dot:
    """Return where the line from a dot to a neighbour crosses the edge, or two Nones."""
    x, y = dot
    for other_x, other_y in beside:
        if x is None or y is None or other_x is None or other_y is None:
            continue
        if (x - edge) * (other_x - edge) < 0:
            return edge, y + (other_y - y) * (edge - x) / (other_x - x)
    return None, None
