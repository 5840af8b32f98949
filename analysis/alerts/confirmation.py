"""Whether the next thermodilution confirmed an alert, and the counts of that for a stay."""

import enum
from bisect import bisect_left
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from analysis.alerts.measurements import Bolus, Measurement, measurements
from analysis.alerts.monitor import Alert, Readings, alerts_in
from analysis.alerts.readings import STEP_S, Status
from analysis.alerts.rules import AlertKind, Rules

REAL_CHANGE_PERCENT = 15
"""Two thermodilutions that differ by less may differ by noise alone."""


class Verdict(enum.IntEnum):
    CONFIRMED = 0
    NOT_CONFIRMED = 1
    UNCHECKED = 2

    @property
    def label(self) -> str:
        return ("Confirmed", "Not confirmed", "Nothing to check against")[self]


class Checked(NamedTuple):
    """An alert with its verdict, and the measurement that gave the verdict, if any did."""

    alert: Alert
    verdict: Verdict
    by: Measurement | None


class Tally(NamedTuple):
    """A stay's counts of alerts and its time monitored, as plain numbers that can be stored."""

    counts: list[list[int]]
    """The number of alerts, indexed by `AlertKind` and then by `Verdict`."""
    watched_s: float
    """The time with good signal, in which a fast change could be seen."""
    calibrated_s: float
    """The part of that with a calibration too, in which a low or high output could be seen."""


def check_alerts(readings: Readings, boluses: Sequence[Bolus], rules: Rules) -> list[Checked]:
    """Check each alert against the first measurement begun after it, on good signal or poor."""
    measured = measurements(boluses)
    found = []
    for alert in alerts_in(readings):
        place = bisect_left(measured, alert.raised_s, key=lambda m: m.first_s)
        after = measured[place] if place < len(measured) else None
        before = measured[place - 1] if place else None
        if after and after.first_s - alert.raised_s > 60 * rules.confirm_within_min:
            after = None
        verdict = _verdict(alert.kind, before, after, rules)
        found.append(Checked(alert, verdict, None if verdict == Verdict.UNCHECKED else after))
    return found


def tally(readings: Readings, boluses: Sequence[Bolus], rules: Rules) -> Tally:
    """Count a stay's alerts by kind and verdict, and the time in which they could be raised."""
    counts = [[0] * len(Verdict) for _ in AlertKind]
    for alert, verdict, _ in check_alerts(readings, boluses, rules):
        counts[alert.kind][verdict] += 1
    good = readings.status == Status.GOOD
    calibrated = ~np.isnan(readings.co)
    return Tally(counts, STEP_S * int(good.sum()), STEP_S * int(calibrated.sum()))


def _verdict(
    kind: AlertKind, before: Measurement | None, after: Measurement | None, rules: Rules
) -> Verdict:
    if after and kind == AlertKind.LOW and rules.low:
        agrees = after.co < rules.low
    elif after and kind == AlertKind.HIGH and rules.high:
        agrees = after.co > rules.high
    elif after and before:
        percent = round(100 * (after.co / before.co - 1), 6)
        agrees = (percent if kind == AlertKind.RISING else -percent) >= REAL_CHANGE_PERCENT
    else:
        return Verdict.UNCHECKED
    return Verdict.CONFIRMED if agrees else Verdict.NOT_CONFIRMED
