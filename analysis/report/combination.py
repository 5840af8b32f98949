"""The section that compares the combined estimator with the best single method."""

from collections.abc import Iterator
from dataclasses import replace

from analysis.charts.cohort import ranking_chart
from analysis.core.wording import counted, listed
from analysis.estimators.registry import COMBINED, CONTROL, name_of
from analysis.evaluation.calibration import CALIBRATIONS
from analysis.evaluation.combination.cross_validation import Combined
from analysis.evaluation.conditions import QUANTITIES
from analysis.evaluation.ranking import SMALLEST_GAIN, Gain, gain, ranking
from analysis.evaluation.reference_window import CONTEXT
from analysis.report.blocks import Block, Chart, Table, Text
from analysis.report.context import ReportContext
from analysis.report.statistics import (
    IntervalStatistic,
    Statistic,
    Statistics,
    ends,
    statistics_table,
)

_TITLE = "The combined estimator"


def combination_blocks(context: ReportContext) -> Iterator[Block]:
    """Yield the section "Combination": the verdict, the errors and the weights.

    It is about the comparison's combined estimator, or else one that is learned for the purpose.
    """
    context = replace(context, cohort=context.cohort.with_combination)
    cohort = context.cohort
    if not cohort.combined or context.shortage:
        yield context.shortage or no_combination(context)
        return
    if context.calibration == "none":
        yield Text(f"{_TITLE} is not in L/min without calibration. Choose one.", "warning")
        return
    found = gain(cohort)
    yield combination_verdict(context, found)
    yield Text(
        "It multiplies powers of the methods and of the pressure context, and is then calibrated "
        "like any method. " + _origin_sentence(cohort.combined)
    )
    rule = CALIBRATIONS[context.calibration]
    yield Chart(
        "combination",
        "Error of the combination and of each method",
        ranking_chart(ranking(cohort, rule.id)),
        f"{context.size}. Calibration: {rule.label}. Lower is better. The bars are each method's "
        "own 95% confidence interval; the table below compares on the same patients.",
    )
    yield _gain_table(context, found)
    yield _weights_table(cohort.combined)
    absent = [
        _input_name(id).lower() for id in CONTEXT if id not in cohort.combined.combination.weights
    ]
    if absent and cohort.combined.learner:
        yield Text(f"Not among the inputs, because not every pair has them: {listed(absent)}.")


def no_combination(context: ReportContext) -> Text:
    """Return the warning that says why there is no combined estimator."""
    return Text(f"There is no combined estimator: {context.cohort.why_not_combined}.", "warning")


def combination_verdict(context: ReportContext, found: Gain) -> Text:
    """Return the sentence that says whether the combination beats the best single method."""
    rival = f"the best single method, {name_of(found.rival)}"
    if found.rival == CONTROL:
        rival = "the control, which no single method beats"
    sds = f"an SD of {found.sd:.2f} L/min against {found.rival_sd:.2f}, over {context.size}"
    if context.cohort.combined and context.cohort.combined.recognised:
        claim = f"has seen these patients, so no gain is claimed over {rival}"
    elif found.is_clear:
        claim = f"is better than {rival}"
    elif found.interval is None and found.sd < found.rival_sd:
        claim = f"cannot be shown on so few patients to be better than {rival}"
    else:
        claim = f"is no better than {rival}"
        if found.sd < found.rival_sd:
            sds += ". The difference may be chance, or is too small to matter"
    return Text(f"{_TITLE} {claim}: {sds}.", "finding")


def _origin_sentence(combined: Combined) -> str:
    if combined.learner:
        return (
            "Each patient is scored with weights learned on other patients only, so the figures "
            "are cross-validated."
        )
    saved = combined.combination
    patients = counted(len(saved.learned_on), "simulated patient" if saved.simulated else "patient")
    pairs = counted(saved.pairs, "pair")
    return f"This one was learned on {pairs} from {patients}, and is applied as saved."


def _gain_table(context: ReportContext, found: Gain) -> Table:
    pairs = context.cohort.scored.pairs
    statistics: Statistics[Gain] = [
        Statistic(heading="Method", value=lambda g: name_of(g.rival)),
        Statistic(heading="Its SD (L/min)", format=".3f", value=lambda g: g.rival_sd),
        Statistic(heading="Combined SD (L/min)", format=".3f", value=lambda g: g.sd),
        Statistic(
            heading="SD ratio",
            format=".2f",
            value=lambda g: g.sd / g.rival_sd if g.rival_sd else None,
        ),
        IntervalStatistic(heading="Ratio, 95% CI", format=".2f", value=lambda g: ends(g.interval)),
        Statistic(heading="p", format="p", value=lambda g: g.interval.p if g.interval else None),
        Statistic(heading="n", format=",d", value=lambda _: len(pairs)),
        Statistic(heading="Patients", format=",d", value=lambda _: pairs.patients),
    ]
    return statistics_table(
        "combination",
        "Against the best single method",
        [found],
        statistics,
        "The confidence interval (CI) and p come from resampling patients. A gain counts when p "
        f"is under 0.05 and the SD falls by at least {SMALLEST_GAIN:.0%}. The best method, which "
        "may be the control, is picked on these same pairs, and that favours it.",
    )


def _weights_table(combined: Combined) -> Table:
    weights = combined.combination.weights
    statistics: Statistics[str] = [
        Statistic(heading="Input", value=_input_name),
        Statistic(heading="Weight", format="+.2f", value=lambda id: weights[id]),
    ]
    note = (
        "A weight is a power: at 0.5, a 10% rise in the input raises the estimate by about 5%. "
        "Inputs that move together share their weight, so a small one need not mean a poor method."
    )
    if combined.learner:
        in_folds = dict(zip(weights, combined.learner.by_fold().T.tolist(), strict=True))
        statistics.append(
            IntervalStatistic(
                heading="Range over the folds",
                format="+.2f",
                value=lambda id: (min(in_folds[id]), max(in_folds[id])),
            )
        )
        note += " These were learned on all patients, and are the ones that are saved."
    title = f"Weights of the {name_of(COMBINED).lower()}"
    return statistics_table("weights", title, weights, statistics, note)


def _input_name(id: str) -> str:
    return QUANTITIES[id].partition(" (")[0] if id in CONTEXT else name_of(id)
