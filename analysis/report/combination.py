"""The section that compares the combined estimator with the best single method."""

from collections.abc import Iterator
from dataclasses import replace

from analysis.charts.cohort import ranking_chart
from analysis.core.wording import counted, listed
from analysis.estimators.registry import COMBINED, CONTROL, name_of
from analysis.evaluation.calibration import calibration_phrase
from analysis.evaluation.cohort import MEASURES
from analysis.evaluation.combination.cross_validation import Combined
from analysis.evaluation.conditions import QUANTITIES
from analysis.evaluation.ranking import SMALLEST_GAIN, Gain, gain, ranking
from analysis.evaluation.reference_window import CONTEXT
from analysis.report.blocks import Block, Chart, Table, Text
from analysis.report.context import ReportContext
from analysis.report.phrases import size_of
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
    if context.cohort.rule == "none":
        why = f"is not in {context.unit} without calibration"
        yield context.shortage or Text(f"{_TITLE} {why}. Choose a calibration.", "warning")
        return
    context = replace(context, cohort=context.cohort.with_combination)
    cohort = context.cohort
    if not cohort.combined or COMBINED not in context.methods:
        yield context.shortage or no_combination(context)
        return
    found = gain(cohort)
    yield combination_verdict(context, found)
    yield Text(
        "It blends the methods with the mean pressure, pulse pressure and heart rate, by raising "
        "each to a power and multiplying them. It is then calibrated like any method. "
        + _origin_sentence(cohort.combined)
    )
    yield Chart(
        "combination",
        f"Error of the combination and each method, {calibration_phrase(cohort.rule)}",
        ranking_chart([standing.assessment for standing in ranking(cohort, cohort.rule)]),
        f"{size_of(found.combined.pairs)}. Lower is better. The bars are each method's "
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
    """Return the note that says why there is no combined estimator."""
    why = context.cohort.why_not_combined or "too few pairs can be calibrated"
    return Text(f"There is no combined estimator: {why}.")


def combination_verdict(context: ReportContext, found: Gain) -> Text:
    """Return the sentence that says whether the combination beats the best single method."""
    rival = f"the best single method, {name_of(found.rival.method)}"
    if found.rival.method == CONTROL:
        rival = "the control, which no single method beats"
    own, rivals = found.sizes
    errors = (
        f"an {MEASURES[context.cohort.comparison.rank_by]} of {own:.2f} {context.unit} against "
        f"{rivals:.2f}, both {found.rival.rule.stated}, over {size_of(found.rival.pairs)}"
    )
    if context.cohort.combined and context.cohort.combined.recognised:
        claim = f"has seen these patients, so no gain is claimed over {rival}"
    elif found.is_clear:
        claim = f"is better than {rival}"
    elif found.interval is None and own < rivals:
        claim = f"cannot be shown on so few patients to be better than {rival}"
    else:
        claim = f"is no better than {rival}"
        if own < rivals:
            errors += ". The difference may be chance, or is too small to matter"
    return Text(f"{_TITLE} {claim}: {errors}.", "finding")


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
    pairs, unit = found.rival.pairs, context.unit
    measure = MEASURES[context.cohort.comparison.rank_by]

    def compared(name: str) -> Statistics[Gain]:
        own, rivals = (getattr(each.agreement, name) for each in (found.combined, found.rival))
        label = MEASURES[name]
        return [
            Statistic(
                heading=f"Its {label} ({unit})",
                label=f"{label} of that method ({unit})",
                format=".3f",
                value=lambda _: rivals,
            ),
            Statistic(heading=f"Combined {label} ({unit})", format=".3f", value=lambda _: own),
            Statistic(
                heading=f"{label} ratio",
                format=".2f",
                value=lambda _: own / rivals if rivals else None,
            ),
        ]

    statistics: Statistics[Gain] = [
        Statistic(heading="Method", value=lambda g: name_of(g.rival.method)),
        *compared("sd"),
        *compared("rmse"),
        IntervalStatistic(heading="Ratio, 95% CI", format=".2f", value=lambda g: ends(g.interval)),
        Statistic(heading="p", format="p", value=lambda g: g.interval.p if g.interval else None),
        Statistic(heading="n", label="Pairs", format=",d", value=lambda _: len(pairs)),
        Statistic(heading="Patients", format=",d", value=lambda _: pairs.patients),
    ]
    return statistics_table(
        "combination",
        f"Against the best single method, {found.rival.rule.stated}",
        [found],
        statistics,
        f"The confidence interval (CI) and p are of the {measure} ratio, and come from resampling "
        f"patients. A gain counts when p is under 0.05 and the {measure} falls by at least "
        f"{SMALLEST_GAIN:.0%}. The best method, which "
        "may be to assume no change, is picked on these same pairs, and that favours it.",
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
                label="Range in cross-validation",
                format="+.2f",
                value=lambda id: (min(in_folds[id]), max(in_folds[id])),
            )
        )
        note += " These were learned on all patients, and are the ones that are saved."
    title = f"Weights of the {name_of(COMBINED).lower()}"
    return statistics_table("weights", title, weights, statistics, note)


def _input_name(id: str) -> str:
    return QUANTITIES[id].partition(" (")[0] if id in CONTEXT else name_of(id)
