"""How often a method is called better than the control, in simulated cohorts of known truth."""

from collections import Counter

import numpy as np

from analysis.evaluation.agreement import rms, rmse_ratio_interval
from analysis.evaluation.resampling import resamples_for
from analysis.evaluation.significance import ALPHA, holm, paired_rms_test

KINDS = ("normal", "heavy tails", "unequal pairs", "fails in a few")


def simulated_errors(
    rng: np.random.Generator, kind: str, patients: int, methods: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return each pair's patient, the control's errors, and a row of errors for each method.

    All have the same true mean squared error. They share the reference's error, the methods share
    a further part, and each part has an offset for each patient.
    """
    counts = rng.integers(2, 21, patients)
    if kind == "unequal pairs":
        counts = np.ceil(rng.lognormal(1.5, 1, patients)).astype(int)
    patient = np.repeat(np.arange(patients), counts)

    def part(rows: int = 1) -> np.ndarray:
        shape = rows, len(patient)
        noise = (
            rng.standard_t(4, shape) / 2**0.5 if kind == "heavy tails" else rng.normal(size=shape)
        )
        return 0.7**0.5 * noise + 0.3**0.5 * rng.normal(size=(rows, patients))[:, patient]

    def scatter(unevenness: float) -> np.ndarray:
        """Return a factor for each patient's errors, whose mean square is one."""
        return rng.lognormal(-(unevenness**2), unevenness, patients)[patient]

    of_reference = 0.3**0.5 * part()
    control = of_reference + 0.7**0.5 * part()
    errors = of_reference + 0.5**0.5 * part() + 0.2**0.5 * part(methods)
    if kind == "fails in a few":
        errors *= scatter(0.5)
    elif kind != "normal":
        of_both = scatter(0.4)
        control, errors = control * of_both, errors * of_both
    return patient, control[0], errors


def claims(
    kind: str, *, patients: int, methods: int, ratio: float, cohorts: int, seed: int = 1
) -> dict[str, float]:
    """Return the percent of cohorts in which each test calls any of the methods better.

    `ratio` is the true RMSE of every method over the control's.
    """
    rng = np.random.default_rng([seed, patients])
    resamples = resamples_for(methods)
    counts = Counter()
    for _ in range(cohorts):
        patient, control, errors = simulated_errors(rng, kind, patients, methods)
        errors *= ratio
        tests = {
            "ranking": [
                rmse_ratio_interval(e, control, patient, seed, resamples).p for e in errors
            ],
            "t-test": [paired_rms_test(e, control, patient) for e in errors],
        }
        for name, p_values in tests.items():
            corrected = holm(dict(enumerate(p_values)))
            counts[name] += any(
                p < ALPHA and rms(errors[row]) < rms(control) for row, p in corrected.items()
            )
    return {name: 100 * count / cohorts for name, count in counts.items()}


def main() -> None:
    for kind in KINDS:
        for patients in (8, 15, 30, 100):
            print(f"{kind}, {patients} patients:", flush=True)
            for methods, ratio, cohorts in ((1, 1, 1000), (5, 1, 500), (5, 0.6, 100)):
                found = claims(
                    kind, patients=patients, methods=methods, ratio=ratio, cohorts=cohorts
                )
                figures = ", ".join(f"{test} {percent:.1f}%" for test, percent in found.items())
                print(f"  {methods} with an RMSE ratio of {ratio}: {figures}", flush=True)
