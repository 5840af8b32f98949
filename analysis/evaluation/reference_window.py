"""Beats summarised over the minute before a reference measurement."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from typing import Literal, Protocol, TypeVar

import numpy as np

from analysis.beats.abnormality import Flag
from analysis.beats.store import BeatStore
from analysis.beats.table import Beats
from analysis.core.arrays import FloatArray, IntArray, equal_spans
from analysis.estimators.registry import registry
from analysis.protocol.window_estimator import Fit, Refusal

Pairing = Literal["thesis", "trial"]
PAIRINGS: dict[Pairing, str] = {
    "thesis": "Mean of the beats",
    "trial": "Median stroke volume × median heart rate",
}
WINDOW_S = 60.0
SHORTEST_S = 10.0  # breathing dominates any shorter mean (Sun 2006, figure 4-8)
ROUNDING_S = 1e-6
CONTEXT = ("mean", "pulse_pressure", "heart_rate")

NO_BEATS = "no beats in the minute before"
FEW_BEATS = "the minute before is mostly without beats"
BROKEN_EPOCH = "the beats do not run for half of its epoch without a gap"

_LONGEST_BEAT_S = 3.0  # 20 a minute, the lowest rate of the published index
_STALEST_S = 300.0
_Value = TypeVar("_Value")


@dataclass(frozen=True, kw_only=True)
class ReferenceWindow:
    """What the signal and the methods gave in the minute before one reference.

    The mappings hold only the entries that have a value.
    """

    csai: float | None = None
    """The share of beats flagged, with any time that has no beat counted as flagged."""
    context: Mapping[str, float] = field(default_factory=dict)
    estimates: Mapping[str, float] = field(default_factory=dict)
    variability: Mapping[str, float] = field(default_factory=dict)
    """SD over mean of each method's beat-to-beat values."""
    unusable: str = ""
    """Why the window cannot be used at any quality limit. Blank if it can."""
    quantities: Mapping[str, Mapping[str, float]] = field(default_factory=dict)
    """By window method, all that it gave over its own window."""
    refusals: Mapping[str, str] = field(default_factory=dict)
    """By window method, why it gave nothing."""

    def with_fits(self, fits: Mapping[str, Fit | Refusal]) -> "ReferenceWindow":
        """Return a copy with the window methods' values and refusals for the same moment."""
        given = {method: fit.values for method, fit in fits.items() if isinstance(fit, Fit)}
        flows = {method: float(values["co"]) for method, values in given.items() if "co" in values}
        return replace(
            self,
            estimates={**self.estimates, **flows},
            unusable="" if flows else self.unusable,  # the right heart needs no arterial beats
            quantities={m: {id: float(v) for id, v in q.items()} for m, q in given.items()},
            refusals={
                method: fit.reason for method, fit in fits.items() if isinstance(fit, Refusal)
            },
        )

    def keeping(self, methods: Collection[str]) -> "ReferenceWindow":
        """Return a copy with the values of these methods only. Refusals are all kept."""

        def kept(by_method: Mapping[str, _Value]) -> dict[str, _Value]:
            return {method: value for method, value in by_method.items() if method in methods}

        return replace(
            self,
            estimates=kept(self.estimates),
            variability=kept(self.variability),
            quantities=kept(self.quantities),
        )


class BeatTimes(Protocol):
    """The columns of a table of beats that tell which time has a beat."""

    @property
    def onset_s(self) -> FloatArray: ...
    @property
    def end_s(self) -> FloatArray: ...
    @property
    def period_s(self) -> FloatArray: ...
    @property
    def flags(self) -> IntArray: ...


def covered_s(beats: BeatTimes) -> FloatArray:
    """Return the seconds that each beat accounts for.

    A beat that is flagged for its heart rate, such as a pause too long to be one beat, accounts for
    none.
    """
    return np.where(beats.flags & Flag.HEART_RATE, 0, beats.period_s)


def beatless_totals(
    beats: BeatTimes, earlier_s: tuple[float, float] = (0.0, 0.0)
) -> tuple[FloatArray, FloatArray]:
    """Return the seconds of pauses, and those of holes between beats, before each beat's onset.

    They count on from `earlier_s`. The pauses have one more element, for the last beat's end.
    """
    is_pause = (covered_s(beats) == 0) & (beats.period_s > _LONGEST_BEAT_S)
    pauses_s = np.where(is_pause, beats.period_s, 0)
    between_s = beats.onset_s[1:] - beats.end_s[:-1]
    holes_s = np.where(between_s > ROUNDING_S, between_s, 0)
    return np.cumsum(np.append(earlier_s[0], pauses_s)), np.cumsum(np.append(earlier_s[1], holes_s))


