"""The papers' tests between methods. Each gives None when there is not enough data."""

from collections.abc import Mapping
from typing import TypeVar

import numpy as np
from scipy import special

from analysis.core.arrays import BoolArray, FloatArray, IntArray

ALPHA = 0.05

_Key = TypeVar("_Key")


def holm(p_values: Mapping[_Key, float | None]) -> dict[_Key, float | None]:
    """Holm's step-down correction over the tests that could be made."""
    made = sorted(((p, key) for key, p in p_values.items() if p is not None), key=lambda t: t[0])
    corrected: dict[_Key, float | None] = dict.fromkeys(p_values)
    highest = 0.0
    for rank, (p, key) in enumerate(made):
        corrected[key] = highest = max(highest, min((len(made) - rank) * p, 1.0))
    return corrected


def kolmogorov_smirnov(a: FloatArray, b: FloatArray) -> float | None:
    """Whether two methods' errors share a distribution. It takes the pairs to be independent."""
    from scipy import stats  # slow to import, and only the cohort's tests need it

    if min(len(a), len(b)) < 2:
        return None
    # Rounding keeps two methods that are equal but for floating point from differing.
    a, b = a.round(9), b.round(9)
    return float(stats.ks_2samp(a, b, method="exact" if len(a) <= 100 else "asymp").pvalue)


def paired_rms_test(a: FloatArray, b: FloatArray, patient: IntArray) -> float | None:
    """Student's paired t-test on each patient's root-mean-square error (Sun et al. 2009)."""
    sizes = np.bincount(patient)
    if len(sizes) < 2:
        return None
    difference = np.sqrt(np.bincount(patient, a**2) / sizes) - np.sqrt(
        np.bincount(patient, b**2) / sizes
    )
    if (sd := difference.std(ddof=1)) < 1e-9:
        return None
    t = difference.mean() / (sd / np.sqrt(len(sizes)))
    return float(2 * special.stdtr(len(sizes) - 1, -abs(t)))


def mcnemar(a_right: BoolArray, b_right: BoolArray) -> float | None:
    """The exact test, on the patients for whom only one of the two methods is right."""
    only_a, only_b = int((a_right & ~b_right).sum()), int((b_right & ~a_right).sum())
    if only_a + only_b == 0:
        return 1.0 if len(a_right) > 1 else None
    return min(1.0, float(2 * special.bdtr(min(only_a, only_b), only_a + only_b, 0.5)))
