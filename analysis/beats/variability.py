"""Pulse pressure variation and stroke volume variation, breath by breath.

Each is the range over the beats of one breath, as a share of the mean of the two extremes (pulse
pressure) or of all the beats (stroke volume). Stroke volume is taken in proportion to the systolic
area, and the ratio needs no calibration.

Breathing also moves the pressure that a pulse stands on. So a pulse is measured above the line from
its own foot to the next, and that movement is not counted as part of it.
"""

import enum
from typing import NamedTuple

import numpy as np

from analysis.beats.abnormality import Flag
from analysis.beats.adaptive import artefact
from analysis.beats.breaths import SHORTEST_RUN_S, number_breaths
from analysis.beats.rhythm import OUT_OF_STEP
from analysis.beats.table import Beats
from analysis.core.arrays import BoolArray, FloatArray, IntArray

_FEWEST_BEATS = 3  # in a breath: fewer would miss its highest or its lowest


class Withheld(enum.IntEnum):
    """Runs store these numbers, so they never change."""

    NO = 0
    POOR_SIGNAL = 1
    IRREGULAR_RHYTHM = 2
    TOO_SHORT = 3
    NO_BREATH = 4
    FAST_BREATHING = 5
    OLD_RUN = 6


_REASONS = {
    Withheld.NO: "",
    Withheld.POOR_SIGNAL: "poor signal",
    Withheld.IRREGULAR_RHYTHM: "irregular rhythm",
    Withheld.TOO_SHORT: f"under {SHORTEST_RUN_S:g} s of clean and regular beats",
    Withheld.NO_BREATH: "no whole breath shows in the beats",
    Withheld.FAST_BREATHING: f"under {_FEWEST_BEATS} beats a breath",
    Withheld.OLD_RUN: "the run is from an earlier release",
}


class Variability(NamedTuple):
    """One element a breath, or a span of beats withheld for one reason, whose values are NaN."""

    start_s: FloatArray
    end_s: FloatArray
    ppv: FloatArray
    """In percent, as are the next two."""
    ppv_from_foot: FloatArray
    """With the bedside's pulse pressure: systolic less the diastolic before it."""
    svv: FloatArray
    withheld: IntArray

    @property
    def reasons(self) -> list[str]:
        return [_REASONS[why] for why in self.withheld.tolist()]


def variability(beats: Beats) -> Variability:
    """The adaptive index judges the beats, whichever index gates the run."""
    if beats.findings is None or beats.rise_s is None or not len(beats):
        unknown = np.full(min(len(beats), 1), np.nan)
        old = np.full(len(unknown), Withheld.OLD_RUN, dtype=np.int64)
        return Variability(beats.onset_s[:1], beats.end_s[-1:], unknown, unknown, unknown, old)
    apart = np.append(True, beats.onset_s[1:] - beats.end_s[:-1] > 1e-6)
    why = _unusable(beats, beats.findings, apart)
    firsts, stops = _groups(apart, why)
    brief = beats.end_s[stops - 1] - beats.onset_s[firsts] < SHORTEST_RUN_S
    why[np.repeat(brief, stops - firsts) & (why == 0)] = Withheld.TOO_SHORT

    runs = np.column_stack((firsts, stops))[why[firsts] == 0]
    breath, beats_a_breath = number_breaths(beats, runs)
    why[(why == 0) & (beats_a_breath < _FEWEST_BEATS)] = Withheld.FAST_BREATHING
    why[(why == 0) & (breath == 0)] = Withheld.NO_BREATH

    firsts, stops = _groups(apart, np.where(why == 0, -breath, why))
    why = why[firsts]
    drift = np.diff(beats.diastolic, append=np.nan) / beats.period_s  # no breath ends a run
    pulse = beats.pulse_pressure - drift * beats.rise_s
    area = beats.systolic_area - drift * beats.systole_s**2 / 2
    return Variability(
        start_s=beats.onset_s[firsts],
        end_s=beats.end_s[stops - 1],
        ppv=_variation(pulse, firsts, why),
        ppv_from_foot=_variation(beats.pulse_pressure, firsts, why),
        svv=_variation(area, firsts, why, np.add.reduceat(area, firsts) / (stops - firsts)),
        withheld=why,
    )


def _unusable(beats: Beats, findings: IntArray, apart: BoolArray) -> IntArray:
    poor = artefact(findings) != 0
    # A premature beat shortens the one before it, is itself weak, and strengthens the one after.
    before = np.roll(beats.period_s, 1)
    stumbles = np.abs(beats.period_s - before) > OUT_OF_STEP * before
    stumbles &= ~apart & ~poor & ~np.roll(poor, 1)
    irregular = stumbles | np.append(False, stumbles[:-1]) | (findings & Flag.IRREGULAR_RHYTHM != 0)
    return np.select([poor, irregular], [Withheld.POOR_SIGNAL, Withheld.IRREGULAR_RHYTHM])


def _groups(apart: BoolArray, labels: IntArray) -> tuple[IntArray, IntArray]:
    """The first and stop index of each run of adjoining beats that share a label."""
    firsts = np.flatnonzero(apart | (labels != np.roll(labels, 1)))
    return firsts, np.append(firsts[1:], len(labels))


def _variation(
    values: FloatArray, firsts: IntArray, why: IntArray, mean: FloatArray | None = None
) -> FloatArray:
    low, high = np.minimum.reduceat(values, firsts), np.maximum.reduceat(values, firsts)
    middle = (low + high) / 2 if mean is None else mean
    unknown = np.full(len(firsts), np.nan)
    return np.divide(100 * (high - low), middle, out=unknown, where=(why == 0) & (low > 0))
