import numpy as np
import pytest
from scipy.integrate import quad

import pulsebench
from benchmarks import accuracy
from tests.synthetic import FIRST_ONSET_S, RISE_S, decay_s, pulses


@pytest.mark.parametrize("fs", [125, 360, 1000])
def test_features_match_the_closed_form(fs):
    beats = pulsebench.analyze(pulses(20, fs=fs), fs).beats[2:-2]

    def wave(t):
        return (
            100 - 20 * np.cos(np.pi * t / RISE_S)
            if t < RISE_S
            else 120 * np.exp((RISE_S - t) / decay_s())
        )

    mean = quad(wave, 0, 0.8, points=[RISE_S])[0] / 0.8
    variance = quad(lambda t: (wave(t) - mean) ** 2, 0, 0.8, points=[RISE_S])[0] / 0.8
    systole_s = 0.3 * np.sqrt(0.8)
    assert beats.systolic == pytest.approx(120, abs=0.2)
    assert beats.diastolic == pytest.approx(80, abs=0.2)
    assert beats.mean == pytest.approx(mean, abs=0.05)
    assert beats.pressure_sd == pytest.approx(np.sqrt(variance), abs=0.05)
    assert beats.heart_rate == pytest.approx(75)
    assert beats.systole_s == pytest.approx(systole_s)
    # The onset may lie one sample before the foot, which moves the area's end by as much.
    assert beats.systolic_area == pytest.approx(
        quad(lambda t: wave(t) - 80, 0, systole_s)[0], rel=0.05
    )
    assert beats.noise == pytest.approx(-40 / (0.8 - RISE_S) / 10, rel=0.03)


def test_systole_can_end_at_the_notch():
    phase = (np.arange(20 * 125) / 125 - FIRST_ONSET_S) % 0.8
    notched = np.interp(phase, [0, 0.12, 0.32, 0.4, 0.8], [80, 120, 92, 96, 80])

    beats = pulsebench.analyze(notched, 125, end_of_systole="zero_slope").beats

    assert beats.onset_s % 0.8 + beats.systole_s == pytest.approx(FIRST_ONSET_S + 0.32)
    assert beats.systole_sqrt_s == pytest.approx(0.3 * np.sqrt(0.8))


def test_a_beat_with_no_notch_has_no_zero_slope_and_so_no_area():
    found = pulsebench.analyze(pulses(20), 125, end_of_systole="zero_slope")

    assert np.isnan(found.estimates["systolic_area"]).all()
    assert not np.isnan(found.estimates["liljestrand"]).any()


def test_pressures_agree_with_the_original_toolbox(data):
    differences = accuracy.toolbox_differences()

    assert differences["pulse_pressure"] < 1
    assert differences["mean"] < 1
