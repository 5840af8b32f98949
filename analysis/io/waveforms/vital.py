"""The .vital files of Vital Recorder and VitalDB.

Opening a file makes one pass, which finds its tracks and where their packets lie in time. No sample
is kept: a track is read by another pass when it is needed, or all of them by one.
"""

import tempfile
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from functools import partial

import numpy as np

from analysis.core.arrays import FloatArray
from analysis.core.clock import DAY_S, Moment
from analysis.core.errors import InputError
from analysis.core.signal import Signal
from analysis.core.wording import at_most, counted
from analysis.io.choices import Choices
from analysis.io.files import Bundle, File
from analysis.io.waveforms.raw_record import Channel, NumericTrack, RawRecord, distinctly_named
from analysis.io.waveforms.vital_index import BYTES_A_PACKET, VitalIndex
from analysis.io.waveforms.vital_packets import NUMERIC, TEXT, WAVE, TrackKey, VitalPackets
from analysis.io.waveforms.vital_samples import VitalSamples
from analysis.io.waveforms.vital_text import VitalText
from analysis.io.waveforms.vital_timing import Runs, place_packets

_LATEST_TIME = 2e11  # in the year 8307
_MOST_WARNINGS = 10
_MOST_OF_ONE_NAME = 200

Group = list[TrackKey]
"""The declarations that are one track."""


def open_vital(file: File, bundle: Bundle, choices: Choices) -> RawRecord:
    limits = choices.limits
    packets, text = VitalPackets(file, limits), VitalText()
    with tempfile.TemporaryFile(dir=bundle.scratch) as pages:
        index = VitalIndex(pages)
        for piece in packets.pieces():
            if piece.track.kind == TEXT:
                text.add(piece)
            if (gb := index.add(piece) * BYTES_A_PACKET / 1e9) > limits.in_memory_gb:
                limits.check("in_memory_gb", gb, f"Sorting the packets of {file.name} would take")
        if packets.is_cut_short and not index.tracks:
            raise InputError(f"{file.name} is cut short before its first sample. Copy it again.")
        clock = _clock_of(file, index, packets.stated_start, limits.record_days * DAY_S)
        tracks = _Tracks(index, clock, VitalSamples(file, limits, bundle.scratch))
        waves = tracks.waves()
        channels, numeric = [tracks.channel(group, waves) for group in waves], tracks.numeric()
        warnings = [*packets.warnings(), *at_most(tracks.warnings(), _MOST_WARNINGS)]
    local = timedelta(seconds=clock.start, minutes=-packets.minutes_behind_utc)
    # Writers that know no zone leave it zero, so that cannot be taken to mean UTC.
    utc_offset_s = -60 * packets.minutes_behind_utc or None
    return RawRecord(
        name=file.stem,
        file=file,
        files=[file],
        channels=distinctly_named(channels),
        started_at=replace(Moment.of(datetime(1970, 1, 1) + local), utc_offset_s=utc_offset_s),
        tracks=distinctly_named(track for track in numeric if track.count),
        warnings=warnings,
        notes=partial(text.notes, clock.seconds),
        prepare_all_channels=partial(tracks.samples.unpack, waves),
    )


@dataclass(frozen=True)
class _Clock:
    """The record's start, and the latest stamp that can belong to it, in seconds since 1970."""

    start: float
    latest: float

    def seconds(self, stamps: FloatArray) -> FloatArray:
        """Return the seconds from the start, with NaN for a stamp that cannot be right."""
        is_inside = (stamps >= self.start) & (stamps <= self.latest)
        return np.where(is_inside, stamps, np.nan) - self.start


