"""The table of pairs: one row a reference measurement, with what each method said at the time."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import groupby
from typing import NamedTuple

import numpy as np

from analysis.core.arrays import BoolArray, FloatArray, IntArray, equal_spans
from analysis.core.errors import InputError
from analysis.core.measurands import CARDIAC_OUTPUT, Measurand
from analysis.core.recording import MOST_BOLUSES, Reference
from analysis.core.wording import listed
from analysis.estimators.registry import CONTROL, in_order
from analysis.evaluation.reference_window import CONTEXT, ReferenceWindow

EXCLUDED = "excluded"

Attributes = Mapping[str, Mapping[str, str]]
"""By patient, then by name: age, sex and whatever else is known, as text."""

_BOLUS_GAP_S = 180
_BOLUS_SPAN_S = 300


class Pair(NamedTuple):
    """One reference measurement, with the summary of the minute before it."""

    patient: str
    time_s: float | None
    reference: float
    window: ReferenceWindow
    unused: str = ""
    """Why the pair cannot be used at any quality limit."""
    measurement: int | None = None
    """Boluses of one measurement share this number."""
    key: int = 0
    """A number of the caller's choice, by which to find the row again after sorting."""
    continuous: bool = False
    """Whether the reference is known to be a monitor's continuous track or a flow probe."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Pairs:
    """A table of pairs as columns, sorted by patient and then by time. NaN means no value."""

    patient: np.ndarray
    time_s: FloatArray
    reference: FloatArray
    csai: FloatArray
    measurement: FloatArray
    unused: np.ndarray
    key: IntArray
    continuous: BoolArray
    context: Mapping[str, FloatArray]
    estimates: Mapping[str, FloatArray]
    variability: Mapping[str, FloatArray]
    attributes: Attributes = field(default_factory=dict)
    simulated: frozenset[str] = frozenset()
    """The patients who are not real."""
    measurand: Measurand = CARDIAC_OUTPUT
    """What the references measure, and so the unit of every error."""

    @classmethod
    def of(
        cls,
        rows: Iterable[Pair],
        methods: Iterable[str] = (),
        attributes: Attributes | None = None,
        simulated: Iterable[str] = (),
        measurand: Measurand = CARDIAC_OUTPUT,
    ) -> "Pairs":
        """Build the table from rows, with a column for each method and for the control.

        Rows may come in any order, except that rows with no time keep theirs.
        """
        pairs = _sorted(rows)
        windows = [pair.window for pair in pairs]
        ids = in_order({*methods, CONTROL}.union(*(window.estimates for window in windows)))

        def column(values: Iterable[float | None]) -> FloatArray:
            return np.array(list(values), dtype=np.float64)

        unused = np.array([pair.unused for pair in pairs], dtype=object)
        is_used = unused == ""
        estimates = _columns([window.estimates for window in windows], ids)
        estimates[CONTROL] = np.ones(len(pairs))
        variability = _columns([window.variability for window in windows], ids)
        return cls(
            patient=np.array([pair.patient for pair in pairs], dtype=object),
            time_s=column(pair.time_s for pair in pairs),
            reference=column(pair.reference for pair in pairs),
            csai=column(window.csai for window in windows),
            measurement=column(pair.measurement for pair in pairs),
            unused=unused,
            key=np.array([pair.key for pair in pairs], dtype=np.int64),
            continuous=np.array([pair.continuous for pair in pairs], dtype=bool),
            context=_columns([window.context for window in windows], list(CONTEXT)),
            estimates={m: np.where(is_used, values, np.nan) for m, values in estimates.items()},
            variability={
                m: values
                for m, values in variability.items()
                if m != CONTROL and has_values(values)
            },
            attributes=attributes or {},
            simulated=frozenset(simulated),
            measurand=measurand,
        )

    def __len__(self) -> int:
        return len(self.reference)

    def __getitem__(self, rows: BoolArray | IntArray) -> "Pairs":
        return Pairs(
            patient=self.patient[rows],
            time_s=self.time_s[rows],
            reference=self.reference[rows],
            csai=self.csai[rows],
            measurement=self.measurement[rows],
            unused=self.unused[rows],
            key=self.key[rows],
            continuous=self.continuous[rows],
            context={name: values[rows] for name, values in self.context.items()},
            estimates={name: values[rows] for name, values in self.estimates.items()},
            variability={name: values[rows] for name, values in self.variability.items()},
            attributes=self.attributes,
            simulated=self.simulated,
            measurand=self.measurand,
        )

    @cached_property
    def group(self) -> IntArray:
        """Return each row's patient as a number, from 0 up."""
        changes = self.patient[1:] != self.patient[:-1]
        return np.concatenate(([0], np.cumsum(changes)))[: len(self)].astype(np.int64)

    @property
    def patients(self) -> int:
        """Return the number of patients."""
        return int(self.group[-1]) + 1 if len(self) else 0

    def by_patient(self) -> list[slice]:
        """Return the slice of rows that each patient has."""
        return [slice(first, stop) for first, stop in equal_spans(self.group)]

    @property
    def resistance(self) -> FloatArray:
        """Return mean pressure over reference flow, in mmHg s/mL. It needs a flow."""
        if self.measurand != CARDIAC_OUTPUT:
            return np.full(len(self), np.nan)
        flow_ml_s = np.where(self.reference > 0, self.reference, np.nan) * 1000 / 60
        return self.context["mean"] / flow_ml_s


