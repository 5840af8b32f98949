"""The tables that scripts depend on: agreement.csv and predictions.csv."""

from collections.abc import Iterator, Sequence

import numpy as np

from analysis.evaluation.calibration import CALIBRATIONS
from analysis.evaluation.cohort import Cohort
from analysis.io.export import csv_bytes
from analysis.report.agreement_statistics import AGREEMENT_STATISTICS, CohortResult, MethodResult
from analysis.report.statistics import cells_of

Rows = tuple[list[str], Iterator[Sequence[object]]]
"""The columns' names, and the rows. NaN and None both mean no value."""


def agreement_csv(cohort: Cohort) -> bytes:
    return csv_bytes(*agreement_rows(cohort))


def predictions_csv(cohort: Cohort) -> bytes:
    return csv_bytes(*prediction_rows(cohort))


def agreement_rows(cohort: Cohort) -> Rows:
    """Return a row for every method under every calibration, or none if there is no reference."""
    named = [statistic for statistic in AGREEMENT_STATISTICS if statistic.names]
    names = [name for statistic in named for name in statistic.names]
    return names, (cells_of(result, named) for result in _method_results(cohort))


def _method_results(cohort: Cohort) -> Iterator[MethodResult]:
    if not len(cohort.all_pairs):
        return
    alone = {method: cohort.alone(method) for method in cohort.sparse}
    for calibration in CALIBRATIONS:
        together = CohortResult(cohort, calibration)
        for method in cohort.requested:
            apart = method in alone
            among = CohortResult(alone[method], calibration) if apart else together
            yield MethodResult(method, among.standings[method].agreement, among, apart)


def prediction_rows(cohort: Cohort) -> Rows:
    """Return a row for each scored pair, method and calibration.

    Low and high are the 95% band, which only tracking gives.
    """

    def rows() -> Iterator[tuple[object, ...]]:
        sources = dict.fromkeys(cohort.methods, cohort)
        sources |= {method: cohort.alone(method) for method in cohort.sparse}
        for calibration in CALIBRATIONS:
            for method, source in sources.items():
                scored = source.under(calibration)
                pairs, band = scored.pairs, scored.bands.get(method)
                limits = (band.low, band.high) if band else np.full((2, len(pairs)), np.nan)
                columns = (pairs.time_s, pairs.reference, scored.estimates[method], *limits)
                for patient, time_s, *values in zip(
                    pairs.patient, *(column.tolist() for column in columns), strict=True
                ):
                    yield patient, time_s, method, calibration, *values

    names = ["patient", "time_s", "method", "calibration", "reference", "estimate", "low", "high"]
    return names, rows()
