"""Which of a user's own columns are devices: those that claim to measure what the reference does.

A device is judged as it measured. Calibrating it against the reference would hide its bias.
"""

import re
from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from analysis.core.measurands import CARDIAC_INDEX, CARDIAC_OUTPUT
from analysis.estimators.registry import CONTROL, registry
from analysis.evaluation.pairs import Pairs

_SCALE = 2.5
"""Values are on the reference's scale when their median ratio to it is within this factor.

It is wide, because to calibrate a poor device flatters it, which is the worse mistake.
"""


class Judgement(NamedTuple):
    """Whether a column is taken for a device, and why."""

    is_device: bool
    reason: str
    by_user: bool = False


def judge_columns(
    pairs: Pairs, devices: Collection[str], not_devices: Collection[str]
) -> dict[str, Judgement]:
    """Return a judgement of each column that is not one of our methods, or that the user named."""
    judgements = {}
    for method in pairs.estimates:
        if method == CONTROL:
            continue
        if method in devices or method in not_devices:
            judgements[method] = Judgement(method in devices, "you said so", by_user=True)
        elif method not in registry() and (judgement := _judge(pairs, method)):
            judgements[method] = judgement
    return judgements


def _judge(pairs: Pairs, method: str) -> Judgement | None:
    """Judge a column by its heading and its values. One with no value is left unjudged."""
    known = (pairs.estimates[method] > 0) & (pairs.reference > 0)
    if not known.any():
        return None
    heading = method.casefold().replace("²", "2")
    if re.search(pairs.measurand.unit_in_heading, heading):
        return Judgement(True, f"its heading gives {pairs.measurand.unit}")
    for other in (CARDIAC_OUTPUT, CARDIAC_INDEX):  # their values lie on much the same scale
        if re.search(other.unit_in_heading, heading):
            return Judgement(False, f"its heading gives {other.unit}, unlike the reference's")
    ratio = np.median(pairs.estimates[method][known] / pairs.reference[known])
    if 1 / _SCALE <= ratio <= _SCALE:
        return Judgement(True, "its values lie on the reference's scale")
    return Judgement(False, f"its values are about {ratio:.3g} times the reference's")