def _clock_of(file: File, index: VitalIndex, stated_start: float, longest_s: float) -> _Clock:
    """Start the record at its earliest stamp, or the header's.

    A device whose clock was not set gives stamps that are years from the rest. So only those count
    that are within the longest record allowed of the middle of the largest waveform.
    """
    middle, most = None, (False, 0.0)
    for track in index.tracks:
        time, content = index.stamps([track])
        valid = (time >= 0) & (time < _LATEST_TIME)
        size = (track.kind == WAVE, content[valid].sum() if track.kind == WAVE else valid.sum())
        if valid.any() and size > most:
            middle, most = float(np.sort(time[valid])[valid.sum() // 2]), size
    if middle is None:
        raise InputError(f"{file.name} holds no samples with a time. Choose another recording.")
    earliest = max(middle - longest_s, 0)
    start = stated_start if earliest < stated_start < middle else middle
    for track in index.tracks:
        time = index.stamps([track]).time
        start = float(time[time >= earliest].min(initial=start))
    return _Clock(start, min(middle + longest_s, _LATEST_TIME))


@dataclass(frozen=True)
class _Tracks:
    """Makes a record's channels and numeric tracks out of the index of its packets."""

    index: VitalIndex
    clock: _Clock
    samples: VitalSamples

    def waves(self) -> list[Group]:
        waves = [track for track in self.index.tracks if track.kind == WAVE and track.fs]
        for track in waves:
            self._check(track, duration_s=0)
        return self._grouped(waves, self._waves_coincide)

    def numeric(self) -> list[NumericTrack]:
        numerics = [track for track in self.index.tracks if track.kind == NUMERIC]
        groups = self._grouped(numerics, self._numerics_coincide)
        return [self._numeric(group, groups) for group in groups]

    def warnings(self) -> Iterator[str]:
        """Yield a sentence for each track with samples that cannot be placed in time."""
        for track in self.index.tracks:
            time, content = self.index.stamps([track])
            lost = np.isnan(self.clock.seconds(time))
            why = "whose times lie far from the rest of the record"
            if track.kind == WAVE and not track.fs:
                lost[:], why = True, "which has no sampling rate"
            if track.kind in (WAVE, NUMERIC) and lost.any():
                count = int(content[lost].sum() if track.kind == WAVE else lost.sum())
                amount = counted(count, "sample" if track.kind == WAVE else "value")
                yield f"{self.samples.file.name}: not read: {amount} of {track.name}, {why}."

    def _grouped(
        self, tracks: Sequence[TrackKey], coincide: Callable[[Group, TrackKey], bool]
    ) -> list[Group]:
        """Join the declarations of one name, unit and rate, unless they ran at the same time."""
        groups: list[Group] = []
        by_description: dict[object, list[Group]] = defaultdict(list)
        for track in tracks:
            has_gain = track.has_gain or track.kind == NUMERIC
            alike = by_description[track.name, track.unit, track.fs, has_gain]
            if sum(map(len, alike)) >= _MOST_OF_ONE_NAME:
                raise InputError(
                    f"{self.samples.file.name} has over {_MOST_OF_ONE_NAME} tracks named "
                    f"{track.name}. Split it."
                )
            group = next((group for group in alike if not coincide(group, track)), [])
            if not group:
                alike.append(group)
                groups.append(group)
            group.append(track)
        return groups

    def _waves_coincide(self, group: Group, track: TrackKey) -> bool:
        """Tell whether joining the two would lose most of the shorter one."""
        first, second, joined = (_length(self._runs(g)) for g in (group, [track], [*group, track]))
        return first + second - joined > min(first, second) / 2

    def _numerics_coincide(self, group: Group, track: TrackKey) -> bool:
        """Tell whether the two come from devices on different ports, over a shared time."""
        if any(other.port == track.port for other in group):
            return False
        first, second = self.index.stamps(group).time, self.index.stamps([track]).time
        return bool(first.min() < second.max() and second.min() < first.max())

    def _runs(self, group: Group) -> Runs:
        time, counts = self.index.stamps(group)
        return place_packets(self.clock.seconds(time), counts.astype(np.int64), group[0].fs)

    def channel(self, group: Group, groups: Sequence[Group]) -> Channel:
        track, runs = group[0], self._runs(group)
        length = int((runs.start + runs.length).max(initial=0))
        self._check(track, duration_s=length / track.fs)
        warnings = list(self._cautions(group, groups))
        time, counts = self.index.stamps(group)
        timed = int(counts[~np.isnan(self.clock.seconds(time))].sum())
        if overlapped := timed - _length(runs):
            warnings.append(
                f"{self.samples.file.name}: not read: {counted(overlapped, 'sample')} of "
                f"{track.name} ({overlapped / track.fs:.4g} s), which overlap earlier packets."
            )
        signal = Signal(track.fs, length, partial(self.samples.chunks, group, runs))
        unit = track.unit if track.has_gain else ""
        return Channel(track.name, unit, signal, track.has_gain, tuple(warnings))

    def _numeric(self, group: Group, groups: Sequence[Group]) -> NumericTrack:
        _, values = _in_time_order(self.clock, *self.index.stamps(group))
        return NumericTrack(
            name=group[0].name,
            unit=group[0].unit,
            device_type=group[0].device_type,
            count=len(values),
            median=float(np.sort(values)[len(values) // 2]) if len(values) else 0.0,
            read=partial(_read_numeric, self.samples, self.clock, group),
            warnings=tuple(self._cautions(group, groups)),
        )

    def _cautions(self, group: Group, groups: Sequence[Group]) -> Iterator[str]:
        """Yield what a user of this track should know about how it was declared."""
        name = group[0].name
        subject = f"{self.samples.file.name}: {name}"
        if self.index.with_unused_gain.intersection(group):
            yield f"{subject} is stored as floats, so the gain and offset it declares are not used."
        namesakes = [other for other in groups if other is not group and other[0].name == name]
        if namesakes:
            content = self.index.stamps([track for other in namesakes for track in other]).content
            count = int(content.sum()) if group[0].kind == WAVE else len(content)
            yield (
                f"{subject} is declared more than once, with different rates or units or over the "
                f"same time. Each is listed apart, and the rest hold {counted(count, 'sample')}."
            )

    def _check(self, track: TrackKey, duration_s: float) -> None:
        self.samples.limits.check_signal(self.samples.file.name, fs=track.fs, duration_s=duration_s)


def _length(runs: Runs) -> int:
    return int(runs.length.sum())


def _read_numeric(
    samples: VitalSamples, clock: _Clock, group: Group
) -> tuple[FloatArray, FloatArray]:
    return _in_time_order(clock, *samples.values(group))


def _in_time_order(
    clock: _Clock, stamps: FloatArray, values: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Return the seconds and the values of the packets that have both."""
    time_s = clock.seconds(stamps)
    known = np.flatnonzero(np.isfinite(time_s) & np.isfinite(values))
    order = known[np.argsort(time_s[known], kind="stable")]
    return time_s[order], values[order]
