"""Beats from a signal of any length, a chunk at a time."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from analysis.beats.abnormality import AbnormalityIndex, Flag, Thresholds
from analysis.beats.adaptive import AdaptiveIndex, QualityIndex, artefact
from analysis.beats.features import EXTREMUM_WINDOW, EndOfSystole, measure
from analysis.beats.line import LineFaultDetector
from analysis.beats.onsets import LOOK_BEHIND, OnsetSearch
from analysis.beats.table import Beats, Pulses
from analysis.core.arrays import IntArray
from analysis.core.resample import FS, resampled
from analysis.core.signal import Chunk, Progress, Signal, stretches

_LONGEST_BEAT = int(10 * FS)  # onsets further apart enclose a flat line, not a beat

LOOK_AHEAD_S = 10.0
"""No sample later than this after a beat's end changes the beat, its flags or its findings."""


def find_pulses(
    signal: Signal,
    *,
    thresholds: Thresholds,
    end_of_systole: EndOfSystole,
    quality_index: QualityIndex = "sai",
    line: LineFaultDetector | None = None,
    progress: Progress | None = None,
) -> Iterator[Pulses]:
    """Yield batches of measured and flagged beats.

    Chunk size changes the batches, never the beats. The adaptive index examines them if it is the
    `quality_index`, or if a `line` is passed. The line's faults can be read from that afterward,
    since a flush or a flat line may hold no beat.
    """
    if line is None and quality_index == "adaptive":
        line = LineFaultDetector()
    adaptive = None if line is None else AdaptiveIndex(line)
    for number, stretch in enumerate(stretches(signal.chunks(progress))):
        index = AbnormalityIndex(thresholds)
        chunks = resampled(stretch, signal.fs)
        for held, onset, end in _delimit(adaptive.watch(chunks) if adaptive else chunks):
            start, mmhg = held
            features = measure(mmhg, onset, end, end_of_systole)
            period_s = (end - onset) / FS
            sai_flags = index.flag(
                systolic=features.systolic,
                diastolic=features.diastolic,
                mean=features.mean,
                period_s=period_s,
                noise=features.noise,
            )
            flags, findings = sai_flags, None
            if adaptive:
                findings = adaptive.examine(held, onset, end, features, sai_flags)
                flags = artefact(findings) if quality_index == "adaptive" else sai_flags
            beats = Beats(
                onset_s=(start + onset) / FS,
                period_s=period_s,
                flags=flags,
                sai_flags=sai_flags,
                findings=findings,
                stretch=np.full(len(onset), number, dtype=np.int64),
                **features._asdict(),
            )
            yield Pulses(beats, mmhg, onset, end)


def timing_only(beats: Beats) -> Beats:
    """Blank the beats' pressures and flag them as uncalibrated, for a channel not in mmHg."""
    unknown = np.full(len(beats), np.nan)
    uncalibrated = np.full(len(beats), Flag.UNCALIBRATED, dtype=np.int64)
    return replace(
        beats,
        systolic=unknown,
        diastolic=unknown,
        mean=unknown,
        pressure_sd=unknown,
        noise=unknown,
        systolic_area=unknown,
        flags=uncalibrated,
        sai_flags=uncalibrated,
        findings=None if beats.findings is None else uncalibrated,
    )


def _delimit(stretch: Iterable[Chunk]) -> Iterator[tuple[Chunk, IntArray, IntArray]]:
    """Yield samples, with the onset and end of each beat newly completed in them."""
    chunks = iter(stretch)
    if (held := next(chunks, None)) is None:
        return
    search = OnsetSearch(held.start)
    onsets = np.empty(0, dtype=np.int64)
    while True:
        following = next(chunks, None)
        found = search.advance(held.mmhg, held.start, final=following is None)
        onsets = np.concatenate((onsets[-1:], found))
        if (is_beat := np.diff(onsets) <= _LONGEST_BEAT).any():
            yield held, onsets[:-1][is_beat] - held.start, onsets[1:][is_beat] - held.start
        if following is None:
            return
        needed_from = search.cursor - LOOK_BEHIND - _LONGEST_BEAT - EXTREMUM_WINDOW
        spent = max(needed_from - held.start, 0)
        held = Chunk(held.start + spent, np.concatenate((held.mmhg[spent:], following.mmhg)))
