import json
from dataclasses import asdict, replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from analysis.evaluation.calibrated_series import Track, calibrate_series
from analysis.evaluation.cohort import Cohort, Comparison
from analysis.evaluation.tracking import DEFAULTS, Parameters, Tracker, Visits, filtered
from analysis.io.tables.pair_files import read_pairs
from benchmarks.tracking import KINDS, drifting_rows, model_covariance, scored
from tests.synthetic import pairs_of, table

TRACKING = Comparison(calibration="tracking")
HOUR = 3600.0
ROWS = drifting_rows(12, each=6)


def bands(rows, patient):
    found = scored(rows)
    return np.array(found.bands["m"])[:, found.pairs.patient == patient]


def test_the_filter_agrees_with_conditioning_the_whole_gaussian_at_once():
    hours = np.array([0, 0.5, 4, 5, 30])
    x, r = np.array([10, 12, 11, 9, 13.0]), np.array([4, 4.6, 4.1, 3.9, 5.0])
    p, z, y = DEFAULTS, np.log(x / x[0]), np.log(r)
    covariance = model_covariance(p, hours, z)
    prior = np.log(5) + p.trust * z
    gain = np.linalg.solve(covariance[:4, :4], covariance[4, :4])

    visits = Visits.of(x, r, np.zeros(5, int), hours * HOUR)
    mean, variance = filtered(p.dynamics[None], visits, level=5, level_sd=0.3)

    assert mean[0, 4] == pytest.approx(prior[4] + gain @ (y - prior)[:4])
    assert variance[0, 4] == pytest.approx(covariance[4, 4] - gain @ covariance[4, :4])


def test_the_thesis_cohort_cross_validated(data, tmp_path):
    pairs, _ = read_pairs([table(tmp_path / "pairs.csv", (data / "thesis/pairs.csv").read_text())])

    found = Cohort(pairs, TRACKING).scored

    assert len(found.pairs) == 1060
    assert found.error("liljestrand").std(ddof=1) <= 0.83 < found.error("constant").std(ddof=1)
    assert 0.92 <= found.coverage("liljestrand") <= 0.97


@settings(max_examples=10)
@given(st.integers(0, 11), st.integers(1, 5), st.floats(0.5, 20), st.floats(0.01, 100))
def test_a_later_measurement_changes_none_of_the_patients_earlier_estimates(who, when, co, x):
    changed, (patient, time_s, *_) = ROWS.copy(), ROWS[6 * who + when]
    changed[6 * who + when] = (patient, time_s, co, {"m": x})
    cut = [row for row in ROWS if row[0] != patient or row[1] < time_s]
    before = bands(ROWS, patient)[:, : when - 1]

    np.testing.assert_allclose(bands(changed, patient)[:, : when - 1], before, rtol=1e-12)
    np.testing.assert_allclose(bands(cut, patient), before, rtol=1e-12)


def test_a_reference_plays_no_part_in_its_own_estimate_but_does_in_other_patients():
    patient, time_s, co, x = ROWS[-1]
    changed = [*ROWS[:-1], (patient, time_s, 1.5 * co, x)]

    np.testing.assert_array_equal(bands(changed, patient), bands(ROWS, patient))
    assert (bands(changed, ROWS[0][0]) != bands(ROWS, ROWS[0][0])).all()


@settings(max_examples=10)
@given(st.lists(st.floats(1e-9, 1e9), min_size=12, max_size=12))
def test_a_patients_scale_changes_nothing_for_anyone(scales):
    scaled = [(p, t, r, {"m": scales[int(p[1:])] * x["m"]}) for p, t, r, x in ROWS]

    np.testing.assert_allclose(scored(scaled).bands["m"], scored(ROWS).bands["m"], rtol=1e-7)


@pytest.mark.parametrize("kind", KINDS)
def test_other_cohorts_are_covered_and_estimated_about_as_well_as_by_the_best_fixed_rule(kind):
    cohort = Cohort(pairs_of(drifting_rows(60, **KINDS[kind])), TRACKING)

    spread = {
        rule: stats.iqr(cohort.under(rule).error("m"), rng=(10, 90))
        for rule in ("tracking", "previous", "latest")
    }

    assert 0.92 <= cohort.scored.coverage("m") <= 0.97
    assert spread["tracking"] < 1.2 * min(spread["previous"], spread["latest"])


