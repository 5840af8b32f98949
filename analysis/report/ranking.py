"""The section that a report leads with: the verdicts, what qualifies them, and the ranking."""

from collections.abc import Iterator

from analysis.charts.cohort import ranking_chart
from analysis.estimators.registry import COMBINED, CONTROL, evidence_of
from analysis.evaluation.agreement import size_by
from analysis.evaluation.assessment import Assessment
from analysis.evaluation.calibration import CALIBRATIONS, TRACKING
from analysis.evaluation.cohort import MEASURES
from analysis.evaluation.ranking import Standing, gain
from analysis.protocol.estimator import NOT_STATED
from analysis.report.agreement_statistics import CALIBRATION
from analysis.report.blocks import Block, Cell, Chart, Column, Table, Text
from analysis.report.cautions import comparison_cautions, design_cautions, distribution_cautions
from analysis.report.combination import combination_verdict, no_combination
from analysis.report.context import ReportContext
from analysis.report.devices import following_tables, judgement_sentences, measured_table
from analysis.report.phrases import size_of
from analysis.report.reference import continuous_sentences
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
from analysis.report.trending import concordance_sentences
from analysis.report.verdicts import acceptance_sentences, ranking_sentences


def ranking_blocks(context: ReportContext) -> Iterator[Block]:
    """Yield the section "Ranking": the verdicts, and each method's error by calibration."""
    yield from summary_blocks(context)
    if context.shortage:
        return
    cohort, standings = context.cohort, context.standings
    if context.as_measured:
        yield measured_table(context)
        yield from following_tables(context)
    if len(standings) > 1:
        yield _ranking_chart(context)
    yield _ranking_table(context)
    if cohort.rule == TRACKING and CONTROL in context.methods:
        yield from tracking_blocks(context)
    if CONTROL in context.methods:
        yield from (_by_calibration(context, measure) for measure in MEASURES)


def summary_blocks(context: ReportContext) -> Iterator[Text]:
    """Yield the verdicts and their cautions. The command line prints these too."""
    cohort = context.cohort
    if context.shortage:
        yield context.shortage
    else:
        for device in context.as_measured:
            yield Text(acceptance_sentences(device), "finding")
            yield from (Text(text, "warning") for text in design_cautions(context, device))
        tested = any(standing.control for standing in context.standings)
        is_news = tested or len(context.standings) > 1
        yield Text(ranking_sentences(cohort, context.standings), "finding" if is_news else "plain")
        if cohort.why_not_combined:
            yield no_combination(context)
        elif cohort.combined and COMBINED in context.methods and cohort.rule != "none":
            yield combination_verdict(context, gain(cohort))
        for device in context.as_measured:
            if concordance := " ".join(concordance_sentences(context, device.method)):
                yield Text(concordance)
        yield from (Text(text, "warning") for text in _other_cautions(context))
    yield from map(Text, continuous_sentences(cohort))
    if judgements := " ".join(judgement_sentences(context)):
        yield Text(judgements)


def _other_cautions(context: ReportContext) -> Iterator[str]:
    """Yield the cautions that do not stand under a device's own verdict."""
    for assessment in context.leading:
        if assessment not in context.as_measured:
            yield from design_cautions(context, assessment)
    yield from comparison_cautions(context)
    for device in context.as_measured:
        yield from distribution_cautions(context, device)


def _ranking_chart(context: ReportContext) -> Chart:
    assessments = [standing.assessment for standing in context.standings]
    return Chart(
        "ranking",
        f"Error of each method, {context.calibrations}",
        ranking_chart(assessments),
        f"{size_of(assessments[0].pairs)}. Lower is better, and bars are 95% confidence intervals."
        + (" The dashed line is the error of assuming no change." * (CONTROL in context.methods)),
    )


