"""Columns of numbers as the rows of a CSV file.

A long record has tens of millions of values, and a general writer takes longer over them than the
analysis that made them.
"""

import math
from collections.abc import Mapping

import numpy as np

from analysis.core.arrays import FloatArray, IntArray, kernel

_SIGNIFICANT = 8
_TIME_DECIMALS = 6
_TIMES = ("onset_s", "time_s", "start_s", "end_s")  # days into a record, eight digits are too few
_NUMBER, _TIME, _WORD = range(3)

_POWERS = 10.0 ** np.arange(16)
_WHOLE_POWERS = 10 ** np.arange(19, dtype=np.uint64)
_PAIRS = np.frombuffer("".join(f"{pair:02}" for pair in range(100)).encode(), np.uint8)
_PLAIN = 1e-6, 1e12  # beyond these, a number is written with an exponent
_WIDEST = 24
_COMMA, _NEWLINE, _MINUS, _POINT, _ZERO, _E = b",\n-.0e"


def csv_rows(columns: Mapping[str, np.ndarray]) -> bytes:
    """Return the columns as CSV rows, with no heading.

    A column of objects must hold words of our own, which need no quotes.
    """
    first_column, *_ = columns.values()
    cells = np.empty((len(columns), len(first_column)))
    kinds = np.empty(len(columns), np.int64)
    words: dict[str, int] = {}
    for j, (name, column) in enumerate(columns.items()):
        if column.dtype == object:
            listed = column.tolist()
            for word in set(listed):
                words.setdefault(word, len(words))
            cells[j] = np.fromiter(map(words.get, listed), np.int64)
            kinds[j] = _WORD
        else:
            cells[j] = column
            kinds[j] = _TIME if name in _TIMES else _NUMBER
    spelt = [word.encode() for word in words]
    letters = np.frombuffer(b"".join(spelt), np.uint8)
    starts = np.cumsum([0, *map(len, spelt)])
    room = cells.size * _WIDEST + int(np.diff(starts)[cells[kinds == _WORD].astype(int)].sum())
    text = np.empty(room, np.uint8)
    return text[: _write_rows(cells, kinds, letters, starts, text)].tobytes()


@kernel
def _write_rows(
    cells: FloatArray, kinds: IntArray, letters: np.ndarray, starts: IntArray, text: np.ndarray
) -> int:
    """Write the rows into `text`, and return their length.

    Each column's count of whole digits is a good guess for its next row.
    """
    at, wholes = 0, np.ones(len(kinds), np.int64)
    for row in range(cells.shape[1]):
        for j in range(len(kinds)):
            value = cells[j, row]
            if kinds[j] == _WORD:
                for i in range(starts[int(value)], starts[int(value) + 1]):
                    text[at], at = letters[i], at + 1
            elif math.isfinite(value):
                if value < 0:
                    text[at], at, value = _MINUS, at + 1, -value
                if value == 0 or _PLAIN[0] <= value < _PLAIN[1]:
                    wholes[j] = whole = _whole_digits(value, wholes[j])
                    decimals = _TIME_DECIMALS if kinds[j] == _TIME else _SIGNIFICANT - whole
                    at = _write_decimal(value, whole, max(decimals, 0), text, at)
                else:
                    at = _write_scientific(value, text, at)
            text[at], at = _COMMA, at + 1
        text[at - 1] = _NEWLINE
    return at


@kernel
def _whole_digits(value: float, guess: int) -> int:
    """Count the digits before the point: 2 for 35, 0 for 0.35, and -1 for 0.035."""
    if value < 0.1:
        return math.floor(math.log10(value)) + 1 if value else 1
    guess = max(guess, 0)
    while value >= _POWERS[guess]:
        guess += 1
    while guess and value < _POWERS[guess - 1]:
        guess -= 1
    return guess


@kernel
def _write_decimal(value: float, whole: int, decimals: int, text: np.ndarray, at: int) -> int:
    """Write a number at `at`, without trailing zeros, and return where it ends."""
    digits = np.uint64(np.int64(value * _POWERS[decimals] + 0.5))
    point = at + max(whole, 1)
    point += digits >= _WHOLE_POWERS[point - at + decimals]  # rounding carried, as from 9.99…
    end = point + decimals
    # All the digits, two at a time from the right and one place too far, and then the point.
    for i in range(end, at, -2):
        pair, digits = 2 * np.int64(digits % np.uint64(100)), digits // np.uint64(100)
        text[i - 1], text[i] = _PAIRS[pair], _PAIRS[pair + 1]
    for i in range(at, point):
        text[i] = text[i + 1]
    text[point] = _POINT
    while text[end] == _ZERO:
        end -= 1
    return end + (end > point)


@kernel
def _write_scientific(value: float, text: np.ndarray, at: int) -> int:
    logarithm = math.log10(value)
    exponent = math.floor(logarithm)
    at = _write_decimal(max(10 ** (logarithm - exponent), 1.0), 1, _SIGNIFICANT - 1, text, at)
    text[at], text[at + 1] = _E, _MINUS
    size = float(abs(exponent))
    return _write_decimal(size, _whole_digits(size, 1), 0, text, at + 1 + (exponent < 0))
