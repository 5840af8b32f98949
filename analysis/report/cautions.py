"""What a sceptical reviewer would notice in a study, said beside the verdict that it qualifies."""

from collections.abc import Iterator

import numpy as np

from analysis.core.wording import counted, listed, quoted
from analysis.estimators.registry import CONTROL, name_of
from analysis.evaluation.agreement import rms
from analysis.evaluation.assessment import Assessment
from analysis.evaluation.calibration import calibration_words
from analysis.evaluation.cohort import NOT_SHARED, Cohort
from analysis.evaluation.criteria import OUTSIDE
from analysis.evaluation.limits import Z_95
from analysis.evaluation.patterns import drift, lag
from analysis.evaluation.resampling import DEPENDABLE_PATIENTS, FEWEST_PATIENTS
from analysis.report.context import ReportContext
from analysis.report.phrases import confidence, number

_DOMINANT_SHARE = 0.25
_DOMINANT_MULTIPLE = 3  # of an even share
_FEWEST_PAIRS = 8
_COPY_SHARE = 1 / 3


def comparison_cautions(context: ReportContext) -> Iterator[str]:
    """Yield the cautions that hold for all methods: on the calibration, and on who is left out."""
    cohort = context.cohort
    rule = context.assessments[context.method].rule
    if rule.sees_answers:
        yield f"{rule.name}. {rule.description} No method is passed or failed under it."
    if cohort.rule != cohort.comparison.calibration:
        yield (
            "Tracking is made for cardiac output that is measured now and then, so the calibration "
            f"“{calibration_words(cohort.rule)}” is used in its place."
        )
    if recalibrated := [m for m in cohort.devices if cohort.calibration_of(m) != "none"]:
        yield (
            f"{listed(map(name_of, recalibrated))}: recalibrated against the reference, as you "
            "chose. That removes a device's own bias, so these are not the figures of its readings."
        )
    patients = cohort.ranked().pairs.patients
    if CONTROL in context.methods and FEWEST_PATIENTS <= patients < DEPENDABLE_PATIENTS:
        yield (
            f"With only {patients} patients, a resampled 95% confidence interval holds the true "
            "value less often than 95% of the time. Take the test against no change as rough."
        )
    yield from _left_out_methods(context)


def _left_out_methods(context: ReportContext) -> Iterator[str]:
    cohort = context.cohort
    if absent := [m for m in cohort.requested if m not in (*cohort.methods, *cohort.sparse)]:
        yield f"Not ranked, having no value for any usable pair: {listed(map(name_of, absent))}."
    if unscored := [m for m in cohort.methods if m not in (*context.methods, CONTROL)]:
        why = "needing a calibration, for which too few patients have an earlier pair"
        if cohort.rule == "none":
            why = f"not being in {context.unit} without calibration"
        yield f"Not ranked, {why}: {listed(map(name_of, unscored))}."
    if cohort.sparse:
        few = (f"{name_of(m)} ({own:,} of {n:,})" for m, (own, n) in cohort.sparse.items())
        yield (
            f"Left out of the ranking, with a value for too few pairs: {'; '.join(few)}. Choose "
            "one among the methods to compare them all on the pairs that it has."
        )
    if lost := _pairs_lost_to_sharing(cohort):
        scarcest = min(cohort.methods, key=lambda method: cohort.available(method, "none"))
        yield (
            "Methods are compared on the pairs that they all have, so the method with the most "
            f"loses {counted(lost, 'pair')}. {name_of(scarcest)} has the fewest. Leave it out to "
            "compare the others on more."
        )


def _pairs_lost_to_sharing(cohort: Cohort) -> int:
    if not (cohort.reasons() == NOT_SHARED).any():
        return 0
    alone = (cohort.available(m, cohort.calibration) for m in cohort.methods if m != CONTROL)
    return max(alone, default=0) - len(cohort.scored.pairs)


def method_cautions(context: ReportContext, assessment: Assessment) -> Iterator[str]:
    """Yield all that qualifies one method's figures."""
    yield from design_cautions(context, assessment)
    yield from distribution_cautions(context, assessment)


def design_cautions(context: ReportContext, assessment: Assessment) -> Iterator[str]:
    """Yield what in the study's design could make one method's verdict mislead."""
    for check in (_copy, _dominance, _narrow_range, _drift, _lag):
        yield from check(context, assessment)


def _copy(_context: ReportContext, assessment: Assessment) -> Iterator[str]:
    name, unit = name_of(assessment.method), assessment.pairs.measurand.unit
    if np.abs(assessment.error).max() < 1e-9:
        yield f"{name} equals the reference in every pair. Check that it is not a copy of it."
    elif assessment.calibration == "none" and _repeats_reference(assessment):
        yield (
            f"{name} mostly shows the reference's value of the measurement before, so it may only "
            "be copying what it was last given. Its agreement then shows how steady the patients "
            "were, and nothing of the device."
        )
    elif later := assessment.after_calibrating:
        yield (
            f"{name} agrees far more closely at each patient's first measurement than later, as if "
            "it had been calibrated on it. If so, those pairs flatter it. Without them its RMSE is "
            f"{number(later.agreement.rmse)} {unit}, and its percentage error "
            f"{number(later.agreement.percentage_error, '.1f')}%"
            f"{confidence(later.percentage_error, '.1f')}."
        )


