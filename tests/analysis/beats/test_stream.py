import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pulsebench
from analysis.core.recording import Recording
from analysis.core.resample import resampled
from analysis.core.signal import Signal
from analysis.core.subject import Subject
from analysis.pipeline import Settings, analyze
from benchmarks import accuracy
from tests.synthetic import pulses


def results(mmhg, fs, chunk_samples):
    recording = Recording(name="r", abp=Signal.from_array(mmhg, fs, chunk_samples))
    found = analyze(recording, Subject(age=60, sex="F"), Settings())
    return found.beats.columns() | dict(found.estimates)


@settings(max_examples=30)
@given(
    fs=st.sampled_from([62.5, 124.945, 125, 360]),
    chunk=st.integers(7, 6000),
    seed=st.integers(0, 99),
)
def test_chunk_size_changes_nothing(fs, chunk, seed):
    rng = np.random.default_rng(seed)
    mmhg = pulses(70, fs=fs) + rng.normal(0, 0.6, round(70 * fs))
    for fault in (np.nan, 250.0, 60.0):
        first = rng.integers(len(mmhg))
        mmhg[first : first + rng.integers(1, 14 * fs)] = fault

    np.testing.assert_equal(results(mmhg, fs, chunk), results(mmhg, fs, 10**7))


def test_chunk_size_changes_nothing_on_a_hard_record(data):
    mmhg, fs = accuracy.pressure("icu/1028")

    np.testing.assert_equal(results(mmhg, fs, 997), results(mmhg, fs, 10**7))


@given(fs=st.sampled_from([125, 500]), at=st.integers(0, 2499))
def test_no_beat_crosses_even_one_missing_sample(fs, at):
    mmhg = pulses(20, fs=fs)
    mmhg[at] = np.nan

    beats = pulsebench.analyze(mmhg, fs).beats

    assert len(beats) >= 20
    assert not ((beats.onset_s <= at / fs) & (beats.end_s >= at / fs)).any()


@given(st.lists(st.floats(width=32), max_size=400), st.sampled_from([50, 125, 777.7]))
def test_any_numbers_at_all_give_finite_values_or_none(values, fs):
    found = pulsebench.analyze(np.tile(values, 8), fs, age=50, sex="M")

    assert not any(np.isinf(column).any() for column in found.estimates.values())
    assert (found.beats.period_s >= 0.256).all()


@pytest.mark.parametrize("fs", [62.5, 200, 360, 1000])
def test_resampling_keeps_a_slow_wave_in_place_and_drops_a_fast_one(fs):
    time_s = np.arange(10 * fs) / fs
    too_fast = np.sin(2 * np.pi * 90 * time_s) if fs >= 200 else 0
    signal = Signal.from_array(np.sin(2 * np.pi * 7 * time_s) + too_fast, fs, 333)

    out = np.concatenate([chunk.mmhg for chunk in resampled(signal.chunks(), fs)])

    assert out[50:-50] == pytest.approx(
        np.sin(2 * np.pi * 7 * np.arange(len(out)) / 125)[50:-50], abs=0.005
    )


def test_rates_under_50_hz_are_refused_and_under_100_warned_of():
    with pytest.raises(pulsebench.InputError, match="at least 50 Hz"):
        pulsebench.analyze(pulses(10, fs=49), 49)
    assert "Under 100 Hz" in pulsebench.analyze(pulses(10, fs=99), 99).warnings[0]
    assert pulsebench.analyze(pulses(10, fs=100), 100).warnings == ()
