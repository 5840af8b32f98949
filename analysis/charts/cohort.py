"""Figures of a whole cohort. Each point carries the address of its case at that moment."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from analysis.charts.style import (
    FAINT,
    GRID,
    INK,
    MUTED,
    Figure,
    axis,
    figure,
    literal,
    numbers,
    rule,
)
from analysis.core.arrays import FloatArray
from analysis.core.stay_clock import from_start
from analysis.estimators.registry import CONTROL, colour_of, name_of
from analysis.evaluation.agreement import Agreement
from analysis.evaluation.assessment import Assessment
from analysis.evaluation.concordance import (
    POLAR_LIMIT_DEGREES,
    POLAR_ZONE,
    RelativeChanges,
)
from analysis.evaluation.pairs import Pairs

Link = Callable[[str, float, int], str]
"""Returns the address of a patient's page at a pair, from the pair's patient, time and key.

The time is NaN if the pair has none. With that and a key of 0, no pair is selected.
"""

MOST_POINTS = 5000
"""A browser draws more than this too slowly. An even sample of them is drawn instead."""

_SHADED = {"type": "rect", "line": {"width": 0}, "layer": "below"}
_BAND = "rgba(85, 98, 111, 0.14)"


def bland_altman(
    assessment: Assessment, link: Link | None, marked: str | None = None, *, unit: str = ""
) -> Figure:
    """Return the Bland-Altman plot of one method, with the errors' histogram beside it.

    Lines mark the bias, 1 SD and the 95% limits, and bands the limits' confidence intervals. The
    pairs of the patient `marked` stand out. `unit` is by default that of the pairs.
    """
    pairs, error, found = assessment.pairs, assessment.error, assessment.agreement
    unit = unit or pairs.measurand.unit
    level = pairs.reference + error / 2
    is_marked = pairs.patient == marked
    colour = colour_of(assessment.method)

    def points(rows: np.ndarray, name: str, **marker: Any) -> dict[str, Any]:
        return _points(pairs, rows, level[rows], error[rows], link, marker) | {"name": name}

    if marked is None:
        traces = [points(np.arange(len(pairs)), "Pairs", color=colour, size=6, opacity=0.55)]
    else:
        traces = [
            points(np.flatnonzero(~is_marked), "Other patients", color=FAINT, size=5, opacity=0.6),
            points(
                np.flatnonzero(is_marked),
                "This patient",
                color=colour,
                size=9,
                line={"width": 1, "color": INK},
            ),
        ]
    counts, edges = _bins(error)
    traces.append(
        {
            "type": "bar",
            "orientation": "h",
            "x": counts.tolist(),
            "y": numbers((edges[1:] + edges[:-1]) / 2),
            "xaxis": "x2",
            "marker": {"color": FAINT},
            "showlegend": False,
            "hovertemplate": "%{x} pairs<extra></extra>",
        }
    )
    lines = [
        ("Bias", found.bias, "solid"),
        ("Limit", found.loa_low, "dash"),
        ("Limit", found.loa_high, "dash"),
    ]
    if found.sd is not None and found.bias is not None:
        lines += [("", found.bias + side * found.sd, "dot") for side in (-1, 1)]
    drawn = [(label, y, dash) for label, y, dash in lines if y is not None]
    across = {"xref": "paper", "x0": 0, "x1": 1}
    limits = assessment.limits
    bands = [
        _SHADED | across | {"y0": limit.low, "y1": limit.high, "fillcolor": _BAND}
        for limit in ((limits.lower, limits.upper) if limits else ())
    ]
    return figure(
        traces,
        height=440,
        margin={"l": 64, "r": 88, "t": 32, "b": 48},
        showlegend=marked is not None,
        bargap=0.08,
        xaxis=axis(f"Mean of estimate and reference ({unit})", domain=[0, 0.84]),
        xaxis2=axis("Pairs", domain=[0.87, 1], showgrid=False, nticks=3),
        yaxis=axis(
            f"Estimate minus reference ({unit})",
            rangemode="tozero",
            zeroline=True,
            zerolinecolor=FAINT,
        ),
        shapes=[*bands, *(rule(dash=dash, y0=y, y1=y) | across for _, y, dash in drawn)],
        annotations=[
            {
                "text": f"{label} {y:+.2f}".replace("-", "−") if label else "1 SD",
                "xref": "paper",
                "x": 1,
                "xanchor": "left",
                "y": y,
                "showarrow": False,
            }
            for label, y, _ in drawn
        ],
    )


def ranking_chart(assessments: Sequence[Assessment]) -> Figure:
    """Return a chart of each method's error and its interval, with a line at the control's."""
    unit, by_sd = assessments[0].pairs.measurand.unit, assessments[0].comparison.rank_by == "sd"
    measure = "Standard deviation of the error" if by_sd else "Root-mean-square error"
    control = [each.size for each in assessments if each.method == CONTROL]
    traces = []
    for place, assessment in enumerate(assessments):
        size, bounds = assessment.size or 0.0, assessment.size_interval
        trace = {
            "type": "scatter",
            "mode": "markers",
            "x": [size],
            "y": [place],
            "marker": {"color": colour_of(assessment.method), "size": 10},
            "hovertemplate": f"%{{x:.3f}} {unit}, n = {assessment.agreement.n:,}<extra></extra>",
        }
        if bounds:
            trace["error_x"] = {
                "array": [bounds.high - size],
                "arrayminus": [size - bounds.low],
                "width": 0,
                "color": colour_of(assessment.method),
            }
        traces.append(trace)
    return figure(
        traces,
        height=90 + 27 * len(assessments),
        xaxis=axis(f"{measure} ({unit})", rangemode="tozero"),
        yaxis=_category_axis([name_of(assessment.method) for assessment in assessments]),
        shapes=[rule(dash="dash", x0=x, x1=x, yref="paper", y0=0, y1=1) for x in control],
    )


def change_chart(pairs: Pairs, changes: RelativeChanges, method: str, link: Link | None) -> Figure:
    """Return a plot of estimated against reference change.

    With an exclusion zone, it is the four-quadrant plot, whose central square is greyed.
    """
    reach = 1.08 * max(np.abs([*changes.reference, *changes.estimate, changes.zone, POLAR_ZONE]))
    low = -min(reach, 100)
    shapes = [
        _SHADED | {"x0": 0, "y0": 0, "x1": end, "y1": end, "fillcolor": "#f1f6f9"}
        for end in (low, reach)
    ]
    if side := changes.zone:
        square = {"x0": -side, "y0": -side, "x1": side, "y1": side}
        shapes.append(_SHADED | square | {"fillcolor": "#d5dbe1"})
    marker = {"color": colour_of(method), "size": 6, "opacity": 0.6}
    return figure(
        [_points(pairs, changes.rows, changes.reference, changes.estimate, link, marker)],
        height=420,
        xaxis=axis("Change in the reference (%)", range=[low, reach]),
        yaxis=axis("Change in the estimate (%)", range=[low, reach]),
        shapes=[*shapes, rule(dash="dash", x0=low, y0=low, x1=reach, y1=reach)],
    )


def polar_chart(pairs: Pairs, changes: RelativeChanges, method: str, link: Link | None) -> Figure:
    """Return the polar plot of the changes whose radius is at least `POLAR_ZONE`."""
    counted = changes.radius >= POLAR_ZONE
    marker = {"color": colour_of(method), "size": 6, "opacity": 0.6}
    points = _points(
        pairs, changes.rows[counted], changes.radius[counted], changes.angle[counted], link, marker
    )
    points |= {"type": "scatterpolar", "r": points.pop("x"), "theta": points.pop("y")}
    points["hovertemplate"] = "%{text}<br>%{r:.0f}% at %{theta}<extra></extra>"
    reach = 1.05 * max(changes.radius.max(initial=0), POLAR_ZONE)
    limits = {
        "type": "scatterpolar",
        "mode": "lines",
        "r": [reach, 0, reach],
        "theta": [-POLAR_LIMIT_DEGREES, 0, POLAR_LIMIT_DEGREES],
        "line": {"color": MUTED, "width": 1, "dash": "dash"},
        "hoverinfo": "skip",
    }
    return figure(
        [limits, points],
        height=420,
        margin={"l": 48, "r": 48, "t": 32, "b": 32},
        polar={
            "sector": [-90, 90],
            "angularaxis": {
                "gridcolor": GRID,
                "tickvals": list(range(-90, 91, 30)),
                "ticktext": [f"{degrees}°" for degrees in range(-90, 91, 30)],
                "linecolor": FAINT,
            },
            "radialaxis": {
                "range": [0, reach],
                "gridcolor": GRID,
                "ticksuffix": "%",
                "angle": 90,
                "tickangle": 90,
                "side": "counterclockwise",
                "nticks": 5,
                "linecolor": FAINT,
            },
        },
    )


def group_chart(groups: Sequence[tuple[str, Agreement]], method: str, unit: str) -> Figure:
    """Return a chart of each group's bias, with a bar over the middle 95% of its errors."""
    known = [(label, a, a.bias) for label, a in groups if a.bias is not None and a.sd is not None]
    trace = {
        "type": "scatter",
        "mode": "markers",
        "x": [bias for _, _, bias in known],
        "y": list(range(len(known))),
        "error_x": {
            "array": [(a.p97_5 or 0) - bias for _, a, bias in known],
            "arrayminus": [bias - (a.p2_5 or 0) for _, a, bias in known],
            "color": colour_of(method),
        },
        "marker": {"color": colour_of(method), "size": 9},
        "hovertemplate": f"Bias %{{x:.2f}} {unit}<extra></extra>",
    }
    return figure(
        [trace],
        height=80 + 34 * len(known),
        xaxis=axis(f"Bias and 95% range ({unit})", zeroline=True, zerolinecolor=FAINT),
        yaxis=_category_axis([f"{label} (n = {a.n:,})" for label, a, _ in known]),
    )


