"""A pressure waveform as a stream of chunks."""

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import partial
from itertools import groupby
from typing import NamedTuple, Self, TypeVar

import numpy as np

from analysis.core.arrays import FloatArray, count_finite, for_kernels, true_spans
from analysis.core.errors import InputError

CHUNK_SAMPLES = 2**19
LOWEST_HZ = 50
_ADVISED_HZ = 100

Progress = Callable[[float], None]
"""A callback that is given the share of the work done so far. It may raise to stop the work."""

_Item = TypeVar("_Item")


def in_stages(progress: Progress | None, count: int) -> list[Progress]:
    """Split a progress callback into one for each of `count` equal stages.

    Each stage counts from 0 to 1.
    """

    def report(stages_done: int, share: float) -> None:
        if progress:
            progress((stages_done + share) / count)

    return [partial(report, stage) for stage in range(count)]


def prefetched(items: Iterable[_Item]) -> Iterator[_Item]:
    """Yield the same items, making each in another thread while the one before is being used."""
    source = iter(items)
    with ThreadPoolExecutor(1) as thread:
        coming = thread.submit(next, source, None)
        while (item := coming.result()) is not None:
            coming = thread.submit(next, source, None)
            yield item


class Chunk(NamedTuple):
    start: int
    """Index of the first sample, counted from the record's start."""
    mmhg: FloatArray


@dataclass(frozen=True)
class Signal:
    """One channel at its own rate. NaN, and any sample that no chunk covers, is a gap."""

    fs: float
    length: int
    read: Callable[[], Iterable[Chunk]]

    @classmethod
    def from_array(cls, mmhg: FloatArray, fs: float, chunk_samples: int = CHUNK_SAMPLES) -> Self:
        starts = range(0, len(mmhg), chunk_samples)
        return cls(fs, len(mmhg), lambda: (Chunk(i, mmhg[i : i + chunk_samples]) for i in starts))

    @property
    def duration_s(self) -> float:
        return self.length / self.fs

    def read_ahead(self) -> Self:
        """Return the same signal, with each next chunk read in another thread."""
        return replace(self, read=lambda: prefetched(self.read()))

    def chunks(self, progress: Progress | None = None) -> Iterator[Chunk]:
        """Yield the valid samples in time order, as chunks that hold no gap."""
        for start, mmhg in self.read():
            mmhg = for_kernels(mmhg)
            is_whole = 0 < count_finite(mmhg) == len(mmhg)
            spans = [(0, len(mmhg))] if is_whole else true_spans(np.isfinite(mmhg))
            for first, stop in spans:
                yield Chunk(start + first, mmhg[first:stop])
            if progress:
                progress((start + len(mmhg)) / self.length)


def stretches(chunks: Iterable[Chunk]) -> Iterator[Iterator[Chunk]]:
    """Group chunks into stretches, each of which has no gap in it."""
    missing = stop = 0

    def samples_missing_before(chunk: Chunk) -> int:
        nonlocal missing, stop
        missing += chunk.start - stop
        stop = chunk.start + len(chunk.mmhg)
        return missing

    return (stretch for _, stretch in groupby(chunks, samples_missing_before))


def rate_warnings(name: str, fs: float) -> list[str]:
    """Return a warning if the sampling rate can barely show a pulse's shape.

    Raise `InputError` if it is too low to show the shape at all.
    """
    if not fs >= LOWEST_HZ:
        raise InputError(
            f"{name} is sampled at {fs:g} Hz. A waveform of at least {LOWEST_HZ} Hz is needed."
        )
    if fs < _ADVISED_HZ:
        return [
            f"{name} is sampled at {fs:g} Hz. Under {_ADVISED_HZ} Hz, peaks are blunted and "
            "noise may go unflagged."
        ]
    return []
