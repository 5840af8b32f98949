"""What an import would change for a patient whom the study already has."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from itertools import count

from analysis.core.clock import elapsed
from analysis.core.measurands import Measurand
from analysis.core.recording import Reference
from analysis.core.reference_kinds import SECONDARY_KINDS
from analysis.core.wording import counted
from analysis.evaluation.pairs import EXCLUDED, Pair
from analysis.io.plan import PlannedPatient
from webapp.imports.known_events import new_events
from webapp.imports.plan import PointUpdate
from webapp.records.models import OtherReference, ReferencePoint
from webapp.records.shapes import (
    EventFields,
    ImportedValues,
    PointFields,
    SecondaryFields,
)
from webapp.studies.models import Patient


@dataclass
class PatientChanges:
    new: list[PointFields] = field(default_factory=list)
    updated: list[PointUpdate] = field(default_factory=list)
    """Stored points that gain or change estimates."""
    new_others: list[SecondaryFields] = field(default_factory=list)
    """The secondary references to add."""
    new_events: list[EventFields] = field(default_factory=list)
    known: int = 0
    """How many of the files' rows the patient already has."""
    attributes: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    """Where the files and the study disagree, and what will be done."""

    def __bool__(self) -> bool:
        return any((self.new, self.new_others, self.new_events, self.updated, self.attributes))


def changes_for(
    planned: PlannedPatient, patient: Patient | None, binned: Sequence[EventFields]
) -> PatientChanges:
    """Return what importing `planned` would change for a stored patient, or for a new one.

    `binned` are the patient's imported events that are in the bin.
    """
    stored = list(patient.references.all()) if patient else []
    tables = [
        [_from_reference(reference) for reference in planned.references],
        [_from_pair(pair, planned.measurand) for pair in _numbered_on(planned.pairs, stored)],
    ]
    changes = _merged_points(stored, tables, planned.measurand.unit)
    changes.notes += _mixture_notes(stored, changes.new)
    _merge_secondary(patient.other_references.all() if patient else [], planned, changes)
    if planned.events:
        _merge_events(planned, patient, stored, binned, changes)
    had = patient.all_attributes if patient else {}
    for name, value in (planned.header_attributes | had | planned.attributes).items():
        if value != had.get(name):
            changes.attributes[name] = value
            if name in had:
                changes.notes.append(f"{name} changes from {had[name]} to {value}.")
    for series in patient.series.all() if patient else []:
        if series.method in planned.series:
            changes.notes.append(f"This replaces the series {series.method}.")
    return changes


def _numbered_on(pairs: Sequence[Pair], stored: Sequence[ReferencePoint]) -> Sequence[Pair]:
    """Return the pairs, with measurement numbers that only their own stored boluses have.

    Each table counts from 1, so its first set would otherwise be averaged with an earlier table's.
    """
    numbers = {
        (_match_key(point.imported_time_s, point.co), point.co): number
        for point in stored
        if point.imported and (number := point.imported["measurement"]) is not None
    }
    if not numbers:
        return pairs
    sets: dict[int, list[int | None]] = defaultdict(list)
    for pair in pairs:
        if pair.measurement is not None:
            key = _match_key(pair.time_s, pair.reference)
            sets[pair.measurement].append(numbers.get((key, pair.reference)))
    taken = set(numbers.values())
    free = count(max(*taken, *sets, 0) + 1)
    renumbered: dict[int | None, int | None] = {None: None}
    for given, had in sets.items():
        number, times = Counter(had).most_common(1)[0]
        if number is None or 2 * times <= len(had) or number in renumbered.values():
            is_free = given not in taken and given not in renumbered.values()
            number = given if is_free else next(free)
        renumbered[given] = number
    return [pair._replace(measurement=renumbered[pair.measurement]) for pair in pairs]


def _mixture_notes(stored: Sequence[ReferencePoint], new: Sequence[PointFields]) -> list[str]:
    """Return a note if the import leaves continuous values beside others that are in use."""
    continuous = [point.continuous for point in stored if not point.excluded]
    continuous += [row.get("continuous", False) for row in new if not row["excluded"]]
    if not new or len(set(continuous)) < 2:
        return []
    return [
        f"A continuous reference would stand beside {counted(continuous.count(False), 'point')} "
        "of another, and the two would be averaged as one. Keep only one of them."
    ]


def _from_reference(reference: Reference) -> PointFields:
    return {
        "time_s": reference.time_s,
        "co": reference.co,
        "excluded": reference.excluded,
        "continuous": reference.continuous,
        "averaged_s": reference.averaged_s,
    }


def _from_pair(pair: Pair, measurand: Measurand) -> PointFields:
    window = pair.window
    is_excluded = pair.unused.startswith(EXCLUDED)
    reason = pair.unused.partition(":")[2].strip() or "in its table"
    return {
        "time_s": pair.time_s,
        "co": None if math.isnan(pair.reference) else pair.reference,
        "excluded": reason if is_excluded else "",
        "continuous": pair.continuous,
        "measurand": measurand.id,
        "imported": {
            "csai": window.csai,
            "context": dict(window.context),
            "estimates": dict(window.estimates),
            "variability": dict(window.variability),
            "unusable": "" if is_excluded else pair.unused,
            "measurement": pair.measurement,
        },
    }


