"""Every method: those in this package, and those that installed packages offer."""

import importlib
import logging
import pkgutil
import re
import zlib
from collections.abc import Iterable, Iterator, Mapping
from functools import cache
from importlib.metadata import entry_points
from types import MappingProxyType

from analysis import estimators
from analysis.core.errors import InputError
from analysis.protocol.estimator import NOT_STATED, Estimator, Method
from analysis.protocol.window_estimator import UNCALIBRATED_CO, WindowEstimator

DEFAULT_METHOD = "liljestrand"
CONTROL = "constant"
COMBINED = "combined"
ENTRY_POINTS = "pulsebench.estimators"
ID_PATTERN = re.compile(r"[a-z][a-z0-9_]*")

_COLUMN_NAMES = (
    *("onset_s", "period_s", "systolic", "diastolic", "mean", "pulse_pressure", "heart_rate"),
    *("abnormal", "flags", "noise", "patient", "time_s", "reference", "csai", "measurement"),
    *("unused_reason", "simulated", "age", "sex", "all"),
)
# Values in mL/min are converted when they are read, so the heading's unit no longer holds.
_CONVERTED_UNIT = re.compile(r"\s*[(\[]ml/min[)\]]$", re.IGNORECASE)
_GUEST_COLOURS = ("#000000", "#EE3377", "#44AA99", "#6699CC", "#997700", "#663333")

logger = logging.getLogger(__name__)


_guests: dict[str, Method] = {}


def registry() -> Mapping[str, Method]:
    """Return every method by id: the installed ones, and then any that this process was given."""
    return {**_installed(), **_guests} if _guests else _installed()


def add_guest(method: Method) -> None:
    """Make a user's own method known to this process, in place of any earlier one of its id.

    It runs only where it is asked for by its id.
    """
    if _installed().get(method.id) is method:
        return
    if is_taken(method.id) or not ID_PATTERN.fullmatch(method.id):
        raise InputError(
            f"A method cannot have the id {method.id!r}. Choose one of small letters, digits and "
            "underscores that no other method or column has."
        )
    _guests[method.id] = method


@cache
def _installed() -> Mapping[str, Method]:
    """Return every installed method by id, with those of Sun's thesis first and in its order."""
    own = [
        member
        for module in pkgutil.iter_modules(estimators.__path__, f"{estimators.__name__}.")
        for member in vars(importlib.import_module(module.name)).values()
        if isinstance(member, Method)
    ]
    own.sort(key=_place_in_list)
    methods = {method.id: method for method in own}
    for method in _plugin_methods():
        taken = method.id in methods or method.id in _COLUMN_NAMES
        if taken or not ID_PATTERN.fullmatch(method.id):
            logger.warning("The method %r is left out: its id is taken or malformed.", method.id)
        else:
            methods[method.id] = method
    return MappingProxyType(methods)


def select(ids: Iterable[str] | None) -> list[Method]:
    """Return the methods named, or all the beat-level ones if `ids` is None.

    The control is always included, because it is part of every comparison.
    """
    known = registry()
    usual = (id for id, method in _installed().items() if isinstance(method, Estimator))
    wanted = {*(usual if ids is None else ids), CONTROL}
    if unknown := sorted(wanted - set(known)):
        raise InputError(f"There is no method {unknown[0]!r}. Choose from {', '.join(known)}.")
    return [method for method in known.values() if method.id in wanted]


def window_methods(ids: Iterable[str]) -> list[WindowEstimator]:
    """Return the methods among these ids that work on windows, and not on beats."""
    return [method for id in ids if isinstance(method := registry().get(id), WindowEstimator)]


def gives_co(method: str) -> bool:
    """Tell whether a method gives cardiac output. Only a window method may not."""
    declared = registry().get(method)
    if isinstance(declared, WindowEstimator):
        return UNCALIBRATED_CO.id in declared.quantity_ids
    return True


def is_taken(name: str) -> bool:
    """Tell whether a user's own series of this name would be mistaken for one of our columns."""
    return name.casefold() in {*_installed(), *_COLUMN_NAMES}


def in_order(ids: Iterable[str]) -> list[str]:
    """Sort ids into the registry's order, then users' own columns by name, then the control."""
    known = list(registry())
    return sorted(
        ids, key=lambda id: (id == CONTROL, known.index(id) if id in known else len(known), id)
    )


def name_of(method: str) -> str:
    """Return a method's display name. A user's own column goes by its heading."""
    if method == COMBINED:
        return "Combined estimator"
    if method in registry():
        return registry()[method].name
    return _CONVERTED_UNIT.sub("", method) or method


def colour_of(method: str) -> str:
    """Return a method's colour in charts. A user's own column gets one from its name."""
    if method in registry():
        return registry()[method].colour
    if method == COMBINED:
        return "#117733"
    return _GUEST_COLOURS[zlib.crc32(method.encode()) % len(_GUEST_COLOURS)]


def evidence_of(method: str) -> str:
    """Return what a method has been checked on, or a blank for the control, which needs no check.

    Nothing is known of a user's own column.
    """
    if method == CONTROL:
        return ""
    return registry()[method].evidence if method in registry() else NOT_STATED


def may_be_absolute(method: str) -> bool:
    """Tell whether a method's values can be in L/min without calibration.

    A user's own column may be, since only its author knows.
    """
    return method not in registry() or registry()[method].absolute


def _place_in_list(method: Method) -> tuple[bool, bool, str, str]:
    """Return a key that sorts the beat methods first, then the control, then the window methods."""
    section = method.source.thesis_section or "after"  # which sorts after every section number
    return isinstance(method, WindowEstimator), method.id == CONTROL, section, method.id


def _plugin_methods() -> Iterator[Estimator]:
    """Yield the methods that installed packages offer, and log any that cannot be used."""
    for entry in sorted(entry_points(group=ENTRY_POINTS), key=lambda entry: entry.name):
        try:
            method = entry.load()
        except Exception as error:  # one broken package must not take the other methods with it
            logger.warning("The method %r could not be loaded: %r", entry.name, error)
            continue
        if isinstance(method, Estimator):
            yield method
        else:
            logger.warning("The entry point %r is not made by beat_estimator.", entry.name)
