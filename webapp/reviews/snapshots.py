"""Keeping all that a case's chart was drawn from, and drawing it again from that alone."""

import copy
from collections import Counter

from django.http import QueryDict

from analysis.core.errors import InputError
from analysis.core.version import VERSION
from analysis.io import stored
from webapp import storage
from webapp.cases.case import Case
from webapp.cohorts.parameters import AnalysisParameters
from webapp.cohorts.tracking import cached_tracking_parameters
from webapp.records.models import OtherReference, Series
from webapp.records.shapes import SecondaryFields
from webapp.reviews.models import Review, ShownPart, ShownPoint
from webapp.reviews.shapes import Snapshot
from webapp.stays.stay import ExcludedSpan, Part, Point, Stay, stay_of

FORMAT = 1

RECORD_GONE = (
    "A record that this review showed has been deleted, so its chart cannot be drawn as it was. "
    "Restoring the record from the study's bin brings the chart back."
)


def saved_query(case: Case, query: QueryDict) -> str:
    """The view with nothing left to a default."""
    chart, comparison, saved = case.chart(), case.comparison, query.copy()
    for name in ("where", "method", "jump"):
        saved.pop(name, None)
    saved.setlist("methods", case.shown)
    saved["calibration"], saved["pairing"] = comparison.calibration, case.parameters.pairing
    saved["max_csai"] = repr(comparison.max_csai)
    saved["boluses"] = "average" if comparison.average_boluses else "separate"
    saved["start"], saved["end"] = (repr(float(chart[edge])) for edge in ("start", "end"))
    return saved.urlencode()


def snapshot_of(case: Case) -> Snapshot:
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
    }


def copy_case(review: Review, case: Case) -> None:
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
    return AnalysisParameters.from_query(QueryDict(review.query))


def is_whole(review: Review) -> bool:
    return review.parts.count() == review.shown["parts"]


def saved_case(review: Review, parameters: AnalysisParameters | None = None) -> Case:
    """Its points are known by the keys of their copies. `parameters` may move the time range."""
    if not is_whole(review):
        raise InputError(RECORD_GONE)
    stay = saved_stay(review)
    return Case(
        stay.patient,
        parameters or saved_parameters(review),
        stay=stay,
        fitted=review.shown["fitted"],
    )


def saved_stay(review: Review) -> Stay:
    shown, patient = review.shown, copy.copy(review.patient)
    if shown["format"] > FORMAT:
        raise InputError("This review was saved by a newer Pulsebench. Upgrade to open it.")
    patient.age, patient.sex, patient.attributes = shown["age"], shown["sex"], shown["attributes"]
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


def changes_since(review: Review) -> list[str]:
    """Each way in which the case now differs from what the review shows, as a noun phrase."""
    then, now = saved_stay(review), stay_of(review.patient)
    runs_then, runs_now = ({p.record.pk: p.run for p in stay.parts} for stay in (then, now))
    values_then, values_now = (Counter((p.time_s, p.co) for p in s.points) for s in (then, now))
    copies = list(review.points.exclude(source=None))
    sources = {point.pk: point for point in now.points}
    twins = [(own, sources[own.source_id]) for own in copies if own.source_id in sources]
    fitted = review.shown["fitted"]
    fitted_now = cached_tracking_parameters(review.patient, saved_parameters(review), fitted)
    differences = {
        "its records": runs_then.keys() != runs_now.keys() or not is_whole(review),
        "its run": any(runs_now.get(record, run) != run for record, run in runs_then.items()),
        "its reference points": values_then != values_now
        or _secondary_references(then) != _secondary_references(now),
        "its exclusions": then.excluded_spans != now.excluded_spans
        or any(own.excluded != source.excluded for own, source in twins),
        "its imported estimates": any(own.imported != source.imported for own, source in twins)
        or any(_series(then, own.method) != _series(now, own.method) for own in then.series),
        "the patient's details": then.patient.subject != now.patient.subject,
        "what the calibration learns from the study": fitted != fitted_now,
        "the version of Pulsebench": review.shown["version"] != VERSION,
    }
    return [name for name, differs in differences.items() if differs]


def _secondary_references(stay: Stay) -> list[SecondaryFields]:
    return [
        {"kind": row.kind, "time_s": row.time_s, "value": row.value, "excluded": row.excluded}
        for row in stay.secondary
    ]


def _series(stay: Stay, method: str) -> list[bytes]:
    folders = (own.folder for own in stay.series if own.method == method)
    return [c.tobytes() for f in folders for c in stored.read_series(storage.opener(f))]
