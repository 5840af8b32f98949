"""A user's own method, from its declaration to its place among ours."""

from collections.abc import Callable, Collection, Iterable
from typing import Any, Unpack, overload

import numpy as np
from numpy.typing import ArrayLike

from analysis.beats.table import Beats
from analysis.core.arrays import FloatArray
from analysis.core.errors import InputError
from analysis.estimators.registry import add_guest, colour_of, is_taken, registry, select
from analysis.protocol import estimator
from analysis.protocol.estimator import Declaration, Estimator, Source

Formula = Callable[[Beats], ArrayLike]
Methods = str | Estimator | Iterable[str | Estimator] | None
"""Methods by id, and the user's own as `beat_estimator` made them."""


@overload
def beat_estimator(formula: Formula, /) -> Estimator: ...
@overload
def beat_estimator(**declaration: Unpack[Declaration]) -> Callable[[Formula], Estimator]: ...
def beat_estimator(function: Formula | None = None, /, **declaration: Any) -> Any:
    """Declare a method that gives one uncalibrated value for each beat.

    Its id and its name default to the function's name, and its docstring is its description. The
    function gets a record's beats in batches, so each value must depend on its own beat alone.
    """

    def declare(formula: Formula) -> Estimator:
        id = declaration.get("id", formula.__name__)

        def checked(beats: Beats) -> FloatArray:
            values = np.asarray(formula(beats), dtype=np.float64)
            if values.shape != (len(beats),):
                raise InputError(
                    f"The method {id} must return one value for each beat, but returned the "
                    f"shape {values.shape} for {len(beats)} beats."
                )
            return values

        checked.__doc__ = formula.__doc__ or "Its author has not described it."
        usual: dict[str, Any] = {
            "id": id,
            "name": id.replace("_", " ").capitalize(),
            "formula": "not stated",
            "source": Source(citation="Unpublished"),
            "colour": colour_of(id),
        }
        return estimator.beat_estimator(**(usual | declaration))(checked)

    return declare(function) if function else declare


def each_of(methods: Methods) -> list[str | Estimator]:
    """Return the methods as a list, whether one, several or none were given."""
    return [methods] if isinstance(methods, str | Estimator) else list(methods or ())


def own_among(ids: Collection[str]) -> list[Estimator]:
    """Return the user's own methods that the ids name. "all" names every one that has been run."""
    return [
        method
        for id, method in registry().items()
        if isinstance(method, Estimator) and not is_taken(id) and (id in ids or "all" in ids)
    ]


def ids_to_run(methods: Methods) -> list[str] | None:
    """Make the user's own methods known, and return the ids to run, or None for the usual ones.

    If only the user's own are given, the usual ones run beside them.
    """
    if methods is None:
        return None
    given = each_of(methods)
    ids = []
    for method in given:
        if isinstance(method, Estimator):
            add_guest(method)
        elif not isinstance(method, str):
            raise InputError(f"{method!r} is not a method. Declare it with @beat_estimator.")
        ids.append(method if isinstance(method, str) else method.id)
    if given and not any(isinstance(method, str) for method in given):
        ids += [method.id for method in select(None)]
    return ids
