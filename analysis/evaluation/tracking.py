"""A calibration that follows a drifting level, and says how sure it is.

    log reference = level + swing + trust · log(x / x₁) + noise

The level walks at random, the swing fades within hours, and trust is the share of the estimator's
change that is believed. A Kalman filter learns all three from a patient's earlier measurements.
Only ratios of x enter, so its scale cannot matter.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from analysis.core.arrays import FloatArray, IntArray, kernel, rows_of

UNTIMED_GAP_H = 2.0
MOST_TRUST = 2.0
SURPRISE_SD = 4.0
DUE_PERCENT = 30
DUE_WITHIN_H = 72
TAILS = 6
"""The degrees of freedom of the Student's t that forecasts are judged by."""

_UNKNOWN_LEVEL_SD = 100.0


class _Regime(NamedTuple):
    """One hypothesis about how noisy and how changeable a subject is.

    Not every subject is like the rest: a bench loop is far quieter, a bleeding animal wilder.
    """

    weight: float
    """Its prior probability, before any measurement."""
    noise: float
    """A factor on the noise."""
    unrest: float
    """A factor on the swing and the drift."""
    faithful: bool = False
    """Whether all of the estimator's change is true."""

    def dynamics(self, usual: "Parameters") -> FloatArray:
        """Return `Parameters.dynamics` as they are under this regime."""
        own = replace(usual, trust=1.0, trust_sd=usual.trust_sd / 5) if self.faithful else usual
        return own.dynamics * [self.noise, self.unrest, 1, self.unrest, 1, 1]


_REGIMES = (
    _Regime(0.82, noise=1, unrest=1),
    _Regime(0.02, noise=0.3, unrest=0.3),
    _Regime(0.05, noise=0.5, unrest=0.5, faithful=True),
    _Regime(0.03, noise=0.08, unrest=0.08, faithful=True),
    _Regime(0.04, noise=3, unrest=2),
    _Regime(0.02, noise=1, unrest=4),
    _Regime(0.02, noise=0.3, unrest=10),
)


@dataclass(frozen=True, kw_only=True)
class Parameters:
    """The settings of the tracking model.

    Spreads are SDs of natural logarithms, so 0.08 is about 8%. The defaults are round numbers that
    were chosen beforehand, and fitted to no data.
    """

    noise: float = 0.08
    swing: float = 0.10
    swing_h: float = 3.0
    """The time in which a swing fades to 1/e."""
    drift: float = 0.10
    """The SD of the level's random walk over a day."""
    trust: float = 0.5
    trust_sd: float = 0.25
    """The SD of trust between patients."""
    level: float | None = None
    """The population's output in L/min. By default none is assumed: the subject may be a rat."""
    level_sd: float = 0.3
    reach: float = 2.0
    """The band's half-width, in predicted SDs."""
    patients: int = 0
    """How many patients these were fitted on. Zero for the defaults."""

    @property
    def dynamics(self) -> FloatArray:
        """Return the six parameters that the Kalman filter takes as one array."""
        return np.array(
            [self.noise, self.swing, self.swing_h, self.drift, self.trust, self.trust_sd]
        )


DEFAULTS = Parameters()


def log_changes(x: FloatArray, patient: IntArray) -> FloatArray:
    """Return the log of each x over its patient's first x.

    Rounding takes the last trace of a scale out of the digits.
    """
    return np.log(x / x[np.searchsorted(patient, patient)]).round(12)


class Visits(NamedTuple):
    """Moments to estimate at, by patient and then in time order, in the filter's terms."""

    gap_h: FloatArray
    """The hours since the moment before. NaN at a patient's first."""
    change: FloatArray
    """log(x / x₁)"""
    log_reference: FloatArray
    """NaN where nothing was measured."""

    @classmethod
    def of(cls, x: FloatArray, r: FloatArray, patient: IntArray, time_s: FloatArray) -> Self:
        """Build the visits from estimates x, references r and their times."""
        gap_h = np.nan_to_num(np.diff(time_s, prepend=np.nan) / 3600, nan=UNTIMED_GAP_H)
        gap_h[np.diff(patient, prepend=-1) != 0] = np.nan
        return cls(gap_h, log_changes(x, patient), np.log(r))

    def only(self, rows: np.ndarray) -> "Visits":
        """Return the visits in these rows.

        `rows` must not leave out a moment that comes before a kept one of the same patient.
        """
        return rows_of(self, rows)


