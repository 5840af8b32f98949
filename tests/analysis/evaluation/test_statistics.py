import numpy as np
import pytest
import statsmodels.api as sm
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from statsmodels.stats.contingency_tables import mcnemar as their_mcnemar
from statsmodels.stats.multitest import multipletests
from statsmodels.stats.weightstats import DescrStatsW

from analysis.evaluation import agreement as ours
from analysis.evaluation.averaging import earlier_rows
from analysis.evaluation.concordance import (
    RelativeChanges,
    changes_over,
    largest_steps,
    successive_steps,
)
from analysis.evaluation.population import characteristics, k_variability
from analysis.evaluation.significance import holm, kolmogorov_smirnov, mcnemar, paired_rms_test
from analysis.evaluation.subsets import by_attribute, tertiles
from benchmarks.accuracy import column
from benchmarks.coverage import coverage
from benchmarks.ranking import claims
from tests.synthetic import pairs_of


@pytest.fixture
def sample():
    rng = np.random.default_rng(3)
    patient = np.repeat(np.arange(200), rng.integers(2, 12, 200))
    reference = rng.uniform(3, 8, len(patient))
    gain, offset = rng.normal(1.1, 0.15, 200)[patient], rng.normal(0, 0.6, 200)[patient]
    return gain * reference + rng.normal(offset, 0.3), reference, patient


def test_bland_and_altmans_own_example(data):
    path = data / "agreement/rv_ic.csv"

    found = ours.agreement(column(path, "rv"), column(path, "ic"), column(path, "sub").astype(int))

    published = (0.6022, 0.9611, 0.9906, -1.3395, 2.5438)
    assert (
        found.bias,
        found.sd,
        (found.loa_high - found.bias) / 1.96,
        found.loa_low,
        found.loa_high,
    ) == pytest.approx(published, abs=1e-4)


def test_a_worked_example_of_the_relative_errors():
    found = ours.agreement(np.array([5.0, 4, 9]), np.array([4.0, 5, 6]), np.array([0, 0, 1]))

    assert (found.bias, found.sd) == (1, 2)
    assert found.rmse == pytest.approx(np.sqrt(11 / 3))
    # The mean squares are 6 between patients and 2 within, and the usual size is 4/3.
    assert found.percentage_error == pytest.approx(100 * 1.96 * np.sqrt(4 / (4 / 3) + 2) / 5)
    assert found.rmsne == pytest.approx(100 * np.sqrt((0.25**2 + 0.2**2 + 0.5**2) / 3))
    assert (found.p2_5, found.p97_5) == pytest.approx((-0.9, 2.9))
    assert found.precision == pytest.approx(100 * 1.9 / 5)


def test_with_one_pair_each_the_repeated_measures_sd_is_the_plain_one():
    error = np.array([0.3, -1, 2, 0.1])

    assert ours.repeated_measures_sd(error, np.arange(4)) == pytest.approx(error.std(ddof=1))


@pytest.mark.parametrize(("n", "why"), [(0, "0 pairs"), (1, "1 pair"), (5, "one patient")])
def test_too_little_data_gives_no_limits_and_says_why(n, why):
    found = ours.agreement(np.arange(n) + 4.0, np.full(n, 5.0), np.zeros(n, int))

    assert (found.loa_low, found.loa_high) == (None, None)
    assert "not enough data" in found.note
    assert why in found.note


def test_intervals_are_close_to_statsmodels_cluster_robust_ones(sample):
    estimate, reference, patient = sample
    error, clustered = (
        estimate - reference,
        {"cov_type": "cluster", "cov_kwds": {"groups": patient}},
    )
    level = sm.OLS(error, np.ones(len(error))).fit(**clustered)
    line = sm.OLS(error, sm.add_constant((estimate + reference) / 2)).fit(**clustered)

    bias = ours.bias_interval(error, patient, seed=1)
    slope, bounds = ours.proportional_bias(estimate, reference, patient, seed=1)

    assert (bias.low, bias.high) == pytest.approx(
        level.conf_int()[0], abs=0.06 * np.ptp(level.conf_int())
    )
    assert slope == pytest.approx(line.params[1])
    unclustered = sm.OLS(error, np.ones(len(error))).fit().conf_int()
    assert bias.high - bias.low > 2 * np.ptp(unclustered)
    assert (bounds.low, bounds.high) == pytest.approx(
        line.conf_int()[1], abs=0.06 * np.ptp(line.conf_int()[1])
    )


@pytest.mark.parametrize("unevenness", [0, 0.4])
def test_intervals_cover_the_known_values_at_100_patients(unevenness):
    found = coverage(100, cohorts=600, unevenness=unevenness)

    if unevenness:  # the intervals of the limits take the errors to be near normal
        found = {name: found[name] for name in ("bias", "SD", "RMSE")}
    assert {name: percent for name, percent in found.items() if not 92 <= percent <= 98} == {}


@pytest.mark.parametrize("ratio_interval", [ours.sd_ratio_interval, ours.rmse_ratio_interval])
def test_two_equally_good_methods_are_told_apart_one_time_in_twenty(ratio_interval):
    rng, patient = np.random.default_rng(5), np.repeat(np.arange(60), 12)
    clustered, as_if_independent = [], []
    for trial in range(400):
        errors = rng.normal(size=(2, 60))[:, patient] + rng.normal(0, 0.4, (2, len(patient)))
        clustered.append(ratio_interval(*errors, patient, 1).p < 0.05)
        if trial < 40:
            as_if_independent.append(ratio_interval(*errors, np.arange(720), 1).p < 0.05)

    assert 0.025 < np.mean(clustered) < 0.075
    assert np.mean(as_if_independent) > 0.25


