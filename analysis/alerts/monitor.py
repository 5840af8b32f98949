"""A monitor that is fed a patient's beats as they come, and the same for a whole stay at once.

A beat is not settled until a few seconds after it ends, so each reading is shown `LOOK_AHEAD_S`
after its minute ends. Nothing that is shown at a time then depends on any sample or bolus after it.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from analysis.alerts.measurements import Bolus, scale_from
from analysis.alerts.readings import LAPSE_S, STEP_S, MonitorBeats, Status, means, window_ends
from analysis.alerts.rules import AlertKind, Rules
from analysis.beats.stream import LOOK_AHEAD_S
from analysis.core.arrays import FloatArray, IntArray, equal_spans, kernel, true_spans
from analysis.core.clock import Span
from analysis.evaluation.reference_window import WINDOW_S

_CLEAR_BY = 0.05  # of the limit, so that a value which hovers at it raises one alert
_CLEAR_FOR_S = 60.0


class Readings(NamedTuple):
    """What a monitor shows, with one element for each time that the display changes."""

    time_s: FloatArray
    co: FloatArray
    """Cardiac output in L/min. NaN unless the status is good and the method is calibrated."""
    status: IntArray
    alerting: IntArray
    """Bit `AlertKind` is set while that alert stands."""

    @classmethod
    def join(cls, parts: Sequence["Readings"]) -> "Readings":
        return cls(*map(np.concatenate, zip(*parts, strict=True)))


class Alert(NamedTuple):
    raised_s: float
    kind: AlertKind
    ended_s: float | None
    """When the alert ended. None if it still stands at the last reading."""
    co: float | None
    """The output when it was raised. A fast change needs no calibration, and may have none."""


class Monitor:
    """A bedside monitor that is fed one patient's beats and boluses as they come.

    It keeps the boluses and a few minutes of beats and readings, however long it runs.
    """

    def __init__(self, rules: Rules, excluded: Sequence[Span] = ()) -> None:
        self._rules = rules
        self._excluded = excluded
        self._strokes = MonitorBeats.join([])
        self._boluses: list[Bolus] = []
        self._read_until_s = -math.inf
        self._recent = np.empty((2, 0))  # the ends and means of the last windows
        self._state = _initial_alert_state()

    def advance(
        self, now_s: float, strokes: MonitorBeats, boluses: Sequence[Bolus] = ()
    ) -> Readings:
        """Take the new beats and boluses, and return the readings shown since the last call.

        By `now_s` it must have been given all that came up to `LOOK_AHEAD_S` earlier.
        """
        self._strokes = MonitorBeats.join([self._strokes, strokes])
        self._boluses += boluses
        after_s = self._read_until_s
        self._read_until_s = now_s - LOOK_AHEAD_S
        end_s = window_ends(self._strokes, after_s, self._read_until_s)
        values, status = _usable_means(self._strokes, end_s, self._rules, self._excluded)
        recent = np.hstack((self._recent, [end_s, values]))
        extremes = _extremes(recent[0], recent[1], 60.0 * self._rules.change_within_min)
        new = slice(self._recent.shape[1], None)
        co, passed = _compare_with_limits(end_s, extremes[:, new], self._boluses, self._rules)
        alerting = _latch(end_s, passed, 60.0 * self._rules.lasting_min, self._state)

        still_compared = recent[0] >= self._read_until_s - 60 * self._rules.change_within_min
        self._recent = np.ascontiguousarray(recent[:, still_compared])
        spent = np.searchsorted(
            self._strokes.end_s, self._read_until_s - WINDOW_S - LAPSE_S - STEP_S
        )
        self._strokes = self._strokes.only(slice(int(spent), None))
        return Readings(end_s + LOOK_AHEAD_S, co, status, alerting)


def whole_stay(
    strokes: MonitorBeats,
    boluses: Sequence[Bolus],
    rules: Rules,
    *,
    end_s: float,
    excluded: Sequence[Span] = (),
) -> Readings:
    """Return all the readings that a `Monitor` would have shown up to `end_s`, in one pass."""
    ends = window_ends(strokes, -math.inf, end_s - LOOK_AHEAD_S)
    values, status = _usable_means(strokes, ends, rules, excluded)
    extremes = _extremes(ends, values, 60.0 * rules.change_within_min)
    co, passed = _compare_with_limits(ends, extremes, boluses, rules)
    alerting = _latch(ends, passed, 60.0 * rules.lasting_min, _initial_alert_state())
    return Readings(ends + LOOK_AHEAD_S, co, status, alerting)


def alerts_in(readings: Readings) -> list[Alert]:
    """Return the alerts in these readings, in the order that they were raised."""
    return sorted(
        Alert(
            raised_s=float(readings.time_s[first]),
            kind=kind,
            ended_s=float(readings.time_s[stop]) if stop < len(readings.time_s) else None,
            co=None if np.isnan(readings.co[first]) else float(readings.co[first]),
        )
        for kind in AlertKind
        for first, stop in true_spans(readings.alerting & (1 << kind) != 0)
    )


def _usable_means(
    strokes: MonitorBeats, end_s: FloatArray, rules: Rules, excluded: Sequence[Span]
) -> tuple[FloatArray, IntArray]:
    """Return each minute's mean and `Status`, with no value where it touches an excluded span."""
    values, status = means(strokes, end_s, float(rules.max_csai))
    for start_s, stop_s in excluded:
        touched = slice(*np.searchsorted(end_s, [start_s, stop_s + WINDOW_S]))
        values[touched], status[touched] = np.nan, Status.EXCLUDED
    return values, status


