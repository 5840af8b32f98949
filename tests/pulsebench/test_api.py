import pickle
import re

import numpy as np
import pytest

import pulsebench
from benchmarks.harness import ROOT
from tests.synthetic import pulses


def test_the_public_names_are_exactly_those_promised():
    promised = {
        "Analysis",
        "Beats",
        "InputError",
        "Source",
        "Thresholds",
        "analyze",
        "beat_estimator",
        "calibrate",
        "check_method",
        "pair",
        *("AmbiguityError", "AnalysisWarning", "Comparison", "Record", "Result"),
        *("analyze_folder", "evaluate", "read"),
    }

    assert {name for name in pulsebench.__all__ if getattr(pulsebench, name)} == promised | {
        "__version__"
    }


def test_the_example_in_the_docs_runs():
    page = (ROOT / "docs/python.md").read_text().partition("## From an array")[2]
    example = re.search(r"```python\n(.*?)```", page, re.DOTALL)[1]
    names = {"abp": np.concatenate([pulses(1000), pulses(3000, systolic=130, diastolic=70)])}

    exec(example, names)

    assert names["output"][1:] == pytest.approx([4.8 * 1.5, (4.8 + 5.6 * 1.5) / (1 + 1.5**2) * 1.5])


def test_an_arrays_beats_are_still_plain_arrays_and_survive_pickling():
    beats = pickle.loads(pickle.dumps(pulsebench.analyze(pulses(20), 125))).beats

    assert all(column is None or len(column) == len(beats) for column in vars(beats).values())
    assert beats[2:5].to_pandas()["windkessel"].tolist() == pytest.approx([40 * 75] * 3, rel=1e-3)


def test_masked_samples_are_gaps_and_lists_are_accepted():
    masked = np.ma.masked_array(pulses(60), mask=np.arange(7500) > 2500)

    assert (
        len(pulsebench.analyze(masked, 125).beats)
        == len(pulsebench.analyze(list(pulses(20)), 125).beats)
        == 24
    )


@pytest.mark.parametrize(
    "call",
    [
        lambda: pulsebench.analyze(np.zeros((9, 2)), 125),
        lambda: pulsebench.analyze([], 0),
        lambda: pulsebench.analyze([], 125, sex="male"),
        lambda: pulsebench.analyze([], 125, end_of_systole="notch"),
        lambda: pulsebench.calibrate([1, 2], reference=[1]),
        lambda: pulsebench.calibrate([1, 0], reference=[1, 2]),
        lambda: pulsebench.calibrate([1], reference=[1], rule="C2"),
    ],
)
def test_bad_arguments_are_input_errors(call):
    with pytest.raises(pulsebench.InputError):
        call()


def test_the_adaptive_index_runs_when_it_is_chosen_and_otherwise_says_that_it_did_not():
    mmhg = np.concatenate([pulses(30), np.full(1250, 300.0), pulses(30)])

    assert "flush" in pulsebench.analyze(mmhg, 125, quality_index="adaptive").episodes.names
    usual = pulsebench.analyze(mmhg, 125)
    assert usual.beats.findings is None
    with pytest.raises(pulsebench.InputError, match="did not run"):
        _ = usual.episodes


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"ecg": np.zeros(5000)}, "Give the ECG's rate as ecg_fs"),
        ({"ecg": np.zeros(5000), "ecg_fs": 0}, "ecg_fs must be above zero"),
        ({"ecg": np.zeros((2, 1250))}, "ecg must have one dimension"),
        ({"ecg_fs": 500}, "without an ecg"),
    ],
)
def test_an_ecg_that_cannot_be_timed_is_refused(options, message):
    with pytest.raises(pulsebench.InputError, match=message):
        pulsebench.analyze(pulses(10), 125, **options)


def test_an_ecg_at_its_own_rate_reaches_the_methods():
    given = {"methods": ["pwv_reservoir"]}

    without = pulsebench.analyze(pulses(70), 125, **given)
    with_ecg = pulsebench.analyze(pulses(70), 125, ecg=np.zeros(70 * 500), ecg_fs=500, **given)

    assert "ecg" in without.skipped["pwv_reservoir"]
    assert "pwv_reservoir" in with_ecg.windows
