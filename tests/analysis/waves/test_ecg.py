import numpy as np
import pytest
import wfdb

from analysis.protocol.window_estimator import Samples
from analysis.waves.ecg import r_peaks_s

BEATS_S = np.cumsum(np.random.default_rng(0).uniform(0.6, 1.0, 70))


def lead(fs, beats_s=BEATS_S):
    """A narrow R wave and a broad T wave for each beat."""
    since = np.arange(60 * fs)[:, None] / fs - beats_s
    return (np.exp(-((since / 0.015) ** 2)) + 0.3 * np.exp(-(((since - 0.25) / 0.06) ** 2))).sum(1)


@pytest.mark.parametrize("fs", [62.5, 125, 360, 1000])
@pytest.mark.parametrize("gain", [1, -800])
def test_r_waves_are_timed_within_2_ms_at_any_rate_and_polarity(fs, gain):
    found = r_peaks_s(Samples(gain * lead(fs) + 5, fs, start_s=100))
    assert found == pytest.approx(100 + BEATS_S, abs=0.002)


@pytest.mark.parametrize(
    "values", [np.empty(0), np.arange(20.0), np.full(7500, 0.3), np.r_[np.zeros(7490), np.ones(10)]]
)
def test_a_flat_or_very_short_lead_has_no_beats(values):
    assert len(r_peaks_s(Samples(values, 250, 0))) == 0


def test_no_beat_is_found_while_the_lead_is_off():
    on = BEATS_S[(BEATS_S < 20) | (BEATS_S > 40)]
    assert r_peaks_s(Samples(lead(250, on), 250, 0)) == pytest.approx(on, abs=0.002)


@pytest.mark.parametrize("name", ["1003", "1036"])
def test_beats_match_the_annotated_ones(data, name):
    path = str(data / "icu" / name)
    record = wfdb.rdrecord(path, channels=[0])
    annotated_s = wfdb.rdann(path, "atr").sample / record.fs
    found = r_peaks_s(Samples(record.p_signal[:, 0], record.fs, 0))
    apart = np.abs(found[:, None] - annotated_s)
    assert (apart.min(axis=0) < 0.15).mean() > 0.99
    assert (apart.min(axis=1) < 0.15).mean() > 0.99
