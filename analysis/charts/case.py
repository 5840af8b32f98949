"""One patient on one time axis (after Sun 2006, figure 5-10), from the whole stay to one beat."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from analysis.charts.case_view import CaseView, line_trace
from analysis.charts.output import detail_panel, output_panel
from analysis.charts.panels import NO_SCALE, Panel, at_least, read_out, stacked
from analysis.charts.signal_quality import finding_bars, variation_panel
from analysis.charts.style import (
    FAINT,
    FLAGGED,
    GRID,
    INK,
    SIGNAL,
    Figure,
    Trace,
    axis,
    figure,
    rule,
)
from analysis.charts.time_axis import clock_ticks
from analysis.charts.waveform import channel_panel
from analysis.evaluation.pairs import has_values

_VITAL_SIGNS = {
    "pulse_pressure": ("Pulse pressure", "mmHg"),
    "mean": ("Mean pressure", "mmHg"),
    "heart_rate": ("Heart rate", "/min"),
}
_PANEL_PX, _LANE_PX = 80, 30
_LEAST_SPAN = 10  # mmHg, or beats a minute
_MARGINS = {"l": 84, "r": 16, "t": 34, "b": 62}
_FINDINGS_AT_PERCENT = 120  # just over the top of the share of flagged beats


def case_figure(view: CaseView) -> Figure:
    """Return the case chart. Trends lead in a long view, and waveforms in a short one.

    Its layout's `meta` gives the seconds in a unit of the time axis, what the viewer's cursor
    reads out, and the key of the axis that has the output. If the chart zooms itself, it gives the
    clock too.
    """
    panels = list(_close_up_panels(view) if view.close_up else _trend_panels(view))
    output_at = len(panels) if view.close_up else 0
    panels.insert(output_at, output_panel(view))
    stack = stacked(panels)
    y_axes = [key.replace("axis", "") for key in stack.axes]
    meta = {"unit_s": view.unit_s, "readouts": stack.readouts, "output": y_axes[output_at]}
    if view.zooms_itself:
        meta |= {"origin_s": view.clock.origin_s, "clock_title": _clock_title(view)}
    return figure(
        stack.traces,
        height=stack.height_px + _MARGINS["t"] + _MARGINS["b"],
        margin=dict(_MARGINS),
        showlegend=True,
        dragmode="zoom",
        xaxis=_time_axis(view) | {"anchor": y_axes[-1]},
        shapes=list(_rules(view, y_axes, output=y_axes[output_at])),
        annotations=stack.remarks,
        meta=meta,
        **stack.axes,
    )


def _close_up_panels(view: CaseView) -> Iterator[Panel]:
    for channel, wave in view.channels:
        beats = view.beat_view if channel.kind == "arterial" else None
        yield channel_panel(channel, wave, view.x, beats=beats)
    if not view.findings:
        return
    episodes, breaths = view.findings
    if "variation" in view.trends:
        yield variation_panel(breaths, view.span_s, view.x)
    if bars := list(finding_bars(episodes, view.span_s, view.x, height=0)):
        scale = NO_SCALE | {"range": [-0.3, 1]}
        yield Panel(title="Signal", unit="", height_px=_LANE_PX, traces=bars, scale=scale)


def _trend_panels(view: CaseView) -> Iterator[Panel]:
    for detail in view.details:
        yield detail_panel(view, detail)
    for channel, wave in view.channels:
        has_mean = channel.kind == "arterial" and wave.calibrated
        mean = [_vital_sign_line(view, "mean")] if has_mean else []
        yield channel_panel(channel, wave, view.x, over=mean)

    # A band of pressure holds the mean. The heart rate stays even if there is none to show.
    names = [name for name in ("pulse_pressure",) if name in view.trends]
    names += ["heart_rate"] if view.has_waveform else ["mean", "heart_rate"]
    has_beats = view.context["csai"].continuous
    for name in names:
        if has_beats or has_values(view.context[name].values):
            yield _vital_sign_panel(view, name)

    if view.findings and has_beats and "variation" in view.trends:
        yield variation_panel(view.findings[1], view.span_s, view.x)
    if has_values(view.context["csai"].values):
        yield _quality_panel(view)


def _vital_sign_line(view: CaseView, name: str) -> Trace:
    title, _ = _VITAL_SIGNS[name]
    return read_out(line_trace(view, view.context[name], SIGNAL, title), "line", title)


def _vital_sign_panel(view: CaseView, name: str) -> Panel:
    title, unit = _VITAL_SIGNS[name]
    traces = [_vital_sign_line(view, name)]
    is_empty = not view.context[name].has_values_between(*view.span_s)
    if is_empty and name == "heart_rate" and view.flagged_rate:
        label = "Rate of flagged beats, which may not be heartbeats"
        doubtful = line_trace(view, view.flagged_rate, FLAGGED, label, showlegend=True, opacity=0.6)
        traces.append(read_out(doubtful, "line", label))
        is_empty = False
    has_beats = view.context["csai"].has_values_between(*view.span_s)
    remark = "No value: too many beats are flagged" if has_beats else "No value in view"
    return Panel(
        title=title,
        unit=unit,
        height_px=_PANEL_PX,
        traces=traces,
        scale=NO_SCALE if is_empty else at_least(_LEAST_SPAN, traces),
        remark=remark if is_empty else "",
    )


def _quality_panel(view: CaseView) -> Panel:
    """Return one lane with the share of flagged beats, its limit, and the findings above it."""
    label = "Flagged beats"
    share = line_trace(view, view.context["csai"], FLAGGED, label, lambda _, csai: 100 * csai)
    share["line"]["width"] = 1
    limit = {
        "type": "scatter",
        "mode": "lines",
        "name": "Limit for flagged beats",
        "x": view.x(np.array(view.span_s)),
        "y": [min(100 * view.max_csai, 100)] * 2,
        "line": {"color": FAINT, "width": 1, "dash": "dot"},
        "showlegend": False,
    }
    traces = [limit, read_out(share, "line", label)]
    if view.findings:
        traces += finding_bars(view.findings[0], view.span_s, view.x, height=_FINDINGS_AT_PERCENT)
    scale = {"range": [-5, 160], "tickvals": [0, 100]}
    return Panel(title=label, unit="%", height_px=_PANEL_PX, traces=traces, scale=scale)


def _time_axis(view: CaseView) -> dict[str, Any]:
    settings: dict[str, Any] = {
        "range": [view.start_s / view.unit_s, view.end_s / view.unit_s],
        "exponentformat": "none",
        "hoverformat": ",.2f",
    }
    if not view.timed:
        title = _labelled("Measurement (in the table's order)", view)
        settings["dtick"] = 1 + int(view.end_s - view.start_s) // view.most_ticks
    elif view.zooms_itself:
        title = _labelled(f"Time from the start ({view.unit})", view)
    else:
        title = _clock_title(view)
        ticks = clock_ticks(view.clock, view.span_s, view.most_ticks)
        settings["tickvals"] = [tick.time_s / view.unit_s for tick in ticks]
        settings["ticktext"] = [f"{t.text}<br>{t.day}" if t.day else t.text for t in ticks]
        settings |= {"tickangle": 0, "automargin": False}  # which would draw everything twice
    return axis(title, **settings)


def _clock_title(view: CaseView) -> str:
    return _labelled("Bedside clock" if view.clock.start else "Time from the start", view)


def _labelled(title: str, view: CaseView) -> str:
    """Return an axis's title, with a label if the data is simulated."""
    return f"{title} · simulated data" if view.simulated else title


def _rules(view: CaseView, y_axes: list[str], *, output: str) -> Iterator[dict[str, Any]]:
    """Yield the line under each panel, the marked moment, and when a measurement is due."""
    for y in y_axes:
        yield rule(colour=GRID, xref="paper", x0=0, x1=1, yref=f"{y} domain", y0=0, y1=0)
    if view.marked_s is not None:
        at = view.marked_s / view.unit_s
        yield rule(dash="dash", colour=INK, x0=at, x1=at, yref="paper", y0=0, y1=1)
    series = list(view.calibrated_series.methods.values())
    due_s = series[0].due_s if series else None
    if due_s is not None and view.start_s <= due_s <= view.end_s:
        at = due_s / view.unit_s
        label = {"text": "Measurement due", "textposition": "end"}
        yield rule(dash="dot", x0=at, x1=at, yref=f"{output} domain", y0=0, y1=1, label=label)
