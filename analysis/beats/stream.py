"""Beats from a signal of any length, a chunk at a time."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from analysis.beats.abnormality import AbnormalityIndex, Flag, Thresholds
from analysis.beats.adaptive import AdaptiveIndex, QualityIndex, artefact
from analysis.beats.complexes import ComplexStream
from analysis.beats.features import EXTREMUM_WINDOW, EndOfSystole, measure
from analysis.beats.heartbeats import LONGEST_BEAT, HeartbeatCheck
from analysis.beats.line import LineFaultDetector
from analysis.beats.onsets import LOOK_BEHIND, OnsetSearch
from analysis.beats.table import Beats, Pulses
from analysis.core.arrays import IntArray
from analysis.core.resample import FS, resampled
from analysis.core.signal import Chunk, Progress, Signal, stretches

LOOK_AHEAD_S = 10.0
"""No sample later than this after a beat's end changes the beat, its flags or its findings."""


def find_pulses(
    signal: Signal,
    *,
    thresholds: Thresholds,
    end_of_systole: EndOfSystole,
    quality_index: QualityIndex = "sai",
    line: LineFaultDetector | None = None,
    ecg: Signal | None = None,
    keep_balloon_pump: bool = False,
    progress: Progress | None = None,
) -> Iterator[Pulses]:
    """Yield batches of measured and flagged beats.

    Chunk size changes the batches, never the beats. The adaptive index examines them if it is the
    `quality_index`, or if a `line` is passed. The line's faults can be read from that afterward,
    since a flush or a flat line may hold no beat.

    The findings in `WITHHELD` flag a beat under either index. An `ecg` is on the same clock.
    """
    if line is None and quality_index == "adaptive":
        line = LineFaultDetector()
    adaptive = None if line is None else AdaptiveIndex(line)
    complexes = ComplexStream(ecg)
    allowed = int(Flag.BALLOON_PUMP) if keep_balloon_pump else 0
    for number, stretch in enumerate(stretches(signal.chunks(progress))):
        index = AbnormalityIndex(thresholds)
        chunks = resampled(stretch, signal.fs)
        watched = adaptive.watch(chunks) if adaptive else chunks
        for held, onset, end, withheld in _delimit(watched, complexes):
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
            flags, findings = sai_flags | withheld, None
            if adaptive:
                findings = adaptive.examine(held, onset, end, features, sai_flags) | withheld
                # A balloon's wave looks like ringing to the check of the catheter.
                findings[withheld & Flag.BALLOON_PUMP != 0] &= ~int(Flag.RINGING)
                if quality_index == "adaptive":
                    flags = artefact(findings)
            beats = Beats(
                onset_s=(start + onset) / FS,
                period_s=period_s,
                flags=flags & ~allowed,
                sai_flags=sai_flags,
                findings=findings,
                stretch=np.full(len(onset), number, dtype=np.int64),
                **features._asdict(),
            )
            yield Pulses(beats, mmhg, onset, end)
    complexes.finish()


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


def _delimit(
    stretch: Iterable[Chunk], complexes: ComplexStream
) -> Iterator[tuple[Chunk, IntArray, IntArray, IntArray]]:
    """Yield samples, with the onset, end and findings of each beat newly completed in them."""
    chunks = iter(stretch)
    if (held := next(chunks, None)) is None:
        return
    search, check = OnsetSearch(held.start), HeartbeatCheck(complexes)
    onsets = np.empty(0, dtype=np.int64)
    while True:
        following = next(chunks, None)
        candidates = search.advance(held.mmhg, held.start, final=following is None)
        found, findings = check.review(held, candidates)
        onsets = np.concatenate((onsets[-1:], found))
        if (is_beat := np.diff(onsets) <= LONGEST_BEAT).any():
            onset, end = onsets[:-1][is_beat] - held.start, onsets[1:][is_beat] - held.start
            yield held, onset, end, findings[-len(is_beat) :][is_beat]
        if following is None:
            return
        needed_from = search.cursor - LOOK_BEHIND - LONGEST_BEAT - EXTREMUM_WINDOW
        spent = max(needed_from - held.start, 0)
        held = Chunk(held.start + spent, np.concatenate((held.mmhg[spent:], following.mmhg)))
