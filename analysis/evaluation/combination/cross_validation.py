"""A combined estimator's place in one cohort: learned there, or brought from elsewhere."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from analysis.core.arrays import FloatArray, IntArray
from analysis.estimators.registry import COMBINED, CONTROL
from analysis.evaluation.combination.model import (
    NAME_TAKEN,
    Combination,
    Learner,
    input_columns,
    marks,
)
from analysis.evaluation.pairs import Pairs
from analysis.evaluation.resampling import FEWEST_PATIENTS


@dataclass(frozen=True, eq=False)
class Combined:
    combination: Combination
    """What is saved. If it was learned here, no figure comes from it: it has seen every patient."""
    values: FloatArray
    learner: Learner | None = None
    """If it was learned here."""
    recognised: int = 0
    """If it was brought, how many of this cohort's patients it was learned on."""


def brought(combination: Combination, pairs: Pairs, everything: Pairs) -> Combined:
    known, own = set(combination.learned_on), marks(everything)
    recognised = sum(own[patient] in known for patient in set(pairs.patient))
    return Combined(combination, combination.values(pairs), recognised=recognised)


def learned(
    pairs: Pairs, methods: Sequence[str], fold: IntArray, everything: Pairs
) -> Combined | str:
    """Or why none can be. The inputs are the methods, and the context that every pair has."""
    complete = [id for id, column in input_columns(pairs).items() if not np.isnan(column).any()]
    inputs = [id for id in (*methods, *pairs.context) if id in complete and id != CONTROL]
    changing = pairs[np.bincount(pairs.group)[pairs.group] > 1]
    if COMBINED in everything.estimates:
        return NAME_TAKEN
    if changing.patients < FEWEST_PATIENTS:
        return f"that takes at least {FEWEST_PATIENTS} patients with two usable pairs"
    if len(inputs) < 2:
        return "that takes two inputs, each a method or the mean pressure, pulse pressure or rate"

    learner, own = Learner(pairs, inputs, fold), marks(everything)
    weights, penalty = learner.learned()
    combination = Combination(
        weights=dict(zip(inputs, weights.tolist(), strict=True)),
        penalty=penalty,
        pairs=len(changing),
        learned_on=sorted(own[patient] for patient in set(changing.patient)),
        simulated=bool(pairs.simulated),
    )
    return Combined(combination, learner.values(), learner)
