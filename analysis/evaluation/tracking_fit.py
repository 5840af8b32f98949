"""The tracking calibration's parameters for a patient, from other patients only."""

from dataclasses import dataclass, field, replace
from functools import lru_cache
from hashlib import blake2b

import numpy as np

from analysis.core.arrays import FloatArray
from analysis.evaluation.tracking import (
    DEFAULTS,
    MOST_TRUST,
    TAILS,
    Parameters,
    Visits,
    filtered,
    forecast,
    log_density,
)

FEWEST_PATIENTS = 5
FEWEST_PAIRS = 20
"""With fewer other patients, or fewer pairs after their first, the defaults are used."""
MOST_PAIRS = 2000
_MOST_PAIRS_EACH = 200

# In the order of `Parameters.dynamics`. All but trust are fitted as logarithms.
_IS_TRUST = np.arange(6) == 4
_PRIOR_SD = np.array([1.0, 1.0, 1.5, 1.0, 0.5, 1.0])
_LOWEST = np.array([0.002, 0.001, 0.002, 0.001, 0.0, 0.005])
_HIGHEST = np.array([2.0, 2.0, 500.0, 20.0, MOST_TRUST - 0.01, 1.0])

_MOST_STEPS = 30
_SETTLED_GAIN = 0.05  # the fit ends when a step adds less than this to the log posterior
_DIFFERENCE_STEP = 1e-4
_PAIRS_BEHIND_DEFAULT_REACH = 40  # the default reach has the weight of this many pairs


@dataclass(frozen=True)
class _CacheKey:
    """The key of a cached fit. The fit takes the visits out, so the cache keeps only a digest."""

    digest: bytes
    visits: list[Visits] = field(compare=False)


def fitted(others: Visits) -> Parameters:
    """Return the parameters fitted on other patients' visits, or the defaults if too few."""
    visits = _sample(others)
    digest = blake2b(np.concatenate(visits).tobytes()).digest()
    return _cached_fit(_CacheKey(digest, [visits]))


@lru_cache(maxsize=8192)
def _cached_fit(key: _CacheKey) -> Parameters:
    visits = key.visits.pop()
    later = ~np.isnan(visits.gap_h)
    patients = int((~later).sum())
    if patients < FEWEST_PATIENTS or later.sum() < FEWEST_PAIRS:
        return DEFAULTS
    noise, swing, swing_h, drift, trust, trust_sd = _from_fitting_scale(
        _most_likely(visits)
    ).tolist()
    level, level_sd = _population_level(visits, trust)
    found = Parameters(
        noise=noise,
        swing=swing,
        swing_h=swing_h,
        drift=drift,
        trust=trust,
        trust_sd=trust_sd,
        level=level,
        level_sd=level_sd,
        patients=patients,
    )
    return replace(found, reach=_fitted_reach(visits, found))


def _sample(visits: Visits) -> Visits:
    """Keep the patients with two visits or more, evenly thinned if a fit needs fewer."""
    starts = np.isnan(visits.gap_h)
    patient = np.cumsum(starts) - 1
    place = np.arange(len(patient)) - np.flatnonzero(starts)[patient]
    rows = (np.bincount(patient)[patient] > 1) & (place < _MOST_PAIRS_EACH)
    share = MOST_PAIRS / max(rows.sum(), MOST_PAIRS)
    number = np.cumsum(starts & rows)
    return visits.only(rows & (np.ceil(number * share) > np.ceil((number - 1) * share)))


def _most_likely(visits: Visits) -> FloatArray:
    """Return the most probable dynamics, on the fitting scale.

    This is Fisher scoring of the forecasts' likelihood, under a wide prior about the defaults.
    """
    later = ~np.isnan(visits.gap_h)
    centre, lowest, highest = map(_to_fitting_scale, (DEFAULTS.dynamics, _LOWEST, _HIGHEST))

    def log_posterior(point: FloatArray) -> float:
        density = log_density(visits, *filtered(_from_fitting_scale(point[None]), visits))
        return float(density[0, later].sum() - np.sum(((point - centre) / _PRIOR_SD) ** 2) / 2)

    point, best = centre, log_posterior(centre)
    for _ in range(_MOST_STEPS):
        gradient, information = _gradient_and_information(visits, point)
        gradient -= (point - centre) / _PRIOR_SD**2
        information += np.diag(_PRIOR_SD**-2)
        free = np.where(gradient < 0, point > lowest, point < highest)
        step = np.zeros(len(point))
        step[free] = np.linalg.solve(information[free][:, free], gradient[free])
        step /= max(np.abs(step).max(), 1)
        for share in (1, 1 / 3, 1 / 10):
            trial = np.clip(point + share * step, lowest, highest)
            if (gain := log_posterior(trial) - best) > 0:
                point, best = trial, best + gain
                break
        if gain < _SETTLED_GAIN:
            break
    return point


def _gradient_and_information(visits: Visits, point: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Return the gradient and the Fisher information of a Student's t likelihood."""
    later = ~np.isnan(visits.gap_h)
    nudged = point + _DIFFERENCE_STEP * np.eye(len(point) + 1, len(point), -1)
    mean, variance = (part[:, later] for part in filtered(_from_fitting_scale(nudged), visits))
    sd = np.sqrt(variance[0])
    error = (visits.log_reference[later] - mean[0]) / sd
    of_mean = (mean[1:] - mean[0]) / (_DIFFERENCE_STEP * sd)
    of_log_sd = (variance[1:] / variance[0] - 1) / (2 * _DIFFERENCE_STEP)
    pull = (TAILS + 1) * error / (TAILS + error**2)
    information = (TAILS + 1) * of_mean @ of_mean.T + 2 * TAILS * of_log_sd @ of_log_sd.T
    return of_mean @ pull + of_log_sd @ (pull * error - 1), information / (TAILS + 3)


def _population_level(visits: Visits, trust: float) -> tuple[float, float]:
    """Return the usual level in L/min, and the spread to expect of a new patient's about it."""
    patient = np.cumsum(np.isnan(visits.gap_h)) - 1
    sizes = np.bincount(patient)
    levels = np.bincount(patient, visits.log_reference - trust * visits.change) / sizes
    n = len(levels)
    spread = levels.std(ddof=1) * np.sqrt((n + 1) / n * (n - 1) / (n - 3))
    return float(np.exp(levels.mean())), max(float(spread), 0.02)


def _fitted_reach(visits: Visits, parameters: Parameters) -> float:
    """Return the band's half-width, in SDs, that covers 95% of these patients' measurements.

    It holds whatever the errors' shape, and is shrunk towards the default when pairs are few.
    """
    mean, sd, _ = forecast(visits, parameters)
    missed = (np.abs(visits.log_reference - mean) / sd)[~np.isnan(visits.gap_h)]
    weights = [len(missed), _PAIRS_BEHIND_DEFAULT_REACH]
    return float(np.average([np.quantile(missed, 0.95), DEFAULTS.reach], weights=weights))


def _to_fitting_scale(dynamics: FloatArray) -> FloatArray:
    return np.log(dynamics, where=~_IS_TRUST, out=dynamics.copy())


def _from_fitting_scale(point: FloatArray) -> FloatArray:
    return np.where(_IS_TRUST, point, np.exp(point))
