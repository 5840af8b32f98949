"""The section that ranks the methods, and tests each against assuming no change."""

from collections.abc import Iterator, Sequence

from analysis.charts.cohort import ranking_chart
from analysis.core.wording import counted, listed
from analysis.estimators.registry import COMBINED, CONTROL, name_of
from analysis.evaluation.agreement import sd_of
from analysis.evaluation.calibration import CALIBRATIONS, TRACKING
from analysis.evaluation.ranking import Standing, gain, ranking
from analysis.evaluation.resampling import DEPENDABLE_PATIENTS, FEWEST_PATIENTS
from analysis.report.blocks import Block, Cell, Chart, Column, Text
from analysis.report.combination import combination_verdict, no_combination
from analysis.report.context import NOT_ENOUGH, ReportContext
from analysis.report.statistics import (
    Ends,
    IntervalStatistic,
    Statistic,
    Statistics,
    ends,
    method_grid,
    method_table,
)
from analysis.report.tracking import tracking_blocks


def ranking_blocks(context: ReportContext) -> Iterator[Block]:
    """Yield the section "Ranking": the verdict, and each method's error by calibration."""
    if context.shortage:
        yield context.shortage
        return
    cohort, rule = context.cohort, CALIBRATIONS[context.calibration]
    standings = [
        s for s in ranking(cohort, rule.id) if rule.id != "none" or cohort.may_be_absolute(s.method)
    ]
    ranked = [standing for standing in standings if standing.agreement.n]
    yield Text(verdict(ranked, context), "finding")
    if cohort.why_not_combined:
        yield no_combination(context)
    elif cohort.combined and COMBINED in context.methods:
        yield combination_verdict(context, gain(cohort))
    if not rule.causal and rule.id != "none":
        yield Text(f"{rule.name}. {rule.description}", "warning")
    if FEWEST_PATIENTS <= (patients := cohort.scored.pairs.patients) < DEPENDABLE_PATIENTS:
        yield Text(
            f"With only {patients} patients, a 95% confidence interval for an SD holds the true "
            "value less often than 95% of the time. Take the intervals and the verdict as rough.",
            "warning",
        )
    if absent := [name_of(standing.method) for standing in standings if not standing.agreement.n]:
        yield Text(f"Not ranked, having no value for any usable pair: {listed(absent)}.", "warning")
    if cohort.sparse:
        few = (f"{name_of(m)} ({own:,} of {n:,})" for m, (own, n) in cohort.sparse.items())
        yield Text(
            f"Left out, with a value for too few pairs: {'; '.join(few)}. Choose one among the "
            "methods to compare them all on the pairs that it has."
        )
    if max(standing.available for standing in ranked) > ranked[0].agreement.n:
        scarcest = min(ranked, key=lambda standing: standing.available)
        yield Text(
            f"Methods are ranked on the {counted(ranked[0].agreement.n, 'pair')} that they all "
            f"have. {name_of(scarcest.method)} has the fewest: leave it out to use more."
        )

    yield Chart(
        "ranking",
        "Error of each method",
        ranking_chart(ranked),
        f"{context.size}. Calibration: {rule.label}. "
        "Lower is better, and bars are 95% confidence intervals."
        + (" The dashed line is the error of assuming no change." if rule.id != "none" else ""),
    )
    yield method_table(
        "ranking",
        "Ranking",
        {standing.method: standing for standing in ranked},
        _statistics(rule.id),
        "Error is estimate minus reference. SD is its standard deviation, and bias its mean. "
        "Confidence intervals (CI) and p come from resampling patients, and p has Holm's "
        'correction. The SD ratio is to that of no change. "n alone" counts the pairs a '
        "method would be scored on by itself.",
    )
    if rule.id == TRACKING:
        yield from tracking_blocks(context, [standing.method for standing in ranked])
    yield _by_calibration(context)