def test_a_small_study_uses_the_defaults_which_assume_no_level():
    rows = drifting_rows(4)
    rats = [(p, t, r / 60, x) for p, t, r, x in rows]

    assert set(Cohort(pairs_of(rows), TRACKING).parameters("m")) == {DEFAULTS}
    assert 60 * scored(rats).estimates["m"] == pytest.approx(scored(rows).estimates["m"], rel=1e-4)


def test_a_child_among_adults_is_not_pulled_toward_them():
    child = [("child", HOUR * i, 0.8, {"m": 1}) for i in range(2)]

    assert bands([*drifting_rows(30), *child], "child")[0] == pytest.approx([0.8], rel=0.01)


def test_a_lone_bench_loop_is_soon_believed():
    found = scored(drifting_rows(1, each=20, **KINDS["bench loop"]))

    assert np.abs(found.error("m") / found.pairs.reference)[4:].max() < 0.03


def test_an_estimator_that_moves_the_wrong_way_is_not_turned_upside_down():
    rows = [(p, t, r, {"m": 1 / x["m"]}) for p, t, r, x in drifting_rows(20, noise=0.02)]

    found = scored(rows)

    assert found.error("m").std() > 0.95 * found.error("constant").std()


@pytest.mark.parametrize("after", [5, 1.5])
def test_after_a_surprise_a_measurement_is_due_at_once_and_settles_it(after):
    r = np.array([5, 5.4, 4.7, 5.1, 4.6, 5.3, 1.5, after])
    time_s, ones = HOUR * np.arange(8), np.ones(8)

    assert Tracker(time_s[:7], ones[:7], r[:7]).due_s() == time_s[6] + 60
    estimate = Tracker(time_s, ones, r).at(np.array([8 * HOUR]), ones[:1]).estimate
    assert estimate == pytest.approx([after], rel=0.15)


def test_the_band_widens_until_the_next_measurement_and_is_30_percent_when_that_is_due():
    tracker = Tracker(HOUR * np.array([1, 3, 20.0]), np.array([2, 2.2, 2]), np.array([5, 5.9, 4.9]))
    time_s = HOUR * np.arange(0, 40, 0.5)

    estimate, low, high = tracker.at(time_s, np.full(len(time_s), 2.0))

    assert np.isnan(estimate[time_s <= HOUR]).all()
    narrows = np.diff((high - low) / estimate) < 0
    assert (time_s[:-1][narrows] / HOUR).tolist() == [3, 20]
    estimate, low, high = tracker.at(np.array([tracker.due_s()]), np.array([2.0]))
    assert (high - low) / 2 / estimate == pytest.approx([0.3], abs=0.002)


def test_nothing_is_due_while_a_measurement_could_not_narrow_the_band():
    noisy = Parameters(noise=0.3, swing=0.001, drift=0.001)

    assert Tracker(HOUR * np.arange(4), np.ones(4), np.array([4, 6, 3, 5.0]), noisy).due_s() is None


@pytest.mark.parametrize("timed", [True, False])
def test_the_case_chart_passes_through_the_scored_estimates(timed):
    pairs = pairs_of([(p, t if timed else None, r, x) for p, t, r, x in ROWS])
    cohort, own = Cohort(pairs, TRACKING), pairs[pairs.group == 0]
    pinned = json.loads(json.dumps({"m": asdict(cohort.parameters("m")[0])}))
    own = own if timed else replace(own, time_s=np.arange(1.0, 7))
    track = Track.of_pairs(own, own.estimates["m"])

    shown = calibrate_series({"m": track}, own, TRACKING, pinned, timed=timed)

    drawn = np.array(shown.methods["m"].band(track.time_s, track.values))
    np.testing.assert_allclose(drawn[:, 1:], np.array(cohort.scored.bands["m"])[:, :5])
    assert "fitted on 9 other patients" in shown.notes[0]
    assert ("is due at" in shown.notes[1]) == timed
