"""The stored import plan: everything that confirming an upload will add to its study."""

from typing import NotRequired, TypedDict

from webapp.records.shapes import (
    EventFields,
    ImportedValues,
    PointFields,
    SecondaryFields,
    StoredAnswers,
    StoredSurvey,
)

PLAN_FORMAT = 1


class RecordFields(TypedDict):
    """The columns of a record that is about to be stored."""

    name: str
    file: str
    answers: StoredAnswers
    checksums: dict[str, str]
    digest: str
    survey: StoredSurvey
    offset_s: float
    duration_s: float
    calibrated: bool


class PointUpdate(TypedDict):
    """A stored reference point that gains or changes estimates."""

    pk: int
    co: float | None
    imported: ImportedValues


class PatientPlan(TypedDict):
    label: str
    started_at: str
    simulated: bool
    attributes: dict[str, str]
    records: list[RecordFields]
    new_points: list[PointFields]
    new_others: NotRequired[list[SecondaryFields]]
    """The secondary references to add. The plans of release 0.1.0 lack this key."""
    new_events: NotRequired[list[EventFields]]
    """The events to add. The plans of release 0.2.0 lack this key."""
    updated_points: list[PointUpdate]
    series: dict[str, list[list[float]]]
    """Each series as a list of times and a list of values, by method."""


class StoredPlan(TypedDict):
    format: int
    basis: str
    """A digest of the study as it was when the plan was made."""
    patients: list[PatientPlan]
