"""A table's column of times, which a page says in words and a CSV file gives as h:mm:ss."""

import math
from collections.abc import Mapping

from analysis.core.stay_clock import StayClock
from analysis.evaluation.pairs import Pairs
from analysis.report.blocks import Column


def time_column(pairs: Pairs, clocks: Mapping[str, StayClock]) -> Column:
    """Return the column of these pairs' times. `clocks` has the patients' clocks, by label."""
    words = [
        "" if math.isnan(time_s) else clocks.get(patient, StayClock()).text(time_s)
        for patient, time_s in zip(pairs.patient, pairs.time_s.tolist(), strict=True)
    ]
    has_clock = any(clocks[patient].start for patient in pairs.patient if patient in clocks)
    label = "Time" if has_clock else "Time from the start"
    return Column("Time (h:mm:ss)", label=label, row_labels=words)
