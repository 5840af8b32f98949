"""The section on whether the estimate moves when the reference does."""

from collections.abc import Iterator

import numpy as np

from analysis.charts.cohort import change_chart, polar_chart
from analysis.core.wording import counted
from analysis.estimators.registry import name_of
from analysis.evaluation.agreement import sd_of
from analysis.evaluation.concordance import POLAR_ZONE, RelativeChanges, changes_over, largest_steps
from analysis.evaluation.significance import holm, mcnemar
from analysis.report.blocks import Block, Chart, Table, Text
from analysis.report.context import NOT_ENOUGH, ReportContext, sampling_note
from analysis.report.phrases import confidence
from analysis.report.reference import continuous_sentences
from analysis.report.statistics import Statistic, Statistics, method_table, with_headings
from analysis.report.trending_statistics import TRENDING_STATISTICS, share

_UNCALIBRATED = "(no calibration)"
_FEWEST_FOR_ONE_WAY = 5
_ONE_WAY = 0.9  # the mean sign of changes of which 19 in 20 go one way


def trending_blocks(context: ReportContext) -> Iterator[Block]:
    """Yield the section "Trending": successive changes, and each patient's largest change."""
    cohort, link = context.cohort, context.link
    pairs, zone = cohort.subset, cohort.comparison.criteria.zone_percent
    successive = {method: context.changes(method) for method in cohort.methods}
    if not successive or not len(successive[context.method].rows):
        apart = " far enough apart" if cohort.is_continuous.any() else ""
        yield Text(
            f"{NOT_ENOUGH}: no patient has two usable pairs{apart}, so there is no change "
            "to follow."
        )
        yield from map(Text, continuous_sentences(cohort))
        return
    method, name = context.method, name_of(context.method)
    steps = len(successive[method].rows)
    yield Text(" ".join(concordance_sentences(context, method)), "finding")
    yield from map(Text, continuous_sentences(cohort))
    yield Text(
        "Changes are in percent of the earlier value, so the calibration plays no part here."
    )
    yield Chart(
        "four-quadrant",
        f"Four-quadrant plot: {name} {_UNCALIBRATED}",
        change_chart(pairs, successive[method], method, link),
        f"{counted(steps, 'change')} between successive measurements. Shaded quadrants agree in "
        f"direction. Changes in the grey square, both under {zone:g}%, are not "
        f"counted.{sampling_note(steps)}",
        "half",
    )
    yield Chart(
        "polar",
        f"Polar plot: {name} {_UNCALIBRATED}",
        polar_chart(pairs, successive[method], method, link),
        f"{counted(int((successive[method].radius >= POLAR_ZONE).sum()), 'change')} of at least "
        f"{POLAR_ZONE:g}%. The distance from the centre is the mean of the estimate's and the "
        "reference's change. At 0° they changed equally, and falls are turned by 180° to lie with "
        "the rises. Below 0° the estimate changes less than the reference.",
        "half",
    )
    yield method_table(
        "successive-changes",
        f"Successive changes {_UNCALIBRATED}",
        successive,
        with_headings(TRENDING_STATISTICS),
        "Concordance is the share of changes in the same direction. An estimate that does not "
        "move has missed the change. Its confidence interval (CI) allows for repeated changes "
        "in a patient. The angular bias is the mean angle in the polar plot, and the radial limits "
        "lie 1.96 standard deviations to either side of it.",
    )
    widest = largest_steps(pairs, cohort.earlier_among(cohort.in_subset))
    if not len(widest.after):
        yield Text(f"{NOT_ENOUGH} for the largest changes: no patient's reference changes.")
        return
    largest = {m: changes_over(widest, pairs, m, zone=0) for m in cohort.methods}
    yield Chart(
        "largest-change",
        f"Each patient's largest change: {name} {_UNCALIBRATED}",
        change_chart(pairs, largest[method], method, link),
        f"{counted(len(widest.after), 'patient')}, between their highest and lowest reference.",
    )
    yield _largest_changes_table(largest)


def concordance_sentences(context: ReportContext, method: str) -> Iterator[str]:
    """Yield a method's concordance in words, and why it says little if that is so."""
    changes, name = context.changes(method), name_of(method)
    total, agreeing = len(changes.rows), changes.agreeing
    if not total:
        return
    if not len(agreeing):
        yield (
            f"None of {counted(total, 'change')} reached {changes.zone:g}%, so nothing is known of "
            f"how {name} follows a change."
        )
        return
    yield (
        f"{name} moved the same way as the reference in {int(agreeing.sum()):,} of "
        f"{counted(len(agreeing), 'change')} outside the exclusion zone of {changes.zone:g}%, a "
        f"concordance of {100 * agreeing.mean():.1f}%{confidence(changes.concordance, '.1f')}."
    )
    of_reference = int(np.sum(np.abs(changes.reference) >= changes.zone))
    if 2 * of_reference < len(agreeing):
        yield (
            f"The reference itself changed that much in only {of_reference:,} of them, so this "
            "tells more of noise than of how a true change is followed."
        )
    directions = np.sign(changes.reference[changes.outside_zone])
    if len(directions) >= _FEWEST_FOR_ONE_WAY and abs(directions.mean()) > _ONE_WAY:
        way, other = ("rises", "fall") if directions.mean() > 0 else ("falls", "rise")
        yield f"Nearly all were {way}, so this does not show that it follows a {other}."


def _largest_changes_table(largest: dict[str, RelativeChanges]) -> Table:
    errors = {m: c.estimate - c.reference for m, c in largest.items()}
    rises = {m: c.same_direction[c.reference > 0] for m, c in largest.items()}
    falls = {m: c.same_direction[c.reference < 0] for m, c in largest.items()}
    statistics: Statistics[str] = [
        Statistic(
            heading="SD of the error (points)",
            label="SD of the error (percentage points)",
            format=".0f",
            value=lambda m: sd_of(errors[m]),
        ),
        Statistic(heading="n", label="Patients", format=",d", value=lambda m: len(errors[m])),
        Statistic(
            heading="P(+|+)",
            label="Share of rises followed",
            format=".2f",
            value=lambda m: share(rises[m]),
        ),
        Statistic(heading="Rises", format=",d", value=lambda m: len(rises[m])),
        Statistic(
            heading="P(−|−)",
            label="Share of falls followed",
            format=".2f",
            value=lambda m: share(falls[m]),
        ),
        Statistic(heading="Falls", format=",d", value=lambda m: len(falls[m])),
    ]
    note = (
        "A rise in the reference is followed when the method rose too, and likewise a fall. "
        "SD is the standard deviation."
    )
    if "map" in largest:
        control = largest["map"].same_direction
        p = holm({m: mcnemar(c.same_direction, control) for m, c in largest.items() if m != "map"})
        heading = "McNemar p against mean pressure"
        statistics.append(Statistic(heading=heading, format="p", value=lambda m: p.get(m, "")))
        note += (
            " McNemar's exact test asks whether a method and mean pressure differ in how often "
            "they get the direction right. It has Holm's correction for the number of methods."
        )
    title = f"Largest changes {_UNCALIBRATED}"
    return method_table("largest-change", title, {m: m for m in largest}, statistics, note)
