"""The four grades, and how well an index and the graders agree on them."""

import enum
import math
import statistics
from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from analysis.core.arrays import BoolArray, FloatArray, IntArray

_Z = statistics.NormalDist().inv_cdf(0.975)


class Grade(enum.IntEnum):
    """The paper's scale, from − − to + +. The middle two are its grey zones."""

    CLEAN = 1
    MINOR = 2
    IRREGULAR = 3
    MAJOR = 4

    @property
    def label(self) -> str:
        return ("Clean", "Probably clean", "Probably abnormal", "Abnormal")[self - 1]

    @property
    def meaning(self) -> str:
        return (
            "The beats are regular and alike, with next to no noise.",
            "Timing is a little uneven, or there is slight artefact. Every beat can be read.",
            "One beat stands out in timing or shape, or artefact hides part of a beat.",
            "Several beats are plainly unlike the rest, or artefact hides their main features.",
        )[self - 1]


class ValueWithInterval(NamedTuple):
    """A value with its 95% interval. A field is None where the data cannot give it."""

    value: float | None = None
    low: float | None = None
    high: float | None = None


class Accuracy(NamedTuple):
    n: int
    sensitivity: ValueWithInterval
    specificity: ValueWithInterval
    ppv: ValueWithInterval
    npv: ValueWithInterval


def consensus(grades: Collection[int]) -> Grade | None:
    """Return the median grade, or of two middle grades the one nearer the scale's centre.

    Return None if there are no grades, or if they are tied between clean and abnormal.
    """
    if not grades:
        return None
    low, high = statistics.median_low(grades), statistics.median_high(grades)
    if high <= Grade.MINOR:
        return Grade(high)
    return Grade(low) if low >= Grade.IRREGULAR else None


def accuracy(flagged: BoolArray, grades: IntArray, *, strict: bool) -> Accuracy:
    """Return the sensitivity, specificity and predictive values of flags against grades.

    `strict` leaves out the grey zones. Otherwise each counts with the side that it leans to.
    """
    kept = np.isin(grades, (Grade.CLEAN, Grade.MAJOR) if strict else list(Grade))
    flagged = flagged[kept]
    abnormal = grades[kept] >= Grade.IRREGULAR
    return Accuracy(
        n=len(flagged),
        sensitivity=proportion(flagged[abnormal]),
        specificity=proportion(~flagged[~abnormal]),
        ppv=proportion(abnormal[flagged]),
        npv=proportion(~abnormal[~flagged]),
    )


def proportion(hits: BoolArray) -> ValueWithInterval:
    """Return the share of True, with Wilson's score interval, which holds even at 0 and 1."""
    if not (n := len(hits)):
        return ValueWithInterval()
    k = int(hits.sum())
    middle = k + _Z**2 / 2
    reach = _Z * math.sqrt(k * (n - k) / n + _Z**2 / 4)
    low, high = (middle - reach) / (n + _Z**2), (middle + reach) / (n + _Z**2)
    return ValueWithInterval(k / n, low if k else 0.0, high if k < n else 1.0)


def cohen_kappa(first: IntArray, second: IntArray, levels: int) -> ValueWithInterval:
    """Return Cohen's kappa between two sets of ratings from 0 to `levels` - 1.

    The weights are linear, which for two levels is the same as unweighted.

    The interval is from the large-sample variance of Fleiss, Cohen and Everitt (1969).
    """
    if len(np.union1d(first, second)) < 2:
        return ValueWithInterval()
    joint = np.zeros((levels, levels))
    np.add.at(joint, (first, second), 1 / len(first))
    rows, columns = joint.sum(1), joint.sum(0)
    scale = np.arange(levels)
    weights = 1 - np.abs(scale[:, None] - scale) / (levels - 1)
    chance = rows @ weights @ columns
    kappa = float((np.sum(weights * joint) - chance) / (1 - chance))
    influence = weights - (1 - kappa) * ((weights @ columns)[:, None] + rows @ weights)
    variance = np.sum(joint * (influence - np.sum(joint * influence)) ** 2)
    if variance < 1e-12:  # as with perfect agreement, where it would claim certainty
        return ValueWithInterval(kappa)
    reach = _Z * math.sqrt(variance / len(first)) / (1 - chance)
    return ValueWithInterval(kappa, max(kappa - reach, -1.0), min(kappa + reach, 1.0))


def fleiss_kappa(ratings: IntArray | BoolArray) -> float | None:
    """Return Fleiss's kappa, or None if all the ratings are the same.

    `ratings` has one row a segment and one column a grader.
    """
    if len(levels := np.unique(ratings)) < 2:
        return None
    counts: FloatArray = (ratings[:, :, None] == levels).sum(axis=1)
    graders = ratings.shape[1]
    observed = np.mean(np.sum(counts * (counts - 1), axis=1)) / (graders * (graders - 1))
    chance = np.sum((counts.mean(axis=0) / graders) ** 2)
    return float((observed - chance) / (1 - chance))
