"""How far estimates lie from their references. Error is estimate minus reference."""

import math
from dataclasses import dataclass

import numpy as np

from analysis.core.arrays import FloatArray, IntArray
from analysis.core.wording import counted
from analysis.evaluation.limits import Z_95, repeated_measures_sd
from analysis.evaluation.resampling import FEWEST_PATIENTS, RESAMPLES, Interval, interval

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
    rmse: float | None = None
    """The root-mean-square error, which counts both bias and scatter."""
    loa_low: float | None = None
    loa_high: float | None = None
    p2_5: float | None = None
    p97_5: float | None = None
    percentage_error: float | None = None
    """From the same SD as the limits. One patient has no limits, and then it is from `sd`."""
    rmsne: float | None = None
    """Root-mean-square of the error over its reference, in percent (Lu 2006, section 3.3.3)."""
    precision: float | None = None
    """Half the 95% range over the mean reference, in percent (Kamoi et al. 2017)."""
    note: str = ""


def agreement(
    estimate: FloatArray, reference: FloatArray, patient: IntArray, level: FloatArray | None = None
) -> Agreement:
    """Return the bias, SD, limits of agreement and other statistics of the errors.

    Percentage error is over the mean of `level`, which by default is the reference.
    """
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
    mean_level = mean_reference if level is None else float(level.mean())
    notes = []
    if patients == 1:
        notes.append("not enough data for limits of agreement: one patient")
    elif patients < FEWEST_PATIENTS:
        notes.append(
            "not enough data for tests, or for confidence intervals of the bias and SD: "
            f"under {FEWEST_PATIENTS} patients"
        )
    if n < _FEW_FOR_PERCENTILES:
        notes.append(f"percentiles of under {_FEW_FOR_PERCENTILES} pairs are rough")
    return Agreement(
        n=n,
        patients=patients,
        bias=bias,
        sd=sd,
        rmse=rms(error),
        loa_low=None if repeated_sd is None else bias - Z_95 * repeated_sd,
        loa_high=None if repeated_sd is None else bias + Z_95 * repeated_sd,
        p2_5=low,
        p97_5=high,
        percentage_error=100 * Z_95 * (sd if repeated_sd is None else repeated_sd) / mean_level,
        rmsne=100 * rms(error / reference),
        precision=100 * (high - low) / 2 / mean_reference,
        note="; ".join(notes),
    )


def bias_interval(error: FloatArray, patient: IntArray, seed: int) -> Interval | None:
    """Return the 95% confidence interval of the mean error, by resampling patients."""
    return interval(lambda n, e: e / n, [error], patient, seed)


def sd_interval(error: FloatArray, patient: IntArray, seed: int) -> Interval | None:
    """Return the 95% confidence interval of the errors' SD, by resampling patients."""
    of_log = interval(_log_sd, [error, error**2], patient, seed)
    return of_log.mapped(np.exp) if of_log else None


def rmse_interval(error: FloatArray, patient: IntArray, seed: int) -> Interval | None:
    """Return the 95% confidence interval of the root-mean-square error, by resampling patients."""
    of_log = interval(lambda n, ee: np.log(ee / n) / 2, [error**2], patient, seed)
    return of_log.mapped(np.exp) if of_log else None


def rmse_ratio_interval(
    error: FloatArray, control: FloatArray, patient: IntArray, seed: int, resamples: int = RESAMPLES
) -> Interval | None:
    """Return the 95% confidence interval of the RMS of `error` over the RMS of `control`.

    Both are errors on the same pairs. The interval's p is against a ratio of one.

    The mean squared errors are tested by their ratio and by their difference, because each test is
    weak where the other is strong. The difference is swamped when some patients have far more
    pairs or far larger errors than others. The ratio swings with one large error of a precise
    method. The p is the smaller of the two, doubled (Bonferroni's correction).
    """
    terms = [error**2, control**2]
    difference = interval(lambda n, ee, cc: (ee - cc) / n, terms, patient, seed, resamples)
    if difference is None:
        return None
    of_log = interval(lambda _n, ee, cc: np.log(ee / cc) / 2, terms, patient, seed, resamples)
    ratio = of_log.mapped(np.exp) if of_log else Interval(0.0, math.inf, 1.0)
    return Interval(ratio.low, ratio.high, min(2 * difference.p, 2 * ratio.p, 1.0))


def sd_ratio_interval(
    error: FloatArray, control: FloatArray, patient: IntArray, seed: int, resamples: int = RESAMPLES
) -> Interval | None:
    """Return the 95% confidence interval of the SD of `error` over the SD of `control`.

    Both are errors on the same pairs. The interval's p is against a ratio of one.
    """
    of_log = interval(
        lambda n, e, ee, c, cc: _log_sd(n, e, ee) - _log_sd(n, c, cc),
        [error, error**2, control, control**2],
        patient,
        seed,
        resamples,
    )
    return of_log.mapped(np.exp) if of_log else None


def proportional_bias(
    estimate: FloatArray, reference: FloatArray, patient: IntArray, seed: int
) -> tuple[float | None, Interval | None]:
    """Return the slope of the error on the mean of estimate and reference, and its interval."""
    return slope((estimate + reference) / 2, estimate - reference, patient, seed)


def slope(
    x: FloatArray, y: FloatArray, patient: IntArray, seed: int
) -> tuple[float | None, Interval | None]:
    """Return the least-squares slope of y on x, and its interval by resampling patients."""
    if len(x) < 3 or not _varies(x):
        return None, None
    x = x - x.mean()

    def of_sums(
        n: np.ndarray, x: np.ndarray, y: np.ndarray, xx: np.ndarray, xy: np.ndarray
    ) -> np.ndarray:
        return (xy - x * y / n) / (xx - x * x / n)

    return float(x @ y / (x @ x)), interval(of_sums, [x, y, x**2, x * y], patient, seed)


def correlation(a: FloatArray, b: FloatArray) -> float | None:
    """Return Pearson's r where both are known, or None if they are too few or do not vary."""
    known = ~np.isnan(a) & ~np.isnan(b)
    if known.sum() < 3 or not (_varies(a[known]) and _varies(b[known])):
        return None
    return float(np.corrcoef(a[known], b[known])[0, 1])


def rms(values: FloatArray) -> float:
    """Return the root mean square of at least one value."""
    return math.sqrt(np.mean(values**2))


def sd_of(values: FloatArray) -> float | None:
    """Return the sample standard deviation, or None for fewer than two values."""
    return float(values.std(ddof=1)) if len(values) > 1 else None


def size_by(measure: str, error: FloatArray) -> float | None:
    """Return the errors' "rmse" or "sd", or None for fewer than two."""
    return rms(error) if measure == "rmse" and len(error) > 1 else sd_of(error)


def _varies(values: FloatArray) -> bool:
    return bool(np.ptp(values) > 1e-9)


def _log_sd(n: np.ndarray, total: np.ndarray, squares: np.ndarray) -> np.ndarray:
    # Dividing by n, not n - 1, keeps it a function of means, as the delta method needs.
    return np.log(squares / n - (total / n) ** 2) / 2
