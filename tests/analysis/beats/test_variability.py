from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from analysis.beats.variability import variability
from benchmarks.accuracy import pressure
from benchmarks.quality import SVV_RECORDS, examined, flow_variation
from tests.analysis.beats.rhythms import irregular_pulses
from tests.synthetic import pulses


def breathing(mmhg, depth, breath_s):
    """The pulse above 80 mmHg swings by `depth` to each side, so its variation is twice that."""
    return 80 + (mmhg - 80) * (
        1 + depth * np.sin(2 * np.pi * np.arange(len(mmhg)) / 125 / breath_s)
    )


def of(mmhg):
    return variability(examined(mmhg, 125)[0])


def reasons_between(found, start_s, end_s):
    return set(np.array(found.reasons)[(found.end_s > start_s) & (found.start_s < end_s)])


@settings(max_examples=25)
@given(depth=st.floats(0.02, 0.45), breath_s=st.floats(3.7, 9))
def test_a_known_swing_is_measured_breath_by_breath(depth, breath_s):
    mmhg = pulses(120, period_s=0.6)
    mmhg += 0.3 * (np.roll(mmhg, 30) - 100).clip(0)  # with no dicrotic wave it would look damped

    found = of(breathing(mmhg, depth, breath_s))

    given = found.withheld == 0
    assert given.sum() >= 120 / breath_s - 3
    assert np.mean((found.end_s - found.start_s)[given]) == pytest.approx(breath_s, rel=0.03)
    for values in (found.ppv, found.ppv_from_foot, found.svv):
        assert np.median(values[given]) == pytest.approx(200 * depth, rel=0.08)
        assert np.isnan(values[~given]).all()


def test_an_irregular_rhythm_gives_no_value():
    periods_s = np.random.default_rng(2).uniform(0.55, 1.0, 300)

    found = of(breathing(irregular_pulses(periods_s), 0.1, 5))

    assert np.isnan(found.ppv).all()
    assert reasons_between(found, 20, 200) == {"irregular rhythm"}


def test_one_premature_beat_is_in_no_breath():
    found = of(breathing(irregular_pulses([*[0.8] * 50, 0.5, 1.1, *[0.8] * 50]), 0.05, 5))

    assert reasons_between(found, 40.1, 42.3) == {"irregular rhythm"}
    assert np.nanmax(found.ppv) < 12


def test_poor_signal_and_gaps_are_in_no_breath():
    mmhg = breathing(pulses(150), 0.1, 5)
    mmhg[40 * 125 : 43 * 125], mmhg[100 * 125], mmhg[110 * 125] = 300, np.nan, np.nan

    found = of(mmhg)

    assert reasons_between(found, 40, 43) == {"poor signal"}
    assert reasons_between(found, 101, 109) == {"under 15 s of clean and regular beats"}
    assert reasons_between(found, 100, 100) == set()
    assert reasons_between(found, 60, 90) == {""}


@pytest.mark.parametrize(
    ("depth", "breath_s", "why"),
    [(0, 5, "no whole breath shows in the beats"), (0.1, 1.9, "under 3 beats a breath")],
)
def test_breaths_that_cannot_be_measured_are_withheld(depth, breath_s, why):
    noise = np.random.default_rng(3).normal(0, 0.3, 15_000)

    assert reasons_between(of(breathing(pulses(120), depth, breath_s) + noise), 5, 115) == {why}


def test_no_beats_and_the_first_releases_beats_give_no_value():
    beats = examined(breathing(pulses(60), 0.1, 5), 125)[0]

    assert variability(beats[:0]).reasons == []
    old = variability(replace(beats, findings=None, sai_flags=None, rise_s=None))
    assert old.reasons == ["the run is from an earlier release"]


def test_the_mock_loop_agrees_with_its_flow_probe(data):
    beats = [examined(*pressure(f"mock-loop/{name}"))[0] for name in SVV_RECORDS]
    found, truth = [variability(b) for b in beats], [flow_variation(name) for name in SVV_RECORDS]

    assert truth == pytest.approx([21, 43, 60, 93], abs=3)  # the data's own description
    assert [np.nanmedian(v.ppv) for v in found] == pytest.approx(truth, abs=6)
    assert [np.nanmedian(v.svv) for v in found] == pytest.approx(truth, abs=6)
    assert min((v.withheld == 0).sum() for v in found) >= 12  # of 13 whole breaths
    assert beats[-1].sai_flags.astype(bool).mean() > 0.3
    assert not beats[-1].findings.any()
