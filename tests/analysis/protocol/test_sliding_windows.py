from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from analysis.beats.table import Beats
from analysis.core.recording import Recording
from analysis.core.signal import Signal
from analysis.core.subject import Subject
from analysis.pipeline import Settings, analyze
from analysis.protocol.estimator import Source
from analysis.protocol.sliding_windows import OUTSIDE, fit_windows, fits_before, missing_input
from analysis.protocol.window_estimator import (
    UNSTABLE,
    Fit,
    NoValueError,
    Quantity,
    Refusal,
    WindowEstimator,
)
from tests.synthetic import pulses

NO_BEATS = Beats.join([])


def mean_of_pap(segment):
    return Fit(values={"co": float(segment.channels["pap"].values.mean())}, diagnostics=list)


MEAN = WindowEstimator(
    id="mean_pap",
    name="Mean PAP",
    formula="",
    source=Source(citation=""),
    colour="#000",
    description="",
    channels=("pap",),
    fit=mean_of_pap,
    window_s=20,
    step_s=10,
    quantities=(Quantity("co", "Output"),),
)


def recording(fs=100, chunk_samples=999, gap=slice(0), role="pap"):
    """The second channel is a minute of its own time, so a window's mean is its middle."""
    ramp = np.arange(60 * fs) / fs
    ramp[gap] = np.nan
    other = Signal.from_array(ramp, fs, chunk_samples)
    return Recording(name="r", abp=Signal.from_array(pulses(60), 125), others={role: other})


def fitted(method, found):
    return fit_windows(method, found, NO_BEATS, Subject())


@given(fs=st.integers(50, 500), chunk_samples=st.integers(37, 9000))
def test_each_window_holds_exactly_its_own_samples(fs, chunk_samples):
    windows = fitted(MEAN, recording(fs, chunk_samples))

    assert windows.time_s.tolist() == [20, 30, 40, 50, 60]
    assert windows.values["co"] == pytest.approx(windows.time_s - 10 - 0.5 / fs)


@given(missing=st.integers(0, 5999))
def test_one_missing_sample_costs_only_the_windows_that_hold_it(missing):
    windows = fitted(MEAN, recording(gap=missing))

    holds = (windows.time_s - 20 <= missing / 100) & (missing / 100 < windows.time_s)
    assert np.isnan(windows.values["co"]).tolist() == holds.tolist()
    assert set(windows.reason[holds]) == {"the pulmonary artery pressure has a gap"}


def refuse(_segment):
    raise NoValueError("it drifts")


@pytest.mark.parametrize(
    ("fit", "reason"),
    [
        (refuse, "it drifts"),
        (lambda _: np.linalg.inv(np.zeros((2, 2))), UNSTABLE),
        (lambda _: Fit(values={"co": np.inf}, diagnostics=list), UNSTABLE),
        (lambda _: Fit(values={"co": -1}, diagnostics=list), UNSTABLE),
    ],
)
def test_a_window_that_cannot_be_trusted_has_a_reason_and_no_value(fit, reason):
    windows = fitted(replace(MEAN, fit=fit), recording())

    assert np.isnan(windows.values["co"]).all()
    assert set(windows.reason) == {reason}
    assert windows.warnings == (f"Mean PAP gave no value in 5 windows. Most often, {reason}.",)


def test_a_paired_window_ends_at_its_reference_and_not_on_the_grid():
    fits = fits_before([MEAN], recording(), NO_BEATS, Subject(), [43.5, 19, 61])

    assert fits[43.5]["mean_pap"].values["co"] == pytest.approx(33.495)
    assert fits[19]["mean_pap"] == fits[61]["mean_pap"] == Refusal(OUTSIDE)


def test_what_a_record_lacks_is_named():
    either = replace(MEAN, channels=("abp",), one_of=("abp2", "ecg"))
    unitless = replace(recording(role="ecg"), without_unit=frozenset({"pap"}))

    assert missing_input(MEAN, recording()) is None
    assert missing_input(either, recording(role="ecg")) is None
    assert "second arterial site (abp2) or electrocardiogram (ecg)" in missing_input(
        either, recording()
    )
    assert (
        missing_input(MEAN, unitless) == "needs the pulmonary artery pressure (pap) in a known unit"
    )
    assert missing_input(replace(MEAN, window_s=360), recording()).startswith(
        "needs 6 min of signal"
    )


def test_a_missing_channel_skips_only_its_own_method():
    analysis = analyze(recording(), Subject(), Settings(), methods=["herd", "ltia_rvp"])

    assert analysis.skipped == {"ltia_rvp": "needs a channel of right ventricular pressure (rvp)"}
    assert list(analysis.estimates) == ["herd", "constant"]
