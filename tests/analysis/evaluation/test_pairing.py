from dataclasses import replace

import numpy as np
import pytest

import pulsebench
from analysis.charts.lines import points_in_view
from analysis.evaluation.calibrated_series import Track
from analysis.evaluation.moving_average import running_trend
from analysis.evaluation.pairs import bolus_sets
from analysis.evaluation.reference_window import FEW_BEATS, NO_BEATS, series_value, summarise
from tests.synthetic import pulses


def window(mmhg, end_s, pairing="thesis"):
    found = pulsebench.analyze(mmhg, 125)
    return summarise(found.beats, found.estimates, end_s, pairing)


def test_the_window_is_the_minute_before_the_reference():
    mmhg = np.concatenate([pulses(80, systolic=110), pulses(64), pulses(80, systolic=135)])

    assert window(mmhg, 143).estimates["windkessel"] == pytest.approx(40 * 75)


def test_the_thesis_takes_the_mean_and_the_trial_the_medians():
    beats = pulsebench.analyze(pulses(62), 125).beats[:75]
    beats = replace(beats, period_s=np.tile([0.5, 0.6, 0.8], 25))
    volume = np.tile([10.0, 90.0, 20.0], 25)
    estimates = {"windkessel": volume * beats.heart_rate, "map": volume}

    thesis, trial = (
        summarise(beats, estimates, 60.4, pairing).estimates for pairing in ("thesis", "trial")
    )

    assert thesis == pytest.approx({"windkessel": (1200 + 9000 + 1500) / 3, "map": 40})
    assert trial == pytest.approx({"windkessel": 20 * 100, "map": 20})


def test_flagged_beats_count_toward_csai_and_not_toward_the_estimate():
    found = window(np.concatenate([pulses(40, systolic=102), pulses(24, systolic=95)]), 60.4)

    assert found.csai == pytest.approx(25 / 75)
    assert found.context["pulse_pressure"] == pytest.approx(22)


@pytest.mark.parametrize("fault", [np.nan, 80.0], ids=["gap", "flat line"])
def test_a_window_mostly_without_beats_is_unusable(fault):
    mmhg = pulses(200)
    mmhg[65 * 125 : 100 * 125] = fault

    assert window(mmhg, 120).unusable == FEW_BEATS
    assert window(mmhg, 999).unusable == NO_BEATS
    assert window(mmhg, 180).unusable == ""


def test_a_window_keeps_to_one_side_of_a_gap():
    mmhg = np.concatenate([pulses(40), [np.nan] * 125, pulses(40, systolic=150)])

    assert window(mmhg, 60).context["pulse_pressure"] == pytest.approx(40)
    assert window(mmhg, 75).context["pulse_pressure"] == pytest.approx(70)


def test_the_trend_is_a_running_mean_that_stops_at_gaps():
    mmhg = np.concatenate([pulses(64), [np.nan] * 250, pulses(64, systolic=150)])
    found = pulsebench.analyze(mmhg, 125)

    trend = running_trend(found.beats, found.estimates)

    values = trend.usable("windkessel", 0.4)
    assert not ((trend.time_s > 64) & (trend.time_s < 66)).any()
    known = ~np.isnan(values)
    assert values[known] == pytest.approx(np.where(trend.time_s[known] < 65, 3000, 5250))
    assert known.sum() == 12


@pytest.mark.parametrize("points", [100, 100_000])
def test_a_drawn_line_keeps_its_extremes_and_never_bridges_a_gap(points):
    time_s, values = np.arange(float(points)), np.random.default_rng(0).normal(5, 1, points)
    values[points // 4] = np.nan

    x, y = points_in_view(Track(time_s, values, (time_s >= points / 2).astype(int)), 0, points)

    assert len(x) < 1100
    assert (np.nanmin(y), np.nanmax(y)) == (np.nanmin(values), np.nanmax(values))
    for gap_s in (points // 4, points / 2 - 0.5):
        assert not ((x[:-1] < gap_s) & (x[1:] > gap_s)).any()


@pytest.mark.parametrize(
    ("times_s", "numbers"),
    [
        ([600, 660, 750, 9000], [1, 1, 1, 2]),
        ([600, 1200], [1, 2]),
        ([60, 120, 180, 240, 300, 360, 420], [1, 2, 3, 4, 5, 6, 7]),
    ],
    ids=["three boluses", "ten minutes apart", "a protocol's steps"],
)
def test_only_a_few_boluses_within_minutes_are_one_measurement(times_s, numbers):
    assert list(bolus_sets(times_s).values()) == numbers


def test_a_users_series_is_averaged_over_the_window_or_held_briefly():
    time_s, values = np.array([0.0, 30, 50, 70]), np.array([9.0, 4, 6, 100])

    found = [series_value(time_s, values, end_s) for end_s in (60, 300, 400, -1)]

    assert found == pytest.approx([5, 100, np.nan, np.nan], nan_ok=True)
