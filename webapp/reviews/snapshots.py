"""Keeping all that a case's chart was drawn from, and drawing it again from that alone."""

import copy
from collections import Counter

from django.http import QueryDict

from analysis.core.errors import InputError
from analysis.core.version import VERSION
from analysis.io import stored
from webapp import storage
from webapp.cases.case import Case
from webapp.cases.marks import ShownEvent
from webapp.cases.viewer import Viewer, events_of
from webapp.cohorts.parameters import AnalysisParameters
from webapp.cohorts.tracking import cached_tracking_parameters
from webapp.records.models import OtherReference, Series
from webapp.records.shapes import SecondaryFields
from webapp.reviews.models import Review, ShownPart, ShownPoint
from webapp.reviews.shapes import Snapshot
from webapp.runs.models import Run
from webapp.stays.stay import ExcludedSpan, Part, Point, Stay, stay_of

FORMAT = 1

RECORD_GONE = (
    "A record that this review showed has been deleted, so its chart cannot be drawn as it was. "
    "Restoring the record from the study's bin brings the chart back."
)


def saved_query(viewer: Viewer, query: QueryDict) -> str:
    """Return the query string to store with a review, with every default written out."""
    case = viewer.case
    saved = query.copy()
    for name in ("where", "method", "jump", "to", "go", "panel"):
        saved.pop(name, None)
    saved.setlist("methods", case.shown)
    saved.setlist("channels", [channel.name for channel in viewer.shown_channels] or [""])
    saved.setlist("trends", viewer.shown_trends or [""])
    for name, text in case.parameters.settings.items():
        saved[name] = text
    place, _ = viewer.place()
    saved["start"], saved["end"] = repr(float(place.start_s)), repr(float(place.end_s))
    return saved.urlencode()


def snapshot_of(viewer: Viewer) -> Snapshot:
    """Return the part of a case's snapshot that is stored as JSON in `Review.shown`."""
    case = viewer.case
    stay = case.stay
    return {
        "format": FORMAT,
        "version": VERSION,
        "age": stay.patient.age,
        "sex": stay.patient.sex,
        "attributes": stay.patient.attributes,
        "parts": len(stay.parts),
        "excluded_spans": list(stay.excluded_spans),
        "others": _secondary_references(stay),
        "fitted": case.fitted,
        "events": list(viewer.events),
        "channels": [channel.name for channel in viewer.shown_channels],
    }


def copy_case(review: Review, case: Case) -> None:
    """Store the rest of the snapshot: the case's parts, points and imported series."""
    stay = case.stay
    ShownPart.objects.bulk_create(
        ShownPart(review=review, record=p.record, run=p.run, start_s=p.start_s, end_s=p.end_s)
        for p in stay.parts
    )
    numbers = {key: number for number, key in enumerate(case.pairs.key.tolist(), 1)}
    points = (
        ShownPoint(
            review=review,
            source_id=point.pk,
            number=numbers[point.pk],
            time_s=point.time_s,
            co=point.co,
            excluded=point.excluded,
            imported=point.imported,
            continuous=point.continuous,
            averaged_s=point.averaged_s,
            measurand=point.measurand,
        )
        for point in stay.points
    )
    ShownPoint.objects.bulk_create(points, batch_size=500)
    for series in stay.series:
        if series.method in case.methods:
            folder = storage.new_folder(stay.patient.study.folder, "reviews")
            with storage.scratch() as work:
                stored.write_series(work, stored.read_series(storage.opener(series.folder)))
                storage.save_all(folder, work)
            review.series.create(method=series.method, folder=folder)


def saved_parameters(review: Review) -> AnalysisParameters:
    """Return the analysis parameters that the review was started with."""
    return AnalysisParameters.from_query(QueryDict(review.query))


def has_all_records(review: Review) -> bool:
    """Tell whether every record that the review showed still exists."""
    return review.parts.count() == review.shown["parts"]


