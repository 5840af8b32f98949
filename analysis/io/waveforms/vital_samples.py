"""The samples and values of a .vital file's tracks, read by passes through the file."""

import tempfile
from array import array
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from analysis.core.arrays import FloatArray
from analysis.core.signal import Chunk
from analysis.io.files import File, fresh_path
from analysis.io.limits import Limits
from analysis.io.waveforms.vital_packets import SampleFormat, TrackKey, VitalPackets
from analysis.io.waveforms.vital_timing import Runs

CHUNK_SAMPLES = 2**17

_Page = tuple[Path, int, int, SampleFormat]
"""Stored samples in a scratch file: its path, their position and size in it, and their format."""


@dataclass(frozen=True)
class VitalSamples:
    file: File
    limits: Limits
    scratch: Path
    _pages: dict[frozenset[TrackKey], list[_Page]] = field(default_factory=dict)

    def unpack(self, channels: Sequence[Collection[TrackKey]]) -> None:
        """Copy these channels to a scratch file in one pass, so that none needs another."""
        path = fresh_path(self.scratch)
        pages: list[list[_Page]] = [[] for _ in channels]
        with path.open("wb") as copy:
            for channel, format, data in self._stored(channels):
                pages[channel].append((path, copy.tell(), len(data), format))
                copy.write(data)
        self._pages.update(zip(map(frozenset, channels), pages, strict=True))

    def chunks(self, tracks: Collection[TrackKey], runs: Runs) -> Iterator[Chunk]:
        """Yield a channel in time order. One whose packets are out of order goes by way of disk."""
        batches = self._batches(tracks)
        if (np.diff(runs.source) > 0).all():
            yield from _chunks_of(runs, _ForwardReader(batches).read)
            return
        with tempfile.TemporaryFile(dir=self.scratch) as copy:
            for batch in batches:
                copy.write(batch.tobytes())

            def read(source: int, count: int) -> FloatArray:
                values = np.empty(count)
                copy.seek(source * values.itemsize)
                copy.readinto(values.data)
                return values

            yield from _chunks_of(runs, read)

    def values(self, tracks: Collection[TrackKey]) -> tuple[FloatArray, FloatArray]:
        """Return the stamps and the values of a numeric track, in the order of the file."""
        times, values = array("d"), array("d")
        for _, format, time, data, _ in VitalPackets(self.file, self.limits).pieces(tracks):
            assert format is not None
            times.append(time)
            values.append(format.value(data))
        return np.array(times), np.array(values)

    def _batches(self, tracks: Collection[TrackKey]) -> Iterator[FloatArray]:
        """Yield a channel's samples in the order of the file, many packets at a time."""
        if (pages := self._pages.get(frozenset(tracks))) is None:
            yield from (format.values(data) for _, format, data in self._stored([tracks]))
            return
        for path, position, size, format in pages:
            with path.open("rb") as copy:
                copy.seek(position)
                data = copy.read(size)
            yield format.values(data)

    def _stored(
        self, channels: Sequence[Collection[TrackKey]]
    ) -> Iterator[tuple[int, SampleFormat, bytes]]:
        """Make a pass, and yield each batch's place in `channels`, its format and its bytes."""
        places = {track: place for place, tracks in enumerate(channels) for track in tracks}
        stored = [bytearray() for _ in channels]
        formats: dict[int, SampleFormat] = {}
        with closing(VitalPackets(self.file, self.limits).pieces(places)) as pieces:
            for piece in pieces:
                assert piece.format is not None
                place = places[piece.track]
                format = formats.get(place, piece.format)
                is_full = len(stored[place]) >= CHUNK_SAMPLES * format.dtype.itemsize
                if is_full or piece.format is not format:
                    yield place, format, bytes(stored[place])
                    stored[place].clear()
                formats[place] = piece.format
                stored[place] += piece.data
        for place, format in formats.items():
            yield place, format, bytes(stored[place])


class _ForwardReader:
    """Takes spans, each later than the last, out of a stream of samples."""

    def __init__(self, batches: Iterator[FloatArray]) -> None:
        self._batches = batches
        self._batch = np.empty(0)
        self._first = 0

    def read(self, source: int, count: int) -> FloatArray:
        """Return up to `count` samples from `source` on: those that lie in one batch."""
        while source >= self._first + len(self._batch):
            self._first += len(self._batch)
            self._batch = next(self._batches)
        return self._batch[source - self._first :][:count]


def _chunks_of(runs: Runs, read: Callable[[int, int], FloatArray]) -> Iterator[Chunk]:
    for run in zip(*runs, strict=True):
        source, start, length = map(int, run)
        done = 0
        while done < length:
            values = read(source + done, min(length - done, CHUNK_SAMPLES))
            yield Chunk(start + done, values)
            done += len(values)
