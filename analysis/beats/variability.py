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
    """Why a span of beats has no variation. Runs store these numbers, so they never change."""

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
    """Pulse pressure variation, in percent."""
    ppv_from_foot: FloatArray
    """The same with the bedside's pulse pressure: systolic less the diastolic before it."""
    svv: FloatArray
    """Stroke volume variation, in percent."""
    withheld: IntArray
    """A value of `Withheld`."""

    @property
    def reasons(self) -> list[str]:
        return [_REASONS[code] for code in self.withheld.tolist()]


def variability(beats: Beats) -> Variability:
    """Return the pulse pressure and stroke volume variation of each breath.

    The adaptive index judges the beats, whichever quality index the run chose.
    """
    if beats.findings is None or beats.rise_s is None or not len(beats):
        # One withheld span covers all the beats, if there are any.
        unknown = np.full(min(len(beats), 1), np.nan)
        old = np.full(len(unknown), Withheld.OLD_RUN, dtype=np.int64)
        return Variability(beats.onset_s[:1], beats.end_s[-1:], unknown, unknown, unknown, old)
    after_gap = np.append(True, beats.onset_s[1:] - beats.end_s[:-1] > 1e-6)
    withheld = _unusable(beats, beats.findings, after_gap)
    firsts, stops = _groups(after_gap, withheld)
    brief = beats.end_s[stops - 1] - beats.onset_s[firsts] < SHORTEST_RUN_S
    withheld[np.repeat(brief, stops - firsts) & (withheld == 0)] = Withheld.TOO_SHORT

    runs = np.column_stack((firsts, stops))[withheld[firsts] == 0]
    breath, beats_a_breath = number_breaths(beats, runs)
    withheld[(withheld == 0) & (beats_a_breath < _FEWEST_BEATS)] = Withheld.FAST_BREATHING
    withheld[(withheld == 0) & (breath == 0)] = Withheld.NO_BREATH

    # Breath numbers are negated so that none can equal a reason for withholding.
    firsts, stops = _groups(after_gap, np.where(withheld == 0, -breath, withheld))
    withheld = withheld[firsts]
    drift = np.diff(beats.diastolic, append=np.nan) / beats.period_s  # no breath ends a run
    pulse = beats.pulse_pressure - drift * beats.rise_s
    area = beats.systolic_area - drift * beats.systole_s**2 / 2
    return Variability(
        start_s=beats.onset_s[firsts],
        end_s=beats.end_s[stops - 1],
        ppv=_variation(pulse, firsts, withheld),
        ppv_from_foot=_variation(beats.pulse_pressure, firsts, withheld),
        svv=_variation(area, firsts, withheld, np.add.reduceat(area, firsts) / (stops - firsts)),
        withheld=withheld,
    )


def _unusable(beats: Beats, findings: IntArray, after_gap: BoolArray) -> IntArray:
    """Return each beat's `Withheld` code for poor signal or irregular rhythm, or else 0."""
    poor = artefact(findings) != 0
    # A premature beat shortens the one before it, is itself weak, and strengthens the one after.
    before = np.roll(beats.period_s, 1)
    stumbles = np.abs(beats.period_s - before) > OUT_OF_STEP * before
    stumbles &= ~after_gap & ~poor & ~np.roll(poor, 1)
    irregular = stumbles | np.append(False, stumbles[:-1]) | (findings & Flag.IRREGULAR_RHYTHM != 0)
    return np.select([poor, irregular], [Withheld.POOR_SIGNAL, Withheld.IRREGULAR_RHYTHM])


def _groups(after_gap: BoolArray, labels: IntArray) -> tuple[IntArray, IntArray]:
    """Return the first and stop index of each run of adjoining beats that share a label."""
    firsts = np.flatnonzero(after_gap | (labels != np.roll(labels, 1)))
    return firsts, np.append(firsts[1:], len(labels))


def _variation(
    values: FloatArray, firsts: IntArray, withheld: IntArray, mean: FloatArray | None = None
) -> FloatArray:
    """Return each group's range as a percentage of `mean`, or else of its extremes' midpoint."""
    low, high = np.minimum.reduceat(values, firsts), np.maximum.reduceat(values, firsts)
    middle = (low + high) / 2 if mean is None else mean
    unknown = np.full(len(firsts), np.nan)
    return np.divide(100 * (high - low), middle, out=unknown, where=(withheld == 0) & (low > 0))
