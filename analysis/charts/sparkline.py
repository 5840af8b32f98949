"""A patient's output over time, small enough for a row of a list. It is drawn as SVG paths."""

from dataclasses import dataclass

import numpy as np

from analysis.charts.lines import points_in_view
from analysis.core.arrays import FloatArray
from analysis.evaluation.calibrated_series import MethodSeries, Scale

WIDTH, HEIGHT = 140, 28

_MOST_DOTS = 70
_LEAST_SPAN = 0.4  # of the middle value, so that a steady patient's noise does not fill the height
_LEAST_SPAN_PERCENT = 40.0

_Points = tuple[FloatArray, FloatArray]
_NOTHING: _Points = (np.empty(0), np.empty(0))


@dataclass(frozen=True, kw_only=True)
class Sparkline:
    """The data of four SVG paths, in a box of `WIDTH` by `HEIGHT`. Round caps make the dots."""

    line: str
    hindsight: str
    """The line before the first measurement, where it has only that measurement's scale."""
    estimates: str
    """Dots for a method that is known only at the moments of the references."""
    references: str
    low: float
    high: float
    """The lowest and the highest value drawn."""
    relative: bool
    """Whether the values are percent change, for want of a reference to calibrate on."""


def sparkline(
    series: MethodSeries | None,
    references: _Points,
    span_s: tuple[float, float],
    *,
    relative: bool = False,
) -> Sparkline | None:
    """Return a method's values and the references over a span, or None if it holds neither.

    The line breaks at every gap. Percent change has no scale in common with the references, so
    they are then left out.
    """
    line = hindsight = estimates = _NOTHING
    if series and series.raw.continuous:
        line = _line(series, series.scale, span_s)
        hindsight = _line(series, series.hindsight, span_s) if series.hindsight else _NOTHING
    elif series:
        time_s = series.raw.time_s
        estimates = _dots((time_s, series.scale(time_s, series.raw.values)), span_s)
    references = _NOTHING if relative else _dots(references, span_s)
    values = np.concatenate([part[1] for part in (line, hindsight, estimates, references)])
    if not np.isfinite(values).any():
        return None
    low, high = float(values[np.isfinite(values)].min()), float(values[np.isfinite(values)].max())
    middle = (low + high) / 2
    height = max(high - low, _LEAST_SPAN_PERCENT if relative else _LEAST_SPAN * abs(middle)) or 1.0
    middle_s, length_s = sum(span_s) / 2, span_s[1] - span_s[0] or 1.0

    def placed(points: _Points) -> _Points:
        time_s, values = points
        x = WIDTH * (0.5 + (time_s - middle_s) / length_s)
        return x, HEIGHT * (0.5 - (values - middle) / height)

    return Sparkline(
        line=_line_path(*placed(line)),
        hindsight=_line_path(*placed(hindsight)),
        estimates=_dot_path(*placed(estimates)),
        references=_dot_path(*placed(references)),
        low=low,
        high=high,
        relative=relative,
    )


def _line(series: MethodSeries, scale: Scale, span_s: tuple[float, float]) -> _Points:
    if span_s[0] >= span_s[1]:
        return _NOTHING
    time_s, values = points_in_view(series.raw, *span_s, scale)
    return time_s, np.where((span_s[0] <= time_s) & (time_s <= span_s[1]), values, np.nan)


def _dots(points: _Points, span_s: tuple[float, float]) -> _Points:
    """Return the known points in the span, or an even sample of them if there are too many."""
    time_s, values = points
    rows = np.flatnonzero(np.isfinite(values) & (span_s[0] <= time_s) & (time_s <= span_s[1]))
    rows = rows[:: len(rows) // _MOST_DOTS + 1]
    return time_s[rows], values[rows]


def _line_path(x: FloatArray, y: FloatArray) -> str:
    """Return a path that starts afresh after each NaN, with a mean for each column of pixels."""
    known = np.isfinite(y)
    piece, column = np.cumsum(~known)[known], np.round(x[known])
    starts_piece = np.diff(piece, prepend=-1) != 0
    firsts = np.flatnonzero(starts_piece | (np.diff(column, prepend=-1) != 0))
    means = np.add.reduceat(y[known], firsts) / np.diff(firsts, append=len(column))
    return "".join(
        f"M{column[i]:.0f} {mean:.1f}h0" if starts_piece[i] else f"L{column[i]:.0f} {mean:.1f}"
        for i, mean in zip(firsts.tolist(), means.tolist(), strict=True)
    )


def _dot_path(x: FloatArray, y: FloatArray) -> str:
    return "".join(f"M{across:.1f} {down:.1f}h0" for across, down in zip(x, y, strict=True))
