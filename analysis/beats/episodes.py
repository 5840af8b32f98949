"""The adaptive index's findings, as named spans of time."""

from typing import NamedTuple

import numpy as np

from analysis.beats.abnormality import FINDINGS, Flag
from analysis.beats.line import LineFaultDetector
from analysis.beats.table import Beats
from analysis.core.arrays import FloatArray, IntArray
from analysis.core.resample import FS

_APART_S = 1.5  # spans of one kind that lie closer than this are one episode


class Episodes(NamedTuple):
    """One element an episode, in order of their starts. Those of different kinds can overlap."""

    start_s: FloatArray
    end_s: FloatArray
    finding: IntArray
    """One bit of `Flag`."""

    @property
    def names(self) -> list[str]:
        return [FINDINGS[Flag(bit)] for bit in self.finding.tolist()]


def episodes(beats: Beats, line: LineFaultDetector) -> Episodes:
    """Merge a record's findings into episodes.

    `line` is the one that `find_pulses` was given.
    """
    findings = np.zeros_like(beats.flags) if beats.findings is None else beats.findings
    beat_ends = beats.end_s
    parts = []
    for flag in FINDINGS:
        if flag in line.spans:
            start_s, end_s = np.reshape(line.spans[flag], (-1, 2)).T / FS
        else:
            found = findings & flag != 0
            start_s, end_s = beats.onset_s[found], beat_ends[found]
        first = start_s - np.append(-np.inf, end_s[:-1]) >= _APART_S
        last = np.roll(first, -1)
        parts.append((start_s[first], end_s[last], np.full(first.sum(), int(flag))))
    start_s, end_s, finding = map(np.concatenate, zip(*parts, strict=True))
    order = np.argsort(start_s, kind="stable")
    return Episodes(start_s[order], end_s[order], finding[order])
