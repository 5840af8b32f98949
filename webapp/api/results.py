"""The tables that the pages offer as downloads, as pages of JSON or whole as CSV."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Literal

import numpy as np
from django.db.models import Q
from django.http import HttpResponseBase, JsonResponse
from ninja import Field, Query, Schema

from analysis.beats.table import Beats
from analysis.core.wording import counted
from analysis.estimators.registry import window_methods
from analysis.io.export import beat_columns, csv_bytes, long_csv
from analysis.io.tables.pair_table import pair_columns
from analysis.report.results import agreement_rows, prediction_rows, reference_rows, trending_rows
from webapp.accounts.routes import VIEWER, RoutedRequest
from webapp.api.errors import ApiError
from webapp.api.operations import operation
from webapp.api.schemas import ComparisonOptions, Paging, PairingOptions
from webapp.cases.downloads import trend_columns
from webapp.cases.timeline import beats_between, joined_windows
from webapp.cohorts.kept import Kept
from webapp.cohorts.parameters import AnalysisParameters
from webapp.cohorts.reading import StudyReading
from webapp.cohorts.report_context import report_context
from webapp.common.downloads import download
from webapp.jobs.models import Job
from webapp.stays.stay import stay_of
from webapp.studies.access import fetch
from webapp.studies.models import Patient, Study


class TableOut(Schema):
    items: list[dict[str, str | float | None]] = Field(
        description="The table's rows. Null means that there is no value."
    )
    count: int
    simulated: bool


class TableQuery(Paging):
    format: Literal["json", "csv"] = Field(
        "json", description="JSON comes in pages. CSV has every row at once."
    )
    incomplete: bool = Field(False, description="Answer even if work is unfinished or has failed.")


class PairQuery(TableQuery, PairingOptions):
    pass


class CohortQuery(PairQuery, ComparisonOptions):
    methods: list[str] = []
    combination: str | None = Field(
        None, description="A combined estimator to add to the methods: learn, or saved:NAME."
    )
    where: list[str] = Field([], description="Conditions on the pairs, such as age>=65.")
    calibration: str | None = Field(
        None, description="The one that every method is shown with. By default a device has none."
    )
    device: list[str] = Field([], description="Columns to judge as they measured.")
    not_device: list[str] = Field([], description="Columns to calibrate, though like a device's.")
    rank_by: Literal["rmse", "sd"] | None = None
    acceptable_error: float | None = Field(None, description="In percent. The default is 30.")
    acceptable_limit: float | None = Field(None, description="In the reference's unit.")
    denominator: Literal["reference", "both"] | None = None
    exclusion_zone: float | None = Field(None, description="In percent. The default is 15.")


class TrendQuery(TableQuery, ComparisonOptions):
    calibration: str | None = None


class BeatQuery(TableQuery):
    start_s: float | None = Field(None, allow_inf_nan=False)
    end_s: float | None = Field(None, allow_inf_nan=False)


@operation("GET", "/studies/{int:study_id}/pairs", VIEWER, TableOut)
def get_pairs(request: RoutedRequest, study_id: int, query: Query[PairQuery]) -> HttpResponseBase:
    """Return a row for each reference point, used or not, with each method's uncalibrated value."""
    return _result(request, fetch(request, Study, study_id), "pairs", query)


@operation("GET", "/studies/{int:study_id}/agreement", VIEWER, TableOut)
def get_agreement(
    request: RoutedRequest, study_id: int, query: Query[CohortQuery]
) -> HttpResponseBase:
    """Return each method's agreement with the reference under each calibration.

    Error is estimate minus reference, in the reference's unit. Each method has one row with
    shown = 1, which is the one that the report leads with.
    """
    return _result(request, fetch(request, Study, study_id), "agreement", query)


@operation("GET", "/studies/{int:study_id}/predictions", VIEWER, TableOut)
def get_predictions(
    request: RoutedRequest, study_id: int, query: Query[CohortQuery]
) -> HttpResponseBase:
    """Return the calibrated estimates of each scored pair, in the reference's unit."""
    return _result(request, fetch(request, Study, study_id), "predictions", query)


@operation("GET", "/studies/{int:study_id}/trending", VIEWER, TableOut)
def get_trending(
    request: RoutedRequest, study_id: int, query: Query[CohortQuery]
) -> HttpResponseBase:
    """Return each method's concordance with the reference's changes, and its polar figures."""
    return _result(request, fetch(request, Study, study_id), "trending", query)


@operation("GET", "/studies/{int:study_id}/reference", VIEWER, TableOut)
def get_reference_precision(
    request: RoutedRequest, study_id: int, query: Query[PairQuery]
) -> HttpResponseBase:
    """Return the precision of the reference, from the scatter of its boluses."""
    return _result(request, fetch(request, Study, study_id), "reference", query)


@operation("GET", "/patients/{int:patient_id}/beats", VIEWER, TableOut)
def get_beats(request: RoutedRequest, patient_id: int, query: Query[BeatQuery]) -> HttpResponseBase:
    """Return a row for each beat, flagged or not, with each method's uncalibrated value."""
    patient = fetch(request, Patient, patient_id)
    _check_request(request, patient, query)
    start_s = -math.inf if query.start_s is None else query.start_s
    end_s = math.inf if query.end_s is None else query.end_s
    found = beats_between(stay_of(patient), start_s, end_s)
    parts = [beat_columns(beats, values) for _, beats, values in found]
    parts = parts or [beat_columns(Beats.join([]), {})]
    columns = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    return _long_table(patient, "beats", query, columns)


