"""A patient's tracking parameters, fitted as on the cohort's pages and cached for charts."""

from collections.abc import Iterable
from dataclasses import asdict, replace
from typing import Any

from analysis.evaluation.calibrated_series import FittedParameters
from analysis.evaluation.calibration import TRACKING
from analysis.evaluation.cohort import Cohort, Comparison
from analysis.evaluation.reference_window import Pairing
from analysis.evaluation.tracking import DEFAULTS
from webapp.cohorts.kept import Kept
from webapp.cohorts.parameters import AnalysisParameters
from webapp.cohorts.reading import StudyReading
from webapp.studies.models import Patient


def cached_tracking_parameters(
    patient: Patient, parameters: AnalysisParameters, methods: Iterable[str]
) -> FittedParameters:
    """Return the patient's tracking parameters by method, fitting and keeping any that are missing.

    `calibrate_series` takes the result as `fitted`. Unless the calibration is tracking, the result
    is empty and costs no query.
    """
    if parameters.comparison.calibration != TRACKING:
        return {}
    fitted = {}
    for method in methods:
        comparison = replace(parameters.comparison, methods=(method,), where=())
        folds, fold_of = fits_by_fold.wait(patient.study, parameters.pairing, comparison)
        fitted[method] = (
            folds[fold_of[patient.label]] if patient.label in fold_of else asdict(DEFAULTS)
        )
    return fitted


@Kept
def fits_by_fold(
    reading: StudyReading, pairing: Pairing, comparison: Comparison
) -> tuple[list[dict[str, Any]], dict[str, int]]:
    """Return the one method's tracking parameters for each fold, and each patient's fold."""
    (method,) = comparison.methods
    pairs = reading.pairs(pairing, comparison.epochs)
    if method not in pairs.estimates:
        return [], {}
    cohort = Cohort(pairs, comparison)
    if method not in cohort.methods:
        return [], {}
    folds = [asdict(fitted) for fitted in cohort.parameters(method)]
    return folds, dict(zip(cohort.pairs.patient, cohort.fold.tolist(), strict=True))


fits_by_fold.is_slow_even_if_tiny = True  # every zoom of a chart asks for it
