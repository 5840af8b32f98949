"""Matching a table's events with those that a patient has, or had until someone deleted them."""

from collections import defaultdict
from collections.abc import Iterable, Sequence

from analysis.core.wording import counted
from analysis.io.plan import PlannedPatient
from webapp.records.models import Event
from webapp.records.shapes import EventFields
from webapp.studies.models import Patient, Study


def binned_events(study: Study | None) -> dict[int, list[EventFields]]:
    """Return the events in the study's bin as their tables gave them, by the patient's id."""
    found = defaultdict(list)
    entries = study.bin.values_list(f"rows__{Event._meta.label_lower}", flat=True) if study else []
    for rows in entries:
        for row in rows or []:
            if row.get("imported_as"):
                found[row["patient_id"]].append(row["imported_as"])
    return found


def new_events(
    planned: PlannedPatient, patient: Patient | None, binned: Sequence[EventFields]
) -> tuple[list[EventFields], list[str]]:
    """Return the events to add, and notes on those that are held back.

    An event that someone has edited or deleted since its import does not come back.
    """
    stored = list(patient.events.all()) if patient else []
    given = {_key(*event): event for event in planned.events}
    lacking = given.keys() - {_key(old.start_s, old.end_s, old.label) for old in stored}
    edited = lacking & _keys(old.imported_as for old in stored if old.imported_as)
    deleted = (lacking - edited) & _keys(binned)
    notes = []
    if edited:
        notes.append(f"{_held_back(len(edited))} edited here since, and the edits stay.")
    if deleted:
        notes.append(f"{_held_back(len(deleted))} deleted here, and can be restored from the bin.")
    wanted = lacking - edited - deleted
    new = [event for key, event in given.items() if key in wanted]
    return [EventFields(start_s=start, end_s=end, label=label) for start, end, label in new], notes


def _held_back(count: int) -> str:
    they_were = "It was" if count == 1 else "They were"
    return f"{counted(count, 'event')} will not be added again. {they_were}"


def _keys(events: Iterable[EventFields]) -> set[object]:
    return {_key(**event) for event in events}


def _key(start_s: float, end_s: float | None, label: str) -> object:
    """Return what an event is matched by: its times to 1 ms, and its label as a table gives it."""
    length_s = 0 if end_s is None else end_s - start_s
    return round(start_s, 3), round(length_s, 3), " ".join(label.split()).strip("' ")
