"""Cardiac output from arterial pressure. These names are the whole public Python API.

They load on first use, so that the command line starts without NumPy.
"""

import importlib
from typing import TYPE_CHECKING, Any

from pulsebench.own_packages import import_own

import_own("analysis")

from analysis.core.version import VERSION as __version__  # noqa: E402, N811

if TYPE_CHECKING:
    from analysis.beats.abnormality import Thresholds
    from analysis.beats.table import Beats
    from analysis.core.errors import AmbiguityError, InputError
    from analysis.pipeline import Analysis
    from analysis.protocol.estimator import Source
    from pulsebench.api.arrays import calibrate, pair
    from pulsebench.api.comparisons import Comparison, analyze_folder, evaluate
    from pulsebench.api.keywords import AnalysisWarning
    from pulsebench.api.own_methods import beat_estimator
    from pulsebench.api.records import Record, read
    from pulsebench.api.results import Result, analyze
    from pulsebench.method_checks import check_method

__all__ = [
    "AmbiguityError",
    "Analysis",
    "AnalysisWarning",
    "Beats",
    "Comparison",
    "InputError",
    "Record",
    "Result",
    "Source",
    "Thresholds",
    "__version__",
    "analyze",
    "analyze_folder",
    "beat_estimator",
    "calibrate",
    "check_method",
    "evaluate",
    "pair",
    "read",
]

_HOMES = {
    "analysis.beats.abnormality": ("Thresholds",),
    "analysis.beats.table": ("Beats",),
    "analysis.core.errors": ("AmbiguityError", "InputError"),
    "analysis.pipeline": ("Analysis",),
    "analysis.protocol.estimator": ("Source",),
    "pulsebench.api.arrays": ("calibrate", "pair"),
    "pulsebench.api.comparisons": ("Comparison", "analyze_folder", "evaluate"),
    "pulsebench.api.keywords": ("AnalysisWarning",),
    "pulsebench.api.own_methods": ("beat_estimator",),
    "pulsebench.api.records": ("Record", "read"),
    "pulsebench.api.results": ("Result", "analyze"),
    "pulsebench.method_checks": ("check_method",),
}


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(importlib.import_module(module), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
