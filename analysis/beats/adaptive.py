"""The adaptive quality index, whose limits follow the patient and which names each fault.

It keeps the published limits on what a living patient can show. In place of the fixed limits on
pulse pressure, noise and jumps, each beat is compared with how much this patient's beats have
varied, so that an irregular rhythm or a large respiratory swing is not taken for artefact.
"""

from collections.abc import Iterable, Iterator
from typing import Literal

import numpy as np

from analysis.beats.abnormality import Flag
from analysis.beats.catheter import CatheterFaultDetector
from analysis.beats.contour import contour
from analysis.beats.features import Features
from analysis.beats.line import LineFaultDetector
from analysis.beats.rhythm import RhythmDetector
from analysis.core.arrays import BoolArray, FloatArray, IntArray, kernel
from analysis.core.signal import Chunk

QualityIndex = Literal["sai", "adaptive"]
QUALITY_INDEXES: dict[QualityIndex, str] = {
    "sai": "Published abnormality index (SAI)",
    "adaptive": "Adaptive index",
}

_IMPOSSIBLE = int(Flag.SYSTOLIC | Flag.DIASTOLIC | Flag.MEAN | Flag.HEART_RATE)
_DISTURBANCE, _FAINT_PULSE = int(Flag.DISTURBANCE), int(Flag.FAINT_PULSE)

_FORGOTTEN_AFTER = 7500  # samples: after a minute without a beat, the pressure may be anywhere
_SHORTEST = 38  # samples: 200 beats a minute
_FOLLOW = 0.06  # how far each beat moves the usual values toward its own
_SPREADS = 5.0  # mean absolute deviations: 4 SD if beats vary normally
_FAINT_MMHG = 10.0
_WILDEST_DETOUR = 3.0  # times the beat's own height
_WIDEST = 4.0  # times the narrowest limit, so that lasting noise cannot become the norm

# One column a measure: the highest pressure, the lowest, the detour, height and length.
_HIGHEST, _LOWEST, _DETOUR, _HEIGHT, _LENGTH = range(5)
_NARROWEST_MMHG = (15.0, 12.0, 15.0)
_NARROWEST_SHARE = (0.4, 0.3, 0.6)  # of the usual height


def artefact(findings: IntArray) -> IntArray:
    """Keep only the findings that make a beat unusable: all but irregular rhythm."""
    return findings & ~int(Flag.IRREGULAR_RHYTHM)


class AdaptiveIndex:
    """Examines one record's beats in order. A beat's findings depend on no later beat."""

    def __init__(self, line: LineFaultDetector) -> None:
        self._line = line
        self._catheter = CatheterFaultDetector()
        self._rhythm = RhythmDetector()
        self._usual = np.zeros((2, 5))  # each measure's centre and spread
        self._learned = np.zeros(2, dtype=np.int64)  # beats learned from, and the last one's onset
        self._short = np.zeros(3, dtype=np.bool_)  # whether each of the last beats was too short

    def watch(self, stretch: Iterable[Chunk]) -> Iterator[Chunk]:
        """Begin a new stretch, and pass on its chunks as they are checked for line faults.

        The limits start wide, because the pressure may have moved during the gap.
        """
        self._usual[1] = self._usual[0, _HEIGHT] / 3
        self._learned[0] = min(self._learned[0], 1)
        self._short[:] = False
        return self._line.watch(stretch)

    def examine(
        self, held: Chunk, onset: IntArray, end: IntArray, features: Features, sai_flags: IntArray
    ) -> IntArray:
        """Return each beat's findings, as bits of `Flag`.

        `onset` and `end` are indices into `held`.
        """
        shape = contour(held.mmhg, onset, end)
        found = self._line.during(held.start + onset, held.start + end)
        found[shape.clipped & (found == 0)] = Flag.CLIPPING
        found |= sai_flags & _IMPOSSIBLE
        length = end - onset
        found |= self._flag_split_beats(length)
        lowest = np.minimum(shape.lowest, features.diastolic)
        height = shape.highest - lowest
        measures = np.column_stack((shape.highest, lowest, shape.detour, height, length))
        unusual = _unusual(measures, held.start + onset, found != 0, self._usual, self._learned)
        notch = np.maximum(shape.detour, 0) / 2 / height
        found |= self._catheter.faults(shape.spectrum, notch, found != 0)
        found |= np.where(found == 0, unusual, 0)
        found[self._rhythm.irregular(length, found != 0)] |= Flag.IRREGULAR_RHYTHM
        return found

    def _flag_split_beats(self, length: IntArray) -> IntArray:
        """Return findings for the beats that a false onset has cut in two.

        What follows a piece too short for a heartbeat is only the rest of that beat, and is a
        disturbance. When beat after beat is cut in two, the cause is ringing in the line.
        """
        short = np.append(self._short, length < _SHORTEST)
        self._short = short[-3:]
        this, one_back, two_back, three_back = short[3:], short[2:-1], short[1:-2], short[:-3]
        remainder = one_back & ~this
        repeated = (this & ~one_back & two_back) | (remainder & ~two_back & three_back)
        return np.where(repeated, int(Flag.RINGING), remainder * _DISTURBANCE)


@kernel
def _unusual(
    measures: FloatArray, onset: IntArray, skipped: BoolArray, usual: FloatArray, learned: IntArray
) -> IntArray:
    """Flag the beats that are far from the patient's usual ones or faint, and update `usual`.

    A beat's deviation is clipped to the limit before it is learned, so a spike changes little and a
    lasting step is followed.
    """
    found = np.zeros(len(onset), dtype=np.int64)
    centre, spread = usual[0], usual[1]
    for k in range(len(found)):
        if skipped[k]:
            continue
        if not learned[0] or onset[k] - learned[1] > _FORGOTTEN_AFTER:
            learned[0] = 0
            for j in range(len(centre)):
                centre[j], spread[j] = measures[k, j], measures[k, _HEIGHT] / 3
        # The pressure runs down during a pause, which shows in that beat and the next.
        pause = max(measures[k, _LENGTH], onset[k] - learned[1]) / centre[_LENGTH]
        learned[0], learned[1] = learned[0] + 1, onset[k]
        weight = max(_FOLLOW, 1 / (learned[0] + 1))
        height = centre[_HEIGHT]
        odd = measures[k, _DETOUR] > _WILDEST_DETOUR * measures[k, _HEIGHT]
        for j in range(_HEIGHT):
            narrowest = max(_NARROWEST_MMHG[j], _NARROWEST_SHARE[j] * height)
            limit = min(max(_SPREADS * spread[j], narrowest), _WIDEST * narrowest)
            off = measures[k, j] - centre[j]
            # A weak or smooth beat is a premature one, and not artefact.
            odd |= off > limit or (j == _LOWEST and off < -limit * min(max(pause, 1), 2))
            off = min(max(off, -limit), limit)
            centre[j] += weight * off
            spread[j] += weight * (min(abs(off), limit / 2) - spread[j])
        for j in (_HEIGHT, _LENGTH):
            centre[j] += weight * (min(measures[k, j], 2 * centre[j]) - centre[j])
        if odd:
            found[k] = _DISTURBANCE
        elif max(centre[_HEIGHT], measures[k, _HEIGHT]) < _FAINT_MMHG:
            found[k] = _FAINT_PULSE
    return found
