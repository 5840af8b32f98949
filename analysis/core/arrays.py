"""Array types and small operations on them, and how per-sample loops are compiled."""

from collections.abc import Callable, Mapping
from typing import TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

FloatArray = NDArray[np.float64]
IntArray = NDArray[np.int64]
BoolArray = NDArray[np.bool_]

_CLEARLY_LARGE = 2**14  # rows

_Function = TypeVar("_Function", bound=Callable[..., object])
_Table = TypeVar("_Table", bound=tuple[np.ndarray, ...])


def kernel(function: _Function) -> _Function:
    """Compile a function with Numba on first use, and cache the result on disk.

    Kernels release the GIL and divide as NumPy does.

    Assigning an array to a slice adds seconds to the first start, so kernels use loops for that.
    """
    return cast(_Function, numba.njit(cache=True, nogil=True, error_model="numpy")(function))


def vector_kernel(function: _Function) -> _Function:
    """Compile a kernel that may process several numbers at a time, in any order.

    None of the numbers may be NaN. A sum's last digit can differ from one compilation to another.
    """
    options = {"cache": True, "nogil": True, "error_model": "numpy", "fastmath": True}
    return cast(_Function, numba.njit(**options, forceinline=True)(function))


@vector_kernel
def extremes(values: FloatArray) -> tuple[float, float]:
    """Return the lowest and the highest of some finite values."""
    low = high = values[0]
    for i in range(len(values)):
        low = values[i] if values[i] < low else low
        high = values[i] if values[i] > high else high
    return low, high


@vector_kernel
def highest_at(values: FloatArray) -> int:
    """Return the index of the highest of some finite values, much faster than `np.argmax`."""
    at, high = 0, values[0]
    for i in range(len(values)):
        at, high = (i, values[i]) if values[i] > high else (at, high)
    return at


@vector_kernel
def lowest_at(values: FloatArray) -> int:
    """Return the index of the lowest of some finite values, much faster than `np.argmin`."""
    at, low = 0, values[0]
    for i in range(len(values)):
        at, low = (i, values[i]) if values[i] < low else (at, low)
    return at


@vector_kernel
def sum_of(values: FloatArray) -> float:
    """Return the sum of some finite values, much faster than `np.sum` does in a kernel."""
    total = 0.0
    for i in range(len(values)):
        total += values[i]
    return total


@kernel
def count_finite(values: FloatArray) -> int:
    """Count the values that are neither NaN nor infinite, much faster than `np.isfinite`."""
    count = 0
    for i in range(len(values)):
        count += abs(values[i]) < np.inf
    return count


def for_kernels(values: FloatArray) -> FloatArray:
    """Return the values in the usual memory layout. Any other would be compiled for separately."""
    return np.require(values, np.float64, ["C", "W"])


def rows_of(table: _Table, rows: slice | BoolArray) -> _Table:
    """Return the chosen rows of a named tuple of columns."""
    return type(table)(*(column[rows] for column in table))


def true_spans(mask: BoolArray) -> list[tuple[int, int]]:
    """Return the start and stop index of each unbroken span of True."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False)).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))


def equal_spans(labels: IntArray) -> list[tuple[int, int]]:
    """Return the start and stop index of each span of equal labels."""
    if not len(labels):
        return []
    edges = [0, *(np.flatnonzero(np.diff(labels)) + 1).tolist(), len(labels)]
    return [(edges[i], edges[i + 1]) for i in range(len(edges) - 1)]


class GrowingTable:
    """Columns that grow as rows are appended.

    Joining the pieces at the end instead would take twice the memory.
    """

    def __init__(self, empty: Mapping[str, np.ndarray], likely_rows: int) -> None:
        """Start a table with the names and types of the `empty` columns.

        Once it is clearly large, it reserves room for `likely_rows`, to avoid further copying.
        """
        self._buffers = dict(empty)
        self._length = 0
        self._likely_rows = likely_rows

    def extend(self, rows: Mapping[str, np.ndarray]) -> None:
        """Append rows, which are given as one array for each column."""
        first = self._length
        for name, added in rows.items():
            buffer = self._buffers[name]
            self._length = first + len(added)
            if self._length > len(buffer):
                wanted = self._likely_rows if self._length > _CLEARLY_LARGE else 0
                self._buffers[name] = np.empty(max(2 * self._length, wanted), buffer.dtype)
                self._buffers[name][:first] = buffer[:first]
            self._buffers[name][first : self._length] = added

    def columns(self) -> dict[str, np.ndarray]:
        """Return the filled part of each column, without copying it."""
        return {name: buffer[: self._length] for name, buffer in self._buffers.items()}


def extreme_positions(values: FloatArray, slices: IntArray) -> IntArray:
    """Return the positions of each slice's lowest and highest value, in order.

    `slices` gives the slice of each value, and is sorted.
    """
    starts = np.flatnonzero(np.diff(slices, prepend=slices[0] - 1))
    sizes = np.diff(starts, append=len(values))
    matches = (
        np.flatnonzero(values == np.repeat(pick.reduceat(values, starts), sizes))
        for pick in (np.minimum, np.maximum)
    )
    return np.unique([rows[np.searchsorted(rows, starts)] for rows in matches])
