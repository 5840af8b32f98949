"""The data for the script that replays a stay. The script shows only what precedes its clock."""

from typing import Any

import numpy as np

from analysis.alerts.confirmation import check_alerts
from analysis.alerts.readings import STEP_S, Status
from analysis.charts.style import FLAGGED, INK, Figure, axis, figure, numbers, rule
from analysis.core.stay_clock import StayClock
from analysis.estimators.registry import colour_of, name_of
from webapp.alerts.monitor_input import MonitorInput

_HELD_BACK = {
    Status.GOOD: "",
    Status.NO_BEATS: "Alerts held back: too few beats in the last minute",
    Status.POOR_SIGNAL: "Alerts held back: poor signal",
    Status.EXCLUDED: "Alerts held back: excluded in a review",
}


def replay_data(given: MonitorInput, start_s: float, clock: StayClock) -> dict[str, Any]:
    """Replay a stay, and return its readings, thermodilutions and alerts, ready to send as JSON."""
    readings = given.replayed()
    return {
        "start": STEP_S * (start_s // STEP_S),
        "end": STEP_S * (given.end_s // STEP_S),
        "step": STEP_S,
        "origin": clock.origin_s,
        "steps": np.diff(readings.time_s / STEP_S, prepend=0).astype(np.int64).tolist(),
        "co": numbers(readings.co, 2),
        "status": "".join(map(str, readings.status.tolist())),
        "heldBack": list(_HELD_BACK.values()),
        "boluses": [[bolus.time_s, bolus.co] for bolus in given.boluses],
        "alerts": [
            {
                "name": alert.kind.label,
                "raised": alert.raised_s,
                "ended": alert.ended_s,
                "co": alert.co,
                "verdict": f"{verdict.label}: {by.co:.1f} L/min" if by else verdict.label,
                "known": by.last_s if by else alert.raised_s + 60 * given.rules.confirm_within_min,
            }
            for alert, verdict, by in check_alerts(readings, given.boluses, given.rules)
        ],
        "figure": _empty_figure(given),
        "alertColour": FLAGGED,
    }


def _empty_figure(given: MonitorInput) -> Figure:
    """Return the figure with its axes and limits, whose two traces the script fills in."""
    rules = given.rules
    estimate = {"mode": "lines", "line": {"color": colour_of(rules.method), "width": 2}}
    measured = {"mode": "markers", "marker": {"color": INK, "size": 9, "symbol": "diamond"}}
    return figure(
        [{"name": name_of(rules.method), **estimate}, {"name": "Thermodilution", **measured}],
        height=340,
        showlegend=True,
        margin={"l": 64, "r": 16, "t": 28, "b": 48},
        xaxis=axis("Minutes before now", fixedrange=True),
        yaxis=axis("Cardiac output (L/min)", fixedrange=True, rangemode="tozero"),
        shapes=[
            rule(dash="dash", xref="paper", x0=0, x1=1, y0=limit, y1=limit)
            for limit in (rules.low, rules.high)
            if limit
        ],
    )
