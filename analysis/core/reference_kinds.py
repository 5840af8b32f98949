"""The kinds of reference measurement other than cardiac output."""

from collections.abc import Mapping
from dataclasses import dataclass

from analysis.core.channels import MMHG_PER_UNIT


@dataclass(frozen=True, kw_only=True)
class ReferenceKind:
    id: str
    name: str
    unit: str
    plausible: tuple[float, float]
    headings: str
    """A pattern for the names of its column, as bare lower-case words."""
    units: Mapping[str, float]
    """What one of each unit that a column may be in is in `unit`."""

    def implausible(self, value: float) -> str:
        """Why this cannot be such a measurement, or nothing if it can."""
        low, high = self.plausible
        return (
            "" if low <= value <= high else f"{value:g} {self.unit} is outside {low:g} to {high:g}"
        )


WEDGE = ReferenceKind(
    id="wedge",
    name="Wedge pressure",
    unit="mmHg",
    plausible=(0.5, 60),
    headings=r"(pulmonary(artery|capillary)?)?wedge(pressure)?|p[ac]?wp|paop|lap",
    units={unit.lower(): mmhg for unit, mmhg in MMHG_PER_UNIT.items()},
)
STROKE_VOLUME = ReferenceKind(
    id="sv",
    name="Stroke volume",
    unit="mL",
    plausible=(1, 300),
    headings=r"(sv|strokevolume|schlagvolumen)(ml)?",
    units={"ml": 1, "mlbeat": 1, "cm3": 1, "l": 1000},
)
SECONDARY_KINDS = {kind.id: kind for kind in (WEDGE, STROKE_VOLUME)}


@dataclass(frozen=True)
class SecondaryReference:
    """One measurement of one of these kinds."""

    kind: str
    time_s: float
    value: float
    excluded: str = ""
    """Why the measurement must not be used, if it must not."""
