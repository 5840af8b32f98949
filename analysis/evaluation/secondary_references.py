"""Wedge pressure and stroke volume, each paired with what the methods make of it."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from analysis.core.reference_kinds import STROKE_VOLUME, WEDGE, SecondaryReference
from analysis.estimators.registry import CONTROL, registry, window_methods
from analysis.evaluation.cohort import Cohort, Comparison
from analysis.evaluation.pairs import Pair, Pairs, unused_reason
from analysis.evaluation.reference_window import ReferenceWindow

LAP = "lap"


class SecondaryPair(NamedTuple):
    patient: str
    point: SecondaryReference
    window: ReferenceWindow


@dataclass(frozen=True)
class MethodComparison:
    """Methods and their control on the same pairs."""

    cohort: Cohort
    names: Mapping[str, str]
    """Of the columns to show, the control's last."""


def wedge_contests(pairs: Sequence[SecondaryPair]) -> Iterator[MethodComparison]:
    """Each method of left atrial pressure has its own control, and is not calibrated.

    These methods screen their own channel, so the arterial pressure's quality plays no part.
    """
    own = [pair for pair in pairs if pair.point.kind == WEDGE.id]
    for method in window_methods(registry()):
        if not any(method.id in {*p.window.quantities, *p.window.refusals} for p in own):
            continue
        for control in (q for q in method.quantities if q.control_for == LAP):
            columns = {method.id: LAP, control.id: control.id}
            rows = (_row(pair, _of_method(pair.window, method.id, columns)) for pair in own)
            cohort = Cohort(Pairs.of(rows, columns), Comparison(calibration="none"))
            yield MethodComparison(
                cohort, {method.id: method.name, control.id: f"{control.name} (control)"}
            )


def stroke_volume_contest(
    pairs: Iterable[SecondaryPair], comparison: Comparison
) -> MethodComparison:
    """Each method's output over the heart rate, in mL, against assuming that it never changes."""
    own = (pair for pair in pairs if pair.point.kind == STROKE_VOLUME.id)
    everything = Pairs.of(_row(pair, _per_beat(pair.window)) for pair in own)
    methods = tuple(method for method in comparison.methods if method in everything.estimates)
    cohort = Cohort(everything, replace(comparison, methods=methods, where=()))
    names = {m: registry()[m].name if m in registry() else m for m in cohort.methods}
    return MethodComparison(cohort, names | {CONTROL: "Constant stroke volume (control)"})


def _row(pair: SecondaryPair, window: ReferenceWindow) -> Pair:
    point = pair.point
    return Pair(
        pair.patient, point.time_s, point.value, window, unused_reason(point.excluded, window)
    )


def _of_method(window: ReferenceWindow, method: str, columns: Mapping[str, str]) -> ReferenceWindow:
    given = window.quantities.get(method, {})
    if not given.keys() >= set(columns.values()):
        return ReferenceWindow(
            unusable=window.refusals.get(method, "the method gave no value for it")
        )
    return ReferenceWindow(
        estimates={column: given[quantity] for column, quantity in columns.items()}
    )


def _per_beat(window: ReferenceWindow) -> ReferenceWindow:
    rate = window.context.get("heart_rate")
    volumes = {method: 1000 * co / rate for method, co in window.estimates.items()} if rate else {}
    return ReferenceWindow(csai=window.csai, estimates=volumes, unusable=window.unusable)
