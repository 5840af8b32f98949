"""The analysis of one recording, from its samples to its beats and each method's estimates."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, Self, get_args

import numpy as np

from analysis.beats.abnormality import Thresholds
from analysis.beats.adaptive import QUALITY_INDEXES, QualityIndex
from analysis.beats.episodes import Episodes, episodes
from analysis.beats.features import EndOfSystole
from analysis.beats.line import LineFaultDetector
from analysis.beats.plausibility import Excerpt
from analysis.beats.store import BeatStore, named_columns
from analysis.beats.stream import find_pulses, timing_only
from analysis.beats.summary import commonest_reason, finding_sentences
from analysis.beats.table import Beats, Pulses
from analysis.core.arrays import FloatArray, GrowingTable
from analysis.core.errors import InputError
from analysis.core.file_table import file_table
from analysis.core.recording import Recording
from analysis.core.signal import Chunk, Progress, Signal, in_stages, prefetched, rate_warnings
from analysis.core.subject import Subject
from analysis.estimators.registry import CONTROL, select
from analysis.protocol.estimator import Estimator, Method
from analysis.protocol.sliding_windows import WindowResults, fit_windows, missing_input
from analysis.protocol.window_estimator import WindowEstimator

_MOST_RESERVED = 2**21  # beats, which is twelve days at 120 a minute


@dataclass(frozen=True, kw_only=True)
class Settings:
    thresholds: Thresholds = field(default_factory=Thresholds)
    end_of_systole: EndOfSystole = "sqrt"
    quality_index: QualityIndex = "sai"
    """The index whose flags leave beats out."""
    keep_balloon_pump: bool = False
    """Whether to give estimates under a balloon pump, although no method holds there."""

    def __post_init__(self) -> None:
        if self.end_of_systole not in get_args(EndOfSystole):
            raise InputError(
                f"The end of systole is sqrt or zero_slope, not {self.end_of_systole!r}."
            )
        if self.quality_index not in QUALITY_INDEXES:
            raise InputError(f"The quality index is sai or adaptive, not {self.quality_index!r}.")

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> Self:
        """Rebuild settings from `dataclasses.asdict`. Whatever is missing takes its default."""
        return cls(**{**stored, "thresholds": Thresholds(**stored.get("thresholds", {}))})


@dataclass(frozen=True, kw_only=True, eq=False)
class Analysis:
    beats: Beats
    estimates: Mapping[str, FloatArray]
    """By method id, one uncalibrated value a beat, flagged or not. NaN means no value."""
    windows: Mapping[str, WindowResults] = field(default_factory=dict)
    """By method id, the results of each method that works on windows."""
    line: LineFaultDetector | None = field(default=None, repr=False)
    skipped: Mapping[str, str] = field(default_factory=dict)
    """By method id, why it did not run."""
    warnings: tuple[str, ...] = ()

    @cached_property
    def episodes(self) -> Episodes:
        """Return the spans that the adaptive index named, such as a flush."""
        return _episodes(self.beats, self.line)


@dataclass(frozen=True, kw_only=True, eq=False)
class OpenAnalysis:
    """An `Analysis` whose beats and estimates are read from a store, a range at a time."""

    store: BeatStore
    windows: Mapping[str, WindowResults]
    line: LineFaultDetector | None = field(repr=False)
    skipped: Mapping[str, str]
    warnings: tuple[str, ...]

    @cached_property
    def episodes(self) -> Episodes:
        """Return the spans that the adaptive index named, such as a flush."""
        return _episodes(self.store, self.line)


def analyze(
    recording: Recording,
    subject: Subject,
    settings: Settings,
    *,
    methods: Iterable[str] | None = None,
    both_indexes: bool = True,
    two_cores: bool = False,
    progress: Progress | None = None,
) -> Analysis:
    """Return all that `open_analysis` finds, in memory."""
    with open_analysis(
        recording,
        subject,
        settings,
        scratch=None,
        methods=methods,
        both_indexes=both_indexes,
        two_cores=two_cores,
        progress=progress,
    ) as found:
        return Analysis(
            beats=found.store.beats(slice(None)),
            estimates=found.store.estimates(slice(None)),
            windows=found.windows,
            line=found.line,
            skipped=found.skipped,
            warnings=found.warnings,
        )


@contextmanager
def open_analysis(
    recording: Recording,
    subject: Subject,
    settings: Settings,
    *,
    scratch: Path | None,
    methods: Iterable[str] | None = None,
    both_indexes: bool = True,
    two_cores: bool = False,
    progress: Progress | None = None,
) -> Iterator[OpenAnalysis]:
    """Find, measure and flag the beats, and give each method's estimate for each.

    They are kept in temporary files in the folder `scratch` until the block ends, or in memory if
    it is None. With `two_cores`, `progress` is called from another thread.
    """
    warnings = [*recording.warnings, *rate_warnings(recording.name, recording.abp.fs)]
    chosen = select(methods)
    skipped = {m.id: why for m in chosen if (why := _obstacle(m, recording, subject))}
    runnable = [method for method in chosen if method.id not in skipped]
    by_beat = [method for method in runnable if isinstance(method, Estimator)]
    by_window = [method for method in runnable if isinstance(method, WindowEstimator)]
    first_stage, *stages = in_stages(progress, 1 + len(by_window))

    line = LineFaultDetector() if both_indexes or settings.quality_index == "adaptive" else None
    excerpt = Excerpt(recording.abp.read_ahead() if two_cores else recording.abp)
    batches = find_pulses(
        excerpt.watched,
        thresholds=settings.thresholds,
        end_of_systole=settings.end_of_systole,
        quality_index=settings.quality_index,
        line=line,
        ecg=_readable_ecg(recording, warnings),
        keep_balloon_pump=settings.keep_balloon_pump,
        progress=first_stage,
    )
    running = {method.id: method.start(subject) for method in by_beat}
    no_beats = Beats.join([]) if line else replace(Beats.join([]), findings=None)
    empty = named_columns(no_beats, dict.fromkeys(running, np.empty(0)))
    rows = _beat_by_beat(prefetched(batches) if two_cores else batches, running, recording)
    with _stored(rows, empty, scratch, recording.abp.duration_s) as store:
        if line and not recording.calibrated:
            line = LineFaultDetector()  # the faults it found rest on limits in mmHg
        warnings += excerpt.warnings(recording.name, calibrated=recording.calibrated)
        warnings += finding_sentences(store.tally, recording.name, signal_s=excerpt.signal_s)
        if store.tally.flagged == len(store) and recording.has_abp:
            found = f"all {len(store):,} found are flagged" if len(store) else "no pulse was found"
            reason = commonest_reason(store.tally, settings.thresholds)
            warnings.append(f"{recording.name} has no usable beats: {found}. {reason}".strip())
        windows = {
            method.id: fit_windows(method, recording, store, subject, progress=stage)
            for method, stage in zip(by_window, stages, strict=True)
        }
        warnings += [warning for fitted in windows.values() for warning in fitted.warnings]
        yield OpenAnalysis(
            store=store, windows=windows, line=line, skipped=skipped, warnings=tuple(warnings)
        )


def _episodes(beats: Beats | BeatStore, line: LineFaultDetector | None) -> Episodes:
    if line is None:
        raise InputError('The adaptive index did not run. Pass quality_index="adaptive".')
    return episodes(beats, line)


def _readable_ecg(recording: Recording, warnings: list[str]) -> Signal | None:
    """Return the ECG, made to end with a warning where it cannot be read, since it only helps."""
    ecg = recording.others.get("ecg")
    if ecg is None:
        return None

    def read() -> Iterator[Chunk]:
        try:
            yield from ecg.read()
        except InputError as error:
            warnings.append(f"{error} From there on, the pulses are not checked against the ECG.")

    return replace(ecg, read=read)


def _beat_by_beat(
    batches: Iterable[Pulses],
    methods: Mapping[str, Callable[[Pulses], FloatArray]],
    recording: Recording,
) -> Iterator[dict[str, np.ndarray]]:
    """Yield the columns of each batch of beats, with one column of estimates a method."""
    for pulses in batches:
        beats = pulses.beats if recording.calibrated else timing_only(pulses.beats)
        with np.errstate(all="ignore"):  # artefact can have zero or negative pressures
            values = {method: estimate(pulses) for method, estimate in methods.items()}
        finite = {method: np.where(np.isfinite(co), co, np.nan) for method, co in values.items()}
        yield named_columns(beats, finite)


@contextmanager
def _stored(
    batches: Iterable[Mapping[str, np.ndarray]],
    empty: Mapping[str, np.ndarray],
    scratch: Path | None,
    duration_s: float,
) -> Iterator[BeatStore]:
    """Collect the batches into a store that has the `empty` columns, in files or in memory."""
    if scratch is None:
        growing = GrowingTable(empty, min(int(2 * duration_s), _MOST_RESERVED))
        for batch in batches:
            growing.extend(batch)
        yield BeatStore.in_memory(growing.columns())
        return
    _keep_freed_memory()
    with file_table(empty, scratch) as table:
        length = 0
        for batch in batches:
            table.extend(batch)
            length += len(batch["onset_s"])
        yield BeatStore(list(empty), length, table.read)


def _keep_freed_memory() -> None:
    """Make the C library reuse each batch's memory, which is quicker than asking for it afresh.

    glibc holds on to twice the largest block that was freed (see M_MMAP_THRESHOLD in mallopt(3)).
    This block is never touched, so it takes no memory itself.
    """
    np.empty(24 * 2**20, np.uint8)


def _obstacle(method: Method, recording: Recording, subject: Subject) -> str | None:
    """Return why the method cannot run on this recording and person, or None if it can."""
    if "abp" in method.channels and not recording.has_abp and method.id != CONTROL:
        return "needs a channel of arterial pressure (abp)"
    if "abp" in method.channels and not recording.calibrated:
        return "needs a pressure in mmHg"
    if isinstance(method, WindowEstimator) and (lack := missing_input(method, recording)):
        return lack
    return method.obstacle(subject)
