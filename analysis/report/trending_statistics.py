"""The statistics of one method's successive changes.

An entry with a name is a column of trending.csv and of the API. One with a heading is a column of
the table "Successive changes".
"""

import numpy as np

from analysis.core.arrays import BoolArray, FloatArray
from analysis.evaluation.agreement import sd_of
from analysis.evaluation.concordance import POLAR_LIMIT_DEGREES, POLAR_ZONE, RelativeChanges
from analysis.evaluation.limits import Z_95
from analysis.report.statistics import Ends, IntervalStatistic, Statistic, Statistics, ends


def share(hits: BoolArray, whole: float = 1) -> float | None:
    """Return the share of hits out of `whole`, or None if there was no trial."""
    return whole * float(hits.mean()) if len(hits) else None


def _angles(changes: RelativeChanges) -> FloatArray:
    """Return the angles of the changes that are large enough for the polar plot."""
    return changes.angle[changes.radius >= POLAR_ZONE]


def _angular_bias(changes: RelativeChanges) -> float | None:
    angles = _angles(changes)
    return float(angles.mean()) if len(angles) else None


def _radial_limits(changes: RelativeChanges) -> Ends:
    bias, sd = _angular_bias(changes), sd_of(_angles(changes))
    if bias is None or sd is None:
        return None, None
    return bias - Z_95 * sd, bias + Z_95 * sd


CONCORDANCE: Statistics[RelativeChanges] = [
    Statistic(
        name="concordance",
        heading="Concordance (%)",
        format=".1f",
        value=lambda c: share(c.agreeing, 100),
    ),
    IntervalStatistic(
        names=("concordance_low", "concordance_high"),
        heading="Concordance, 95% CI",
        format=".1f",
        value=lambda c: ends(c.concordance),
    ),
    Statistic(
        heading="n outside the square",
        label="Changes counted",
        format=",d",
        value=lambda c: len(c.agreeing),
    ),
]

# Scripts may count columns, so a new entry goes at the end.
TRENDING_STATISTICS: Statistics[RelativeChanges] = [
    Statistic(name="n", value=lambda c: len(c.agreeing)),
    *CONCORDANCE,
    Statistic(name="angular_bias", heading="Angular bias (°)", format="+.1f", value=_angular_bias),
    IntervalStatistic(
        names=("radial_limit_low", "radial_limit_high"),
        heading="Radial limits (°)",
        format="+.0f",
        value=_radial_limits,
    ),
    Statistic(
        name="polar_concordance",
        heading=f"Within ±{POLAR_LIMIT_DEGREES:g}° (%)",
        format=".1f",
        value=lambda c: share(np.abs(_angles(c)) <= POLAR_LIMIT_DEGREES, 100),
    ),
    Statistic(
        name="n_polar",
        heading="n in the polar plot",
        label="Changes in the polar plot",
        format=",d",
        value=lambda c: len(_angles(c)),
    ),
    Statistic(name="n_changes", value=lambda c: len(c.rows)),
    Statistic(name="exclusion_zone", value=lambda c: c.zone),
]
