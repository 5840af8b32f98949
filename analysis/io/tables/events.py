"""A table of what happened to patients, and when."""

from analysis.core.clock import DAY_S, Span

EXPORT_COLUMNS = ("patient", "start_s", "end_s", "event", "when", "source")
LONGEST_LABEL = 200


def is_near_stay(time_s: float, stay_s: Span) -> bool:
    """Tell whether a time is within a day of the stay. One that is not is taken for a slip."""
    first_s, last_s = stay_s
    return first_s - DAY_S <= time_s <= last_s + DAY_S
