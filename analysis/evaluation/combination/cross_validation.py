"""Learning a combined estimator on a cohort by cross-validation, or applying a saved one."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from analysis.core.arrays import FloatArray, IntArray
from analysis.estimators.registry import COMBINED, CONTROL
from analysis.evaluation.combination.model import (
    NAME_TAKEN,
    Combination,
    input_changes,
    input_columns,
    patient_digests,
    product_of_powers,
)
from analysis.evaluation.pairs import Pairs
from analysis.evaluation.resampling import FEWEST_PATIENTS

_PENALTIES = np.logspace(1, -6, 15)
"""The ridge penalties to try, strongest first. Each is multiplied by the number of pairs."""


class Learner:
    """A ridge regression on any of the folds, with its penalty cross-validated among those."""

    def __init__(self, pairs: Pairs, inputs: Sequence[str], fold: IntArray) -> None:
        self.inputs, self._fold = inputs, fold
        self._changes = input_changes(pairs, inputs)
        columns = np.column_stack([self._changes, np.log(pairs.reference)])
        sizes = np.bincount(pairs.group)
        means = np.column_stack([np.bincount(pairs.group, c) / sizes for c in columns.T])
        centred = columns - means[pairs.group]
        self._rows = {k: fold == k for k in np.unique(fold).tolist()}
        self._products = {k: centred[own].T @ centred[own] for k, own in self._rows.items()}
        self._sizes = {k: int(np.sum(sizes[pairs.group[own]] > 1)) for k, own in self._rows.items()}

    def learned(self, *left_out: int) -> tuple[FloatArray, float]:
        """Return the weights and the penalty learned on all folds but those left out."""
        folds = [k for k in self._rows if k not in left_out]
        errors = np.zeros(len(_PENALTIES))
        for tested in folds:
            weights = self._ridge([k for k in folds if k != tested])
            residual = np.column_stack([weights, -np.ones(len(weights))])
            errors += np.sum(residual @ self._products[tested] * residual, axis=1)
        best = int(np.argmin(errors))
        return self._ridge(folds)[best], float(_PENALTIES[best])

    def by_fold(self) -> FloatArray:
        """Return the weights that each fold is scored with, one row a fold."""
        return np.array([self.learned(k)[0] for k in self._rows])

    def values(self, *left_out: int) -> FloatArray:
        """Return each pair's value, by weights that saw neither its fold nor those left out."""
        values = np.empty(len(self._fold))
        for k, own in self._rows.items():
            values[own] = product_of_powers(self._changes[own], self.learned(k, *left_out)[0])
        return values

    def _ridge(self, folds: Sequence[int]) -> FloatArray:
        """Return the weights fitted on these folds, one row for each penalty."""
        size = len(self.inputs)
        products = sum((self._products[k] for k in folds), np.zeros((size + 1, size + 1)))
        pairs = max(sum(self._sizes[k] for k in folds), 1)
        eigenvalues, eigenvectors = np.linalg.eigh(products[:-1, :-1])
        penalised = eigenvalues + pairs * _PENALTIES[:, None]
        return products[-1, :-1] @ eigenvectors / penalised @ eigenvectors.T


class NoFitError(Exception):
    """No combined estimator can be had. The message says why, as in "that takes two inputs"."""


@dataclass(frozen=True, eq=False)
class Combined:
    """A combined estimator, with its uncalibrated value for each pair of one cohort."""

    combination: Combination
    """The estimator as it is saved.

    If it was learned here, it has seen every patient, so no reported error comes from it.
    """
    values: FloatArray
    learner: Learner | None = None
    """None unless the estimator was learned on this cohort."""
    recognised: int = 0
    """For a saved estimator, how many of this cohort's patients it was learned on."""


def apply_saved(combination: Combination, pairs: Pairs, all_pairs: Pairs) -> Combined:
    """Apply a saved combined estimator, or raise `NoFitError` if there is no pair for it."""
    if not len(pairs):
        raise NoFitError("no usable pair has all that it needs")
    known = set(combination.learned_on)
    digest_of = patient_digests(all_pairs)
    recognised = sum(digest_of[patient] in known for patient in set(pairs.patient))
    return Combined(combination, combination.values(pairs), recognised=recognised)


def learn_combination(
    pairs: Pairs, methods: Sequence[str], fold: IntArray, all_pairs: Pairs
) -> Combined:
    """Fit the combined estimator, or raise `NoFitError` with the reason.

    The inputs are the methods, and the context that every pair has.
    """
    complete = [id for id, column in input_columns(pairs).items() if not np.isnan(column).any()]
    inputs = [id for id in (*methods, *pairs.context) if id in complete and id != CONTROL]
    changing = pairs[np.bincount(pairs.group)[pairs.group] > 1]
    if COMBINED in all_pairs.estimates:
        raise NoFitError(NAME_TAKEN)
    if changing.patients < FEWEST_PATIENTS:
        raise NoFitError(f"that takes at least {FEWEST_PATIENTS} patients with two usable pairs")
    if len(inputs) < 2:
        raise NoFitError(
            "that takes two inputs, each a method or the mean pressure, pulse pressure or rate"
        )

    learner = Learner(pairs, inputs, fold)
    digest_of = patient_digests(all_pairs)
    weights, penalty = learner.learned()
    combination = Combination(
        weights=dict(zip(inputs, weights.tolist(), strict=True)),
        penalty=penalty,
        pairs=len(changing),
        learned_on=sorted(digest_of[patient] for patient in set(changing.patient)),
        simulated=bool(pairs.simulated),
    )
    return Combined(combination, learner.values(), learner)
