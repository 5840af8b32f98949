"""What most deserves a second look: each patient's worst moment, by three measures."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from analysis.beats.summary import MUCH_SHARE
from analysis.charts.cohort import Link, pair_links
from analysis.core.arrays import BoolArray, FloatArray, IntArray
from analysis.core.clock import elapsed
from analysis.estimators.registry import name_of
from analysis.evaluation.assessment import Assessment
from analysis.evaluation.calibration import CALIBRATIONS
from analysis.evaluation.cohort import Cohort
from analysis.evaluation.pairs import EXCLUDED, Pairs
from analysis.report.blocks import Block, Cell, Column, Table, Text
from analysis.report.time_column import time_column
from webapp.stays.stay import Stay

MOST_ROWS = 10


class Concern(NamedTuple):
    """A reason to look at a patient, with its moment. The time is NaN if it has none."""

    text: str
    time_s: float


class _Measure(NamedTuple):
    """Pairs with a size each, by which they are ranked, and the columns that a table shows."""

    pairs: Pairs
    size: FloatArray
    columns: Mapping[Column, FloatArray]

    def worst_rows(self) -> IntArray:
        """Return each patient's pair with the greatest size above zero, greatest first."""
        order = np.argsort(-self.size, kind="stable")
        order = order[self.size[order] > 0]
        _, first_of_each_patient = np.unique(self.pairs.group[order], return_index=True)
        return order[np.sort(first_of_each_patient)]

    def worst_among(self, is_large: BoolArray) -> Iterator[tuple[str, float, list[float]]]:
        """Yield the patient, the time and the columns' values of each worst pair that is large."""
        worst = self.worst_rows()
        for i in worst[is_large[worst]]:
            values = [float(column[i]) for column in self.columns.values()]
            yield self.pairs.patient[i], float(self.pairs.time_s[i]), values


def not_excluded(pairs: Pairs) -> Pairs:
    """Return the pairs that nobody has excluded, whether or not they are usable."""
    return pairs[np.array([not why.startswith(EXCLUDED) for why in pairs.unused], dtype=bool)]


def flagged_percent(stay: Stay) -> float | None:
    """Return the percentage of a stay's beats that are flagged, or None if it has no beat."""
    beats = sum(run.beat_count for _, run in stay.analysed)
    return 100 * sum(run.flagged_count for _, run in stay.analysed) / beats if beats else None


