"""Files as each released format wrote them, from synthetic pulses. Never write these again."""

import json
from pathlib import Path

import numpy as np
import pytest

from analysis.io import stored
from analysis.report.blocks import section_from
from analysis.report.render import blocks_html
from tests.synthetic import samples

FORMAT_1 = Path(__file__).with_name("format1")
FORMAT_2 = Path(__file__).with_name("format2")


def opener(name):
    return (FORMAT_1 / name).open("rb")


def test_a_format_1_signal_opens():
    mmhg = samples(stored.read_signal(opener, 125, 3000))
    _, low, high = stored.read_envelope(opener, 0, 3000, 1024)

    assert np.flatnonzero(np.isnan(mmhg)).tolist() == list(range(2800, 2900))
    assert (low.tolist(), high.tolist()) == ([80] * 3, [120] * 3)


def test_a_format_1_run_and_series_open():
    beats, estimates = stored.read_beats(opener)

    assert beats.heart_rate == pytest.approx([75] * 27)
    assert estimates["windkessel"] == pytest.approx(3000)
    assert stored.read_trend(opener).usable("windkessel", 0.4)[-1] == pytest.approx(3000)
    assert stored.read_series(opener).values.tolist() == [4.5, 5]


def test_a_format_1_frozen_analysis_opens():
    sections = json.loads((FORMAT_1 / "sections.json").read_text())["sections"]

    page = "".join(blocks_html(section_from(section).blocks) for section in sections)

    assert "over 4 pairs from 2 patients" in page
    assert "Scored: 4 points, 2 patients" in page


def test_format_2_samples_open():
    """They are 70,000 samples of a ramp that rises by 0.25 and repeats every 1,000, with a gap."""
    ramp = 0.25 * (np.arange(70_000) % 1000)
    ramp[2800:2900] = np.nan

    signal = stored.read_signal(lambda name: (FORMAT_2 / name).open("rb"), 125, len(ramp))

    np.testing.assert_equal(samples(signal), ramp)
