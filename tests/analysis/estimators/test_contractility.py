import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import lfilter

from analysis.estimators.contractility import TOO_REGULAR, contractility
from analysis.identification.capacitive import Term, regress
from analysis.simulation.closed_loop import simulate
from analysis.simulation.physiology import Body, State
from benchmarks.closed_loop import indices, linear_model, windows
from tests.analysis.estimators.test_pwv_reservoir import diagnostics


@pytest.fixture(scope="module")
def linear():
    return linear_model(2.0)


def closed_loop(breathing="random", body=None, **state):
    return dict(simulate(body or Body(), State(**state), breathing=breathing).channels)


@pytest.mark.parametrize(("h2", "share", "rate"), [(0.8, 0.4, 60), (1.5, 0.25, 90), (3, 1 / 3, 75)])
def test_the_indices_of_the_thesis_linear_model_are_recovered(h2, share, rate):
    channels, true = linear_model(h2, share=share, heart_rate=rate)

    assert indices(channels) == pytest.approx(true, rel=0.1)


def test_a_stronger_ventricle_lowers_h1_and_h3_and_raises_h2():
    # Lu 2006, section 5.2.4.
    found = [indices(closed_loop(contractility=elastance)) for elastance in (1.4, 2.2, 3.6)]

    assert np.sign(np.diff(found, axis=0)).tolist() == [[-1, 1, -1]] * 2


def test_each_channel_gives_its_own_indices_and_a_belt_needs_no_unit_or_sign(linear):
    channels, (h1, h2, h3) = linear

    chest = indices({"abp": channels["abp"], "pth": channels["pth"]})
    belt = indices({"abp": channels["abp"], "resp": 7 - 300 * channels["resp"]})

    assert chest == pytest.approx([h1, h2, np.nan], rel=0.1, nan_ok=True)
    assert belt == pytest.approx([np.nan, np.nan, h3], rel=0.1, nan_ok=True)


def test_a_few_ectopic_beats_do_not_move_the_indices():
    assert indices(closed_loop(body=Body(ectopy=0.01))) == pytest.approx(
        indices(closed_loop()), rel=0.2
    )


@pytest.mark.parametrize("breathing", ["spontaneous", "ventilated"])
def test_regular_breathing_gives_a_warning_and_no_value(breathing):
    found = windows("contractility", closed_loop(breathing))

    assert found.reason.tolist() == [TOO_REGULAR]
    assert TOO_REGULAR in found.warnings[0]


@pytest.mark.parametrize(
    ("role", "spoil", "reason"),
    [
        ("abp", lambda x: np.r_[x[:9000], np.full(2000, 310), x[11000:]], "artefact"),
        ("abp", lambda x: x + np.linspace(0, 30, len(x)), "trend"),
        ("pth", lambda x: np.full(len(x), -4.1), "flat"),
        ("pth", lambda x: np.roll(x, 9000), "does not follow"),
        ("pth", lambda x: -x, "does not follow"),
        ("resp", lambda x: np.roll(x, 9000), "no h3"),
        ("resp", lambda x: np.r_[x[:-1], np.nan], "gap"),
    ],
)
def test_a_window_that_cannot_be_trusted_says_why(linear, role, spoil, reason):
    channels = {name: linear[0][name] for name in ("abp", "resp" if role == "resp" else "pth")}

    found = windows("contractility", channels | {role: spoil(channels[role])})

    assert reason in found.reason[0]


def test_the_diagnostics_plot_the_slope_that_is_h1(linear):
    fit, panels = diagnostics(contractility, linear[0])

    points = panels[0].curves[0]
    assert np.polyfit(points.x, points.y, 1)[0] == pytest.approx(fit.values["h1"], rel=1e-4)
    assert len(panels) == 5


@settings(max_examples=20, deadline=None, derandomize=True)
@given(st.floats(-0.9, 0.9), st.floats(-3, 3), st.integers(0, 290))
def test_regression_finds_a_known_system_despite_samples_marked_unusable(a, b, bad):
    x = np.random.default_rng(0).normal(size=300)
    y, usable = 50 + lfilter([b, 4], [1, -a], x), np.ones(300, bool)
    y[bad : bad + 10], usable[bad : bad + 10] = 310, False

    fit = regress(y, [Term(x, range(2)), Term(y, range(1, 2))], usable)

    assert np.concatenate(fit.weights) == pytest.approx([b, 4, a], abs=1e-6)
