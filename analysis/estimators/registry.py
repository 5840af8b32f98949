"""Every method, found by looking through this package."""

import importlib
import pkgutil
from collections.abc import Iterable, Mapping
from functools import cache
from types import MappingProxyType

from analysis import estimators
from analysis.errors import InputError
from analysis.estimators.estimator import Estimator

DEFAULT_METHOD = "liljestrand"
CONTROL = "constant"


@cache
def registry() -> Mapping[str, Estimator]:
    """Methods by id, in the thesis's order."""
    found = [
        member
        for module in pkgutil.iter_modules(estimators.__path__, f"{estimators.__name__}.")
        for member in vars(importlib.import_module(module.name)).values()
        if isinstance(member, Estimator)
    ]
    found.sort(key=lambda method: (method.source.thesis_section, method.id))
    return MappingProxyType({method.id: method for method in found})


def select(ids: Iterable[str] | None) -> list[Estimator]:
    """The methods named, or all of them. The control is part of every comparison."""
    known = registry()
    wanted = {*(known if ids is None else ids), CONTROL}
    if unknown := sorted(wanted - set(known)):
        raise InputError(f"There is no method {unknown[0]!r}. Choose from {', '.join(known)}.")
    return [method for method in known.values() if method.id in wanted]
