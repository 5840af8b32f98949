"""The random draw of segments to grade, and each quality index's verdict on a segment."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from analysis.beats.adaptive import artefact
from analysis.beats.table import Beats
from analysis.core.arrays import IntArray

SEGMENT_S = 10.0
LOOK_BACK_S = 20.0
"""Two of the longest beats: one that reaches into a segment, and the one it is compared with."""

_JUMPING = ("systolic", "diastolic", "period_s")
_MEASURED = ("systolic", "diastolic", "mean", "heart_rate", "pulse_pressure", "noise")


@dataclass(frozen=True, kw_only=True)
class Reading:
    """What a run found in a segment. It is plain data, kept with the segment."""

    pulseless: bool
    """Whether beats cover under half of the segment.

    With no beat to flag, an index would otherwise pass a flat line.
    """
    flags: Mapping[str, int]
    """For each quality index, the bits of `Flag` that any beat in the segment has."""
    measures: Mapping[str, Sequence[float]]
    """What the published criteria look at, one value a beat."""

    def flagged(self, index: str) -> bool:
        """Tell whether this quality index rejects the segment."""
        return self.pulseless or self.flags[index] != 0


def draw(slots: Sequence[IntArray], most: int, seed: int) -> Iterator[tuple[int, int]]:
    """Yield up to `most` random slots, each as its record's index and the slot.

    `slots` holds one array a record. Every slot is as likely as any other, and comes at most once.
    """
    ends = np.cumsum([0, *map(len, slots)])
    for place in np.random.default_rng(seed).choice(ends[-1], min(most, ends[-1]), replace=False):
        record = int(np.searchsorted(ends, place, side="right")) - 1
        yield record, int(slots[record][place - ends[record]])


def read_segment(beats: Beats, start_s: float) -> Reading:
    """Return the flags and measures of every beat that shows in the segment at `start_s`.

    `beats` must reach `LOOK_BACK_S` before it.
    """
    shown_s = np.minimum(beats.end_s, start_s + SEGMENT_S) - np.maximum(beats.onset_s, start_s)
    inside = shown_s > 1e-6
    follows = np.diff(beats.stretch, prepend=-1) == 0
    measures = {name: getattr(beats, name) for name in _MEASURED} | {
        f"{name}_change": np.where(follows, np.abs(np.diff(getattr(beats, name), prepend=0)), 0)
        for name in _JUMPING
    }
    flags = {"sai": beats.flags if beats.sai_flags is None else beats.sai_flags}
    if beats.findings is not None:
        flags["adaptive"] = artefact(beats.findings)
    return Reading(
        pulseless=bool(shown_s[inside].sum() < SEGMENT_S / 2),
        flags={index: int(np.bitwise_or.reduce(bits[inside])) for index, bits in flags.items()},
        measures={name: values[inside].tolist() for name, values in measures.items()},
    )
