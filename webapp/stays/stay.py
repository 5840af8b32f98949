"""Patients with everything that is stored about them, fetched in a fixed number of queries."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from django.db.models import QuerySet

from analysis.core.measurands import CARDIAC_OUTPUT
from analysis.estimators.registry import in_order
from analysis.evaluation.reference_window import WINDOW_S
from webapp.records.models import OtherReference, Record, ReferencePoint, Series
from webapp.records.shapes import ImportedValues
from webapp.reviews.models import Exclusion
from webapp.runs.models import Run
from webapp.runs.scheduling import current_runs
from webapp.studies.models import Patient, Study


class Point(NamedTuple):
    """A reference point's columns. Studies have too many to make a model instance of each."""

    pk: int
    time_s: float | None
    co: float | None
    excluded: str
    """Why it must not be used: its own reason, or else that of an exclusion which reaches it."""
    imported: ImportedValues | None
    continuous: bool = False
    averaged_s: float = 0.0
    measurand: str = CARDIAC_OUTPUT.id


class ExcludedSpan(NamedTuple):
    """A span of the patient's time line that has been excluded, with the reason."""

    start_s: float
    end_s: float
    reason: str

    def reaches(self, end_s: float, window_s: float = WINDOW_S) -> bool:
        """Tell whether the span overlaps the window that ends at `end_s`."""
        return self.start_s <= end_s and self.end_s > end_s - window_s


@dataclass(frozen=True)
class Part:
    """The span of a patient's time line that one record covers.

    Where two records overlap, the overlap belongs to the earlier one.
    """

    record: Record
    run: Run | None
    start_s: float
    end_s: float


@dataclass
class Stay:
    """One patient's records, runs, references, series and exclusions."""

    patient: Patient
    parts: list[Part] = field(default_factory=list)
    points: list[Point] = field(default_factory=list)
    series: list[Series] = field(default_factory=list)
    secondary: list[OtherReference] = field(default_factory=list)
    excluded_spans: list[ExcludedSpan] = field(default_factory=list)

    def why_excluded(self, end_s: float, window_s: float = WINDOW_S) -> str:
        """Return the reason of the first excluded span in the window before `end_s`, or ""."""
        return next((s.reason for s in self.excluded_spans if s.reaches(end_s, window_s)), "")

    @property
    def analysed(self) -> list[tuple[Part, Run]]:
        """Return the parts that have a finished run, each with that run."""
        return [(part, part.run) for part in self.parts if part.run]

    @property
    def own_methods(self) -> set[str]:
        """Return the methods that the user imported, as series or in a table of pairs."""
        given = (point.imported["estimates"] for point in self.points if point.imported)
        return {series.method for series in self.series}.union(*given)

    @property
    def methods(self) -> list[str]:
        """Return the methods that have results for this patient, from any source."""
        subject = self.patient.subject
        found = {method for _, run in self.analysed for method in run.valid_co_methods_for(subject)}
        return in_order(found | self.own_methods)


def stays_of(patients: QuerySet[Patient]) -> Sequence[Stay]:
    """Return a stay for each of the patients, in their order."""
    stays = {patient.pk: Stay(patient) for patient in patients}
    among = list(stays) if len(stays) == 1 else patients  # a subquery is slow to build
    records = Record.objects.filter(patient__in=among)
    runs = current_runs(records)
    covered_s: dict[int, float] = defaultdict(lambda: -math.inf)
    # A patient may be added between these queries. They are then left for the next page view.
    for record in records.defer("survey", "checksums", "answers"):
        if stay := stays.get(record.patient_id):
            start_s = max(record.offset_s, covered_s[record.patient_id])
            covered_s[record.patient_id] = max(start_s, record.offset_s + record.duration_s)
            stay.parts.append(
                Part(record, runs.get(record.pk), start_s, covered_s[record.patient_id])
            )
    reasons: dict[int, str] = {}
    in_force = Exclusion.objects.filter(patient__in=among, undone_at=None)
    for patient_id, point_id, *columns in in_force.values_list(
        "patient_id", "point_id", *ExcludedSpan._fields
    ):
        span = ExcludedSpan(*columns)
        if point_id:
            reasons.setdefault(point_id, span.reason)
        elif stay := stays.get(patient_id):
            stay.excluded_spans.append(span)
    points = ReferencePoint.objects.filter(patient__in=among).values_list(
        "patient_id", *Point._fields
    )
    for patient_id, pk, time_s, co, excluded, *rest in points:
        if stay := stays.get(patient_id):
            excluded = excluded or reasons.get(pk, "")
            if not excluded and time_s is not None:
                excluded = stay.why_excluded(time_s)
            stay.points.append(Point(pk, time_s, co, excluded, *rest))
    for series in Series.objects.filter(patient__in=among):
        if stay := stays.get(series.patient_id):
            stay.series.append(series)
    for secondary in OtherReference.objects.filter(patient__in=among):
        if stay := stays.get(secondary.patient_id):
            stay.secondary.append(secondary)
    return list(stays.values())


def own_methods_of(study: Study) -> set[str]:
    """Return the methods that were imported into a study, without reading its stays."""
    series = Series.objects.filter(patient__study=study).values_list("method", flat=True)
    tabled = ReferencePoint.objects.filter(patient__study=study, imported__isnull=False)
    methods = set(series)
    for estimates in tabled.order_by().values_list("imported__estimates", flat=True).iterator():
        methods.update(estimates or ())
    return methods


def stay_of(patient: Patient) -> Stay:
    return stays_of(Patient.objects.filter(pk=patient.pk))[0]
