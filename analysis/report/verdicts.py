"""The sentences that a report leads with. Each names the calibration that it rests on."""

from collections.abc import Iterator, Sequence

from analysis.core.wording import listed
from analysis.estimators.registry import CONTROL, name_of
from analysis.evaluation.agreement import size_by
from analysis.evaluation.assessment import Assessment
from analysis.evaluation.cohort import MEASURES, Cohort
from analysis.evaluation.criteria import CANNOT_TELL, OUTSIDE, WITHIN, joint_verdict
from analysis.evaluation.ranking import SMALLEST_GAIN, Standing
from analysis.evaluation.resampling import FEWEST_PATIENTS
from analysis.report.context import NOT_ENOUGH
from analysis.report.phrases import agreement_figures, named, number, size_of

_CLAIMS = {
    WITHIN: "is within the acceptance limits",
    OUTSIDE: "is outside the acceptance limits",
    CANNOT_TELL: "may be acceptable or not, and this study cannot tell",
}


def acceptance_sentences(assessment: Assessment) -> str:
    """Return whether a method agrees well enough with the reference, why, and its figures."""
    figures = f"Over {size_of(assessment.pairs)}: {agreement_figures(assessment)}."
    if not assessment.acceptance:
        why = "that calibration sees the answers"
        if assessment.method == CONTROL:
            why = "it is the control"
        return f"{named(assessment)}, gets no verdict, because {why}. {figures}"
    claim = _CLAIMS[assessment.acceptance]
    return f"{named(assessment)}, {claim}: {listed(_grounds(assessment))}. {figures}"


def _grounds(assessment: Assessment) -> Iterator[str]:
    """Yield the reasons for a verdict on acceptance."""
    if assessment.limits is None:
        yield "one patient gives no limits of agreement"
        return
    verdict = assessment.acceptance
    if verdict != joint_verdict(*assessment.verdicts):
        yield "it is within them only if the pairs that it seems calibrated on are counted"
        return
    error = f"{assessment.comparison.criteria.error_percent:g}%"
    limit = f"±{assessment.acceptable_limit:.2f} {assessment.pairs.measurand.unit}"
    on_error, on_limits = assessment.verdicts
    if on_error == verdict:
        yield {
            WITHIN: f"its percentage error is clearly under {error}",
            OUTSIDE: f"its percentage error is clearly over {error}",
            CANNOT_TELL: f"the interval of its percentage error includes {error}",
        }[verdict]
    if on_limits == verdict:
        yield {
            WITHIN: f"its limits of agreement are clearly inside {limit}",
            OUTSIDE: f"a limit of agreement is clearly beyond {limit}",
            CANNOT_TELL: f"the interval of a limit of agreement reaches past {limit}",
        }[verdict]


def ranking_sentences(cohort: Cohort, standings: Sequence[Standing]) -> str:
    """Return which methods are better or worse than assuming no change, and which errs least."""
    rivals = [standing for standing in standings if standing.method != CONTROL]
    if not rivals:
        return f"{NOT_ENOUGH}: there is no method to compare with assuming no change."
    best, control = rivals[0].assessment, rivals[0].control
    measure, unit = MEASURES[best.comparison.rank_by], best.pairs.measurand.unit
    errs = "errs least, with" if len(rivals) > 1 else "errs with"
    detail = f"{named(best)}, {errs} an {measure} of {number(best.size)} {unit}"
    if control is None:
        apart = ", long enough before" if cohort.is_continuous.any() else ""
        return (
            f"{detail}, over {size_of(best.pairs)}. There is no comparison with assuming no "
            f"change, which needs an earlier measurement of the same patient{apart}."
        )
    own_rule = "" if control.calibration == best.calibration else f" {control.rule.stated}"
    detail += (
        f", against {number(control.size)} for no change{own_rule}, over {size_of(best.pairs)}."
    )
    if all(standing.p is None for standing in rivals):
        why = "the errors are too much alike to be tested"
        if best.pairs.patients < FEWEST_PATIENTS:
            why = f"that takes at least {FEWEST_PATIENTS} patients"
        question = "whether any method is better than assuming no change"
        return f"{NOT_ENOUGH} to say {question}: {why}. {detail}"
    if better := _those_who_are("better", rivals):
        return f"{better} than assuming no change{_against_latest(cohort, best)}. {detail}"
    if all(standing.verdict == "worse" for standing in rivals) and len(rivals) == 1:
        return f"{_those_who_are('worse', rivals)} than assuming no change. {detail}"
    return f"No method is clearly better than assuming no change. {detail}"


def _against_latest(cohort: Cohort, best: Assessment) -> str:
    """Return a clause for a best method that cannot beat repeating the latest reference."""
    if best.rule.sees_answers:  # it is scored on other pairs
        return ""
    measure = best.comparison.rank_by
    of_latest = size_by(measure, cohort.under("latest", [CONTROL]).error(CONTROL)) or 0
    if (best.size or 0) < (1 - SMALLEST_GAIN) * of_latest:
        return ""
    return (
        f", but no better than repeating the latest reference, whose {MEASURES[measure]} is "
        f"{of_latest:.2f} {best.pairs.measurand.unit}"
    )


def _those_who_are(verdict: str, standings: Sequence[Standing]) -> str:
    """Return words such as "A and B are better", or a blank if no method has that verdict."""
    names = [name_of(standing.method) for standing in standings if standing.verdict == verdict]
    if not names:
        return ""
    return f"{listed(names, most=20)} {'is' if len(names) == 1 else 'are'} {verdict}"