@operation("GET", "/patients/{int:patient_id}/trends", VIEWER, TableOut)
def get_trends(
    request: RoutedRequest, patient_id: int, query: Query[TrendQuery]
) -> HttpResponseBase:
    """Return the patient's running means over time.

    Each beat-level method comes uncalibrated. Columns that end in _l_min are calibrated, in L/min.
    """
    patient = fetch(request, Patient, patient_id)
    _check_request(request, patient, query)
    columns = trend_columns(patient, AnalysisParameters.from_query(query.as_query()))
    return _long_table(patient, "trends", query, columns)


@operation("GET", "/patients/{int:patient_id}/windows/{slug:method_id}", VIEWER, TableOut)
def get_windows(
    request: RoutedRequest, patient_id: int, method_id: str, query: Query[TableQuery]
) -> HttpResponseBase:
    """Return a window method's results, with a row for each window at the time that it ends."""
    patient = fetch(request, Patient, patient_id)
    _check_request(request, patient, query)
    windows = joined_windows(stay_of(patient), method_id) if window_methods([method_id]) else None
    if windows is None:
        raise ApiError(404, f"{method_id} has no windows for this patient. See the study's runs.")
    columns = windows.columns()
    return _table(patient, method_id, query, list(columns), _rows(columns))


def _check_request(request: RoutedRequest, subject: Study | Patient, query: TableQuery) -> None:
    """Raise `ApiError` for an unknown parameter, or for results that jobs have yet to complete.

    A script could not otherwise see that a setting was ignored, or that a table is not whole.
    """
    if unknown := request.GET.keys() - type(query).model_fields.keys():
        raise ApiError(422, fields=dict.fromkeys(sorted(unknown), "There is no such parameter."))
    whose = "patient__study" if isinstance(subject, Study) else "patient"
    study = subject if isinstance(subject, Study) else subject.study
    unfinished = study.jobs.exclude(state=Job.State.DONE).filter(
        Q(**{f"record__{whose}": subject})
        | Q(**{f"run__record__{whose}": subject})
        | Q(task="import_upload", state__in=Job.ACTIVE)
    )
    if query.incomplete:
        return
    if count := unfinished.count():
        raise ApiError(
            409,
            f"The results lack the work of {counted(count, 'unfinished or failed job')}. "
            "See the study's jobs, or add incomplete=true.",
        )


def _result(request: RoutedRequest, study: Study, name: str, query: PairQuery) -> HttpResponseBase:
    _check_request(request, study, query)
    parameters = AnalysisParameters.from_query(query.as_query())
    return _table(study, name, query, *result_table.wait(study, parameters, name))


@Kept
def result_table(
    reading: StudyReading, parameters: AnalysisParameters, name: str
) -> tuple[Sequence[str], list[Sequence[Any]]]:
    """Return the names of the columns, and the rows, of one of a study's tables."""
    report = report_context(reading, parameters)
    if name == "pairs":
        columns = pair_columns(report.cohort.all_pairs)
        return list(columns), list(_rows(columns))
    tables = {
        "agreement": agreement_rows,
        "predictions": prediction_rows,
        "trending": trending_rows,
        "reference": reference_rows,
    }
    names, rows = tables[name](report)
    return names, list(rows)


def _rows(columns: Mapping[str, np.ndarray], rows: slice = slice(None)) -> Iterable[Sequence[Any]]:
    return zip(*(column[rows].tolist() for column in columns.values()), strict=True)


def _table(
    subject: Study | Patient,
    name: str,
    query: TableQuery,
    names: Sequence[str],
    rows: Iterable[Sequence[Any]],
) -> HttpResponseBase:
    """Send rows as a whole CSV file or as one page of JSON."""
    if query.format == "csv":
        return download(
            csv_bytes(names, rows), str(subject), f"{name}.csv", simulated=subject.simulated
        )
    rows = list(rows)
    return _page(subject, names, rows[query.offset : query.offset + query.limit], len(rows))


def _long_table(
    patient: Patient, name: str, query: TableQuery, columns: Mapping[str, np.ndarray]
) -> HttpResponseBase:
    """Send columns as `_table` sends rows, without building every row of a long table at once."""
    if query.format == "csv":
        content = long_csv(columns)
        return download(content, patient.label, f"{name}.csv", simulated=patient.simulated)
    rows = _rows(columns, slice(query.offset, query.offset + query.limit))
    names = list(columns)
    return _page(patient, names, rows, count=len(columns[names[0]]))


def _page(
    subject: Study | Patient, names: Sequence[str], rows: Iterable[Sequence[Any]], count: int
) -> JsonResponse:
    def plain(value: Any) -> Any:
        value = value.item() if isinstance(value, np.generic) else value
        return None if isinstance(value, float) and not math.isfinite(value) else value

    items = [dict(zip(names, map(plain, row), strict=True)) for row in rows]
    return JsonResponse({"items": items, "count": count, "simulated": subject.simulated})
