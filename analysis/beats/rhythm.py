"""An irregular rhythm, from the lengths of the beats.

Breathing changes the length of a beat gradually, and a new rate changes it once. A premature beat
and atrial fibrillation make it differ both from the beat before and from the usual length.
"""

import numpy as np

from analysis.core.arrays import BoolArray, FloatArray, IntArray, kernel

OUT_OF_STEP = 0.12
"""The share of its usual length by which a beat is early or late."""

_JITTER = 4.0  # samples at 125 Hz: how far two onsets can be misplaced
_REMEMBERED = 16  # beats
# How many of those are out of step when an irregular rhythm begins, and when it ends. One premature
# beat and its pause make two.
_BEGINS, _ENDS = 4, 1


class RhythmDetector:
    """Detects an irregular rhythm in one record's beats, which it is given in order."""

    def __init__(self) -> None:
        self._recent = np.zeros((2, _REMEMBERED))  # lengths, and whether each was out of step
        self._state = np.zeros(2, dtype=np.int64)  # beats seen, and whether irregular at the last

    def irregular(self, length: IntArray, skipped: BoolArray) -> BoolArray:
        """Tell for each beat whether the rhythm is irregular there.

        The beats `skipped` are artefact, whose timing says nothing of the heart.
        """
        return _follow(length, skipped, self._recent, self._state)


@kernel
def _follow(length: IntArray, skipped: BoolArray, recent: FloatArray, state: IntArray) -> BoolArray:
    found = np.zeros(len(length), dtype=np.bool_)
    lengths, stumbles = recent[0], recent[1]
    seen, irregular = state
    for k in range(len(found)):
        if skipped[k]:
            continue
        if seen:
            usual = lengths.sum() / min(seen, _REMEMBERED)
            limit = max(OUT_OF_STEP * usual, _JITTER)
            jump = abs(length[k] - lengths[(seen - 1) % _REMEMBERED])
            stumbles[seen % _REMEMBERED] = jump > limit and abs(length[k] - usual) > 0.75 * limit
        lengths[seen % _REMEMBERED] = length[k]
        seen += 1
        irregular = int(stumbles.sum() > _ENDS if irregular else stumbles.sum() >= _BEGINS)
        found[k] = irregular
    state[0], state[1] = seen, irregular
    return found
