"""A patient's tracking parameters, as the cohort's pages fit them, at little cost to a chart."""

from collections.abc import Iterable
from dataclasses import asdict, replace
from typing import Any

from django.core.cache import cache
from django.db.models import TextField
from django.db.models.functions import Cast

from analysis.evaluation.calibrated_series import FittedParameters
from analysis.evaluation.calibration import TRACKING
from analysis.evaluation.cohort import Cohort
from analysis.evaluation.pairs import Pairs
from analysis.evaluation.tracking import DEFAULTS
from webapp.cohorts.parameters import AnalysisParameters
from webapp.common.digests import digest_of
from webapp.records.models import Record, ReferencePoint, Series
from webapp.reviews.models import Exclusion
from webapp.runs.models import Run
from webapp.stays.pairing import cached_pairs
from webapp.stays.stay import stays_of
from webapp.studies.models import Patient

_KEPT_S = 3600


def cached_tracking_parameters(
    patient: Patient, parameters: AnalysisParameters, methods: Iterable[str]
) -> FittedParameters:
    """What `calibrated` takes. Empty, and free, unless the view's calibration is tracking."""
    comparison, study_id = parameters.comparison, patient.study_id
    if comparison.calibration != TRACKING:
        return {}
    state = _state(study_id)
    inputs = [study_id, state, parameters.pairing, comparison.max_csai, comparison.average_boluses]
    keys = {method: f"tracking-{digest_of([*inputs, method])}" for method in methods}
    found = cache.get_many(keys.values())
    if missing := {method: key for method, key in keys.items() if key not in found}:
        pairs = cached_pairs(stays_of(Patient.objects.filter(study=study_id)), parameters.pairing)
        found |= {key: _by_patient(pairs, parameters, method) for method, key in missing.items()}
        if _state(study_id) == state:  # else the key does not describe what was read
            cache.set_many(found, _KEPT_S)
    return {m: found[key].get(patient.label, asdict(DEFAULTS)) for m, key in keys.items()}


def _by_patient(
    pairs: Pairs, parameters: AnalysisParameters, method: str
) -> dict[str, dict[str, Any]]:
    if method not in pairs.estimates:
        return {}
    cohort = Cohort(pairs, replace(parameters.comparison, methods=(method,), where=()))
    if method not in cohort.methods:
        return {}
    folds = [asdict(parameters) for parameters in cohort.parameters(method)]
    return {label: folds[i] for label, i in zip(cohort.pairs.patient, cohort.fold, strict=True)}


def _state(study_id: int) -> str:
    """A digest of every column that a study's pairs are made from. It decodes no JSON."""
    own = {"patient__study": study_id}
    tables = (
        Patient.objects.filter(study=study_id).values_list(
            "pk", "label", "age", "sex", Cast("attributes", TextField())
        ),
        Record.objects.filter(**own).values_list("pk", "patient", "offset_s", "duration_s"),
        Run.objects.filter(record__patient__study=study_id).values_list(
            "folder", Cast("wanted_at", TextField())
        ),
        ReferencePoint.objects.filter(**own).values_list(
            "pk", "patient", "time_s", "co", "excluded", Cast("imported", TextField())
        ),
        Series.objects.filter(**own).values_list("patient", "method", "folder"),
        Exclusion.objects.filter(**own, undone_at=None).values_list(
            "point", "start_s", "end_s", "patient"
        ),
    )
    return digest_of([list(rows.order_by("pk")) for rows in tables])
