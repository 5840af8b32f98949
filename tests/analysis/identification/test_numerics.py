import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import lfilter

from analysis.identification.arx import Arx, Regression
from analysis.identification.orders import description_lengths, knee
from analysis.identification.series import impulse_train
from analysis.identification.tail import fit_tail
from analysis.protocol.window_estimator import NoValueError, Samples


@given(
    st.integers(0, 999),
    st.integers(1, 6),
    st.integers(1, 6),
    st.sets(st.integers(0, 299), max_size=8),
)
def test_the_regression_agrees_with_least_squares_on_the_written_out_rows(seed, m, n, faults):
    y, x = np.random.default_rng(seed).normal(size=(2, 300))
    usable = ~np.isin(np.arange(300), list(faults))
    rows = [t for t in range(6, 300) if usable[t - 6 : t + 1].all()]
    design = [np.r_[y[t - m : t][::-1], x[t - n : t][::-1]] for t in rows]
    expected, (squares,), *_ = np.linalg.lstsq(design, y[rows])

    regression = Regression(y, x, usable, lags=6)
    model = regression.model(m, n)
    assert np.r_[model.a, model.b] == pytest.approx(expected, abs=1e-9)
    assert regression.errors(m)[n - 1] == pytest.approx(squares / len(rows))


def test_the_shortest_description_has_the_true_orders():
    x, noise = np.random.default_rng(0).normal(size=(2, 5000))
    a = [1, -1.2, 0.5]
    y = lfilter([0, 1, 0.5, -0.7], a, x) + lfilter([0.3], a, noise)
    lengths = description_lengths(Regression(y, x, np.ones(5000, bool), lags=8), 8)
    assert lengths[2 - 1, 3 - 1] == lengths.min()


@given(st.integers(17, 68))
def test_the_knee_is_where_the_error_stops_falling_fast(corner):
    orders = np.arange(15, 71)
    assert knee(orders, 9 - 0.01 * orders + np.maximum(corner - orders, 0))[0] == corner


@given(st.floats(0.2, 5))
def test_the_tail_gives_the_slow_pole_despite_a_fast_oscillation(tau_s):
    ringing = np.exp((-1 / 0.08 + 2j * np.pi * 4) / 90)
    a = -np.poly([np.exp(-1 / 90 / tau_s), ringing, ringing.conjugate()]).real[1:]
    assert fit_tail(Arx(a, np.ones(1)), 90).tau_s == pytest.approx(tau_s, rel=0.01)


@pytest.mark.parametrize(
    "poles", [[1.001], [0.99999], [0.99 + 0.05j, 0.99 - 0.05j], [-0.99]], ids=str
)
def test_a_response_that_grows_drifts_or_swings_has_no_tail(poles):
    with pytest.raises(NoValueError, match="unstable"):
        fit_tail(Arx(-np.poly(poles).real[1:], np.ones(1)), 90)


@given(st.floats(10, 10.9), st.floats(0.1, 100))
def test_an_impulse_keeps_its_area_and_its_time_between_samples(time_s, area):
    grid = Samples(np.zeros(90), 90, start_s=10)
    train = impulse_train(grid, np.array([time_s]), np.array([area]))
    assert train.sum() == pytest.approx(area)
    assert np.average(grid.time_s, weights=train) == pytest.approx(time_s)