def beatless_share(
    beats: BeatTimes,
    firsts: IntArray,
    stops: IntArray,
    start_s: FloatArray,
    end_s: FloatArray,
    totals_s: tuple[FloatArray, FloatArray] | None = None,
) -> FloatArray:
    """Return the share of each window's time that has no beat.

    A window holds the whole beats from its `firsts` up to its `stops`. What lies before the first
    or after the last is part of a beat, and does not count, unless it is too long to be one.
    `totals_s` are the beats' `beatless_totals`, if the caller has them.
    """
    count = len(beats.onset_s)
    if not count:
        return np.ones(len(firsts))
    pauses_s, holes_s = totals_s or beatless_totals(beats)
    first, last = np.minimum(firsts, count - 1), stops - 1
    beatless_s = (pauses_s[stops] - pauses_s[first]) + (holes_s[last] - holes_s[first])
    for edge_s in (beats.onset_s[first] - start_s, end_s - beats.end_s[last]):
        beatless_s += np.where(edge_s > _LONGEST_BEAT_S, edge_s, 0)
    return np.where(stops > firsts, beatless_s / np.maximum(end_s - start_s, ROUNDING_S), 1.0)


def csai_of(flagged: FloatArray, beatless: FloatArray) -> FloatArray:
    """Return the cSAI from the share of beats that are flagged and that of time with no beat."""
    return flagged + (1 - flagged) * beatless


def beats_before(
    store: BeatStore, end_s: float, length_s: float = WINDOW_S
) -> tuple[Beats, dict[str, FloatArray]]:
    """Return the beats and estimates that `summarise` needs for the `length_s` before `end_s`."""
    rows = store.rows_between(end_s - length_s - ROUNDING_S, end_s)
    return store.beats(rows), store.estimates(rows)


def summarise(
    beats: Beats,
    estimates: Mapping[str, FloatArray],
    end_s: float,
    pairing: Pairing,
    length_s: float = WINDOW_S,
) -> ReferenceWindow:
    """Summarise the whole, unflagged beats in the `length_s` before `end_s`.

    A window does not reach across a gap: it keeps the side with more beats. In an epoch of any
    length but a minute, that side must be half of the epoch.
    """
    first = int(np.searchsorted(beats.onset_s, end_s - length_s - ROUNDING_S))
    beats = beats[first : int(np.searchsorted(beats.onset_s, end_s))]
    beats = beats[: int(np.searchsorted(beats.end_s, end_s + ROUNDING_S))]
    is_minute = length_s == WINDOW_S
    if not len(beats):
        return ReferenceWindow(unusable=NO_BEATS if is_minute else BROKEN_EPOCH)
    covered = covered_s(beats)
    side = slice(*max(equal_spans(beats.stretch), key=lambda s: covered[slice(*s)].sum()))
    if not is_minute and covered[side].sum() < length_s / 2:
        return ReferenceWindow(unusable=BROKEN_EPOCH)
    if is_minute and (covered.sum() < WINDOW_S / 2 or covered[side].sum() < SHORTEST_S):
        return ReferenceWindow(unusable=FEW_BEATS)

    start_s = max(end_s - length_s, 0.0)  # no beat is missing before the record began
    beatless = beatless_share(
        beats, np.array([0]), np.array([len(beats)]), np.array([start_s]), np.array([end_s])
    )
    beats = beats[side]
    clean = beats[~beats.abnormal]
    csai = float(csai_of(beats.abnormal.mean(keepdims=True), beatless)[0])
    if not len(clean):
        return ReferenceWindow(csai=csai)
    average = np.median if pairing == "trial" else np.mean
    values, variability = {}, {}
    for method, every_beat in estimates.items():
        co = every_beat[first:][side][~beats.abnormal]
        co, rate = co[~np.isnan(co)], clean.heart_rate[~np.isnan(co)]
        if 2 * len(co) < len(clean):
            continue
        by_stroke = pairing == "trial" and (
            method not in registry() or registry()[method].by_stroke
        )
        value = np.median(co / rate) * np.median(rate) if by_stroke else average(co)
        if value > 0:
            values[method] = float(value)
            if len(co) > 1 and co.mean() > 0:
                variability[method] = float(co.std(ddof=1) / co.mean())
    context = {name: float(average(getattr(clean, name))) for name in CONTEXT}
    return ReferenceWindow(csai=csai, context=context, estimates=values, variability=variability)


def series_value(
    time_s: FloatArray, values: FloatArray, end_s: float, length_s: float = WINDOW_S
) -> float:
    """Return a user's own time series at a reference: its mean over the `length_s` before.

    A monitor that reports less often gives its last value, if that is at most five minutes old.
    """
    first, stop = np.searchsorted(time_s, [end_s - length_s, end_s], side="right")
    if stop > first:
        return float(values[first:stop].mean())
    if stop and end_s - time_s[stop - 1] <= _STALEST_S:
        return float(values[stop - 1])
    return math.nan
