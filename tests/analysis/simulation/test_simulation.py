import numpy as np
import pytest
import wfdb

from analysis.io.choices import Choices
from analysis.io.waveforms.channel_map import map_channels
from analysis.simulation.patients import simulate_cohort
from benchmarks.accuracy import column
from tests.synthetic import open_input


def test_simulated_records_are_plain_wfdb_labelled_and_plausible(tmp_path):
    simulate_cohort(tmp_path, patients=4, hours=0.5, seed=3)

    for name in ("sim001", "sim002", "sim003", "sim004"):
        record = wfdb.rdrecord(tmp_path / name, physical=False)
        assert record.calc_checksum()[0] % 2**16 == record.checksum[0] % 2**16
        assert open_input(tmp_path / name).raw.simulated
        true = column(tmp_path / f"{name}_reference.csv", "simulated_true_flow")
        assert ((true > 2) & (true < 10)).all()
        assert column(tmp_path / f"{name}_reference.csv", "co") == pytest.approx(true, rel=0.25)


def test_a_patient_depends_on_the_seed_and_not_on_the_cohorts_size(tmp_path):
    for folder, patients, seed in (("a", 1, 1), ("b", 2, 1), ("c", 1, 2)):
        simulate_cohort(tmp_path / folder, patients=patients, hours=0.1, seed=seed)
    a, b, c = ((tmp_path / folder / "sim001.dat").read_bytes() for folder in "abc")

    assert a == b != c


def test_the_thirteenth_patient_has_every_channel_and_bleeds_and_is_given_fluid(tmp_path):
    simulate_cohort(tmp_path, patients=13, hours=0.6, seed=1)

    record = wfdb.rdrecord(tmp_path / "sim013", physical=False)
    assert [c % 2**16 for c in record.calc_checksum()] == [c % 2**16 for c in record.checksum]
    assert record.init_value == record.d_signal[0].tolist()
    channel_map = map_channels(open_input(tmp_path / "sim013").raw, Choices())
    assert channel_map.roles == {
        **{"abp": "ABP", "abp2": "AOBP", "pap": "PAP", "rvp": "RVP"},
        **{"ecg": "ECG", "pth": "PTH", "resp": "RESP"},
    }
    for name in ("simulated_true_flow", "wedge", "sv"):
        before, _, bled, _, filled = column(tmp_path / "sim013_reference.csv", name)
        assert bled < min(before, filled)
    distance_m = column(tmp_path / "patients.csv", "distance_m")
    assert np.isnan(distance_m[:12]).all()
    assert 0.5 <= distance_m[12] <= 0.6
