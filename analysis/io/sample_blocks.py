"""A signal's valid samples, packed without loss into blocks that are small and quick to write.

A recorder gives few distinct values, and neighbouring samples are close. So a block lists its
distinct values in order, as `levels`, and keeps each sample as a step from the level of the one
before. Parquet's own dictionary, with a row for each sample, takes three times as long to write.
"""

import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from analysis.core.arrays import FloatArray, IntArray, for_kernels, kernel
from analysis.core.signal import Chunk

BLOCK_SAMPLES = 2**18

_LEVEL_STEP = 128  # added to each step, so that a small fall also fits in the lowest byte
_SCATTER = np.uint64(0x9E3779B97F4A7C15)  # 2⁶⁴ over the golden ratio, for Fibonacci hashing


class Block(NamedTuple):
    """Up to `BLOCK_SAMPLES` valid samples, which may have gaps between them."""

    starts: IntArray
    """The number of the first sample of each unbroken span."""
    stops: IntArray
    """The number after each span's last sample."""
    levels: FloatArray
    """The distinct values, in ascending order."""
    steps: bytes
    """Each sample's index into `levels`, less that of the sample before, plus 128.

    Only as many low bytes are kept as the highest index needs. The lowest bytes of all the steps
    come first, and then the next bytes, which are nearly all zero and so compress well.
    """

    def chunks(self) -> Iterator[Chunk]:
        """Yield the samples of each unbroken span."""
        planes = np.frombuffer(self.steps, np.uint8).reshape(_bytes_a_step(self.levels), -1)
        values = _follow_steps(planes, for_kernels(self.levels))
        spans = np.split(values, np.cumsum(self.stops - self.starts)[:-1])
        return map(Chunk, self.starts.tolist(), spans)


def blocks_of(chunks: Iterable[Chunk]) -> Iterator[Block]:
    """Pack chunks of valid samples into blocks, which do not depend on the chunks' sizes."""
    held: list[Chunk] = []
    room = BLOCK_SAMPLES
    for start, values in chunks:
        while len(values) >= room:
            yield _packed([*held, Chunk(start, values[:room])])
            start, values = start + room, values[room:]
            held, room = [], BLOCK_SAMPLES
        if len(values):
            held.append(Chunk(start, values))
            room -= len(values)
    if held:
        yield _packed(held)


def _packed(chunks: list[Chunk]) -> Block:
    starts = np.array([chunk.start for chunk in chunks], np.int64)
    stops = starts + [len(chunk.mmhg) for chunk in chunks]
    is_gap = starts[1:] != stops[:-1]

    values = np.concatenate([chunk.mmhg for chunk in chunks])
    bit_patterns, seen_as = _distinct(values.view(np.uint64))
    distinct = bit_patterns.view(np.float64)
    order = np.argsort(distinct)
    ranks = np.empty_like(order)
    ranks[order] = np.arange(len(order))
    return Block(
        starts=starts[np.append(True, is_gap)],
        stops=stops[np.append(is_gap, True)],
        levels=distinct[order],
        steps=_take_steps(seen_as, ranks, _bytes_a_step(distinct)).tobytes(),
    )


def _bytes_a_step(levels: FloatArray) -> int:
    return max(math.ceil((len(levels) - 1).bit_length() / 8), 1)


@kernel
def _distinct(keys: NDArray[np.uint64]) -> tuple[NDArray[np.uint64], NDArray[np.uint32]]:
    """Return the distinct keys in the order first seen, and for every key, which of those it is.

    This is a hash table with linear probing. `np.unique` would sort all the keys.
    """
    bits = int(np.log2(len(keys))) + 2  # so the table is never more than half full
    shift, last_slot = np.uint64(64 - bits), np.uint64(2**bits - 1)
    slots = np.zeros(2**bits, np.uint32)  # each holds 0, or a key's place in `known` plus 1
    known, seen_as, count = np.empty_like(keys), np.empty(len(keys), np.uint32), 0
    for i, key in enumerate(keys):
        slot = (key ^ key >> np.uint64(32)) * _SCATTER >> shift
        while slots[slot] and known[slots[slot] - 1] != key:
            slot = (slot + np.uint64(1)) & last_slot
        if not slots[slot]:
            known[count] = key
            count += 1
            slots[slot] = count
        seen_as[i] = slots[slot] - 1
    return known[:count], seen_as


@kernel
def _take_steps(seen_as: NDArray[np.uint32], ranks: IntArray, width: int) -> NDArray[np.uint8]:
    """Return the steps from each sample's rank to the next, with a row for each of their bytes."""
    steps, before = np.empty(len(seen_as), np.uint32), 0
    for i in range(len(steps)):
        rank = ranks[seen_as[i]]
        steps[i], before = rank - before + _LEVEL_STEP, rank
    planes = np.empty((width, len(steps)), np.uint8)
    for place in range(width):
        for i in range(len(steps)):
            planes[place, i] = steps[i] >> 8 * place
    return planes


@kernel
def _follow_steps(planes: NDArray[np.uint8], levels: FloatArray) -> FloatArray:
    """Return the level that each step leads to."""
    width, count = planes.shape
    steps = np.zeros(count, np.uint32)
    for place in range(width):
        for i in range(count):
            steps[i] |= planes[place, i] << 8 * place
    values, rank, mask = np.empty(count), 0, 256**width - 1
    for i in range(count):
        rank = (rank + steps[i] - _LEVEL_STEP) & mask
        if rank >= len(levels):
            raise ValueError("A step leads past the highest level.")
        values[i] = levels[np.uint32(rank)]
    return values
