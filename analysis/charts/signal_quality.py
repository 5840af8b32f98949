"""The case chart's panels for the adaptive index's findings, and for variation with breathing."""

from collections.abc import Iterator, Mapping

import numpy as np

from analysis.beats.abnormality import FINDINGS, Flag
from analysis.beats.episodes import Episodes
from analysis.beats.variability import Variability
from analysis.charts.panels import Panel, read_out
from analysis.charts.style import FAINT, FLAGGED, INK, SIGNAL, ToAxis, Trace, numbers
from analysis.core.arrays import FloatArray, rows_of
from analysis.core.clock import Span

_SLICES = 400
_SHARE_FOR_A_NAME = 0.06
_VARIATIONS = {
    "ppv": ("Pulse pressure variation", INK),
    "svv": ("Stroke volume variation", "#56B4E9"),
}


def _variation_traces(breaths: Variability, view_s: Span, x: ToAxis) -> Iterator[Trace]:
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
            dots = {
                "type": "scatter",
                "mode": "markers",
                "name": label,
                "x": x(time_s),
                "y": numbers(values, 1),
                "marker": {"color": colour, "size": 3.5},
                "legendrank": 3000,
                "hovertemplate": f"%{{y:.1f}}%<extra>{label}</extra>",
            }
            yield read_out(dots, "dots", label)


def variation_panel(breaths: Variability, view_s: Span, x: ToAxis) -> Panel:
    """Return the panel of variation with breathing, with a bar wherever it is withheld."""
    traces = list(_variation_traces(breaths, view_s, x))
    remark = "" if traces else "No value in view"
    for reason, own in _by_reason(breaths).items():
        spans_s = visible_spans(own.start_s, own.end_s, view_s)
        traces += _bars(spans_s, f"variation withheld: {reason}", FAINT, 0, x)
    scale = {"rangemode": "tozero"}
    return Panel(
        title="Variation by breath",
        unit="%",
        height_px=80,
        traces=traces,
        scale=scale,
        remark=remark,
    )


def finding_bars(seen: Episodes, view_s: Span, x: ToAxis, *, height: float) -> Iterator[Trace]:
    """Yield a row of bars for the findings in view. A bar that is long enough carries its name."""
    least_named_s = (view_s[1] - view_s[0]) * _SHARE_FOR_A_NAME
    named_s: list[float] = []
    for flag, name in FINDINGS.items():
        own = seen.finding == flag
        spans_s = visible_spans(seen.start_s[own], seen.end_s[own], view_s)
        colour = SIGNAL if flag == Flag.IRREGULAR_RHYTHM else FLAGGED
        for bars in _bars(spans_s, name, colour, height, x):
            start_s, end_s = max(spans_s, key=np.ptp)
            has_room = all(abs(start_s - other_s) > 3 * least_named_s for other_s in named_s)
            if end_s - start_s >= least_named_s and has_room:
                named_s.append(start_s)
                bars["text"] = [""] * len(bars["x"])
                bars["text"][3 * int(np.searchsorted(spans_s[:, 0], start_s))] = name
                bars |= {"mode": "lines+text", "textposition": "top right", "cliponaxis": False}
                bars["textfont"] = {"size": 11, "color": colour}
            yield bars


def visible_spans(start_s: FloatArray, end_s: FloatArray, view_s: Span) -> FloatArray:
    """Return a row with the start and the end of each of these ordered spans that is in view.

    Spans closer than a screen can show become one, and each is made wide enough to see.
    """
    first_s, last_s = view_s
    within = (end_s > first_s) & (start_s < last_s)
    least_s = (last_s - first_s) / (2 * _SLICES)
    start_s, end_s = np.maximum(start_s[within], first_s), end_s[within]
    end_s = np.minimum(np.maximum(end_s, start_s + least_s), last_s)
    opens = start_s > np.append(-np.inf, end_s[:-1] + least_s)[: len(start_s)]
    return np.column_stack((start_s[opens], end_s[np.roll(opens, -1)]))


def _by_reason(breaths: Variability) -> Mapping[str, Variability]:
    """Return the breaths whose variation is withheld, grouped by the reason."""
    withheld = rows_of(breaths, breaths.withheld != 0)
    groups = (rows_of(withheld, withheld.withheld == why) for why in np.unique(withheld.withheld))
    return {rows_of(own, slice(1)).reasons[0]: own for own in groups}


def _bars(spans_s: FloatArray, name: str, colour: str, height: float, x: ToAxis) -> Iterator[Trace]:
    """Yield one trace of bars over the spans, if there are any."""
    if not len(spans_s):
        return
    ends = x(np.column_stack((spans_s, np.full(len(spans_s), np.nan))).ravel())
    bars = {
        "type": "scatter",
        "mode": "lines",
        "name": name,
        "x": ends,
        "y": [None if at is None else height for at in ends],
        "line": {"color": colour, "width": 5},
        "showlegend": False,
        "hovertemplate": f"{name}<extra></extra>",
    }
    yield read_out(bars, "bars", name.capitalize())


def _slice_of(time_s: FloatArray, view_s: Span) -> np.ndarray:
    return ((time_s - view_s[0]) / (view_s[1] - view_s[0]) * _SLICES).astype(np.int64)


def _median(values: FloatArray) -> float:
    """Return the middle value, or the higher of the middle two.

    This is far quicker than `np.median` on many short arrays.
    """
    return np.partition(values, len(values) // 2)[len(values) // 2]