class Forecast(NamedTuple):
    """The log reference as predicted from earlier moments. NaN at a patient's first."""

    mean: FloatArray
    sd: FloatArray
    noise: FloatArray
    """The part of `sd` that a further measurement would not remove."""


class Band(NamedTuple):
    """An estimate and its 95% band, in L/min.

    A reference measurement should fall between low and high 95 times in 100.
    """

    estimate: FloatArray
    low: FloatArray
    high: FloatArray


def band(visits: Visits, parameters: Parameters) -> Band:
    """Return the estimate and its 95% band at each visit, from the visits before it."""
    mean, sd, _ = forecast(visits, parameters)
    return Band(*(np.exp(mean + side * parameters.reach * sd) for side in (0, -1, 1)))


def forecast(visits: Visits, parameters: Parameters) -> Forecast:
    """Predict each log reference from the patient's earlier visits.

    One filter runs for each regime, and is weighted by how well it has predicted the patient so
    far.
    """
    dynamics = np.array([regime.dynamics(parameters) for regime in _REGIMES])
    prior = np.array([[regime.weight] for regime in _REGIMES])
    mean, variance = filtered(dynamics, visits, parameters.level, parameters.level_sd)
    evidence = _before(np.nan_to_num(log_density(visits, mean, variance)), visits.gap_h)
    weight = prior * np.exp(evidence - evidence.max(axis=0))
    weight /= weight.sum(axis=0)
    pooled = (weight * mean).sum(axis=0)
    sd = (weight * np.sqrt(variance + (mean - pooled) ** 2)).sum(axis=0)
    return Forecast(pooled, sd, dynamics[:, 0] @ weight)


@dataclass(frozen=True, eq=False)
class Tracker:
    """One patient's estimates at any time, given at least one pair."""

    time_s: FloatArray
    x: FloatArray
    r: FloatArray
    parameters: Parameters = DEFAULTS

    def at(self, time_s: FloatArray, x: FloatArray) -> Band:
        """Return the estimate and its band at each time, from the pairs strictly before it.

        They are NaN up to the first pair, and where x is NaN.
        """
        visits, places = self._among_pairs(time_s, x)
        found = band(visits, self.parameters)
        return Band(*(np.where(time_s > self.time_s[0], part[places], np.nan) for part in found))

    def due_s(self) -> float | None:
        """Return when the next measurement is due, if the estimator holds still.

        To be due, the band must be wide, and a measurement must be able to narrow it. The result is
        None if that does not happen within `DUE_WITHIN_H`.
        """
        time_s = self.time_s[-1] + 60.0 * np.arange(1, 60 * DUE_WITHIN_H + 1)
        visits, places = self._among_pairs(time_s, np.full(len(time_s), self.x[-1]))
        _, sd, noise = (part[places] for part in forecast(visits, self.parameters))
        wide = 100 * np.sinh(self.parameters.reach * sd) > DUE_PERCENT
        due = time_s[wide & (sd**2 > 2 * noise**2)]
        return float(due[0]) if len(due) else None

    def _among_pairs(self, time_s: FloatArray, x: FloatArray) -> tuple[Visits, IntArray]:
        """Merge the moments asked for with the pairs, and return also where those moments lie."""
        asked = len(time_s)
        times_s = np.concatenate([np.fmax(time_s, self.time_s[0]), self.time_s])
        is_first_pair = np.arange(len(times_s)) == asked
        order = np.lexsort((times_s, ~is_first_pair))
        visits = Visits.of(
            np.concatenate([np.where(x > 0, x, np.nan), self.x])[order],
            np.concatenate([np.full(asked, np.nan), self.r])[order],
            np.zeros(len(order), dtype=np.int64),
            times_s[order],
        )
        return visits, np.argsort(order)[:asked]