def test_one_large_error_does_not_hide_that_a_method_is_far_better():
    rng, patient = np.random.default_rng(2), np.arange(30)
    method, control = np.append(rng.normal(0, 0.2, 29), 2), rng.normal(-1.2, 0.2, 30)

    assert ours.rmse_ratio_interval(method, control, patient, 1).p < 0.01


def test_a_better_method_is_found_although_patients_differ_widely():
    # The test of the difference alone finds it in about half of such cohorts.
    assert claims("heavy tails", patients=30, methods=5, ratio=0.6, cohorts=40)["ranking"] >= 75


def test_the_best_of_several_useless_methods_is_seldom_called_better():
    assert claims("heavy tails", patients=13, methods=5, ratio=1, cohorts=120)["ranking"] <= 5


def test_there_is_no_interval_from_few_patients_or_from_errors_that_never_vary():
    assert ours.sd_interval(np.arange(70.0) % 9, np.arange(70) // 10, 1) is None
    assert ours.sd_interval(np.full(70, 0.1), np.arange(70), 1) is None
    assert ours.bias_interval(np.full(70, 0.1), np.arange(70), 1) is None
    assert ours.correlation(np.full(9, 0.1), np.arange(9.0)) is None


@settings(max_examples=10)  # statsmodels collects the garbage at each call
@given(st.lists(st.floats(0, 1), min_size=1, max_size=12))
def test_holm_matches_statsmodels(p):
    assert list(holm(dict(enumerate(p))).values()) == pytest.approx(
        multipletests(p, method="holm")[1]
    )


@given(st.integers(0, 30), st.integers(1, 30))
def test_mcnemar_matches_statsmodels(only_a, only_b):
    a = np.repeat([True, False, True], [only_a, only_b, 5])
    b = np.repeat([False, True, True], [only_a, only_b, 5])

    assert mcnemar(a, b) == pytest.approx(
        their_mcnemar([[5, only_a], [only_b, 0]], exact=True).pvalue
    )


def test_the_tests_between_methods_match_other_libraries(sample):
    estimate, reference, patient = sample
    a, b = estimate - reference, 0.97 * np.roll(estimate - reference, 3)
    rms = [[np.sqrt(np.mean(e[patient == p] ** 2)) for p in range(200)] for e in (a, b)]

    assert paired_rms_test(a, b, patient) == pytest.approx(
        DescrStatsW(np.subtract(*rms)).ttest_mean()[1]
    )
    assert kolmogorov_smirnov(a, 0.8 * b) == pytest.approx(
        stats.ks_2samp(a, 0.8 * b).pvalue, rel=0.1
    )
    assert ours.correlation(a, reference) == pytest.approx(stats.pearsonr(a, reference).statistic)


@pytest.fixture
def two_patients():
    rows = [("a", 0, 4, 10), ("a", 1, 6, 12), ("a", 2, 3, 9), ("b", 0, 2, 5), ("b", 1, 5, 4)]
    return pairs_of([(p, t * 86_400.0, r, {"m": x}) for p, t, r, x in rows])


def changes_of(find_steps, pairs, method):
    earlier = earlier_rows(pairs, pairs.continuous, interval_s=0)
    return changes_over(find_steps(pairs, earlier), pairs, method, zone=15)


def test_the_largest_change_runs_forward_in_time(two_patients):
    changes = changes_of(largest_steps, two_patients, "m")

    assert changes.reference.tolist() == [-50, 150]
    assert changes.estimate.tolist() == [-25, -20]
    assert changes.same_direction.tolist() == [True, False]


def test_successive_changes_stay_within_a_patient_and_the_control_misses_them_all(two_patients):
    assert changes_of(successive_steps, two_patients, "m").estimate.tolist() == [20, -25, -20]
    assert not changes_of(successive_steps, two_patients, "constant").same_direction.any()


def test_polar_coordinates_and_the_exclusion_zone():
    changes = RelativeChanges(
        np.array([20.0, -20, 30, -30, 10]),
        np.array([20.0, -20, 0, 0, -14]),
        np.arange(5),
        np.zeros(5, int),
        15,
    )

    assert changes.angle[:4] == pytest.approx([0, 0, -45, -45])
    assert changes.radius.tolist() == [20, 20, 15, 15, 2]
    assert changes.outside_zone.tolist() == [True, True, True, True, False]


def test_population_and_k_variability_by_hand(two_patients):
    found = {c.id: c.values.tolist() for c in characteristics(two_patients)}

    assert (found["span"], found["count"], found["co-range"]) == ([2, 1], [3, 2], [3, 3])
    assert k_variability(two_patients, "m", "first") == pytest.approx(0)
    assert k_variability(two_patients, "constant", "first") == pytest.approx(
        stats.variation([4, 2], ddof=1)
    )


def test_resistance_is_pressure_over_flow(two_patients):
    two_patients.context["mean"][:] = 100

    assert two_patients.resistance[1] == pytest.approx(1)  # 6 L/min is 100 mL/s


def test_groups_are_equal_thirds_or_an_attributes_values():
    assert [rows.sum() for rows in tertiles(np.append(np.arange(30.0), np.nan)).values()] == [
        10,
        10,
        10,
    ]
    assert list(tertiles(np.ones(9))) == ["Low: 1 to 1"]
    assert {k: v.sum() for k, v in by_attribute(["M", "F", "M", ""]).items()} == {
        "F": 1,
        "M": 2,
        "(not known)": 1,
    }
