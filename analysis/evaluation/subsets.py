"""Ways to split the scored pairs into groups (Sun 2006, section 5.7)."""

import numpy as np

from analysis.core.arrays import BoolArray, FloatArray
from analysis.evaluation.conditions import as_number

Groups = dict[str, BoolArray]
"""The pairs in each group, by its label."""

_MOST_LEVELS = 12


def tertiles(values: FloatArray) -> Groups:
    """Split the values into thirds of about equal size.

    Equal values stay together, so there may be fewer than three.
    """
    known = values[~np.isnan(values)]
    if not len(known):
        return {}
    third = np.searchsorted(np.quantile(known, [1 / 3, 2 / 3]), values)
    groups = (~np.isnan(values) & (third == i) for i in range(3))
    return {
        f"{name}: {values[rows].min():.3g} to {values[rows].max():.3g}": rows
        for name, rows in zip(("Low", "Middle", "High"), groups, strict=True)
        if rows.any()
    }


def by_attribute(texts: list[str]) -> Groups:
    """Group the pairs by an attribute's value.

    A number with many values is split into tertiles. Otherwise each of the commonest values is a
    group.
    """
    spelling = {text.casefold(): text for text in sorted(texts)}  # conditions ignore case too
    values = np.array([spelling[text.casefold()] for text in texts], dtype=object)
    levels, counts = np.unique(values[values != ""], return_counts=True)
    if len(levels) > 5 and not np.isnan([as_number(level) for level in levels]).any():
        groups = tertiles(np.array([as_number(text) for text in texts]))
    else:
        commonest = sorted(levels[np.argsort(-counts, kind="stable")[:_MOST_LEVELS]])
        groups = {level: values == level for level in commonest}
        groups["(other)"] = ~np.isin(values, [*commonest, ""])
    groups["(not known)"] = values == ""
    return {label: rows for label, rows in groups.items() if rows.any()}