def _ranking_table(context: ReportContext) -> Table:
    cohort, unit = context.cohort, context.unit
    measure = MEASURES[cohort.comparison.rank_by]

    def if_tested(standing: Standing, cell: Cell) -> Cell:
        return cell if standing.control and standing.method != CONTROL else ""

    def ratio(standing: Standing, name: str) -> Cell:
        of_control = standing.control and getattr(standing.control.agreement, name)
        own = getattr(standing.assessment.agreement, name)
        return if_tested(standing, own / of_control if of_control else None)

    def bias_ends(assessment: Assessment) -> Ends:
        fixed_by_calibration = assessment.sd_interval and not assessment.bias_interval
        return ("", "") if fixed_by_calibration else ends(assessment.bias_interval)

    def checked_on(standing: Standing) -> str:
        # A device's column may be headed "modelflow", and is still not our implementation.
        return NOT_STATED if standing.method in cohort.devices else evidence_of(standing.method)

    def own(
        *statistics: Statistic[Assessment] | IntervalStatistic[Assessment],
    ) -> Statistics[Standing]:
        return [statistic.through(lambda s: s.assessment) for statistic in statistics]

    statistics: Statistics[Standing] = [
        *own(
            CALIBRATION,
            Statistic(heading=f"RMSE ({unit})", format=".3f", value=lambda a: a.agreement.rmse),
            IntervalStatistic(
                heading="RMSE, 95% CI", format=".2f", value=lambda a: ends(a.rmse_interval)
            ),
        ),
        Statistic(heading="Checked on", value=checked_on),
        Statistic(heading="Against no change", value=lambda s: s.verdict if s.control else ""),
        Statistic(heading="p", format="p", value=lambda s: if_tested(s, s.p)),
        Statistic(heading="RMSE ratio", format=".2f", value=lambda s: ratio(s, "rmse")),
        *own(
            Statistic(heading=f"SD ({unit})", format=".3f", value=lambda a: a.agreement.sd),
            IntervalStatistic(
                heading="SD, 95% CI", format=".2f", value=lambda a: ends(a.sd_interval)
            ),
            Statistic(heading=f"Bias ({unit})", format="+.2f", value=lambda a: a.agreement.bias),
            IntervalStatistic(heading="Bias, 95% CI", format="+.2f", value=bias_ends),
        ),
        Statistic(heading="SD ratio", format=".2f", value=lambda s: ratio(s, "sd")),
        *own(
            Statistic(heading="n", label="Pairs", format=",d", value=lambda a: a.agreement.n),
            Statistic(heading="Patients", format=",d", value=lambda a: a.agreement.patients),
        ),
        Statistic(
            heading="n alone",
            label="Pairs if compared alone",
            format=",d",
            value=lambda s: cohort.available(s.method, (s.control or s.assessment).calibration),
        ),
    ]
    note = (
        "Error is estimate minus reference. RMSE is its root mean square, SD its standard "
        "deviation and bias its mean. Ratios are to the error of assuming no change, and p tests "
        f"that of the {measure}. Confidence intervals (CI) and p come from resampling patients, "
        "and p has Holm's correction. The last column counts the pairs a method would be scored on "
        'by itself. "Checked on" says where Pulsebench\'s own implementation has been compared '
        "with a known flow (patients, a bench, or simulation only), and not how well it did there."
    )
    if not context.provenance:
        note += " These estimates came in a table, so another program may have made them."
    if context.as_measured and CONTROL in context.methods:
        note += " Here a device has only the pairs on which no change can be assumed."
    rows = {standing.method: standing for standing in context.standings}
    return method_table("ranking", f"Ranking by {measure}", rows, statistics, note)


def _by_calibration(context: ReportContext, measure: str) -> Table:
    """Return each method's error under each calibration. By SD, it is the thesis's table 5.2."""
    cohort = context.cohort
    tracking_waits = context.pairs_still_arriving and cohort.rule != TRACKING and cohort.can_track
    left_out = ("none", TRACKING) if tracking_waits or not cohort.can_track else ("none",)
    rules = [rule for rule in CALIBRATIONS.values() if rule.id not in left_out]
    scored = [cohort.under(rule.id) for rule in rules]
    return method_grid(
        "calibrations" if measure == "sd" else f"calibrations-{measure}",
        f"{MEASURES[measure]} under each calibration ({context.unit})",
        [
            Column(
                f"{rule.column}, n = {len(s.pairs):,}",
                ".3f",
                label=f"{rule.label}, n = {len(s.pairs):,}",
            )
            for rule, s in zip(rules, scored, strict=True)
        ],
        {m: [size_by(measure, s.error(m)) for s in scored] for m in cohort.methods},
        "Best fit and matched means see the answers. The others use past measurements only."
        + (" A device is recalibrated here, like the rest." if cohort.devices else "")
        + (" Tracking joins this table once the analysis has ended." if tracking_waits else ""),
    )
