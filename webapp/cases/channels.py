"""Every channel of a patient's records, joined on one time line and read by range."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import count

import numpy as np

from analysis.charts.waveform import BEAT_VIEW_S, ChannelHeading, Waveform
from analysis.core.arrays import FloatArray, extreme_positions
from analysis.core.resample import FS
from analysis.io import stored
from webapp import storage
from webapp.jobs.models import Job
from webapp.records.models import ChannelSet, Record
from webapp.stays.stay import Part, Stay

_KINDS = ("ecg", "arterial", "pressure", "other")
_MOST_SAMPLES = 3000
_SLICES = 800
_ROUNDING = 1e-6  # of a sample, so that one which lies on the edge of a range stays in it


@dataclass(frozen=True)
class _Source:
    """Where one record keeps its share of a channel."""

    part: Part
    folder: str
    number: int | None
    """Its number in the record's channel set, or None for the arterial pressure."""
    fs: float
    length: int
    calibrated: bool


def channels_of(stay: Stay) -> list[ChannelHeading]:
    """Return the stored channels: the ECG, the arterial pressure, other pressures and the rest."""
    return sorted(_sources_by_channel(stay), key=lambda channel: _KINDS.index(channel.kind))


def channel_waveform(
    stay: Stay, channel: ChannelHeading, start_s: float, end_s: float
) -> Waveform | None:
    """Return a channel's samples in a short time range, or their envelope in a long one.

    A row of NaN stands at each gap, and between records. The result is None if the stay has no
    such channel. `InputError` is raised if its stored file is missing or damaged.
    """
    sources = _sources_by_channel(stay).get(channel)
    if not sources:
        return None
    detailed = end_s - start_s <= BEAT_VIEW_S
    # The rows are time and value when detailed, and otherwise time, lowest and highest.
    rows = np.empty((2 if detailed else 3, 0))
    for source in sources:
        first, last = _sample_range(source, start_s, end_s)
        if first <= last:
            read = _samples if detailed else _envelope
            piece = read(source, first, last, (end_s - start_s) * source.fs)
            piece[0] = (piece[0] / source.fs + source.part.record.offset_s).clip(start_s, end_s)
            gap = np.full((len(rows), 1 if rows.size and piece.size else 0), np.nan)
            rows = np.hstack([rows, gap, piece])
    calibrated = all(source.calibrated for source in sources)
    return Waveform(rows[0], rows[1], None if detailed else rows[2], calibrated)


def channel_notes(stay: Stay) -> list[str]:
    """Return a sentence for each record with channels or notes that cannot be shown, or not yet."""
    notes = []
    for record, channel_set in _channel_sets(stay):
        if channel_set and channel_set.job.state == Job.State.FAILED:
            notes.append(
                f"The other channels and the notes of {record.name} could not be read. "
                f"{channel_set.job.error}"
            )
        elif not _is_pending(channel_set):
            notes += channel_set.warnings if channel_set else []
        elif any(channel["role"] != "abp" for channel in record.survey["channels"]):
            notes.append(f"The other channels of {record.name} are still being prepared.")
    return notes


def channels_pending(stay: Stay) -> bool:
    """Tell whether a job has yet to store some record's other channels and notes."""
    return any(_is_pending(channel_set) for _, channel_set in _channel_sets(stay))


def _is_pending(channel_set: ChannelSet | None) -> bool:
    """A worker queues the job of a record that has none, or whose job was cancelled."""
    return not channel_set or channel_set.job.state not in (Job.State.DONE, Job.State.FAILED)


def _channel_sets(stay: Stay) -> Iterator[tuple[Record, ChannelSet | None]]:
    """Yield each converted record, with its other channels if they have been asked for."""
    for part in stay.parts:
        if part.record.folder:
            yield part.record, getattr(part.record, "channel_set", None)


