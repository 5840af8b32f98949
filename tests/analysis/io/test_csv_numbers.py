import csv
import math

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from analysis.io.csv_numbers import csv_rows


def cells(**columns):
    return list(csv.reader(csv_rows(columns).decode().splitlines()))


@settings(max_examples=300)
@given(st.lists(st.floats() | st.floats(-1e4, 1e4), min_size=1))
@example([9.999999999, 0.09999999999, 0.9999999999, 99999999.7, 1e12, 1e-6, 5e-324, -0.0])
def test_python_reads_back_eight_digits_of_any_number(values):
    rows = cells(value=np.array(values), row=np.arange(len(values)))

    assert [row for _, row in rows] == [str(i) for i in range(len(values))]
    for value, (text, _) in zip(values, rows, strict=True):
        if math.isfinite(value) and abs(value) < 1e308:
            assert float(text) == pytest.approx(value, rel=5.1e-8, abs=1e-320)
        elif not math.isfinite(value):
            assert text == ""


@given(st.lists(st.integers(-(10**12), 10**13), min_size=1))
def test_a_time_is_written_as_python_writes_it_to_the_microsecond(microseconds):
    times_s = np.array(microseconds) / 1e6

    written = [text for (text,) in cells(onset_s=times_s)]

    assert written == [f"{time_s:.6f}".rstrip("0").rstrip(".") for time_s in times_s]


def test_round_numbers_are_short_and_words_are_kept():
    words = np.array(["", "noise mean", "é" * 200, ""], dtype=object)

    assert cells(a=np.array([0, 120.0, 0.592, -100.5]), flags=words) == [
        ["0", ""],
        ["120", "noise mean"],
        ["0.592", "é" * 200],
        ["-100.5", ""],
    ]
