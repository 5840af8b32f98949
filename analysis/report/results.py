"""The tables that scripts depend on: agreement, predictions, trending and reference."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from analysis.evaluation.assessment import Assessment
from analysis.evaluation.calibration import CALIBRATIONS
from analysis.evaluation.ranking import ranking
from analysis.io.export import Columns, columns_csv, csv_bytes
from analysis.report.agreement_statistics import AGREEMENT_STATISTICS, MethodResult
from analysis.report.context import ReportContext
from analysis.report.reference import REFERENCE_STATISTICS
from analysis.report.statistics import cells_of, names_of, with_names
from analysis.report.trending_statistics import TRENDING_STATISTICS

Rows = tuple[list[str], Iterator[Sequence[object]]]
"""The columns' names, and the rows. NaN and None both mean no value."""

_PREDICTION_NAMES = [
    "patient",
    "time_s",
    "method",
    "calibration",
    "reference",
    "estimate",
    "low",
    "high",
]


def agreement_rows(context: ReportContext) -> Rows:
    """Return a row for every method under every calibration, or none if there is no reference."""
    statistics = with_names(AGREEMENT_STATISTICS)
    return names_of(statistics), (cells_of(each, statistics) for each in _method_results(context))


def _method_results(context: ReportContext) -> Iterator[MethodResult]:
    cohort = context.cohort
    if not len(cohort.all_pairs):
        return
    led = {standing.method: standing for standing in context.standings}
    for calibration in CALIBRATIONS:
        standings = {standing.method: standing for standing in ranking(cohort, calibration)}
        for method in cohort.sparse:
            alone = ranking(cohort.alone(method), calibration)
            standings |= {
                standing.method: standing for standing in alone if standing.method == method
            }
        # A row that the report leads with has the report's own p, corrected across those rows.
        standings |= {m: s for m, s in led.items() if s.assessment.calibration == calibration}
        for method in cohort.requested:
            assessment = Assessment.of(cohort, method, calibration)
            yield MethodResult(cohort, assessment, standings.get(method))


def trending_rows(context: ReportContext) -> Rows:
    """Return a row for each method's successive changes. No calibration is involved."""
    cohort, statistics = context.cohort, with_names(TRENDING_STATISTICS)
    methods = [m for m in cohort.requested if m in cohort.methods or m in cohort.sparse]
    rows = ([method, *cells_of(context.changes(method), statistics)] for method in methods)
    return ["method", *names_of(statistics)], rows


def reference_rows(context: ReportContext) -> Rows:
    """Return one row for the precision of the reference, with no figures if it has no boluses."""
    precision, names = context.precision, names_of(REFERENCE_STATISTICS)
    unknown = [0, 0, *[None] * (len(names) - 2)]
    return names, iter([cells_of(precision, REFERENCE_STATISTICS) if precision else unknown])


def prediction_rows(context: ReportContext) -> Rows:
    """Return a row for each scored pair, method and calibration.

    Low and high are the 95% band, which only tracking gives.
    """
    parts = _prediction_columns(context)
    rows = (
        row
        for columns in parts
        for row in zip(*(column.tolist() for column in columns.values()), strict=True)
    )
    return _PREDICTION_NAMES.copy(), rows


def _prediction_columns(context: ReportContext) -> Iterator[Columns]:
    """Yield the predictions' columns for each calibration and method in turn."""
    cohort = context.cohort
    sources = dict.fromkeys(cohort.methods, cohort)
    sources |= {method: cohort.alone(method) for method in cohort.sparse}
    for calibration in CALIBRATIONS:
        for method, source in sources.items():
            scored = source.under(calibration)
            pairs, band = scored.pairs, scored.bands.get(method)
            labels = [np.full(len(pairs), label, dtype=object) for label in (method, calibration)]
            limits = (band.low, band.high) if band else np.full((2, len(pairs)), np.nan)
            values = (pairs.reference, scored.estimates[method], *limits)
            columns = (pairs.patient, pairs.time_s, *labels, *values)
            yield dict(zip(_PREDICTION_NAMES, columns, strict=True))


RESULT_TABLES: dict[str, Callable[[ReportContext], Rows]] = {
    "agreement.csv": agreement_rows,
    "predictions.csv": prediction_rows,
    "trending.csv": trending_rows,
    "reference.csv": reference_rows,
}


def result_csv(context: ReportContext, name: str) -> bytes:
    """Return one of `RESULT_TABLES` as a CSV file."""
    if name == "predictions.csv":  # it can have millions of rows, and columns are written faster
        parts = (columns_csv(columns, heading=False) for columns in _prediction_columns(context))
        return b"".join([csv_bytes(_PREDICTION_NAMES, []), *parts])
    return csv_bytes(*RESULT_TABLES[name](context))
