"""Ticks for a time axis, at the moments and in the words that people use."""

import math
from typing import NamedTuple

from analysis.core.clock import DAY_S, Span
from analysis.core.stay_clock import StayClock, from_start

_STEPS_S = (
    *(0.2, 0.5, 1, 2, 5, 10, 15, 30),
    *(60 * minutes for minutes in (1, 2, 5, 10, 15, 30)),
    *(3600 * hours for hours in (1, 2, 3, 6, 12)),
    *(DAY_S * days for days in (1, 2, 5, 10)),
)


class Tick(NamedTuple):
    time_s: float
    text: str
    day: str = ""
    """The day by the bedside clock, on the first tick of each day."""


def clock_ticks(clock: StayClock, view_s: Span, most: int) -> list[Tick]:
    """Return up to about `most` ticks, on round times of the bedside clock or from the start."""
    start_s, end_s = view_s
    least_step_s = (end_s - start_s) / most
    in_days = DAY_S * math.ceil(least_step_s / DAY_S)
    step_s = next((step_s for step_s in _STEPS_S if step_s >= least_step_s), in_days)
    origin_s = clock.origin_s or 0
    first, last = math.ceil((start_s + origin_s) / step_s), (end_s + origin_s) // step_s

    ticks = []
    day_before = None
    for count in range(first, int(last) + 1):
        reading_s = round(count * step_s, 1)
        time_s = reading_s - origin_s
        if not clock.start:
            ticks.append(Tick(time_s, from_start(time_s, decimals=1)))
            continue
        day, text = clock.day_and_time(math.floor(reading_s) - origin_s)
        if step_s >= 60:
            text = text.removesuffix(":00")
        elif step_s < 1:
            text += f".{round(10 * reading_s) % 10}"
        ticks.append(Tick(time_s, text, "" if day == day_before else f"day {day}"))
        day_before = day
    return ticks
