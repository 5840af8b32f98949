"""A combined estimator as plain JSON. A later format gets a new number beside this reader."""

import json
from dataclasses import asdict
from typing import Any

from analysis.core.errors import InputError
from analysis.core.version import VERSION
from analysis.estimators.registry import COMBINED, CONTROL
from analysis.evaluation.combination.model import Combination

FORMAT = 1
LARGEST_BYTES = 2**21

_KIND = "pulsebench combined estimator"
_MOST_INPUTS = 500
_LARGEST_WEIGHT = 1000


def combination_json(combination: Combination) -> bytes:
    heading = {"kind": _KIND, "format": FORMAT, "version": VERSION}
    return json.dumps(heading | asdict(combination), indent=2).encode() + b"\n"


def read_combination(content: bytes, name: str) -> Combination:
    """Return the combined estimator in a file's bytes, or raise `InputError` with the fault."""

    def fault(problem: str) -> InputError:
        return InputError(f"{name} {problem}. Save the combined estimator again.")

    if len(content) > LARGEST_BYTES:
        raise fault("is too large to be a combined estimator")
    try:
        stored = json.loads(content)
    except (ValueError, RecursionError):
        raise fault("is not JSON") from None
    if not isinstance(stored, dict) or stored.get("kind") != _KIND:
        raise fault("is not a combined estimator")
    if _is_number(stored.get("format"), FORMAT + 1):
        raise InputError(f"{name} was saved by a newer Pulsebench. Upgrade to use it.")
    weights, marks = stored.get("weights"), stored.get("learned_on")
    is_valid = {
        "format": stored.get("format") == FORMAT,
        "weights": isinstance(weights, dict)
        and 0 < len(weights) <= _MOST_INPUTS
        and all(id.isprintable() and id not in ("", CONTROL, COMBINED) for id in weights)
        and all(_is_number(w, -_LARGEST_WEIGHT, _LARGEST_WEIGHT) for w in weights.values()),
        "penalty": _is_number(stored.get("penalty"), 0),
        "pairs": _is_number(stored.get("pairs"), 0) and isinstance(stored["pairs"], int),
        "learned_on": isinstance(marks, list) and all(isinstance(mark, str) for mark in marks),
        "simulated": isinstance(stored.get("simulated"), bool),
    }
    if invalid := [field for field, holds in is_valid.items() if not holds]:
        raise fault(f'has no valid "{invalid[0]}"')
    return Combination(**{field: stored[field] for field in is_valid if field != "format"})


def _is_number(value: Any, lowest: float, highest: float = 1e15) -> bool:
    return type(value) in (int, float) and lowest <= value <= highest
