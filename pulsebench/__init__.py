"""Cardiac output from arterial pressure. These names are the whole public Python API.

They load on first use, so that the command line starts without NumPy.
"""

from typing import TYPE_CHECKING, Any

from analysis.core.version import VERSION as __version__  # noqa: N811

if TYPE_CHECKING:
    from pulsebench.api import (
        Analysis,
        Beats,
        InputError,
        Source,
        Thresholds,
        analyze,
        beat_estimator,
        calibrate,
        check_method,
        pair,
    )

__all__ = [
    "Analysis",
    "Beats",
    "InputError",
    "Source",
    "Thresholds",
    "__version__",
    "analyze",
    "beat_estimator",
    "calibrate",
    "check_method",
    "pair",
]


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from pulsebench import api

    return getattr(api, name)