def _compare_with_limits(
    end_s: FloatArray, extremes: FloatArray, boluses: Sequence[Bolus], rules: Rules
) -> tuple[FloatArray, FloatArray]:
    """Return each reading in L/min, and by `AlertKind` the share by which it is past its limit.

    Both ends of a change are scaled by the calibration in force now, so a new bolus is no change.
    """
    co = np.full(len(end_s), np.nan)
    scaled = extremes.copy()
    known = np.searchsorted([bolus.time_s for bolus in boluses], end_s)
    for first, stop in equal_spans(known):
        if scale := scale_from(boluses[: known[first]], rules.calibration):
            for row in scaled[:, first:stop]:
                row[:] = scale(end_s[first:stop], row)
            co[first:stop] = scaled[0, first:stop]
    now, highest, lowest = scaled
    # A rule that is off gets a limit of NaN, which is never passed.
    low, high, percent = (
        limit or math.nan for limit in (rules.low, rules.high, rules.change_percent)
    )
    fall, rise = 100 * (1 - now / highest), 100 * (now / lowest - 1)
    return co, np.array([1 - co / low, co / high - 1, fall / percent - 1, rise / percent - 1])


@kernel
def _extremes(end_s: FloatArray, values: FloatArray, span_s: float) -> FloatArray:
    """Return three rows: each value, and the highest and the lowest in the span up to it."""
    found = np.empty((3, len(values)))
    first = 0
    for i in range(len(values)):
        while end_s[first] < end_s[i] - span_s:
            first += 1
        highest = lowest = values[i]
        for value in values[first:i]:  # a comparison with NaN is false
            highest = value if value > highest else highest
            lowest = value if value < lowest else lowest
        found[0, i], found[1, i], found[2, i] = values[i], highest, lowest
    return found


def _initial_alert_state() -> FloatArray:
    """Return the state of `_latch` before any alert, with one row for each `AlertKind`.

    A row holds whether the alert stands, since when it has been due to change, and the time of its
    last reading.
    """
    return np.tile([0.0, np.nan, np.nan], (len(AlertKind), 1))


@kernel
def _latch(end_s: FloatArray, passed: FloatArray, lasting_s: float, state: FloatArray) -> IntArray:
    """Return the bits of the alerts that stand at each reading, and update `state`.

    Poor signal neither raises an alert nor ends one, until the alert lapses.
    """
    alerting = np.zeros(len(end_s), dtype=np.int64)
    for kind in range(len(passed)):
        standing, since_s, read_s = state[kind]
        for i in range(len(end_s)):
            if np.isnan(passed[kind, i]):
                since_s = np.nan
                standing = standing if end_s[i] - read_s < LAPSE_S else 0.0
            else:
                read_s = end_s[i]
                due = passed[kind, i] < -_CLEAR_BY if standing else passed[kind, i] > 0
                since_s = np.nan if not due else read_s if np.isnan(since_s) else since_s
                if read_s - since_s >= (_CLEAR_FOR_S if standing else lasting_s):
                    standing, since_s = 1 - standing, np.nan
            alerting[i] |= int(standing) << kind
        state[kind] = standing, since_s, read_s
    return alerting
