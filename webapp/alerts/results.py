"""A whole study's alerts as a page and as tables. They are kept like its other results."""

from collections.abc import Mapping, Sequence
from datetime import datetime

from django.urls import reverse

from analysis.alerts.confirmation import Tally
from analysis.alerts.rules import Rules
from analysis.core.wording import counted, listed
from analysis.estimators.registry import name_of
from analysis.report.blocks import Block, Section, Text
from analysis.report.render import blocks_html
from webapp.alerts.summary import summary
from webapp.alerts.tallies import split_by_method, stored_tallies, tally_of
from webapp.cohorts.kept import Kept
from webapp.cohorts.reading import StudyReading
from webapp.stays.stay import Stay


@Kept
def alerts_html(reading: StudyReading, rules: Rules, _counted_at: datetime | None) -> str | None:
    """Return the summary as HTML, or None if some patient's alerts have yet to be counted.

    A count does not advance the study's revision. So the time of the last one is an argument, and
    what was kept before it is not used after it.
    """
    stays, without_method = split_by_method(reading.stays, rules)
    tallies = stored_tallies(reading.study, stays, rules)
    if len(tallies) < len(stays):
        return None
    csv_url = reverse("alerts-csv", args=[reading.study.pk])
    blocks = _blocks(stays, without_method, tallies, rules)
    return blocks_html(blocks, lambda table: f"{csv_url}?table={table}")


@Kept
def alerts_section(reading: StudyReading, rules: Rules) -> Section:
    """Return the summary, counting the alerts of any patient who has no stored tally."""
    stays, without_method = split_by_method(reading.stays, rules)
    tallies = stored_tallies(reading.study, stays, rules)
    for done, stay in enumerate(stays):
        if stay.patient.pk not in tallies:
            reading.progress(done / len(stays))
            tallies[stay.patient.pk] = tally_of(stay, rules)
    return Section("alerts", "Alerts", _blocks(stays, without_method, tallies, rules))


def _blocks(
    stays: Sequence[Stay],
    without_method: Sequence[Stay],
    tallies: Mapping[int, Tally],
    rules: Rules,
) -> list[Block]:
    """Return the summary's blocks, with a warning that names the patients who were left out."""
    needs = f"a waveform analysed with {name_of(rules.method)}"
    if not stays:
        return [Text(f"No patient has {needs}. Add one, or choose another method.", "warning")]
    blocks = summary(
        {stay.patient.label: tallies[stay.patient.pk] for stay in stays},
        [reverse("replay", args=[stay.patient.pk]) for stay in stays],
        rules,
    )
    if labels := [stay.patient.label for stay in without_method]:
        words = (
            f"Left out for lack of {needs}: {counted(len(labels), 'patient')}, {listed(labels)}."
        )
        blocks.insert(1, Text(words, "warning"))
    return blocks
