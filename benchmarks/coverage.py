"""How often the 95% confidence intervals hold a known bias and SD, in simulated cohorts."""

import numpy as np

from analysis.evaluation.agreement import bias_interval, sd_interval

BIAS = 0.2
_BETWEEN_SD, _WITHIN_SD = 0.5, 0.8


def coverage(
    patients: int, cohorts: int, *, unevenness: float = 0.0, seed: int = 1
) -> tuple[float, float]:
    """In percent, for the bias and the SD.

    Patients have 2 to 20 pairs and an offset of their own. `unevenness` is the SD of the logarithm
    of a patient's own scatter: real errors are heavy-tailed because some patients' are far larger.
    """
    rng = np.random.default_rng([seed, patients])
    true_sd = np.sqrt(_BETWEEN_SD**2 + _WITHIN_SD**2 * np.exp(2 * unevenness**2))
    hits = np.zeros(2)
    for _ in range(cohorts):
        patient = np.repeat(np.arange(patients), rng.integers(2, 21, patients))
        offset, scatter = (
            rng.normal(BIAS, _BETWEEN_SD, patients),
            _WITHIN_SD * rng.lognormal(0, unevenness, patients),
        )
        error = rng.normal(offset[patient], scatter[patient])
        intervals = bias_interval(error, patient, seed), sd_interval(error, patient, seed)
        hits += [
            found.low <= true <= found.high
            for found, true in zip(intervals, (BIAS, true_sd), strict=True)
        ]
    return tuple(100 * hits / cohorts)


def main() -> None:
    for unevenness, name in ((0.0, "normal errors"), (0.4, "uneven patients")):
        for patients in (8, 15, 30, 100):
            bias, sd = coverage(patients, 4000, unevenness=unevenness)
            print(f"{name}, {patients} patients: bias {bias:.1f}%, SD {sd:.1f}%", flush=True)
