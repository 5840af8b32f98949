"""The long cases that this process has lately drawn, so that a zoom need not read them again."""

import copy
from dataclasses import replace

from analysis.core.clock import DAY_S
from webapp.cases.case import Case
from webapp.cases.channels import channels_pending
from webapp.cohorts.parameters import AnalysisParameters
from webapp.studies.models import Patient
from webapp.studies.revisions import revision_of

_MOST_CASES = 8
_SHORTEST_S = DAY_S / 4  # a shorter stay is read in a few milliseconds

_cases: dict[tuple[object, ...], Case] = {}


def cached_case(patient: Patient, parameters: AnalysisParameters) -> Case:
    """Return the patient's case, reusing all but the time range while the study is unchanged."""
    anywhere = replace(parameters, start_s=None, end_s=None, at_s=None)
    key = (patient.study.key, revision_of(patient.study), patient.pk, anywhere)
    if known := _cases.get(key):
        case = copy.copy(known)
        case.parameters = parameters
        return case
    case = Case(patient, parameters)
    recorded_s = sum(part.record.duration_s for part in case.stay.parts)
    if recorded_s >= _SHORTEST_S and not channels_pending(case.stay):
        _cases[key] = case
        for oldest in list(_cases)[:-_MOST_CASES]:
            _cases.pop(oldest, None)
    return case
