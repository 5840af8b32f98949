"""The case chart's panels of what the methods estimate, with the references that measure it."""

from collections.abc import Callable, Iterator

import numpy as np

from analysis.charts.case_view import CaseView, beat_dots, line_trace
from analysis.charts.details import Detail
from analysis.charts.lines import points_in_view
from analysis.charts.panels import NO_SCALE, Panel, at_least, read_out
from analysis.charts.style import INK, Trace, literal, numbers
from analysis.core.arrays import FloatArray, true_spans
from analysis.core.reference_kinds import SECONDARY_KINDS
from analysis.estimators.registry import colour_of, name_of
from analysis.evaluation.calibrated_series import Track
from analysis.evaluation.pairs import has_values
from analysis.evaluation.tracking import Band

_LEADING_PX, _SMALL_PX, _DETAIL_PX = 250, 100, 100
_MANY_REFERENCES, _MOST_REFERENCES = 150, 4000


def output_panel(view: CaseView) -> Panel:
    """Return the panel of estimates and references, which is small when the waveforms lead."""
    measurand = view.pairs.measurand
    title, unit = measurand.name.capitalize(), measurand.unit
    least_span = measurand.plausible[1] / 25
    if view.calibrated_series.relative and view.calibrated_series.methods:
        title, unit, least_span = "Change from baseline", f"%, not {unit}", 10
    traces = [*_estimate_traces(view), *_reference_traces(view)]
    is_empty = all(value is None for trace in traces for value in trace["y"])
    return Panel(
        title=title,
        unit=unit,
        height_px=_SMALL_PX if view.close_up or not view.calibrated_series.methods else _LEADING_PX,
        traces=traces,
        scale=NO_SCALE if is_empty else at_least(least_span, traces),
        remark="No estimate in view" if is_empty else "",
    )


def detail_panel(view: CaseView, detail: Detail) -> Panel:
    """Return the panel of a quantity other than output, such as left atrial pressure."""
    traces = _detail_traces(view, detail)
    return Panel(title=detail.title, unit=detail.unit, height_px=_DETAIL_PX, traces=traces)


def _estimate_traces(view: CaseView) -> Iterator[Trace]:
    hindsight_in_legend = False
    for place, (method, shown) in enumerate(view.calibrated_series.methods.items()):
        colour, name = colour_of(method), literal(name_of(method))
        if shown.band and place == 0:  # two bands would hide each other
            yield _band(view, shown.raw, shown.band, colour)
        line = line_trace(view, shown.raw, colour, name, shown.scale, showlegend=True, meta=method)
        yield read_out(line, "line", name_of(method))
        if shown.hindsight and shown.raw.continuous:
            label = "Before the first measurement, in hindsight"
            early = line_trace(view, shown.raw, colour, label, shown.hindsight, opacity=0.35)
            if early["y"]:
                early |= {"showlegend": not hindsight_in_legend, "legendrank": 2000}
                yield read_out(early, "line", f"{name_of(method)}, in hindsight")
                hindsight_in_legend = True
        if view.beat_view and method in view.beat_view.estimates:
            beats, raw = view.beat_view.beats, view.beat_view.estimates[method]
            yield beat_dots(view, beats, shown.scale(beats.onset_s, raw), colour, name)
            if shown.hindsight and has_values(values := shown.hindsight(beats.onset_s, raw)):
                faint = beat_dots(view, beats, values, colour, f"{name}, in hindsight")
                yield faint | {"opacity": 0.5}


def _band(
    view: CaseView, raw: Track, band_of: Callable[[FloatArray, FloatArray], Band], colour: str
) -> Trace:
    """Return the 95% band: a shape for each unbroken stretch, or a bar at each lone point."""
    time_s, values = points_in_view(raw, view.start_s, view.end_s)
    known = ~np.isnan(values)
    low, high = np.full((2, len(values)), np.nan)
    _, low[known], high[known] = band_of(time_s[known], values[known])
    outlines = [
        np.column_stack(
            (
                (time_s[first:stop], high[first:stop]),
                np.flip((time_s[first:stop], low[first:stop]), axis=1),
                (np.nan, np.nan),
            )
        )
        for first, stop in true_spans(~np.isnan(low))
    ]
    x, y = np.column_stack([np.empty((2, 0)), *outlines])
    return {
        "type": "scatter",
        "mode": "lines",
        "name": "95% band",
        "x": view.x(x),
        "y": numbers(y, 2),
        "fill": "toself" if raw.continuous else "none",
        "fillcolor": colour,
        "line": {"color": colour, "width": 0 if raw.continuous else 7},
        "opacity": 0.18 if raw.continuous else 0.25,
        "hoverinfo": "skip",
        "legendrank": 1500,
    }


def _reference_traces(view: CaseView) -> Iterator[Trace]:
    pairs = view.pairs
    within = (pairs.time_s >= view.start_s) & (pairs.time_s <= view.end_s)
    if view.calibrated_series.relative and view.calibrated_series.methods:
        return
    used = view.reasons == ""
    unit = pairs.measurand.unit
    # A continuous reference would hide the lines. Zooming in brings back what is thinned out.
    size = 9 if within.sum() <= _MANY_REFERENCES else 3
    step = 1 + int(within.sum()) // _MOST_REFERENCES
    for chosen, name, symbol in (
        (used, "Reference", "diamond"),
        (~used, "Reference, not used", "diamond-open"),
    ):
        if len(rows := np.flatnonzero(chosen & within)[::step]):
            notes = zip(pairs.time_s[rows], view.reasons[rows], strict=True)
            points = {
                "type": "scatter",
                "mode": "markers",
                "x": view.x(pairs.time_s[rows]),
                "y": numbers(pairs.reference[rows]),
                "text": [f"{view.when(t)} {literal(why)}".strip() for t, why in notes],
                "marker": {"color": INK, "size": size, "symbol": symbol},
                "name": name,
                "cliponaxis": False,
                "hovertemplate": f"%{{y:.2f}} {unit}<br>%{{text}}<extra>{name}</extra>",
            }
            yield read_out(points, "dots", name)


def _detail_traces(view: CaseView, detail: Detail) -> Iterator[Trace]:
    for line in detail.lines:
        trace = line_trace(
            view, line.track, line.colour, literal(line.name), showlegend=line.dotted
        )
        trace["line"]["dash"] = "dot" if line.dotted else "solid"
        yield read_out(trace, "line", line.name)
    if points := [point for point in detail.measured if view.start_s <= point.time_s <= view.end_s]:
        name = SECONDARY_KINDS[points[0].kind].name
        symbols = ["square-open" if point.excluded else "square" for point in points]
        measured = {
            "type": "scatter",
            "mode": "markers",
            "x": view.x(np.array([point.time_s for point in points])),
            "y": [point.value for point in points],
            "text": [f"{view.when(p.time_s)} {literal(p.excluded)}".strip() for p in points],
            "marker": {"color": INK, "size": 7, "symbol": symbols},
            "name": name,
            "hovertemplate": f"%{{y:.1f}} {detail.unit}<br>%{{text}}<extra>{name}</extra>",
        }
        yield read_out(measured, "dots", name)