@dataclass(frozen=True)
class Worklist:
    """The patients and moments that most deserve a review, as tables or as sentences."""

    cohort: Cohort
    method: str
    stays: Sequence[Stay]
    link: Link | None = None
    """Gives the address of a patient's page at a moment."""
    reviews: Mapping[str, str] = field(default_factory=dict)
    """A few words on the reviews that each patient has, by the patient's label."""

    @cached_property
    def assessment(self) -> Assessment | None:
        """Return the method's scored pairs, or None if it has none in the reference's unit."""
        cohort, method = self.cohort, self.method
        found = Assessment.of(cohort, method)
        in_unit = found.calibration != "none" or cohort.may_be_absolute(method)
        return found if in_unit and method in cohort.methods and len(found.pairs) else None

    def concerns(self) -> Iterator[tuple[str, Concern]]:
        """Yield a patient's label and a sentence for each worst moment that is past a limit.

        An error must be beyond the acceptable limits of agreement, and a change in the reference
        beyond the distance between them. Poor signal must cost a pair, or much of the stay's beats.
        """
        unit = self.cohort.pairs.measurand.unit
        if self.assessment:
            limit = self.assessment.acceptable_limit
            errors, changes = self._errors(), self._changes()
            for label, time_s, (reference, estimate, _) in errors.worst_among(errors.size > limit):
                values = f"it read {estimate:.2f} {unit}, and the reference {reference:.2f}"
                yield label, Concern(f"Large error: {values}.", time_s)
            for label, time_s, (before, after, _) in changes.worst_among(changes.size > 2 * limit):
                text = f"The reference jumps from {before:.2f} to {after:.2f} {unit}."
                yield label, Concern(text, time_s)
        signal = self._signal()
        is_lost = signal.size >= self.cohort.comparison.max_csai
        for label, time_s, (percent,) in signal.worst_among(is_lost):
            text = f"Poor signal cost a pair: {percent:.0f}% of its beats are flagged or missing."
            yield label, Concern(text, time_s)
        for percent, label in self._flagged_stays():
            if percent >= 100 * MUCH_SHARE:
                yield label, Concern(f"{percent:.0f}% of all beats are flagged.", np.nan)

    def blocks(self) -> Iterator[Block]:
        """Yield each table that has rows, and a note for each empty table of pairs."""
        for table in (
            self._largest_errors(),
            self._largest_changes(),
            self._poorest_signal(),
            self._poorest_stays(),
        ):
            if table.rows:
                yield table
            elif table.id != "records":
                yield Text(f"{table.title}: there is nothing to list.")

    def _errors(self) -> _Measure:
        found = self.assessment
        pairs = found.pairs if found else self.cohort.pairs[np.empty(0, np.int64)]
        estimates = found.estimate if found else np.empty(0)
        error = estimates - pairs.reference
        unit = pairs.measurand.unit
        columns = {
            Column(f"Reference ({unit})", ".2f"): pairs.reference,
            Column(f"{name_of(self.method)} ({unit})", ".2f"): estimates,
            Column(f"Error ({unit})", "+.2f"): error,
        }
        return _Measure(pairs, abs(error), columns)

    def _changes(self) -> _Measure:
        pairs = self.cohort.pairs
        same_patient_as_last = np.diff(pairs.group, prepend=-1) == 0
        before = np.where(same_patient_as_last, np.roll(pairs.reference, 1), np.nan)
        change = pairs.reference - before
        unit = pairs.measurand.unit
        columns = {
            Column(f"Before ({unit})", ".2f"): before,
            Column(f"Reference ({unit})", ".2f"): pairs.reference,
            Column(f"Change ({unit})", "+.2f"): change,
        }
        return _Measure(pairs, abs(change), columns)

    def _signal(self) -> _Measure:
        pairs = not_excluded(self.cohort.all_pairs)
        return _Measure(pairs, pairs.csai, {Column("Flagged beats (%)", ".0f"): 100 * pairs.csai})

    def _flagged_stays(self) -> list[tuple[float, str]]:
        """Return the percentage of flagged beats and the label of each stay that has any."""
        shares = ((flagged_percent(stay), stay.patient.label) for stay in self.stays)
        return [(percent, label) for percent, label in shares if percent]

    def _largest_errors(self) -> Table:
        note = (
            "Estimate minus reference, among the pairs that are scored. A large error is a reason "
            "to look, and not a reason to exclude: that would flatter the method."
        )
        rule = CALIBRATIONS[self.cohort.calibration_of(self.method)]
        title = f"Largest errors: {name_of(self.method)}, {rule.phrase}"
        return self._table("errors", title, self._errors(), note)

    def _largest_changes(self) -> Table:
        note = "From one usable reference measurement to the next."
        return self._table("changes", "Largest changes", self._changes(), note)

    def _poorest_signal(self) -> Table:
        note = (
            "In the minute before a reference measurement. "
            f"At {self.cohort.comparison.max_csai:.0%} or more, the pair is already left out."
        )
        return self._table("signal", "Poorest signal", self._signal(), note)

    def _poorest_stays(self) -> Table:
        worst = sorted(self._flagged_stays(), key=lambda row: -row[0])[:MOST_ROWS]
        return Table(
            "records",
            "Poorest signal over a whole stay",
            [Column("Patient"), Column("Flagged beats (%)", ".1f"), Column("Reviews")],
            [[label, share, self.reviews.get(label, "")] for share, label in worst],
            links=[self.link(label, np.nan, 0) for _, label in worst] if self.link else (),
        )

    def _table(self, id: str, title: str, measure: _Measure, note: str) -> Table:
        """Return a table of the worst pair of each of the worst patients."""
        pairs, _, columns = measure
        worst = measure.worst_rows()[:MOST_ROWS]
        rows: list[list[Cell]] = [
            [
                pairs.patient[i],
                "" if np.isnan(pairs.time_s[i]) else elapsed(pairs.time_s[i]),
                *(float(values[i]) for values in columns.values()),
                self.reviews.get(pairs.patient[i], ""),
            ]
            for i in worst
        ]
        clocks = {stay.patient.label: stay.patient.clock for stay in self.stays}
        time = time_column(pairs[worst], clocks)
        headings = [Column("Patient"), time, *columns, Column("Reviews")]
        links = pair_links(self.link, pairs, worst) if self.link else ()
        return Table(id, title, headings, rows, note, links)
