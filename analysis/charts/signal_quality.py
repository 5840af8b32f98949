"""The case chart's panels for the adaptive index's findings, and for variation with breathing."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from analysis.beats.abnormality import FINDINGS, Flag
from analysis.beats.episodes import Episodes
from analysis.beats.variability import Variability
from analysis.charts.style import FAINT, FLAGGED, INK, SIGNAL, ToAxis, Trace, axis, numbers
from analysis.core.arrays import FloatArray, rows_of
from analysis.core.clock import Span

_SLICES = 400
_ROW_PX = 28
_WITHHELD = "variation withheld"
_VARIATIONS = {
    "ppv": ("Pulse pressure variation", INK),
    "svv": ("Stroke volume variation", "#56B4E9"),
}


def variation_traces(breaths: Variability, view_s: Span, x: ToAxis) -> Iterator[Trace]:
    """Yield the pulse pressure and stroke volume variations, with a dot for each breath.

    Where there are too many, each slice of the view has one dot, for its median.
    """
    middle_s = (breaths.start_s + breaths.end_s) / 2
    for name, (label, colour) in _VARIATIONS.items():
        values = getattr(breaths, name)
        shown = ~np.isnan(values) & (middle_s >= view_s[0]) & (middle_s <= view_s[1])
        time_s, values = middle_s[shown], values[shown]
        if len(values) > _SLICES:
            starts = np.flatnonzero(np.diff(_slice_of(time_s, view_s), prepend=-1))
            stops = np.append(starts[1:], len(values))
            time_s = time_s[(starts + stops) // 2]
            values = np.array([_median(values[a:b]) for a, b in zip(starts, stops, strict=True)])
        if len(values):
            yield {
                "type": "scatter",
                "mode": "markers",
                "name": label,
                "x": x(time_s),
                "y": numbers(values, 1),
                "marker": {"color": colour, "size": 3.5},
                "legendrank": 3000,
                "hovertemplate": f"%{{y:.1f}}%<extra>{label}</extra>",
            }


def findings_panel(
    seen: Episodes, breaths: Variability, view_s: Span, x: ToAxis
) -> tuple[dict[str, Any], int, list[Trace]] | None:
    """Return the axis, height in pixels and traces of the findings' panel, or None if empty.

    It has a row of bars for each finding in view, and one for breaths whose variation is withheld.
    """
    rows: dict[str, list[Trace]] = {}
    for flag, name in FINDINGS.items():
        own = seen.finding == flag
        colour = SIGNAL if flag == Flag.IRREGULAR_RHYTHM else FLAGGED
        rows[name] = list(_bars(seen.start_s[own], seen.end_s[own], name, colour, view_s, x))
    rows[_WITHHELD] = [
        bar
        for reason, own in _by_reason(breaths).items()
        for bar in _bars(own.start_s, own.end_s, f"{_WITHHELD}: {reason}", FAINT, view_s, x)
    ]
    if not (rows := {name: bars for name, bars in rows.items() if bars}):
        return None
    y_axis = axis(
        "Seen",
        range=[len(rows) - 0.4, -0.9],
        tickvals=list(range(len(rows))),
        ticktext=list(rows),
        ticklabelposition="inside top",
        ticklabeloverflow="allow",
        tickfont={"size": 10},
    )
    traces = [
        bar | {"y": [None if at is None else row for at in bar["x"]]}
        for row, bars in enumerate(rows.values())
        for bar in bars
    ]
    return y_axis, _ROW_PX * len(rows) + 12, traces


def _by_reason(breaths: Variability) -> Mapping[str, Variability]:
    """Return the breaths whose variation is withheld, grouped by the reason."""
    withheld = rows_of(breaths, breaths.withheld != 0)
    groups = (rows_of(withheld, withheld.withheld == why) for why in np.unique(withheld.withheld))
    return {rows_of(own, slice(1)).reasons[0]: own for own in groups}


def _bars(
    start_s: FloatArray, end_s: FloatArray, name: str, colour: str, view_s: Span, x: ToAxis
) -> Iterator[Trace]:
    """Yield one trace of bars over the spans in view, if there are any.

    Spans closer than the screen can show are drawn as one, and each is wide enough to see.
    """
    first_s, last_s = view_s
    within = (end_s > first_s) & (start_s < last_s)
    if not within.any():
        return
    least_s = (last_s - first_s) / (2 * _SLICES)
    start_s, end_s = np.maximum(start_s[within], first_s), end_s[within]
    end_s = np.minimum(np.maximum(end_s, start_s + least_s), last_s)
    opens = start_s > np.append(-np.inf, end_s[:-1] + least_s)
    ends = np.column_stack(
        (start_s[opens], end_s[np.roll(opens, -1)], np.full(opens.sum(), np.nan))
    )
    yield {
        "type": "scatter",
        "mode": "lines",
        "name": name,
        "x": x(ends.ravel()),
        "line": {"color": colour, "width": 5},
        "showlegend": False,
        "hovertemplate": f"{name}<extra></extra>",
    }


def _slice_of(time_s: FloatArray, view_s: Span) -> np.ndarray:
    return ((time_s - view_s[0]) / (view_s[1] - view_s[0]) * _SLICES).astype(np.int64)


def _median(values: FloatArray) -> float:
    """Return the middle value, or the higher of the middle two.

    This is far quicker than `np.median` on many short arrays.
    """
    return np.partition(values, len(values) // 2)[len(values) // 2]
