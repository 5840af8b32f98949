"""The figures of the patient list that need the whole study, as plain data."""

import re
from collections import Counter
from dataclasses import dataclass, field, replace

import numpy as np

from analysis.beats.summary import is_finding, is_no_fault
from analysis.core.errors import InputError
from analysis.estimators.registry import CONTROL, DEFAULT_METHOD
from analysis.evaluation.agreement import rms
from analysis.evaluation.assessment import Assessment
from analysis.evaluation.cohort import Cohort
from analysis.report.context import ReportContext
from webapp.cohorts.kept import Kept
from webapp.cohorts.layout import ranked_devices
from webapp.cohorts.parameters import AnalysisParameters
from webapp.cohorts.reading import StudyReading
from webapp.reviews.worklist import Concern, Worklist, flagged_percent, not_excluded
from webapp.stays.stay import Stay


@dataclass(kw_only=True)
class PatientSummary:
    """One patient's figures. A figure that cannot be given is None."""

    pk: int
    label: str
    age: float | None
    sex: str
    simulated: bool
    recorded_s: float | None
    is_waiting: bool
    """Whether one of the patient's records has not been analysed yet."""
    flagged_percent: float | None
    findings: list[str]
    """Sentences on what was found in much of a record, with the faults first."""
    references: int
    reference_range: float | None = None
    usable: int = 0
    """How many of the references have a value of the method, with a good enough signal."""
    why_unusable: str = ""
    """The commonest reason why the other references are not usable."""
    scored: int = 0
    error: float | None = None
    """The root mean square of estimate minus reference, over the scored pairs."""
    why_no_error: str = ""
    concerns: list[Concern] = field(default_factory=list)

    @property
    def faults(self) -> list[str]:
        """Return the findings that are faults of the signal."""
        return [finding for finding in self.findings if not is_no_fault(finding)]

    @property
    def reasons_to_look(self) -> int:
        """Count the reasons for which the patient needs attention."""
        return len(self.faults) + len(self.concerns)


@dataclass(frozen=True, kw_only=True)
class StudySummary:
    """Every patient's figures, and what they are figures of."""

    patients: list[PatientSummary]
    """In the order of their labels."""
    methods: list[str]
    """The methods that the study has."""
    method: str = ""
    """The method that the figures are of. It is blank if the study has none."""
    calibration: str = ""
    is_device: bool = False
    skips_first_pairs: bool = False
    """Whether first pairs are not scored, because the device seems calibrated on them."""
    unit: str = ""
    acceptable_error: float | None = None
    """The size of error beyond which a patient needs attention."""
    problem: str = ""
    """Why the study's references could not be paired, if they could not."""


@Kept
def summarise_study(reading: StudyReading, parameters: AnalysisParameters) -> StudySummary:
    """Return each patient's counts, error and reasons for attention, for one method.

    The method is compared with no other, as on the worklist, so it keeps all of its own pairs.
    """
    stays = sorted(reading.stays, key=_natural_order)
    patients = {stay.patient.label: _summary_of(stay) for stay in stays}
    try:
        pairs = reading.pairs(parameters.pairing, parameters.comparison.epochs)
    except InputError as problem:  # the list must still lead to the patient who is at fault
        return StudySummary(patients=list(patients.values()), methods=[], problem=str(problem))
    whole = Cohort(pairs, replace(parameters.comparison, methods=(), where=()))
    methods = [method for method in pairs.estimates if method != CONTROL]
    if not methods:
        for patient in patients.values():
            patient.why_no_error = "no estimate yet"
        return StudySummary(patients=list(patients.values()), methods=[], unit=pairs.measurand.unit)
    method = _method_shown(whole, methods, parameters.method)
    cohort = whole.with_comparison(methods=(method,))
    worklist = Worklist(cohort, method, stays)
    _count_pairs(patients, cohort, method)
    assessment = worklist.assessment
    later = assessment and assessment.after_calibrating
    _add_errors(patients, later or assessment, cohort.calibration_of(method))
    for label, concern in worklist.concerns():
        patients[label].concerns.append(concern)
    return StudySummary(
        patients=list(patients.values()),
        methods=methods,
        method=method,
        calibration=cohort.calibration_of(method),
        is_device=method in cohort.devices,
        skips_first_pairs=bool(later),
        unit=pairs.measurand.unit,
        acceptable_error=assessment.acceptable_limit if assessment else None,
    )


def _natural_order(stay: Stay) -> list[int | str]:
    """Return a key by which numbers within labels count as numbers, so that 9 precedes 10."""
    parts = re.split("([0-9]+)", stay.patient.label.casefold())
    return [int(part) if place % 2 else part for place, part in enumerate(parts)]


def _summary_of(stay: Stay) -> PatientSummary:
    patient = stay.patient
    findings = [text for _, run in stay.analysed for text in run.warnings if is_finding(text)]
    return PatientSummary(
        pk=patient.pk,
        label=patient.label,
        age=patient.age,
        sex=patient.sex,
        simulated=patient.simulated,
        recorded_s=sum(part.record.duration_s for part in stay.parts) or None,
        is_waiting=len(stay.analysed) < len(stay.parts),
        flagged_percent=flagged_percent(stay),
        findings=sorted(findings, key=is_no_fault),
        references=len(stay.points),
    )


def _method_shown(cohort: Cohort, methods: list[str], chosen: str) -> str:
    """Return the chosen method, or else the one that the study's results show first."""
    if chosen in methods:
        return chosen
    report = ReportContext(cohort=cohort)
    candidates = (*ranked_devices(report), report.method, DEFAULT_METHOD, methods[0])
    return next(method for method in candidates if method in methods)


def _count_pairs(patients: dict[str, PatientSummary], cohort: Cohort, method: str) -> None:
    """Set each patient's count of usable pairs, why any is not, and the references' range."""
    pairs = cohort.all_pairs
    reasons = cohort.reasons()
    is_poor = reasons == cohort.poor_quality
    is_usable = ~np.isnan(pairs.estimates[method]) & ~is_poor
    why_not = np.where(is_poor | (pairs.unused != ""), reasons, "the method has no value")
    unusable = Counter(zip(pairs.patient[~is_usable], why_not[~is_usable], strict=True))
    for (label, why), _ in unusable.most_common():
        patients[label].why_unusable = patients[label].why_unusable or why
    for label, count in Counter(pairs.patient[is_usable]).items():
        patients[label].usable = count
    kept = not_excluded(pairs[~np.isnan(pairs.reference)])
    for rows in kept.by_patient():
        values = kept.reference[rows].tolist()
        patients[kept.patient[rows.start]].reference_range = max(values) - min(values)


def _add_errors(
    patients: dict[str, PatientSummary], assessment: Assessment | None, calibration: str
) -> None:
    """Set each patient's error over the scored pairs, or else the reason why there is none."""
    if assessment:
        for rows in assessment.pairs.by_patient():
            patient = patients[assessment.pairs.patient[rows.start]]
            patient.error, patient.scored = rms(assessment.error[rows]), rows.stop - rows.start
    for patient in patients.values():
        if patient.scored:
            continue
        if not patient.references:
            patient.why_no_error = "no reference"
        elif not patient.usable:
            patient.why_no_error = "not analysed yet" if patient.is_waiting else "no usable pair"
        elif calibration == "none" and not assessment:
            patient.why_no_error = "needs a calibration"
        else:
            patient.why_no_error = "all used to calibrate"
