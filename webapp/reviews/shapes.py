"""The type of the JSON that a review stores."""

from typing import NotRequired, TypedDict

from analysis.evaluation.calibrated_series import FittedParameters
from webapp.records.shapes import SecondaryFields


class Snapshot(TypedDict):
    """What a review's chart was drawn from, apart from its records, points and series.

    Reviews made by earlier releases are read with this too, so a new key must be `NotRequired`.
    """

    format: int
    version: str
    age: float | None
    sex: str
    attributes: dict[str, str]
    parts: int
    """How many records the review showed, so that the deletion of one can be noticed."""
    excluded_spans: list[tuple[float, float, str]]
    """The start, the end and the reason of each excluded span."""
    others: list[SecondaryFields]
    """The patient's secondary references."""
    fitted: FittedParameters
    events: NotRequired[list[tuple[float, float | None, str]]]
    """The start, the end and the label of each event."""
    channels: NotRequired[list[str]]
    """The names of the channels that were shown, which are all that a link may show.

    A review without it was made when the chart had only the arterial pressure, and no clock.
    """