def quality_chart(
    limits: Sequence[float],
    sd: Mapping[str, Sequence[float | None]],
    kept: Sequence[float],
    chosen: float,
    unit: str,
) -> Figure:
    """Return a chart of the errors' SD and the percent of pairs kept, at each cSAI limit."""
    line: dict[str, Any] = {"type": "scatter", "mode": "lines+markers", "x": list(limits)}
    traces = [
        line
        | {
            "y": list(values),
            "name": literal(name_of(method)),
            "line": {"color": colour_of(method)},
        }
        for method, values in sd.items()
    ]
    traces.append(
        line
        | {
            "y": list(kept),
            "yaxis": "y2",
            "name": "Kept",
            "showlegend": False,
            "line": {"color": INK},
        }
    )
    return figure(
        traces,
        height=480,
        margin={"l": 64, "r": 16, "t": 40, "b": 48},
        showlegend=True,
        xaxis=axis("Limit on the share of flagged beats", anchor="y2"),
        yaxis=axis(f"SD of the error ({unit})", domain=[0.38, 1]),
        yaxis2=axis("Pairs kept (%)", domain=[0, 0.3], range=[0, 105]),
        shapes=[rule(dash="dash", x0=min(chosen, 1), x1=min(chosen, 1), yref="paper", y0=0, y1=1)],
    )


