"""Thermodilution measurements, which calibrate a monitor and afterward check its alerts."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from analysis.core.arrays import FloatArray
from analysis.evaluation.calibrated_series import Scale
from analysis.evaluation.calibration import CALIBRATIONS, TRACKING
from analysis.evaluation.pairs import Pairs, bolus_sets
from analysis.evaluation.tracking import Tracker


class Bolus(NamedTuple):
    """One thermodilution, with the method's estimate at its time."""

    time_s: float
    co: float
    """Cardiac output in L/min."""
    value: float = math.nan
    """The method's uncalibrated estimate over the minute before. NaN if that was unusable."""


class Measurement(NamedTuple):
    """The mean of boluses that were given together."""

    first_s: float
    last_s: float
    co: float
    value: float


def boluses_of(pairs: Pairs, method: str, max_csai: float) -> list[Bolus]:
    """Return one patient's timed references as boluses, leaving out the excluded ones."""
    values = pairs.estimates.get(method, np.full(len(pairs), np.nan))
    values = np.where(pairs.csai < max_csai, values, np.nan)
    counted = ~np.isnan(pairs.measurement + pairs.time_s) & (pairs.reference > 0)
    columns = (column[counted].tolist() for column in (pairs.time_s, pairs.reference, values))
    return [Bolus(*row) for row in zip(*columns, strict=True)]


def measurements(
    boluses: Sequence[Bolus], wanted: Callable[[Bolus], bool] = lambda _: True
) -> list[Measurement]:
    """Average the `wanted` boluses of each set into one measurement.

    The boluses must be in time order.
    """
    numbers = bolus_sets(bolus.time_s for bolus in boluses)
    sets: dict[int, list[Bolus]] = {}
    for bolus in filter(wanted, boluses):
        sets.setdefault(numbers[bolus.time_s], []).append(bolus)
    return [
        Measurement(
            first_s=given[0].time_s,
            last_s=given[-1].time_s,
            co=sum(bolus.co for bolus in given) / len(given),
            value=sum(bolus.value for bolus in given) / len(given),
        )
        for given in sets.values()
    ]


def scale_from(boluses: Sequence[Bolus], calibration: str) -> Scale | None:
    """Return the function that calibrates values at times after the last of these boluses.

    Return None if none of them can calibrate.
    """
    if not (known := measurements(boluses, lambda bolus: bolus.value > 0)):
        return None
    _, pair_s, references, estimates = np.array(known).T.copy()

    def scale(time_s: FloatArray, values: FloatArray) -> FloatArray:
        if calibration == TRACKING:
            return Tracker(pair_s, estimates, references).at(time_s, values).estimate
        return CALIBRATIONS[calibration].factor_at(time_s, pair_s, estimates, references) * values

    return scale
