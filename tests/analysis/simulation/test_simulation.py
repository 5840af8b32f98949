import numpy as np
import pytest
import wfdb

import pulsebench
from analysis.simulation.circulation import Circulation, Course
from analysis.simulation.patients import simulate_cohort
from benchmarks.accuracy import column
from tests.making import case


def test_flow_and_pressure_obey_ohms_law():
    steady = {
        "heart_rate": 80,
        "resistance": 1.0,
        "filling_pressure": 8,
        "contractility": 2,
        "prematurity": 0,
    }
    course = Course(
        **{name: np.full(180, float(value)) for name, value in steady.items()}, compliance=1.5
    )

    mmhg, ejected_ml = Circulation(course).advance(0, 180)

    # Venous pressure is 5 mmHg, and the aorta's impedance of 0.05 adds to the resistance.
    assert mmhg[60 * 125 :].mean() == pytest.approx(5 + 1.05 * ejected_ml[60:].mean(), rel=0.005)
    assert np.median(pulsebench.analyze(mmhg, 125).beats.heart_rate) == pytest.approx(80, abs=1)


def test_simulated_records_are_plain_wfdb_labelled_and_plausible(tmp_path):
    simulate_cohort(tmp_path, patients=4, hours=0.5, seed=3)

    for name in ("sim001", "sim002", "sim003", "sim004"):
        record = wfdb.rdrecord(tmp_path / name, physical=False)
        assert record.calc_checksum()[0] % 2**16 == record.checksum[0] % 2**16
        assert case(tmp_path / name).source.simulated
        true = column(tmp_path / f"{name}_reference.csv", "simulated_true_flow")
        assert ((true > 2) & (true < 10)).all()
        assert column(tmp_path / f"{name}_reference.csv", "co") == pytest.approx(true, rel=0.25)


def test_a_patient_depends_on_the_seed_and_not_on_the_cohorts_size(tmp_path):
    for folder, patients, seed in (("a", 1, 1), ("b", 2, 1), ("c", 1, 2)):
        simulate_cohort(tmp_path / folder, patients=patients, hours=0.1, seed=seed)
    a, b, c = ((tmp_path / folder / "sim001.dat").read_bytes() for folder in "abc")

    assert a == b != c
