"""Confidence intervals by resampling patients, with the studentised bootstrap.

A patient's pairs are not independent, so patients are drawn whole. Each statistic here is a smooth
function of sums over patients. That makes a resample one matrix product, and gives each resample
a standard error of its own by the delta method. Studentising keeps the coverage near 95% where
plain percentiles fall short, as they do for a standard deviation.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from analysis.core.arrays import FloatArray, IntArray

RESAMPLES = 2000
FEWEST_PATIENTS = 8
"""With fewer, too many resamples are alike for an interval to mean anything."""
DEPENDABLE_PATIENTS = 30
"""With fewer, intervals for an SD were measured to cover too seldom. See docs/accuracy.md."""

_RESAMPLES_A_TEST = 400
_MOST_DRAWS = 5000 * RESAMPLES  # with patients enough for more, the distribution is the normal one
_COMPLEX_STEP = 1e-30

Statistic = Callable[..., np.ndarray]
"""Takes the number of pairs, then the sum of each term. Must accept complex arrays."""


@dataclass(frozen=True)
class Interval:
    low: float
    high: float
    p: float
    """Two-sided, against a true value of zero."""

    def mapped(self, increasing: Callable[[float], float]) -> "Interval":
        """Return the interval with both ends put through an increasing function."""
        with np.errstate(over="ignore"):
            return Interval(float(increasing(self.low)), float(increasing(self.high)), self.p)


def resamples_for(tests: int) -> int:
    """Return how many resamples leave a p room to be small after a correction for `tests` tests."""
    return max(RESAMPLES, _RESAMPLES_A_TEST * tests)


def interval(
    statistic: Statistic,
    terms: Sequence[FloatArray],
    patient: IntArray,
    seed: int,
    resamples: int = RESAMPLES,
) -> Interval | None:
    """Return the statistic's 95% confidence interval, by resampling patients.

    Each term has one value a pair. The result is None when the patients are too few or too much
    alike to give an interval.
    """
    sums = np.column_stack([np.bincount(patient), *(np.bincount(patient, term) for term in terms)])
    sums = sums[sums[:, 0] > 0]
    if len(sums) < FEWEST_PATIENTS:
        return None
    with np.errstate(all="ignore"):
        (value,), (error,) = _with_standard_error(statistic, sums, np.ones((1, len(sums))))
        if not (np.isfinite(value) and 1e-7 < error < np.inf):
            return None
        if len(sums) * resamples > _MOST_DRAWS:
            t = np.random.default_rng(seed).standard_normal(100 * RESAMPLES)
        else:
            draws = _draws(len(sums), seed, resamples)
            values, errors = _with_standard_error(statistic, sums, draws)
            t = (values - value) / errors
    t = np.where(np.isfinite(t), np.abs(t), np.inf)
    half_width = np.quantile(t, 0.95, method="higher") * error
    if not np.isfinite(half_width):
        return None
    p = (np.count_nonzero(t >= abs(value) / error) + 1) / (len(t) + 1)
    return Interval(float(value - half_width), float(value + half_width), float(p))


def _with_standard_error(
    statistic: Statistic, sums: FloatArray, draws: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Return the statistic and its standard error for each row of `draws`.

    A row of `draws` says how often each patient is drawn.
    """
    patients, terms = sums.shape
    totals = draws @ sums
    # A complex step gives each partial derivative to full precision.
    gradient = np.column_stack(
        [
            statistic(*(totals + 1j * _COMPLEX_STEP * unit).T).imag / _COMPLEX_STEP
            for unit in np.eye(terms)
        ]
    )
    products = draws @ (sums[:, :, None] * sums[:, None, :]).reshape(patients, -1)
    variance = np.einsum("bi,bij,bj->b", gradient, products.reshape(-1, terms, terms), gradient)
    return statistic(*totals.T), np.sqrt(variance * patients / (patients - 1))


@lru_cache(maxsize=2)
def _draws(patients: int, seed: int, resamples: int) -> FloatArray:
    drawn = np.random.default_rng(seed).integers(patients, size=(resamples, patients))
    return np.array([np.bincount(row, minlength=patients) for row in drawn], dtype=np.float64)
