"""The combined estimator: a product of powers of the methods and the pressure context.

The powers are a ridge regression of the log reference on the log inputs, each taken about its
patient's own mean. So no patient's scale or level plays a part, and the result needs calibrating
like any other method.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from hashlib import sha256

import numpy as np

from analysis.core.arrays import FloatArray
from analysis.core.errors import InputError
from analysis.core.wording import listed, quoted
from analysis.estimators.registry import COMBINED
from analysis.evaluation.pairs import Pairs, has_values
from analysis.evaluation.tracking import log_changes

NAME_TAKEN = f'the pairs already have a column named "{COMBINED}". Rename it'

_FARTHEST_LOG = 30
_MARKING_PAIRS = 3


@dataclass(frozen=True, kw_only=True)
class Combination:
    weights: Mapping[str, float]
    """The power of each method, or quantity of the context, by its id."""
    penalty: float
    pairs: int
    learned_on: Sequence[str]
    """Each patient's digest, by which they are recognised under any label."""
    simulated: bool

    def inputs(self, pairs: Pairs) -> list[FloatArray]:
        """Return its input columns of the table, or raise `InputError` if one has no value."""
        if COMBINED in pairs.estimates:
            raise InputError(f"The combined estimator cannot be applied: {NAME_TAKEN}.")
        columns = input_columns(pairs)
        if lacking := [id for id in self.weights if id not in columns]:
            raise InputError(
                f"The combined estimator needs {listed(map(quoted, lacking), most=20)}, for which "
                "these pairs have no value. Add them, or learn a combination from what is here."
            )
        return [columns[id] for id in self.weights]

    def values(self, pairs: Pairs) -> FloatArray:
        """Return the uncalibrated estimate for pairs that have every input.

        It is 1 at each patient's first pair.
        """
        weights = np.array(list(self.weights.values()))
        return product_of_powers(input_changes(pairs, list(self.weights)), weights)


def input_columns(pairs: Pairs) -> dict[str, FloatArray]:
    """Return the methods and the context that have values, with NaN where there is no log."""
    columns = {**pairs.estimates, **pairs.context}
    positive = {id: np.where((c > 0) & (c < np.inf), c, np.nan) for id, c in columns.items()}
    return {id: column for id, column in positive.items() if has_values(column)}


def patient_digests(pairs: Pairs) -> dict[str, str]:
    """Return a digest of each patient's first references and the times between them."""

    def mark(rows: slice) -> str:
        reference, time_s = (c[rows][:_MARKING_PAIRS] for c in (pairs.reference, pairs.time_s))
        text = " ".join(
            f"{r:.2f}@{t - time_s[0]:.0f}" for r, t in zip(reference, time_s, strict=True)
        )
        return sha256(text.encode()).hexdigest()[:12]

    return {pairs.patient[rows.start]: mark(rows) for rows in pairs.by_patient()}


def input_changes(pairs: Pairs, inputs: Sequence[str]) -> FloatArray:
    """Return the log of each input over its value at the patient's first pair, as columns."""
    columns = {**pairs.estimates, **pairs.context}
    return np.column_stack([log_changes(columns[id], pairs.group) for id in inputs])


def product_of_powers(changes: FloatArray, weights: FloatArray) -> FloatArray:
    """Return the product of the inputs, each to its weight, from their log changes."""
    return np.exp(np.clip(changes @ weights, -_FARTHEST_LOG, _FARTHEST_LOG))
