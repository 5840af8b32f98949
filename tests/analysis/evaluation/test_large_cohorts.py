"""The short cuts that make a large cohort quick give what the plain way gives."""

import numpy as np
import pytest

from analysis.evaluation.averaging import epoch_numbers
from analysis.evaluation.epochs import Epochs
from analysis.evaluation.pairs import Pair, Pairs
from analysis.evaluation.reference_window import ReferenceWindow


@pytest.mark.parametrize("continuous", [None, True, False])
def test_no_continuous_patient_is_ruled_out_in_advance(continuous):
    random = np.random.default_rng(5)
    rows = []
    for patient in range(300):
        steps_s = random.choice([0, 10, 29, 30, 600], random.integers(1, 12))
        from_monitor = patient % 20 == 0
        rows += [
            Pair(f"p{patient}", float(time_s), 5.0, ReferenceWindow(), continuous=from_monitor)
            for time_s in steps_s.cumsum()
        ]
    pairs, epochs = Pairs.of(rows), Epochs(continuous=continuous)

    has_epoch = ~np.isnan(epoch_numbers(pairs, epochs))

    for own in pairs.by_patient():
        expected = epochs.apply_to(pairs.time_s[own], from_monitor=pairs.continuous[own].any())
        assert (has_epoch[own] == expected).all()


def test_tied_pairs_go_by_their_estimates_unless_they_have_no_time():
    rows = [
        Pair(patient, time_s, 5.0, ReferenceWindow(estimates={"own": value}))
        for patient, time_s in (("timed", 60.0), ("untimed", None))
        for value in (3.0, 1.0, 2.0)
    ]
    assert Pairs.of(rows).estimates["own"].tolist() == [1, 2, 3, 3, 1, 2]