def log_density(visits: Visits, mean: FloatArray, variance: FloatArray) -> FloatArray:
    """Return each log reference's Student's t log density, up to a constant.

    Heavy tails keep one wild measurement from deciding anything.
    """
    squared = (visits.log_reference - mean) ** 2 / variance
    return -(np.log(variance) + (TAILS + 1) * np.log1p(squared / TAILS)) / 2


def filtered(
    dynamics: FloatArray, visits: Visits, level: float | None = None, level_sd: float = 0.0
) -> tuple[FloatArray, FloatArray]:
    """Return the Kalman filter's predicted mean and variance of each log reference.

    Each has one row for each row of `dynamics`.
    """
    mean, variance = np.full((2, len(dynamics), len(visits.gap_h)), np.nan)
    prior = (0.0, _UNKNOWN_LEVEL_SD) if level is None else (math.log(level), float(level_sd))
    for row, values in enumerate(dynamics):
        _filter(values, *prior, *visits, mean[row], variance[row])
    return mean, variance


@kernel
def _filter(
    dynamics: FloatArray,
    usual_level: float,
    level_sd: float,
    gap_h: FloatArray,
    change: FloatArray,
    log_reference: FloatArray,
    mean: FloatArray,
    variance: FloatArray,
) -> None:
    """Run the Kalman filter, and write its predictions into `mean` and `variance`.

    The state is level, swing and trust. `ls` is the covariance of level and swing, and so on.
    """
    noise, swing_sd, swing_h, drift, usual_trust, trust_sd = dynamics
    level = swing = trust = ll = ls = lt = ss = st = tt = 0.0
    for i in range(len(gap_h)):
        first, z, y = np.isnan(gap_h[i]), change[i], log_reference[i]
        if first:
            level, swing, trust = usual_level, 0.0, usual_trust
            # A patient far from the population is taken not to belong to it.
            ll = max(level_sd, abs(y - level) ** 2 / (4 * level_sd)) ** 2
            ss, tt, ls, lt, st = swing_sd**2, trust_sd**2, 0.0, 0.0, 0.0
        else:
            kept = np.exp(-gap_h[i] / swing_h)
            swing, ls, st = kept * swing, kept * ls, kept * st
            ss = kept**2 * ss + (1 - kept**2) * swing_sd**2
            ll += drift**2 * gap_h[i] / 24

        # Each state's covariance with the forecast.
        with_level, with_swing, with_trust = ll + ls + lt * z, ls + ss + st * z, lt + st + tt * z
        expected = level + swing + trust * z
        total = with_level + with_swing + with_trust * z + noise**2
        if not first:
            mean[i], variance[i] = expected, total
        if np.isnan(y):
            continue

        # A surprise may be a fault or a real jump. Follow it a little, and doubt the level enough
        # for the next measurement to settle which. Doubt about trust excuses only so much, or one
        # wild value of the estimator would end all trust in it.
        error = y - expected
        allowed = SURPRISE_SD**2 * min(total, 4 * (total - with_trust**2 / tt))
        excess = 0.0 if first else max(error**2 / allowed, 1.0) - 1
        total *= (1 + excess) ** 2
        level += with_level * error / total
        swing += with_swing * error / total
        trust += with_trust * error / total
        ll += excess * allowed / 4 - with_level**2 / total
        ls -= with_level * with_swing / total
        lt -= with_level * with_trust / total
        ss -= with_swing**2 / total
        st -= with_swing * with_trust / total
        tt -= with_trust**2 / total

        # An estimator that moves the wrong way is disbelieved, not turned upside down.
        back = min(max(trust, 0.0), MOST_TRUST) - trust
        level, swing, trust = level + back * lt / tt, swing + back * st / tt, trust + back


@kernel
def _before(values: FloatArray, gap_h: FloatArray) -> FloatArray:
    """Return, along each row, the sum over the same patient's earlier moments."""
    sums = np.zeros_like(values)
    for i in range(1, len(gap_h)):
        if not np.isnan(gap_h[i]):
            for row in range(len(values)):
                sums[row, i] = sums[row, i - 1] + values[row, i - 1]
    return sums
