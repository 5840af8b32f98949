import numpy as np
import pytest

import pulsebench
from analysis.beats.abnormality import AbnormalityIndex, Flag, Thresholds, reasons
from benchmarks import accuracy
from tests.synthetic import pulses

NORMAL = {"systolic": 120, "diastolic": 80, "mean": 95, "period_s": 0.8, "noise": -6}


def flags(*beats):
    columns = {name: np.array([(NORMAL | beat)[name] for beat in beats], float) for name in NORMAL}
    return AbnormalityIndex(Thresholds()).flag(**columns).tolist()


# Sun 2006, table 3.2. Each row is a value at the limit and one just past it.
@pytest.mark.parametrize(
    ("name", "at", "past", "flag"),
    [
        ("systolic", 300, 300.1, Flag.SYSTOLIC),
        ("diastolic", 20, 19.9, Flag.DIASTOLIC),
        ("mean", 30, 29.9, Flag.MEAN),
        ("mean", 200, 200.1, Flag.MEAN),
        ("period_s", 3, 3.01, Flag.HEART_RATE),
        ("period_s", 0.3, 0.29, Flag.HEART_RATE),
        ("systolic", 100, 99.9, Flag.PULSE_PRESSURE),
        ("noise", -40, -40.1, Flag.NOISE),
    ],
)
def test_each_range_criterion_flags_by_itself(name, at, past, flag):
    assert flags({name: at}) == [0]
    assert flags({name: past}) == [flag]


@pytest.mark.parametrize(
    ("name", "at", "past", "flag"),
    [
        ("systolic", 140, 140.1, Flag.SYSTOLIC_CHANGE),
        ("diastolic", 60, 59.9, Flag.DIASTOLIC_CHANGE),
        ("period_s", 1.46, 1.47, Flag.PERIOD_CHANGE),
    ],
)
def test_a_jump_flags_the_later_beat(name, at, past, flag):
    assert flags({}, {name: at}) == [0, 0]
    assert flags({}, {name: past}, {name: past}) == [0, flag, 0]


def test_beats_either_side_of_a_gap_are_not_compared():
    mmhg = np.concatenate([pulses(20), [np.nan] * 50, pulses(20, diastolic=110, systolic=170)])

    assert not pulsebench.analyze(mmhg, 125).beats.abnormal.any()


def test_thresholds_are_parameters_and_the_reasons_quote_them():
    strict = Thresholds(min_pulse_pressure=45)

    beats = pulsebench.analyze(pulses(20), 125, thresholds=strict).beats

    assert reasons(int(beats.flags[3]), strict) == ["pulse pressure below 45 mmHg"]


@pytest.mark.parametrize("fs", [125, 360, 1000])
def test_real_beats_get_the_same_flags_at_any_rate(data, fs):
    for record in ("mimic/237", "icu/1022", "icu/1376", "icu/2812"):
        assert accuracy.flag_agreement([record], fs) >= 99