@dataclass(eq=False)
class _KnownPoint:
    """A point that the patient already has, or that an earlier row of this import adds."""

    co: float | None
    imported: ImportedValues | None
    pk: int | None = None
    row: PointFields | None = None


def _merged_points(
    stored: Iterable[ReferencePoint], tables: Sequence[Sequence[PointFields]], unit: str
) -> PatientChanges:
    """Match the tables' rows with the stored points by time, and return what would change.

    A stored value always stands, because someone may have corrected it. Rows of one table at one
    time are boluses, so each stored point answers for only one of them.
    """
    changes = PatientChanges()
    replaced = 0
    at_time: dict[object, list[_KnownPoint]] = defaultdict(list)
    for point in stored:
        known = _KnownPoint(point.co, point.imported, pk=point.pk)
        times_s = {point.time_s, point.imported_time_s} - {None}
        if not times_s:
            times_s = {None}
        for key in {_match_key(time_s, point.co) for time_s in times_s}:
            at_time[key].append(known)

    def is_new_value(row: PointFields) -> bool:
        there = at_time.get(_match_key(row["time_s"], row["co"]), [])
        return row["time_s"] is not None and all(known.co != row["co"] for known in there)

    updated: list[_KnownPoint] = []
    for table in tables:
        unmatched = {key: list(points) for key, points in at_time.items()}
        for row in sorted(table, key=is_new_value):
            key = _match_key(row["time_s"], row["co"])
            candidates = unmatched.get(key)
            if not candidates:
                changes.new.append(row)
                at_time[key].append(_KnownPoint(row["co"], row.get("imported"), row=row))
                continue
            twin = next((known for known in candidates if known.co == row["co"]), candidates[0])
            candidates.remove(twin)
            if twin.pk is not None:
                changes.known += 1
            if twin.co != row["co"] and row["time_s"] is not None:
                changes.notes.append(
                    f"At {elapsed(row['time_s'])} the reference is already {twin.co} {unit}. "
                    f"That stays, and {row['co']} is not added. Edit it on the patient's page."
                )
            if given := row.get("imported"):
                had = twin.imported or given
                replaced += sum(
                    had["estimates"].get(method, estimate) != estimate
                    for method, estimate in given["estimates"].items()
                )
                merged = _merged_values(had, given)
                if twin.row is not None:
                    twin.row["imported"] = merged
                elif merged != twin.imported:
                    updated.append(twin)
                twin.imported = merged
    changes.updated = [
        {"pk": known.pk, "co": known.co, "imported": known.imported}
        for known in updated
        if known.pk is not None and known.imported is not None
    ]
    if replaced:
        changes.notes.append(f"This replaces {counted(replaced, 'stored estimate')}.")
    return changes


def _merged_values(had: ImportedValues, given: ImportedValues) -> ImportedValues:
    """Return what a point had, with whatever a new row gives in its place."""
    return {
        "csai": had["csai"] if given["csai"] is None else given["csai"],
        "context": had["context"] | given["context"],
        "estimates": had["estimates"] | given["estimates"],
        "variability": had["variability"] | given["variability"],
        "unusable": given["unusable"],
        "measurement": had["measurement"] if given["measurement"] is None else given["measurement"],
    }


def _merge_secondary(
    stored: Iterable[OtherReference], planned: PlannedPatient, changes: PatientChanges
) -> None:
    """Add to `changes` the secondary references that are new, and a note on each conflict.

    As with cardiac output, what is stored for a time stands.
    """
    had: dict[object, list[float]] = defaultdict(list)
    for old in stored:
        for key in {
            _match_key(t, None) for t in (old.time_s, old.imported_time_s) if t is not None
        }:
            had[old.kind, key].append(old.value)
    for point in dict.fromkeys(planned.other_references):
        values = had.get((point.kind, _match_key(point.time_s, None)))
        if not values:
            changes.new_others.append(
                SecondaryFields(
                    kind=point.kind, time_s=point.time_s, value=point.value, excluded=point.excluded
                )
            )
            continue
        changes.known += 1
        if point.value not in values:
            kind = SECONDARY_KINDS[point.kind]
            changes.notes.append(
                f"At {elapsed(point.time_s)} the {kind.name.lower()} is already {values[0]} "
                f"{kind.unit}. That stays, and {point.value} is not added."
            )


def _merge_events(
    planned: PlannedPatient,
    patient: Patient | None,
    points: Sequence[ReferencePoint],
    binned: Sequence[EventFields],
    changes: PatientChanges,
) -> None:
    """Add to `changes` the events that the patient lacks, if their data has times at all."""
    times_s = [point.time_s for point in points] + [row["time_s"] for row in changes.new]
    has_series = planned.series or (patient and patient.series.exists())
    if set(times_s) == {None} and not (planned.spans or has_series):
        changes.notes.append("The events are left out, because the measurements have no times.")
        return
    changes.new_events, notes = new_events(planned, patient, binned)
    changes.notes += notes


def _match_key(time_s: float | None, co: float | None) -> object:
    """Return what a row is matched by: its time to 0.1 s or, if it has none, its value."""
    return ("untimed", co) if time_s is None else round(time_s, 1)
