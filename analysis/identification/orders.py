"""How many terms a model should have."""

import numpy as np

from analysis.core.arrays import FloatArray, IntArray
from analysis.identification.arx import Regression


def description_lengths(regression: Regression, most_m: int) -> FloatArray:
    """Return Rissanen's description length per sample for each pair of orders.

    Row m - 1 and column n - 1 is for orders m and n.
    """
    errors = np.array([regression.errors(m) for m in range(1, most_m + 1)])
    terms = np.indices(errors.shape).sum(axis=0) + 2
    return np.log(errors) + terms * np.log(regression.count) / regression.count


def knee(orders: IntArray, errors: FloatArray) -> tuple[int, FloatArray]:
    """Return the order at the knee of the errors, and the two fitted lines that meet there.

    The knee is where two joined straight lines fit the errors best. Lu 2006, figure 4.5: before the
    knee more terms explain the system, and after it the noise.
    """

    def lines(order: int) -> FloatArray:
        past = orders - order
        terms = np.column_stack([np.ones(len(past)), past.clip(max=0), past.clip(min=0)])
        return terms @ np.linalg.lstsq(terms, errors)[0]

    best = min(orders[1:-1].tolist(), key=lambda order: np.square(errors - lines(order)).sum())
    return best, lines(best)
