"""The Python API. Import its names from `pulsebench` itself."""

from typing import Any

import pulsebench


def __getattr__(name: str) -> Any:
    """Offer the public names here too, as 0.2.0 did."""
    if name not in pulsebench.__all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(pulsebench, name)
