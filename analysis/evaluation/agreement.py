"""How far estimates lie from their references. Error is estimate minus reference, in L/min."""

import math
from dataclasses import dataclass

import numpy as np

from analysis.core.arrays import FloatArray, IntArray
from analysis.core.wording import counted
from analysis.evaluation.resampling import FEWEST_PATIENTS, Interval, interval

Z_95 = 1.96
ACCEPTABLE_PERCENTAGE_ERROR = 30

_FEW_FOR_PERCENTILES = 40  # with fewer, a 2.5th percentile is no more than the smallest value


@dataclass(frozen=True, kw_only=True)
class Agreement:
    """The statistics of one method's errors.

    A statistic is None where there is not enough data for it, and `note` says why.
    """

    n: int
    patients: int
    bias: float | None = None
    sd: float | None = None
    """Pooled over all pairs, as the papers give it."""
    loa_low: float | None = None
    loa_high: float | None = None
    p2_5: float | None = None
    p97_5: float | None = None
    percentage_error: float | None = None
    rmsne: float | None = None
    """Root-mean-square of the error over its reference, in percent (Lu 2006, section 3.3.3)."""
    precision: float | None = None
    """Half the 95% range over the mean reference, in percent (Kamoi et al. 2017)."""
    note: str = ""


def agreement(estimate: FloatArray, reference: FloatArray, patient: IntArray) -> Agreement:
    """Return the bias, SD, limits of agreement and other statistics of the errors."""
    error = estimate - reference
    n, patients = len(estimate), len(np.unique(patient))
    if n < 2:
        bias = float(error[0]) if n else None
        note = f"not enough data: {counted(n, 'pair')} to score"
        return Agreement(n=n, patients=patients, bias=bias, note=note)

    bias, sd = float(error.mean()), float(error.std(ddof=1))
    mean_reference = float(reference.mean())
    low, high = np.percentile(error, [2.5, 97.5]).tolist()
    repeated_sd = repeated_measures_sd(error, patient) if patients > 1 else None
    notes = []
    if patients == 1:
        notes.append("not enough data for limits of agreement: one patient")
    elif patients < FEWEST_PATIENTS:
        notes.append(f"not enough data for confidence intervals: under {FEWEST_PATIENTS} patients")
    if n < _FEW_FOR_PERCENTILES:
        notes.append(f"percentiles of under {_FEW_FOR_PERCENTILES} pairs are rough")
    return Agreement(
        n=n,
        patients=patients,
        bias=bias,
        sd=sd,
        loa_low=None if repeated_sd is None else bias - Z_95 * repeated_sd,
        loa_high=None if repeated_sd is None else bias + Z_95 * repeated_sd,
        p2_5=low,
        p97_5=high,
        percentage_error=100 * Z_95 * sd / mean_reference,
        rmsne=100 * math.sqrt(np.mean((error / reference) ** 2)),
        precision=100 * (high - low) / 2 / mean_reference,
        note="; ".join(notes),
    )


def repeated_measures_sd(error: FloatArray, patient: IntArray) -> float:
    """Return the SD of one difference when the true value varies (Bland and Altman 2007).

    A one-way analysis of variance splits it between and within patients. The part between
    patients cannot be negative, so an estimate of it below zero is taken as zero.
    """
    _, group, sizes = np.unique(patient, return_inverse=True, return_counts=True)
    n, patients = len(error), len(sizes)
    means = np.bincount(group, error) / sizes
    between = np.sum(sizes * (means - error.mean()) ** 2) / (patients - 1)
    within = np.sum((error - means[group]) ** 2) / (n - patients) if n > patients else 0.0
    usual_size = (n**2 - np.sum(sizes**2)) / ((patients - 1) * n)
    return math.sqrt(max(between - within, 0) / usual_size + within)


def bias_interval(error: FloatArray, patient: IntArray, seed: int) -> Interval | None:
    """Return the 95% confidence interval of the mean error, by resampling patients."""
    return interval(lambda n, e: e / n, [error], patient, seed)


def sd_interval(error: FloatArray, patient: IntArray, seed: int) -> Interval | None:
    """Return the 95% confidence interval of the errors' SD, by resampling patients."""
    of_log = interval(_log_sd, [error, error**2], patient, seed)
    return of_log.mapped(np.exp) if of_log else None


def sd_ratio_interval(
    error: FloatArray, control: FloatArray, patient: IntArray, seed: int
) -> Interval | None:
    """Return the 95% confidence interval of the SD of `error` over the SD of `control`.

    Both are errors on the same pairs. The interval's p is against a ratio of one.
    """
    of_log = interval(
        lambda n, e, ee, c, cc: _log_sd(n, e, ee) - _log_sd(n, c, cc),
        [error, error**2, control, control**2],
        patient,
        seed,
    )
    return of_log.mapped(np.exp) if of_log else None


def proportional_bias(
    estimate: FloatArray, reference: FloatArray, patient: IntArray, seed: int
) -> tuple[float | None, Interval | None]:
    """Return the slope of the error on the mean of estimate and reference, and its interval."""
    level, error = (estimate + reference) / 2, estimate - reference
    if len(level) < 3 or not _varies(level):
        return None, None
    level = level - level.mean()

    def slope(
        n: np.ndarray, x: np.ndarray, y: np.ndarray, xx: np.ndarray, xy: np.ndarray
    ) -> np.ndarray:
        return (xy - x * y / n) / (xx - x * x / n)

    terms = [level, error, level**2, level * error]
    return float(level @ error / (level @ level)), interval(slope, terms, patient, seed)


def correlation(a: FloatArray, b: FloatArray) -> float | None:
    """Return Pearson's r where both are known, or None if they are too few or do not vary."""
    known = ~np.isnan(a) & ~np.isnan(b)
    if known.sum() < 3 or not (_varies(a[known]) and _varies(b[known])):
        return None
    return float(np.corrcoef(a[known], b[known])[0, 1])


def sd_of(values: FloatArray) -> float | None:
    """Return the sample standard deviation, or None for fewer than two values."""
    return float(values.std(ddof=1)) if len(values) > 1 else None


def _varies(values: FloatArray) -> bool:
    return bool(np.ptp(values) > 1e-9)


def _log_sd(n: np.ndarray, total: np.ndarray, squares: np.ndarray) -> np.ndarray:
    # Dividing by n, not n - 1, keeps it a function of means, as the delta method needs.
    return np.log(squares / n - (total / n) ** 2) / 2