def _sources_by_channel(stay: Stay) -> dict[ChannelHeading, list[_Source]]:
    """Join the records' channels that have the same name and unit, and give each a unique name.

    The arterial pressures join whatever their names are, as their beats do.
    """
    joined: dict[object, tuple[ChannelHeading, list[_Source]]] = {}
    for channel, source in _arterial_sources(stay):
        joined.setdefault(source.calibrated, (channel, []))[1].append(source)
    for channel, source in _other_sources(stay):
        key = (channel.name.casefold(), channel.unit, source.calibrated)
        joined.setdefault(key, (channel, []))[1].append(source)
    named: dict[ChannelHeading, list[_Source]] = {}
    units: dict[str, str] = {}
    for channel, sources in joined.values():
        name = channel.name
        if units.get(name, channel.unit) != channel.unit:
            name = f"{name} ({channel.unit or 'no unit'})"
        if name in units:
            name = next(free for n in count(2) if (free := f"{name} #{n}") not in units)
        units[name] = channel.unit
        named[replace(channel, name=name)] = sources
    return named


def _arterial_sources(stay: Stay) -> Iterator[tuple[ChannelHeading, _Source]]:
    """Yield each record's arterial pressure. One that is uncalibrated comes after the others."""
    parts = [part for part in stay.parts if part.record.folder and "abp" in part.record.roles]
    any_calibrated = any(part.record.calibrated for part in parts)
    for part in sorted(parts, key=lambda part: not part.record.calibrated):
        record, fs = part.record, part.record.fs or FS
        name = next(c["name"] for c in record.survey["channels"] if c["role"] == "abp")
        channel = ChannelHeading(
            name,
            "mmHg" if record.calibrated else "",
            "arterial" if record.calibrated == any_calibrated else "pressure",
        )
        length = round(record.duration_s * fs)
        yield channel, _Source(part, record.folder, None, fs, length, record.calibrated)


def _other_sources(stay: Stay) -> Iterator[tuple[ChannelHeading, _Source]]:
    for part in stay.parts:
        if channel_set := getattr(part.record, "channel_set", None):
            for number, own in enumerate(channel_set.channels):
                yield (
                    ChannelHeading(own["name"], own["unit"], own["kind"]),
                    _Source(
                        part,
                        channel_set.folder,
                        number,
                        own["fs"],
                        own["length"],
                        own["calibrated"],
                    ),
                )


def _sample_range(source: _Source, start_s: float, end_s: float) -> tuple[int, int]:
    """Return the first and the last of a record's samples that lie in the range and in its part."""
    part, offset_s = source.part, source.part.record.offset_s
    first = (max(start_s, part.start_s) - offset_s) * source.fs
    last = (min(end_s, part.end_s) - offset_s) * source.fs
    return math.ceil(first - _ROUNDING), min(math.floor(last + _ROUNDING), source.length - 1)


def _samples(source: _Source, first: int, last: int, view_samples: float) -> FloatArray:
    """Return the samples' numbers and values. Of too many, each slice keeps its two extremes."""
    index, values = stored.read_samples(storage.opener(source.folder), first, last, source.number)
    stretch = index - np.arange(len(index))  # constant between gaps
    if len(index) and view_samples > _MOST_SAMPLES + 1:
        slices = ((index - first) * (_MOST_SAMPLES / 2 / view_samples)).astype(np.int64)
        kept = extreme_positions(values, slices)
        index, values, stretch = index[kept], values[kept], stretch[kept]
    return _with_gaps(np.array([index, values], np.float64), np.diff(stretch) != 0)


def _envelope(source: _Source, first: int, last: int, view_samples: float) -> FloatArray:
    """Return each slice's middle, as a sample's number, and its lowest and highest value."""
    # A slice of a slow channel must hold a sample or two, or else it would pass for a gap.
    slice_samples = max(view_samples / _SLICES, 2)
    middle, low, high = stored.read_envelope(
        storage.opener(source.folder),
        first,
        math.inf if last == source.length - 1 else last,
        slice_samples,
        source.number,
    )
    rows = np.array([middle.clip(max=last), low, high], np.float64)
    return _with_gaps(rows, np.diff(middle) > 1.5 * slice_samples)


def _with_gaps(rows: FloatArray, is_gap_after: np.ndarray) -> FloatArray:
    return np.insert(rows, np.flatnonzero(is_gap_after) + 1, np.nan, axis=1)