def histogram(values: FloatArray, title: str, counts_of: str) -> Figure:
    counts, edges = _bins(values)
    trace = {
        "type": "bar",
        "x": numbers((edges[1:] + edges[:-1]) / 2, 5),
        "y": counts.tolist(),
        "marker": {"color": FAINT},
        "hovertemplate": "%{y} near %{x}<extra></extra>",
    }
    return figure(
        [trace], height=220, bargap=0.08, xaxis=axis(title), yaxis=axis(counts_of.capitalize())
    )


def _bins(values: FloatArray) -> tuple[np.ndarray, FloatArray]:
    return np.histogram(values.round(9), bins=int(np.clip(np.sqrt(len(values)), 5, 40)))


def _category_axis(labels: Sequence[str]) -> dict[str, Any]:
    """Return an axis with these labels from top to bottom.

    The labels sit at numbers, so that two equal ones stay two rows.
    """
    places = list(range(len(labels)))
    return axis(
        "", tickvals=places, ticktext=[literal(t) for t in labels], range=[len(labels) - 0.5, -0.5]
    )


def _points(
    pairs: Pairs,
    rows: np.ndarray,
    x: FloatArray,
    y: FloatArray,
    link: Link | None,
    marker: Mapping[str, Any],
) -> dict[str, Any]:
    if len(rows) > MOST_POINTS:
        sample = np.linspace(0, len(rows) - 1, MOST_POINTS).astype(np.int64)
        rows, x, y = rows[sample], x[sample], y[sample]
    moments = zip(pairs.patient[rows], pairs.time_s[rows].tolist(), strict=True)
    trace = {
        "type": "scatter",
        "mode": "markers",
        "x": numbers(x),
        "y": numbers(y),
        "text": [
            f"Patient {literal(p)}" + ("" if np.isnan(t) else f" after {from_start(t)}")
            for p, t in moments
        ],
        "marker": dict(marker),
        "hovertemplate": "%{text}<br>%{x:.2f}, %{y:.2f}<extra></extra>",
    }
    if link:
        trace["customdata"] = pair_links(link, pairs, rows)
    return trace


def pair_links(link: Link, pairs: Pairs, rows: np.ndarray) -> list[str]:
    """Return the address of each of these pairs."""
    return list(
        map(link, pairs.patient[rows], pairs.time_s[rows].tolist(), pairs.key[rows].tolist())
    )