def saved_case(review: Review, parameters: AnalysisParameters | None = None) -> Case:
    """Rebuild the case from the review's snapshot, or raise `InputError` if a record is gone.

    Its points have the primary keys of their `ShownPoint` copies. `parameters` may move the time
    range.
    """
    if not has_all_records(review):
        raise InputError(RECORD_GONE)
    stay = saved_stay(review)
    return Case(
        stay.patient,
        parameters or saved_parameters(review),
        stay=stay,
        fitted=review.shown["fitted"],
    )


def saved_stay(review: Review) -> Stay:
    """Rebuild the patient's stay as it was when the review began."""
    shown = review.shown
    patient = copy.copy(review.patient)
    if shown["format"] > FORMAT:
        raise InputError("This review was saved by a newer Pulsebench. Upgrade to open it.")
    patient.age = shown["age"]
    patient.sex = shown["sex"]
    patient.attributes = shown["attributes"]
    return Stay(
        patient,
        parts=[
            Part(part.record, part.run, part.start_s, part.end_s)
            for part in review.parts.select_related("record", "run")
        ],
        points=[Point(*columns) for columns in review.points.values_list(*Point._fields)],
        series=[Series(method=own.method, folder=own.folder) for own in review.series.all()],
        secondary=[OtherReference(**fields) for fields in shown["others"]],
        excluded_spans=[ExcludedSpan(*span) for span in shown["excluded_spans"]],
    )


def saved_events(review: Review) -> list[ShownEvent]:
    """Return the patient's events as they were when the review began."""
    return [ShownEvent(*event) for event in review.shown.get("events", [])]


def changes_since(review: Review) -> list[str]:
    """Return a noun phrase for each way in which the case now differs from the snapshot."""
    then, now = saved_stay(review), stay_of(review.patient)
    runs_then, runs_now = _runs_by_record(then), _runs_by_record(now)
    copies = list(review.points.exclude(source=None))
    sources = {point.pk: point for point in now.points}
    copy_and_source = [(own, sources[own.source_id]) for own in copies if own.source_id in sources]
    fitted = review.shown["fitted"]
    fitted_now = cached_tracking_parameters(review.patient, saved_parameters(review), fitted)
    differences = {
        "its records": runs_then.keys() != runs_now.keys() or not has_all_records(review),
        "its run": any(runs_now.get(record, run) != run for record, run in runs_then.items()),
        "its reference points": (
            _point_values(then) != _point_values(now)
            or _secondary_references(then) != _secondary_references(now)
        ),
        "its exclusions": (
            then.excluded_spans != now.excluded_spans
            or any(own.excluded != source.excluded for own, source in copy_and_source)
        ),
        "its imported estimates": (
            any(own.imported != source.imported for own, source in copy_and_source)
            or any(
                _series_bytes(then, own.method) != _series_bytes(now, own.method)
                for own in then.series
            )
        ),
        "its events": "events" in review.shown
        and saved_events(review) != events_of(review.patient),
        "the patient's details": then.patient.subject != now.patient.subject,
        "what the calibration learns from the study": fitted != fitted_now,
    }
    return [name for name, differs in differences.items() if differs]


def _runs_by_record(stay: Stay) -> dict[int, Run | None]:
    return {part.record.pk: part.run for part in stay.parts}


def _point_values(stay: Stay) -> Counter[tuple[float | None, float | None]]:
    return Counter((point.time_s, point.co) for point in stay.points)


def _secondary_references(stay: Stay) -> list[SecondaryFields]:
    return [
        {"kind": row.kind, "time_s": row.time_s, "value": row.value, "excluded": row.excluded}
        for row in stay.secondary
    ]


def _series_bytes(stay: Stay, method: str) -> list[bytes]:
    """Read a method's imported series as bytes, so that two copies can be compared."""
    folders = (own.folder for own in stay.series if own.method == method)
    return [
        column.tobytes()
        for folder in folders
        for column in stored.read_series(storage.opener(folder))
    ]
