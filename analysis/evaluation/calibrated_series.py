"""One patient's estimates over time: in L/min where they can be calibrated, else as a change."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from analysis.core.arrays import FloatArray, IntArray
from analysis.core.clock import elapsed
from analysis.core.wording import counted, listed
from analysis.estimators.registry import may_be_absolute, name_of
from analysis.evaluation.calibration import CALIBRATIONS, TRACKING
from analysis.evaluation.cohort import Cohort, Comparison
from analysis.evaluation.moving_average import Trend
from analysis.evaluation.pairs import Pairs, has_values
from analysis.evaluation.tracking import (
    DUE_PERCENT,
    DUE_WITHIN_H,
    UNTIMED_GAP_H,
    Band,
    Parameters,
    Tracker,
)

_BASELINE_S = 300

Scale = Callable[[FloatArray, FloatArray], FloatArray]
"""A function from times and a method's uncalibrated values to the values that are shown."""

FittedParameters = Mapping[str, Mapping[str, Any]]
"""By method, the fields of one patient's tracking `Parameters`, as plain data."""


@dataclass(frozen=True, eq=False)
class Track:
    """Values over time. A line joins two only if neither is NaN and they share a stretch."""

    time_s: FloatArray
    values: FloatArray
    stretch: IntArray
    continuous: bool = True
    """False for values known only at the moments of the references."""

    @classmethod
    def of_trend(cls, trend: Trend, name: str, max_csai: float) -> "Track":
        """Return one column of a trend, with NaN where the cSAI is not under `max_csai`."""
        return cls(trend.time_s, trend.usable(name, max_csai), trend.stretch)

    @classmethod
    def of_series(cls, time_s: FloatArray, values: FloatArray) -> "Track":
        """Return a user's time series, broken at each step over three times the median."""
        steps = np.diff(time_s, prepend=time_s[0])
        return cls(time_s, values, np.cumsum(steps > 3 * np.median(steps)))

    @classmethod
    def of_pairs(cls, pairs: Pairs, values: FloatArray) -> "Track":
        """Return the values at the times of the references, as points that no line joins."""
        return cls(pairs.time_s, values, np.arange(len(pairs)), continuous=False)

    def has_values_between(self, start_s: float, end_s: float) -> bool:
        first, stop = np.searchsorted(self.time_s, [start_s, end_s])
        return has_values(self.values[first:stop])


@dataclass(frozen=True, eq=False)
class MethodSeries:
    """One method's uncalibrated track, with the functions that scale it for display."""

    raw: Track
    scale: Scale
    hindsight: Scale | None = None
    """The scale for the time before the first measurement, which a causal rule leaves blank."""
    band: Callable[[FloatArray, FloatArray], Band] | None = None
    """Under tracking, the 95% band. It takes what `scale` takes."""
    due_s: float | None = None
    """Under tracking, when a measurement is due after the last."""


@dataclass(frozen=True)
class CalibratedSeries:
    relative: bool
    """True when the values are percent change from a baseline, and not L/min."""
    methods: Mapping[str, MethodSeries]
    notes: Sequence[str]
    as_measured: Sequence[str] = ()
    """The devices that are drawn with no calibration, although the other methods have one."""


