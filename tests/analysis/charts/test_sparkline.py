import re

import numpy as np
import pytest

from analysis.charts.sparkline import HEIGHT, WIDTH, sparkline
from analysis.evaluation.calibrated_series import MethodSeries, Track


@pytest.mark.parametrize("count", [300, 80_000])
def test_the_line_crosses_neither_a_gap_nor_a_stretch_of_poor_signal(count):
    time_s = np.linspace(0, WIDTH, count)  # so a second is a pixel
    time_s = time_s[(time_s < 30) | (time_s > 50)]
    values = np.where((time_s > 90) & (time_s < 100), np.nan, 4 + np.sin(time_s))
    series = MethodSeries(Track(time_s, values, (time_s > 50).astype(int)), lambda _, x: x)

    drawn = sparkline(series, (np.array([70.0, 900]), np.array([8.0, 1])), (0, WIDTH))

    pieces = [list(map(int, re.findall(r"(\d+) ", piece))) for piece in drawn.line.split("M")[1:]]
    ends = [(min(piece), max(piece)) for piece in pieces]
    assert np.ravel(ends) == pytest.approx([0, 30, 50, 90, 100, WIDTH], abs=1)
    assert (drawn.references, drawn.high) == ("M70.0 0.0h0", 8)
    assert max(map(float, re.findall(r" ([\d.]+)", drawn.line))) == pytest.approx(HEIGHT, abs=0.5)
