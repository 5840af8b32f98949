"""The adaptive index's findings, as named spans of time."""

from typing import NamedTuple

import numpy as np

from analysis.beats.abnormality import FINDINGS, Flag
from analysis.beats.line import LineFaultDetector
from analysis.beats.store import BeatStore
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


def episodes(beats: Beats | BeatStore, line: LineFaultDetector) -> Episodes:
    """Merge a record's findings into episodes.

    `line` is the one that `find_pulses` was given.
    """
    store = BeatStore.of(beats)
    spans = {flag: [np.reshape(line.spans.get(flag, []), (-1, 2)).T / FS] for flag in FINDINGS}
    for rows in store.batches() if "findings" in store.names else ():
        findings, onset_s = store.column("findings", rows), store.column("onset_s", rows)
        beat_spans = np.stack((onset_s, onset_s + store.column("period_s", rows)))
        for flag in FINDINGS.keys() - line.spans.keys():
            spans[flag].append(_merged(beat_spans[:, findings & flag != 0]))
    merged = [_merged(np.hstack(parts)) for parts in spans.values()]
    start_s, end_s = np.hstack(merged)
    finding = np.repeat([int(flag) for flag in spans], [part.shape[1] for part in merged])
    order = np.argsort(start_s, kind="stable")
    return Episodes(start_s[order], end_s[order], finding[order])


def _merged(spans_s: FloatArray) -> FloatArray:
    """Join the spans that lie close together. They are a row of starts over a row of ends."""
    start_s, end_s = spans_s
    first = start_s - np.append(-np.inf, end_s[:-1]) >= _APART_S
    return np.stack((start_s[first], end_s[np.roll(first, -1)]))