def verdict(ranked: Sequence[Standing], context: ReportContext) -> str:
    """Return the sentences that say which methods are better than assuming no change."""
    rivals = [standing for standing in ranked if standing.method != CONTROL]
    if not rivals:
        return f"{NOT_ENOUGH}: there is no method to compare with assuming no change."
    best = rivals[0]
    errs = "errs least, with" if len(rivals) > 1 else "errs with"
    detail = f"{name_of(best.method)} {errs} an SD of {best.agreement.sd:.2f} L/min"
    if context.calibration == "none":
        return (
            f"Uncalibrated, {detail} and a bias of {best.agreement.bias:+.2f}, over "
            f"{context.size}. "
            "Assuming no change needs a calibration, so it is not compared."
        )
    control_sd = context.agreements[CONTROL].sd
    detail += f", against {control_sd:.2f} for no change, over {context.size}."
    if not any(standing.verdict for standing in rivals):
        why = "the errors are too much alike to be tested"
        if context.cohort.scored.pairs.patients < FEWEST_PATIENTS:
            why = f"that takes at least {FEWEST_PATIENTS} patients"
        question = "whether any method is better than assuming no change"
        return f"{NOT_ENOUGH} to say {question}: {why}. {detail}"
    better = [name_of(standing.method) for standing in rivals if standing.verdict == "better"]
    if not better:
        return f"No method is clearly better than assuming no change. {detail}"
    verb = "is" if len(better) == 1 else "are"
    return f"{listed(better, most=20)} {verb} better than assuming no change. {detail}"


def _statistics(calibration: str) -> Statistics[Standing]:
    def is_tested(standing: Standing) -> bool:
        return standing.method != CONTROL and calibration != "none"

    def outcome(standing: Standing) -> Cell:
        if is_tested(standing):
            return standing.verdict or None
        return "control" if standing.method == CONTROL else ""

    def bias_ends(standing: Standing) -> Ends:
        fixed_by_calibration = standing.sd_interval and not standing.bias_interval
        return ("", "") if fixed_by_calibration else ends(standing.bias_interval)

    return [
        Statistic(heading="SD (L/min)", format=".3f", value=lambda s: s.agreement.sd),
        IntervalStatistic(heading="SD, 95% CI", format=".2f", value=lambda s: ends(s.sd_interval)),
        Statistic(heading="Bias (L/min)", format="+.2f", value=lambda s: s.agreement.bias),
        IntervalStatistic(heading="Bias, 95% CI", format="+.2f", value=bias_ends),
        Statistic(
            heading="SD ratio", format=".2f", value=lambda s: s.ratio if is_tested(s) else ""
        ),
        Statistic(heading="p", format="p", value=lambda s: s.p if is_tested(s) else ""),
        Statistic(heading="Against no change", value=outcome),
        Statistic(heading="n", format=",d", value=lambda s: s.agreement.n),
        Statistic(heading="Patients", format=",d", value=lambda s: s.agreement.patients),
        Statistic(heading="n alone", format=",d", value=lambda s: s.available),
    ]


def _by_calibration(context: ReportContext) -> Block:
    """Return each method's SD under each calibration, laid out as the thesis's table 5.2."""
    tracking_waits = context.pairs_still_arriving and context.calibration != TRACKING
    left_out = ("none", TRACKING) if tracking_waits else ("none",)
    rules = [rule for rule in CALIBRATIONS.values() if rule.id not in left_out]
    scored = [context.cohort.under(rule.id) for rule in rules]
    return method_grid(
        "calibrations",
        "SD of the error under each calibration (L/min)",
        [
            Column(f"{rule.label}, n = {len(s.pairs):,}", ".3f")
            for rule, s in zip(rules, scored, strict=True)
        ],
        {method: [sd_of(s.error(method)) for s in scored] for method in context.cohort.methods},
        "Best fit and matched means see the answers. The others use past measurements only."
        + (" Tracking joins this table once the analysis has ended." if tracking_waits else ""),
    )
