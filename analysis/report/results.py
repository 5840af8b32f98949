"""The tables that scripts depend on: agreement.csv and predictions.csv."""

from collections.abc import Iterator, Sequence

import numpy as np

from analysis.evaluation.calibration import CALIBRATIONS, TRACKING
from analysis.evaluation.cohort import Cohort
from analysis.evaluation.ranking import ranking
from analysis.io.export import csv_bytes
from analysis.report.context import ends

_APART = "scored on its own few pairs, so not comparable with the other rows"
_STATISTICS = (
    "n",
    "patients",
    "bias",
    "sd",
    "loa_low",
    "loa_high",
    "p2_5",
    "p97_5",
    "percentage_error",
)


Rows = tuple[list[str], Iterator[Sequence[object]]]
"""The columns' names, and the rows. NaN and None both mean no value."""


def agreement_csv(cohort: Cohort) -> bytes:
    return csv_bytes(*agreement_rows(cohort))


def predictions_csv(cohort: Cohort) -> bytes:
    return csv_bytes(*prediction_rows(cohort))


def agreement_rows(cohort: Cohort) -> Rows:
    """Every method under every calibration. With no reference at all, there are no rows."""

    def rows() -> Iterator[list[object]]:
        apart = {method: cohort.alone(method) for method in cohort.sparse}
        for calibration in CALIBRATIONS if len(cohort.everything) else ():
            standings = {standing.method: standing for standing in ranking(cohort, calibration)}
            for method, own in apart.items():
                standings[method] = next(s for s in ranking(own, calibration) if s.method == method)
            for method in cohort.requested:
                standing, own = standings[method], apart.get(method, cohort)
                found = standing.agreement
                notes = [_APART if method in apart else "", found.note]
                if calibration == "none" and not cohort.may_be_absolute(method):
                    notes = ["the method is not in L/min without calibration"]
                banded = calibration == TRACKING and found.n
                yield [
                    method,
                    calibration,
                    *(getattr(found, name) for name in _STATISTICS),
                    standing.available,
                    *ends(standing.bias_interval),
                    *ends(standing.sd_interval),
                    standing.p,
                    found.rmsne,
                    found.precision,
                    "; ".join(filter(None, notes)),
                    100 * own.under(calibration).coverage(method) if banded else None,
                ]

    added = (
        "n_available",
        "bias_low",
        "bias_high",
        "sd_low",
        "sd_high",
        "p_vs_constant",
        "rmsne",
        "precision",
        "note",
        "coverage",
    )
    return ["method", "calibration", *_STATISTICS, *added], rows()


def prediction_rows(cohort: Cohort) -> Rows:
    """Each scored pair. Low and high are the 95% band, which only tracking gives."""

    def rows() -> Iterator[tuple[object, ...]]:
        sources = dict.fromkeys(cohort.methods, cohort) | {
            m: cohort.alone(m) for m in cohort.sparse
        }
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
