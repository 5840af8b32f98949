"""The case chart's panels for the window methods' quantities other than cardiac output."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from analysis.core.reference_kinds import SECONDARY_KINDS, MethodQuantity, SecondaryReference
from analysis.estimators.registry import window_methods
from analysis.evaluation.calibrated_series import Track
from analysis.protocol.sliding_windows import WindowResults
from analysis.protocol.window_estimator import UNCALIBRATED_CO, WindowEstimator


@dataclass(frozen=True)
class Line:
    name: str
    colour: str
    track: Track
    dotted: bool = False


@dataclass(frozen=True)
class Detail:
    """One panel of the case chart: a quantity's lines, and the references that measure it."""

    title: str
    unit: str
    lines: list[Line] = field(default_factory=list)
    measured: Sequence[SecondaryReference] = ()


def window_track(method: WindowEstimator, windows: WindowResults, quantity: str) -> Track:
    """Return one quantity of a window method over time.

    A line joins only windows one step apart, and so never two records.
    """
    apart = np.abs(np.diff(windows.time_s, prepend=0) - method.step_s) > 1e-3
    return Track(windows.time_s, windows.values[quantity], np.cumsum(apart))


def method_details(
    results: Mapping[str, WindowResults], secondary: Sequence[SecondaryReference]
) -> Iterator[Detail]:
    """Yield a panel for each quantity, with its control and its references.

    Methods that give the same quantity share its panel.
    """
    panels: dict[str, Detail] = {}
    for method in window_methods(results):
        for quantity in sorted(method.quantities, key=lambda q: bool(q.control_for)):
            track = window_track(method, results[method.id], quantity.id)
            if (
                not quantity.plotted
                or quantity.id == UNCALIBRATED_CO.id
                or np.isnan(track.values).all()
            ):
                continue
            id = quantity.control_for or quantity.id
            panel = Detail(quantity.name, quantity.unit, measured=_measuring(id, secondary))
            name = f"{quantity.name} (control)" if quantity.control_for else method.name
            line = Line(name, method.colour, track, dotted=bool(quantity.control_for))
            panels.setdefault(id, panel).lines.append(line)
    yield from panels.values()


def _measuring(quantity: str, references: Sequence[SecondaryReference]) -> list[SecondaryReference]:
    """Return the references that are compared with the quantity of this id."""
    kinds = {
        kind.id
        for kind in SECONDARY_KINDS.values()
        if isinstance(kind.compared_with, MethodQuantity) and kind.compared_with.id == quantity
    }
    return [reference for reference in references if reference.kind in kinds]
