"""Rows that make one pair between them: the boluses of a measurement, or the values of an epoch."""

from dataclasses import replace
from itertools import compress

import numpy as np

from analysis.core.arrays import BoolArray, FloatArray, IntArray
from analysis.evaluation.epochs import Epochs
from analysis.evaluation.pairs import Pairs
from analysis.evaluation.reference_window import ROUNDING_S


def epoch_numbers(pairs: Pairs, epochs: Epochs) -> FloatArray:
    """Return each row's epoch, or NaN if its patient's reference is not continuous."""
    numbers = np.full(len(pairs), np.nan)
    is_candidate = epochs.may_apply_to(pairs.time_s, pairs.group, pairs.continuous)
    if not is_candidate.any():
        return numbers
    for rows in compress(pairs.by_patient(), is_candidate):
        if epochs.apply_to(pairs.time_s[rows], from_monitor=bool(pairs.continuous[rows].any())):
            numbers[rows] = epochs.numbers(pairs.time_s[rows])
    return numbers


def average_runs(pairs: Pairs, numbers: FloatArray) -> tuple[Pairs, BoolArray]:
    """Average each run of a patient's rows that share a number. A NaN shares with none.

    A run becomes one pair, at the time of its last row. The second result marks those last rows.
    """
    continues = (np.diff(numbers) == 0) & (np.diff(pairs.group) == 0)
    if not continues.any():
        return pairs, np.ones(len(pairs), dtype=bool)
    starts = np.flatnonzero(np.append(True, ~continues))
    is_last = np.append(~continues, True)
    sizes = np.diff(starts, append=len(pairs))

    def mean(values: FloatArray) -> FloatArray:
        return np.add.reduceat(values, starts) / sizes

    averaged = replace(
        pairs[is_last],
        reference=mean(pairs.reference),
        csai=mean(pairs.csai),
        context={name: mean(values) for name, values in pairs.context.items()},
        estimates={name: mean(values) for name, values in pairs.estimates.items()},
        variability={name: mean(values) for name, values in pairs.variability.items()},
    )
    return averaged, is_last


def earlier_rows(pairs: Pairs, continuous: BoolArray, interval_s: float) -> IntArray:
    """Return the last row that each pair may be compared with or calibrated on, or -1 if none.

    That is the patient's row before. For a continuous reference it is at least `interval_s` before.
    """
    earlier = np.where(np.diff(pairs.group, prepend=-1) == 0, np.arange(len(pairs)) - 1, -1)
    if interval_s > 0 and continuous.any():
        for rows in pairs.by_patient():
            if continuous[rows.start]:
                time_s = pairs.time_s[rows]
                count = np.searchsorted(time_s, time_s - interval_s + ROUNDING_S)
                before = np.where(count > 0, rows.start + count - 1, -1)
                earlier[rows] = np.minimum(before, earlier[rows])
    return earlier