def _repeats_reference(assessment: Assessment) -> bool:
    """Tell whether a method is far closer to the reference before than to the present one."""
    pairs = assessment.pairs
    later = np.flatnonzero(np.diff(pairs.group) == 0) + 1
    if len(later) < _FEWEST_PAIRS:
        return False
    from_before = assessment.estimate[later] - pairs.reference[later - 1]
    return rms(from_before) < _COPY_SHARE * rms(assessment.error[later])


def _dominance(_context: ReportContext, assessment: Assessment) -> Iterator[str]:
    pairs, by_patient = assessment.pairs, assessment.limits_by_patient
    sizes = np.bincount(pairs.group)
    share = sizes.max() / len(pairs)
    is_uneven = share > min(0.75, _DOMINANT_MULTIPLE / len(sizes))
    if by_patient is None or share < _DOMINANT_SHARE or not is_uneven:
        return
    lower, upper = (number(limit.value, "+.2f") for limit in (by_patient.lower, by_patient.upper))
    patient = pairs.patient[np.searchsorted(pairs.group, sizes.argmax())]
    yield (
        f"Patient {quoted(patient)} has {share:.0%} of the pairs of {name_of(assessment.method)}, "
        "so its bias and RMSE are largely that patient's. With each patient counted once, the bias "
        f"is {number(by_patient.bias, '+.2f')} {pairs.measurand.unit}, and the limits of agreement "
        f"are {lower} and {upper}."
    )


def _narrow_range(context: ReportContext, assessment: Assessment) -> Iterator[str]:
    """Say so if a guess that uses no method at all would meet the criterion too."""
    pairs, acceptable = assessment.pairs, assessment.comparison.criteria.error_percent
    if assessment.acceptance in ("", OUTSIDE) or len(pairs) < _FEWEST_PAIRS:
        return
    of_guess = 100 * Z_95 * pairs.reference.std(ddof=1) / pairs.reference.mean()
    control = context.assessments.get(CONTROL)
    if of_guess <= acceptable:
        yield (
            f"The reference spans only {pairs.reference.min():.3g} to {pairs.reference.max():.3g} "
            f"{context.unit}. A display stuck at its mean would have a percentage error of "
            f"{of_guess:.0f}%, so meeting {acceptable:g}% says little here, and nothing about "
            "values outside that range."
        )
    elif control and (assessment.after_calibrating or assessment.rule.causal):
        of_control = control.agreement.percentage_error
        if of_control is not None and of_control <= acceptable:
            yield (
                f"Assuming no change has a percentage error of {of_control:.0f}% here, so meeting "
                f"{acceptable:g}% after a calibration says little about "
                f"{name_of(assessment.method)}."
            )


def _drift(context: ReportContext, assessment: Assessment) -> Iterator[str]:
    if assessment.calibration not in ("none", "first"):  # other rules absorb a drift
        return
    if found := drift(assessment.pairs, assessment.error, assessment.comparison.seed):
        yield (
            f"The error of {name_of(assessment.method)} drifts within patients, by "
            f"{number(found.rate, '+.3f')} {context.unit} each {found.per}"
            f"{confidence(found.interval, '+.3f')}. That is {number(found.total, '+.2f')} between "
            "a usual patient's first and last pair, so one bias does not describe it."
        )


def _lag(context: ReportContext, assessment: Assessment) -> Iterator[str]:
    pairs = assessment.pairs
    if found := lag(pairs, pairs.estimates[assessment.method]):
        name = name_of(assessment.method)
        late, early = (
            ("The reference", name) if found.reference_later_s > 0 else (name, "the reference")
        )
        yield (
            f"{late} seems to lag {early} by about {abs(found.reference_later_s) / 60:.3g} min. "
            "Shifting by that would bring the SD of the error within patients from "
            f"{found.unshifted_sd:.2f} to {found.sd:.2f} {context.unit}. Nothing was shifted, so "
            "these figures count the delay as error. Check the clocks and the averaging."
        )


def distribution_cautions(context: ReportContext, assessment: Assessment) -> Iterator[str]:
    """Yield how one method's differences break the assumptions of its limits of agreement."""
    name = name_of(assessment.method)
    measurand, faults = assessment.pairs.measurand.name, []
    if assessment.has_wrong_gain:
        slope, bounds = assessment.proportional_bias
        faults.append(
            f"shift with the {measurand}, at a slope of {number(slope, '+.2f')}"
            f"{confidence(bounds, '+.2f')}"
        )
    if assessment.spreads:
        faults.append(f"spread with the {measurand}")
    if faults and assessment.ratio_limits:
        lower, upper = assessment.ratio_limits
        yield (
            f"The differences of {name} {listed(faults)}, so one pair of limits in {context.unit} "
            "does not fit low and high values alike. As ratios to the reference, the limits are "
            f"{lower.value:.2f}{confidence(lower)} and {upper.value:.2f}{confidence(upper)}."
        )
    if assessment.shape and not assessment.shape.is_near_normal:
        found = assessment.agreement
        yield (
            f"The differences of {name} are not normally distributed, so its limits and their "
            "intervals are rough. The middle 95% of them lie between "
            f"{number(found.p2_5, '+.2f')} and "
            f"{number(found.p97_5, '+.2f')} {context.unit}."
        )