def paired(
    patient: str, references: Sequence[Reference], windows: Sequence[ReferenceWindow]
) -> list[Pair]:
    """Return one patient's references as pairs, each with the window that ends at it."""
    usable = [reference.time_s for reference in references if not reference.excluded]
    numbers = bolus_sets(usable)
    return [
        Pair(
            patient,
            reference.time_s,
            reference.co,
            window,
            unused_reason(reference.excluded, window),
            None if reference.excluded else numbers[reference.time_s],
            continuous=reference.continuous,
        )
        for reference, window in zip(references, windows, strict=True)
    ]


def unused_reason(excluded: str, window: ReferenceWindow) -> str:
    """Return why a reference cannot be used at any quality limit, or a blank if it can."""
    return f"{EXCLUDED}: {excluded}" if excluded else window.unusable


def bolus_sets(times_s: Iterable[float]) -> dict[float, int]:
    """Number the measurements by time. A few boluses within minutes share a number.

    A set is at most five values in under five minutes, with no other within three minutes of it.
    A longer run is a monitor's series or a protocol's steps, and each value stands alone.
    """
    times = np.sort(np.array(list(times_s), dtype=np.float64))
    numbers: dict[float, int] = {}
    if not len(times):
        return numbers
    count = 0
    after_gap = np.diff(times, prepend=times[:1]) > _BOLUS_GAP_S
    for first, stop in equal_spans(np.cumsum(after_gap)):
        is_set = stop - first <= MOST_BOLUSES and times[stop - 1] - times[first] < _BOLUS_SPAN_S
        for i in range(first, stop):
            if i == first or not is_set:
                count += 1
            numbers[float(times[i])] = count
    return numbers


def only_measurand(found: set[Measurand]) -> Measurand:
    """Return the one measurand, which is cardiac output by default, or raise `InputError`."""
    if len(found) > 1:
        mixed = listed(sorted(f"{each.name} ({each.unit})" for each in found))
        raise InputError(f"One study cannot hold {mixed}. Keep each in a study of its own.")
    return next(iter(found), CARDIAC_OUTPUT)


def has_values(values: FloatArray) -> bool:
    """Tell whether any value is not NaN."""
    return not np.isnan(values).all()


def _columns(rows: Sequence[Mapping[str, float]], names: Sequence[str]) -> dict[str, FloatArray]:
    """Return a column for each name, with NaN where a row has no such value."""
    table = np.full((len(rows), len(names)), np.nan)
    for i, row in enumerate(rows):
        if row:
            table[i] = [*map(row.get, names)]
    return dict(zip(names, table.T.copy(), strict=True))


def _sorted(rows: Iterable[Pair]) -> list[Pair]:
    """Sort by patient, time and reference. Rows that share all three go by their estimates."""
    pairs = []
    for _, alike in groupby(sorted(rows, key=_sort_key), _sort_key):
        tied = list(alike)
        if len(tied) > 1 and tied[0].time_s is not None:
            tied.sort(key=lambda pair: sorted(pair.window.estimates.items()))
        pairs += tied
    return pairs


def _sort_key(pair: Pair) -> tuple[object, ...]:
    if pair.time_s is None:
        return pair.patient, math.inf
    reference = math.inf if math.isnan(pair.reference) else pair.reference
    return pair.patient, pair.time_s, reference
