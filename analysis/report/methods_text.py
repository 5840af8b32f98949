"""A methods paragraph for a paper, written from the settings that were really used."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

from analysis.beats.abnormality import Flag, Thresholds, criteria
from analysis.core.version import VERSION
from analysis.core.wording import counted, listed
from analysis.estimators.registry import CONTROL, name_of, registry, window_methods
from analysis.evaluation.calibration import CALIBRATIONS, TRACKING
from analysis.evaluation.cohort import BOLUS, FOLDS, MEASURES
from analysis.evaluation.combination.cross_validation import Combined
from analysis.evaluation.criteria import DENOMINATORS
from analysis.evaluation.pairs import has_values
from analysis.evaluation.reference_window import WINDOW_S, Pairing
from analysis.evaluation.resampling import FEWEST_PATIENTS, RESAMPLES
from analysis.pipeline import Settings
from analysis.report.agreement_statistics import acceptance_note
from analysis.report.blocks import Block, Column, Table, Text
from analysis.report.context import ReportContext
from analysis.report.reference import continuous_sentences
from analysis.report.results_text import results_sentences
from analysis.report.tracking import parameter_sentences

_KEPT_BY_ADAPTIVE = (Flag.SYSTOLIC, Flag.DIASTOLIC, Flag.MEAN, Flag.HEART_RATE)
_CITED = {
    "Zong 2003": (
        "Zong W, Heldt T, Moody GB, Mark RG. An open-source algorithm to detect onset of arterial "
        "blood pressure pulses. Computers in Cardiology 2003;30:259-262"
    ),
    "Sun 2006": (
        "Sun JX. Cardiac output estimation using arterial blood pressure waveforms. "
        "Thesis, Massachusetts Institute of Technology, 2006"
    ),
    "Sun 2009": (
        "Sun JX, Reisner AT, Saeed M, Heldt T, Mark RG. The cardiac output from blood pressure "
        "algorithms trial. Crit Care Med 2009. doi:10.1097/CCM.0b013e3181930174"
    ),
    "Lu 2006": (
        "Lu Z. Hemodynamic monitoring by system identification. "
        "Dissertation, Michigan State University, 2006"
    ),
    "Bland and Altman 2007": (
        "Bland JM, Altman DG. Agreement between methods of measurement with multiple observations "
        "per individual. J Biopharm Stat 2007;17:571-582"
    ),
    "Zou 2013": (
        "Zou GY. Confidence interval estimation for the Bland-Altman limits of agreement with "
        "multiple observations per individual. Stat Methods Med Res 2013"
    ),
    "Monnet 2011": "Monnet X et al. Crit Care 2011. doi:10.1186/cc10421",
    "Cecconi 2009": "Cecconi M et al. Crit Care 2009;13:201. doi:10.1186/cc7129",
}


def waveform_sentences(
    used: Iterable[Settings], pairing: Pairing, *, unchecked: Sequence[Settings] = ()
) -> list[str]:
    """Return sentences on how estimates were made from waveforms, under each of these settings.

    `unchecked` are the settings of further runs, which did not look for a balloon pump, ripple or
    a pulse rate unlike the heart's.
    """
    checked = list(used)
    distinct = list(
        dict.fromkeys(replace(each, keep_balloon_pump=False) for each in (*checked, *unchecked))
    )
    if not distinct:
        return []
    sentences = [
        "Arterial pressure was analysed at 125 Hz. Beat onsets were found with a slope sum "
        "function (Zong 2003)."
    ]
    for settings in distinct:
        end = (
            "0.3 √T" if settings.end_of_systole == "sqrt" else "the first zero slope after the peak"
        )
        some = "For some records, systole" if len(distinct) > 1 else "Systole"
        sentences.append(
            f"{some} ended at {end}, and beats were flagged by {_quality_index_phrase(settings)}."
        )
    pump_choices = sorted({settings.keep_balloon_pump for settings in checked})
    for keeps_pump in pump_choices:
        for_all = len(pump_choices) == 1 and not unchecked
        sentences.append(_withheld_sentence(keeps_pump=keeps_pump, for_all=for_all))
    summary = (
        "median stroke volume times median heart rate (Sun 2009)"
        if pairing == "trial"
        else "mean estimate (Sun 2006)"
    )
    return [
        *sentences,
        (
            f"Each reference was paired with the {summary} of the unflagged beats in the "
            f"{WINDOW_S:g} s before it."
        ),
    ]


def _withheld_sentence(*, keeps_pump: bool, for_all: bool) -> str:
    beats = "Beats" if for_all else "For some records, beats"
    where = (
        "where the pressure showed ripple and no pulse, or where the pulse rate was unlike the "
        "heart rate of a usable ECG"
    )
    if keeps_pump:
        left_out = f"{where}; those under an intra-aortic balloon pump were kept"
    else:
        left_out = f"under an intra-aortic balloon pump, {where}"
    return f"{beats} were left out {left_out}, and time with no beat was counted as flagged."


def _quality_index_phrase(settings: Settings) -> str:
    published, used = criteria(Thresholds()), criteria(settings.thresholds)
    index = "the signal abnormality index (Sun 2006), whose limits"
    if settings.quality_index == "adaptive":
        used = {flag: used[flag] for flag in _KEPT_BY_ADAPTIVE}
        index = (
            "Pulsebench's adaptive index, which names faults of the line, compares each beat with "
            "the patient's recent ones, and keeps an irregular rhythm. Its fixed limits on "
            "pressure and heart rate (Sun 2006)"
        )
    changed = [words for flag, words in used.items() if words != published[flag]]
    return f"{index} were as published" + (f", except for {listed(changed)}" if changed else "")


def methods_blocks(context: ReportContext) -> Iterator[Block]:
    """Yield a methods and a results paragraph, and a table of the sources that they cite."""
    methods = " ".join(["Methods.", *_sentences(context), *_definitions(context)])
    results = " ".join(["Results.", *results_sentences(context)])
    yield from (Text(methods), Text(results))
    text = methods + results
    of_methods = {
        name_of(m): registry()[m].source.citation for m in context.methods if m in registry()
    }
    cited = {key: citation for key, citation in _CITED.items() if key in text}
    yield Table(
        "citations",
        "Sources",
        [Column("For"), Column("Source")],
        [[subject, citation] for subject, citation in (cited | of_methods).items()],
    )


def _combination_sentence(combined: Combined) -> str:
    saved = combined.combination
    learned = (
        f"Each patient's weights and penalty were learned on other patients, by nested "
        f"{FOLDS}-fold cross-validation"
        if combined.learner
        else f"Its weights had been learned on {counted(len(saved.learned_on), 'patient')}, "
        f"of whom {combined.recognised or 'none'} could be recognised in this cohort"
    )
    return (
        f"The combined estimator was a product of powers of {len(saved.weights)} inputs, from a "
        f"ridge regression of logarithms within patients. {learned}."
    )


def _sentences(context: ReportContext) -> Iterator[str]:
    cohort, comparison = context.cohort, context.cohort.comparison
    rule = CALIBRATIONS[cohort.calibration]
    yield f"Data were analysed with Pulsebench {VERSION}."
    yield from context.provenance or ["Estimates were supplied as a table of pairs."]
    if names := [name_of(method) for method in context.methods if method != CONTROL]:
        control = ", against a control that assumes no change" * (CONTROL in context.methods)
        yield f"The comparison was of {listed(names, most=100)}{control}."
    if context.provenance and (windowed := window_methods(context.methods)):
        lengths = listed(f"{method.window_s:g} s for {method.name}" for method in windowed)
        yield f"Methods that fit a window used the one that ended at the reference: {lengths}."
    if cohort.sparse:
        left_out = listed(map(name_of, cohort.sparse))
        yield f"Left out, for having a value for under half of the pairs: {left_out}."
    if cohort.combined and rule.id != "none":
        yield _combination_sentence(cohort.combined)
    if has_values(cohort.all_pairs.csai):
        yield f"A pair counted when under {100 * comparison.max_csai:g}% of its beats were flagged."
    if (cohort.reasons() == BOLUS).any():
        yield "The boluses of each measurement were averaged."
    yield from continuous_sentences(cohort)
    if context.as_measured:
        devices = listed((name_of(each.method) for each in context.as_measured), most=100)
        yield f"The values of {devices} were judged as measured, with no calibration."
    if rule.id == "none":
        if CONTROL in context.methods:
            yield _control_sentence(cohort.calibration_of(CONTROL))
    elif rule.id == TRACKING:
        yield (
            "Estimates were calibrated on each patient's earlier pairs by Kalman filters, in which "
            "the logarithm of the reference was a drifting level, a passing swing, a share of the "
            "method's logarithmic change, and noise; each patient's first pair was not scored."
        )
        yield from parameter_sentences(cohort)
    else:
        source = {"latest": "", "mean_match": " (Lu 2006)"}.get(rule.id, " (Sun 2006)")
        unscored = (
            "; each patient's first pair was not scored"
            if rule.causal
            else ", which uses later measurements"
        )
        other = "other " if context.as_measured else ""
        yield (
            f"Each patient's {other}estimates were scaled by k = {rule.formula}, where r is the "
            f"reference and x the estimate{source}{unscored}."
        )
    if comparison.where:
        yield f"Only pairs with {listed(map(str, comparison.where))} were scored."


def _control_sentence(calibration: str) -> str:
    rule = CALIBRATIONS[calibration]
    return (
        f"The control was a constant, {rule.phrase} of the patient, and devices were tested "
        "against it on the pairs where it exists."
    )


def _definitions(context: ReportContext) -> Iterator[str]:
    """Yield a definition of each figure that the results paragraph uses."""
    if context.shortage:
        return
    comparison, unit = context.cohort.comparison, context.unit
    criteria, chosen = comparison.criteria, context.assessments[context.method]
    yield (
        f"Error was the method's value minus the reference, in {unit}. Bias was its mean, SD its "
        "standard deviation, and RMSE its root mean square. Methods were ranked by "
        f"{MEASURES[comparison.rank_by]}, on the pairs that they all had."
    )
    denominator = DENOMINATORS[criteria.denominator]
    if chosen.limits is None:
        yield f"Percentage error was 1.96 SD over {denominator}."
    else:
        yield (
            "Limits of agreement were the bias ± 1.96 SD, with that SD allowing for repeated "
            "measures (Bland and Altman 2007). Percentage error was 1.96 times the same SD over "
            f"{denominator}. Their 95% confidence intervals (CI) were found by the method of "
            "variance estimates recovery (Zou 2013)."
        )
    if not all(assessment.rule.sees_answers for assessment in context.leading):
        yield acceptance_note(criteria, unit)
    if chosen.pairs.patients >= FEWEST_PATIENTS:
        yield (
            "Intervals of the bias and of slopes, and comparisons with the control, came from "
            f"at least {RESAMPLES:,} studentised bootstrap resamples of patients (seed "
            f"{comparison.seed}). A method was better or worse than the control when p was under "
            "0.05 after Holm's correction across methods."
        )
        if comparison.rank_by == "rmse":
            yield (
                "Each method's p was the smaller of those for the ratio and the difference of the "
                "mean squared errors, with Bonferroni's correction for the two."
            )
    if chosen.shape:
        yield (
            "Errors were checked for normality by their skewness, their kurtosis and the "
            "Shapiro-Wilk test, and for spread by the slope of their size on the mean of method "
            "and reference. Where they spread, limits were also found from the log of the ratio."
        )
    if len(context.changes(context.method).rows):
        yield (
            "Concordance was the share of successive percent changes in which method and reference "
            "moved the same way, leaving out those where both were under "
            f"{criteria.zone_percent:g}% (the exclusion zone). Its interval was Wilson's, on a "
            "sample size that allowed for clustering by patient."
        )
    if context.precision:
        yield (
            "The precision of the reference was 2 CV / √n, where CV was the pooled coefficient of "
            "variation of a measurement's n boluses, and the least significant change was √2 times "
            "that (Monnet 2011)."
        )
