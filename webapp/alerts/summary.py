"""A study's alerts in two tables: by rule, and by patient."""

from collections.abc import Mapping, Sequence

import numpy as np

from analysis.alerts.confirmation import REAL_CHANGE_PERCENT, Tally, Verdict
from analysis.alerts.rules import AlertKind, Rules
from analysis.core.clock import DAY_S, duration
from analysis.core.wording import counted
from analysis.report.blocks import Block, Cell, Column, Table, Text

_SHORTEST_S = 3600  # the least good signal from which a daily rate is worked out
_COUNTS = (
    Column("Days watched", ".2f"),
    Column("Alerts", ",d"),
    Column("Alerts a day", ".1f"),
    *(Column(verdict.label, ",d") for verdict in Verdict),
)


def summary(tallies: Mapping[str, Tally], links: Sequence[str], rules: Rules) -> list[Block]:
    """Return a headline, a table of alerts by rule and a table of alerts by patient.

    `tallies` are by the patient's label, and `links` lead to their replays, in the same order.
    """
    counts = np.sum([tally.counts for tally in tallies.values()], axis=0)
    watched_s = sum(tally.watched_s for tally in tallies.values())
    calibrated_s = sum(tally.calibrated_s for tally in tallies.values())
    rule_rows: list[list[Cell]] = []
    for kind, words in rules.descriptions().items():
        needs_calibration = kind in (AlertKind.LOW, AlertKind.HIGH)
        cells = _cells(counts[kind], calibrated_s if needs_calibration else watched_s)
        rule_rows.append([kind.label, words, *cells, _confirmed_percent(counts[kind])])
    by_rule = Table(
        "alerts",
        "By rule",
        [
            Column("Alert"),
            Column("Rule"),
            *_COUNTS,
            Column("Confirmed of those checked (%)", ".0f"),
        ],
        rule_rows,
        "A day is 24 h of good signal. Low and high output are watched only from a patient's first "
        f"usable thermodilution. The next one within {rules.confirm_within_min:g} min confirms "
        "such an alert if it is past the same limit, and a fast change if it differs from the one "
        f"before by {REAL_CHANGE_PERCENT}% or more the same way. One thermodilution can check "
        "several alerts. Events that raised no alert are not counted.",
    )
    by_patient = Table(
        "alerts-by-patient",
        "By patient",
        [Column("Patient"), *_COUNTS],
        [[label, *_cells(np.sum(t.counts, axis=0), t.watched_s)] for label, t in tallies.items()],
        "Choose a patient to replay the stay. A rate needs at least an hour of good signal.",
        links,
    )
    return [Text(_headline(counts.sum(axis=0), watched_s), "finding"), by_rule, by_patient]


def _headline(verdicts: np.ndarray, watched_s: float) -> str:
    confirmed, denied, unchecked = verdicts.tolist()
    total = confirmed + denied + unchecked
    rate = f": {total * DAY_S / watched_s:.1f} a day" if watched_s >= _SHORTEST_S else ""
    words = f"{counted(total, 'alert')} in {duration(watched_s)} of good signal{rate}."
    if confirmed + denied:
        words += f" The next thermodilution confirmed {confirmed:,} of {confirmed + denied:,}."
    if unchecked:
        words += f" {unchecked:,} had no thermodilution to check against."
    return words


def _cells(verdicts: np.ndarray, watched_s: float) -> list[Cell]:
    """Return the cells under the `_COUNTS` columns, from the number of alerts with each verdict."""
    total = int(verdicts.sum())
    rate = total * DAY_S / watched_s if watched_s >= _SHORTEST_S else None
    return [watched_s / DAY_S, total, rate, *verdicts.tolist()]


def _confirmed_percent(verdicts: np.ndarray) -> float | None:
    confirmed, denied, _ = verdicts.tolist()
    return 100 * confirmed / (confirmed + denied) if confirmed + denied else None