def calibrate_series(
    tracks: Mapping[str, Track],
    pairs: Pairs,
    comparison: Comparison,
    fitted: FittedParameters | None = None,
    *,
    timed: bool = True,
    why_flagged: Callable[[], str] = str,
    time_text: Callable[[float], str] = elapsed,
) -> CalibratedSeries:
    """Return each method's track with its scale to L/min, or else to percent change.

    Each method is calibrated on its own usable pairs, so adding one moves no other. Under tracking,
    a method that is not in `fitted` has the default parameters. Unless `timed`, the times are only
    positions. `why_flagged` gives a sentence on the flags, and is called only if a track is empty.
    """
    whole = Cohort(pairs, replace(comparison, methods=(), where=()))
    rule = CALIBRATIONS[whole.rule]
    delay_s = comparison.epochs.change_interval_s if whole.is_continuous.any() else 0.0
    unit = pairs.measurand.unit
    notes = []
    if empty := [method for method, track in tracks.items() if not has_values(track.values)]:
        why = "Too many beats are flagged, or the method gave none"
        notes.append(f"{_names(empty)}: no usable value. {why}. {why_flagged()}".strip())
    tracks = {method: track for method, track in tracks.items() if method not in empty}
    usable = {method: _usable_pairs(pairs, method, comparison) for method in tracks}
    devices = [m for m in tracks if rule.id != "none" and whole.calibration_of(m) == "none"]
    if rule.id == "none":
        shown = [method for method in tracks if may_be_absolute(method)]
        why_not = f"not in {unit} without calibration"
    else:
        shown = [method for method in tracks if method in devices or len(usable[method])]
        why_not = "no usable reference measurement to calibrate on"

    if not shown:
        if tracks:
            notes.append(
                f"This is relative change, not {unit}: {why_not}. Each line is the percent change "
                "from its first five minutes of usable signal."
            )
        changes = {
            m: MethodSeries(track, _change_from_baseline(track)) for m, track in tracks.items()
        }
        return CalibratedSeries(relative=True, methods=changes, notes=notes)
    if hidden := [method for method in tracks if method not in shown]:
        notes.append(f"{_names(hidden)}: not shown, {why_not}.")
    if rule.id == "none":
        notes.append("Uncalibrated values can be far from the true output. See the methods page.")
    elif not rule.causal:
        notes.append("This calibration uses later measurements too, so it flatters every method.")
    elif delay_s and devices != shown:
        notes.append(
            "The reference is continuous, so each estimate is calibrated on values from at least "
            f"{delay_s / 60:g} min before."
        )
    if devices:
        notes.append(f"{_names(devices)}: drawn as measured, with no calibration.")

    def calibrated(method: str) -> MethodSeries:
        if method in devices:
            return MethodSeries(tracks[method], lambda _time_s, values: values)
        known = usable[method]
        x, r = known.estimates.get(method, np.empty(0)), known.reference

        def scale(time_s: FloatArray, values: FloatArray) -> FloatArray:
            return rule.factor_at(time_s, known.time_s + delay_s, x, r) * values

        def hindsight(time_s: FloatArray, values: FloatArray) -> FloatArray:
            return np.where(time_s <= known.time_s[0] + delay_s, r[0] / x[0] * values, np.nan)

        if rule.id != TRACKING:
            return MethodSeries(tracks[method], scale, hindsight if rule.causal else None)
        parameters = Parameters(**(fitted or {}).get(method, {}))
        tracked = _tracked_series(tracks[method], Tracker(known.time_s, x, r, parameters), timed)
        if method == shown[0]:
            notes.extend(_tracking_notes(method, parameters, tracked.due_s, timed, time_text))
        return replace(tracked, hindsight=hindsight)

    methods = {method: calibrated(method) for method in shown}
    return CalibratedSeries(relative=False, methods=methods, notes=notes, as_measured=devices)


def _tracked_series(track: Track, tracker: Tracker, timed: bool) -> MethodSeries:
    def clock_s(positions: FloatArray) -> FloatArray:
        return 3600 * UNTIMED_GAP_H * np.searchsorted(tracker.time_s, positions).astype(np.float64)

    def band(time_s: FloatArray, values: FloatArray) -> Band:
        if timed:
            return tracker.at(time_s, values)
        return replace(tracker, time_s=clock_s(tracker.time_s)).at(clock_s(time_s), values)

    return MethodSeries(
        track,
        lambda time_s, values: band(time_s, values).estimate,
        band=band,
        due_s=tracker.due_s() if timed else None,
    )


def _tracking_notes(
    method: str,
    parameters: Parameters,
    due_s: float | None,
    timed: bool,
    time_text: Callable[[float], str],
) -> list[str]:
    source = (
        f"were fitted on {counted(parameters.patients, 'other patient')}"
        if parameters.patients
        else "are the defaults, as there are too few other patients to fit them on"
    )
    band = (
        f"A reference measurement should fall in the band 95 times in 100. Its parameters {source}."
    )
    if not timed:
        return [band, f"The pairs have no times, so they are taken as {UNTIMED_GAP_H:g} h apart."]
    when = (
        f"No new measurement is due within {DUE_WITHIN_H} h"
        if due_s is None
        else f"A new measurement is due at {time_text(due_s)}"
    )
    rule = (
        f"One is due when the band of {name_of(method)} is wider than ±{DUE_PERCENT}%, and more of "
        "its width comes from doubt about the output than from a measurement's own noise."
    )
    return [band, f"{when}, if the method's value does not change. {rule}"]


def _usable_pairs(pairs: Pairs, method: str, comparison: Comparison) -> Pairs:
    if method in pairs.estimates:
        cohort = Cohort(pairs, replace(comparison, methods=(method,), where=()))
        if method in cohort.methods:
            return cohort.pairs
    return pairs[np.zeros(len(pairs), dtype=bool)]


def _change_from_baseline(track: Track) -> Scale:
    known = ~np.isnan(track.values)
    early = track.time_s <= track.time_s[known][0] + _BASELINE_S
    baseline = np.median(track.values[known & early])
    return lambda _time_s, values: 100 * (values / baseline - 1)


def _names(methods: Sequence[str]) -> str:
    return listed(map(name_of, methods))
