"""What an import would change for a patient whom the study already has."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass, field
from typing import Any

from analysis.core.clock import elapsed
from analysis.core.reference_kinds import SECONDARY_KINDS
from analysis.core.wording import counted
from analysis.evaluation.pairs import EXCLUDED, Pair
from analysis.io.plan import PlannedPatient
from webapp.records.models import OtherReference, ReferencePoint
from webapp.studies.models import Patient

Fields = dict[str, Any]
"""A reference point as plain data. One that the study has also has its "pk"."""

_IMPORTED = ("csai", "context", "estimates", "variability")


@dataclass
class PatientChanges:
    new: list[Fields] = field(default_factory=list)
    updated: list[Fields] = field(default_factory=list)
    """Stored points that gain or change estimates."""
    new_others: list[Fields] = field(default_factory=list)
    """Wedge pressures and stroke volumes."""
    known: int = 0
    """Rows that the patient already has."""
    attributes: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    """Where the files and the study disagree, and what will be done."""

    def __bool__(self) -> bool:
        return bool(self.new or self.new_others or self.updated or self.attributes)


def changes_for(planned: PlannedPatient, patient: Patient | None) -> PatientChanges:
    tables = [list(map(asdict, planned.references)), list(map(_point, planned.pairs))]
    changes = _merged_points(patient.references.all() if patient else [], tables)
    _merge_others(patient.other_references.all() if patient else [], planned, changes)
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


def _point(pair: Pair) -> dict[str, Any]:
    excluded = pair.unused.startswith(EXCLUDED)
    window = {name: getattr(pair.window, name) for name in _IMPORTED}
    window |= {"unusable": "" if excluded else pair.unused}
    return {
        "time_s": pair.time_s,
        "co": None if math.isnan(pair.reference) else pair.reference,
        "excluded": (pair.unused.partition(":")[2].strip() or "in its table") if excluded else "",
        "imported": window | {"measurement": pair.measurement},
    }


def _merged_points(
    stored: Iterable[ReferencePoint], tables: Sequence[Sequence[Fields]]
) -> PatientChanges:
    """Points are matched by time. A stored value always stands: someone may have corrected it.

    Rows of one table at one time are boluses, so each stored point answers for only one of them.
    """
    changes, replaced = PatientChanges(), 0
    at_time: dict[object, list[Fields]] = defaultdict(list)
    for point in stored:
        fields = {"pk": point.pk, "co": point.co, "imported": point.imported}
        times_s = {point.time_s, point.imported_time_s} - {None} or {None}
        for key in {_key(time_s, point.co) for time_s in times_s}:
            at_time[key].append(fields)

    def is_new_value(row: Fields) -> bool:
        there = at_time.get(_key(row["time_s"], row["co"]), [])
        return row["time_s"] is not None and all(point["co"] != row["co"] for point in there)

    for table in tables:
        free = {key: list(points) for key, points in at_time.items()}
        for row in sorted(table, key=is_new_value):
            key = _key(row["time_s"], row["co"])
            if not (candidates := free.get(key)):
                changes.new.append(row)
                at_time[key].append(row)
                continue
            twin = next((point for point in candidates if point["co"] == row["co"]), candidates[0])
            candidates.remove(twin)
            changes.known += "pk" in twin
            if twin["co"] != row["co"]:
                changes.notes.append(
                    f"At {elapsed(row['time_s'])} the reference is already {twin['co']} L/min. "
                    f"That stays, and {row['co']} is not added. Edit it on the patient's page."
                )
            if given := row.get("imported"):
                had = twin.get("imported") or given
                replaced += sum(
                    had["estimates"].get(m, x) != x for m, x in given["estimates"].items()
                )
                merged = had | {name: value for name, value in given.items() if value is not None}
                merged |= {
                    name: had[name] | given[name]
                    for name in ("context", "estimates", "variability")
                }
                if "pk" in twin and merged != twin["imported"]:
                    changes.updated.append(twin)
                twin["imported"] = merged
    if replaced:
        changes.notes.append(f"This replaces {counted(replaced, 'stored estimate')}.")
    return changes


def _merge_others(
    stored: Iterable[OtherReference], planned: PlannedPatient, changes: PatientChanges
) -> None:
    """As with cardiac output, what is stored for a time stands."""
    had: dict[object, list[float]] = defaultdict(list)
    for old in stored:
        for key in {_key(t, None) for t in (old.time_s, old.imported_time_s) if t is not None}:
            had[old.kind, key].append(old.value)
    for point in dict.fromkeys(planned.other_references):
        if not (values := had.get((point.kind, _key(point.time_s, None)))):
            changes.new_others.append(asdict(point))
            continue
        changes.known += 1
        if point.value not in values:
            kind = SECONDARY_KINDS[point.kind]
            changes.notes.append(
                f"At {elapsed(point.time_s)} the {kind.name.lower()} is already {values[0]} "
                f"{kind.unit}. That stays, and {point.value} is not added."
            )


def _key(time_s: float | None, co: float | None) -> object:
    """A row with no time is known by its value."""
    return ("untimed", co) if time_s is None else round(time_s, 1)
