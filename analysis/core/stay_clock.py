"""Times of one patient's stay, written and read as people say them."""

import math
import re
from dataclasses import dataclass
from datetime import date
from typing import Self

from analysis.core.clock import DAY_S, Moment, Span
from analysis.core.errors import InputError

_NUMBER = r"[0-9]{1,11}(?:\.[0-9]+)?"
_SIXTIETHS = r"[0-5][0-9]"
_TIME_OF_DAY = rf"([01]?[0-9]|2[0-3]):({_SIXTIETHS})(?::({_SIXTIETHS}(?:\.[0-9]+)?))?"
_WITH_DAY = re.compile(rf"d(?:ay)? ?(-?[0-9]{{1,6}})(?:, ?| ){_TIME_OF_DAY}")
_WITH_DATE = re.compile(rf"([0-9]{{4}}-[0-9]{{2}}-[0-9]{{2}})[ t]{_TIME_OF_DAY}")
_WITH_COLONS = re.compile(rf"([-+]?)([0-9]{{1,8}}):({_SIXTIETHS}):({_SIXTIETHS}(?:\.[0-9]+)?)")
_UNITS_S = {"d": DAY_S, "h": 3600, "min": 60, "s": 1}
_WITH_UNITS = re.compile("([-+]?)" + "".join(rf"(?: ?({_NUMBER}) ?{unit})?" for unit in _UNITS_S))


@dataclass(frozen=True)
class StayClock:
    """Turns seconds on a patient's time line into words, and typed words into seconds.

    With a bedside clock, day 1 is the calendar day on which the time line starts. The clock runs
    evenly from there, so it does not follow a change to or from summer time.
    """

    start: Moment | None = None
    """The bedside clock at time zero, if the record has one."""

    @classmethod
    def started_at(cls, text: str) -> Self:
        """Return the clock that starts at a moment in text, or one without a start for a blank."""
        return cls(Moment.from_text(text) if text else None)

    @property
    def origin_s(self) -> float | None:
        """Return how long after midnight the time line starts, or None without a bedside clock."""
        return self.start.second if self.start else None

    @property
    def example(self) -> str:
        """Return a time as it may be typed, for hints and messages."""
        return "day 1, 14:05 or 2 h 30 min" if self.start else "2 h 30 min or 2:30:00"

    def text(self, time_s: float) -> str:
        """Return a time to the second, as "day 2, 14:05:30" or else "1 d 2 h 5 min 30 s"."""
        if not self.start:
            return from_start(time_s)
        day, time_of_day = self.day_and_time(time_s)
        return f"day {day}, {time_of_day}"

    def day_and_time(self, time_s: float) -> tuple[int, str]:
        """Return the day's number and the bedside clock, as hh:mm:ss."""
        days, second = divmod(_nearest(time_s + (self.origin_s or 0)), DAY_S)
        return days + 1, f"{second // 3600:02}:{second // 60 % 60:02}:{second % 60:02}"

    def span_text(self, start_s: float, end_s: float) -> str:
        """Return a span of time, which names its day once if it has only one."""
        if self.start:
            (first_day, _), (last_day, last_time) = map(self.day_and_time, (start_s, end_s))
            if first_day == last_day:
                return f"{self.text(start_s)} to {last_time}"
        return f"{self.text(start_s)} to {self.text(end_s)}"

    def parse(self, typed: str, stay_s: Span) -> float:
        """Return the seconds that typed words mean, or raise `InputError` with what to type.

        A time such as 14:05:30 could be on the bedside clock of any day, or count from the start.
        It is taken only if just one of those readings falls within `stay_s`.
        """
        text = " ".join(typed.lower().split())
        if re.fullmatch(rf"-?{_NUMBER}", text):
            return float(text)
        if (found := _WITH_UNITS.fullmatch(text)) and any(found.groups()[1:]):
            sign, *counts = found.groups()
            parts_s = (float(n or 0) * s for n, s in zip(counts, _UNITS_S.values(), strict=True))
            return -sum(parts_s) if sign == "-" else sum(parts_s)
        if found := _WITH_DAY.fullmatch(text):
            return self._on_day(int(found[1]), _seconds(*found.groups()[1:]))
        if found := _WITH_DATE.fullmatch(text):
            return self._on_day(self._day_of(found[1]), _seconds(*found.groups()[1:]))

        from_start_s = None
        if found := _WITH_COLONS.fullmatch(text):
            from_start_s = _seconds(*found.groups()[1:]) * (-1 if found[1] == "-" else 1)
        if self.start and (found := re.fullmatch(_TIME_OF_DAY, text)):
            return self._only_reading(text, _seconds(*found.groups()), from_start_s, stay_s)
        if from_start_s is None:
            raise InputError(f"Give a time such as {self.example}, or seconds from the start.")
        return from_start_s

    def _on_day(self, day: int, second: float) -> float:
        if not self.start:
            raise InputError(
                f"This patient has no bedside clock. Count from the start, as in {self.example}."
            )
        return (day - 1) * DAY_S + second - self.start.second

    def _day_of(self, iso_date: str) -> int:
        if not (self.start and self.start.day):
            raise InputError(f"This patient's record has no date. Type it as {self.example}.")
        try:
            return (date.fromisoformat(iso_date) - self.start.day).days + 1
        except ValueError:
            raise InputError(f"{iso_date} is not a date.") from None

    def _only_reading(
        self, text: str, second: float, from_start_s: float | None, stay_s: Span
    ) -> float:
        """Return the one reading of a time without a day that lies within the stay."""
        first_s, last_s = stay_s
        earliest_s = first_s + (self._on_day(1, second) - first_s) % DAY_S
        readings_s = [at_s for at_s in (earliest_s, earliest_s + DAY_S) if at_s <= last_s]
        counts_from_start = from_start_s is not None and first_s <= from_start_s <= last_s
        if from_start_s is not None and counts_from_start:
            readings_s.append(from_start_s)
        if len(set(readings_s)) == 1:
            return readings_s[0]
        day, _ = self.day_and_time(readings_s[0] if readings_s else first_s)
        fault = "could mean more than one moment" if readings_s else "is not within the record"
        other = f", or “+{text}” to count from the start" if from_start_s is not None else ""
        raise InputError(f"{text} {fault}. Type its day too, as in “day {day}, {text}”{other}.")


def from_start(time_s: float, decimals: int = 0) -> str:
    """Return seconds as days, hours, minutes and seconds, leaving out any that are zero."""
    minutes, fractions = divmod(_nearest(abs(time_s) * 10**decimals), 60 * 10**decimals)
    hours, minute = divmod(minutes, 60)
    counts = (*divmod(hours, 24), minute, fractions / 10**decimals)
    parts = [f"{count:.12g} {unit}" for count, unit in zip(counts, _UNITS_S, strict=True) if count]
    return ("-" if time_s < 0 else "") + " ".join(parts) if parts else "0 s"


def _nearest(seconds: float) -> int:
    """Round a half up, as the pages' scripts do."""
    return math.floor(seconds + 0.5)


def _seconds(hours: str, minutes: str, seconds: str | None) -> float:
    return int(hours) * 3600 + int(minutes) * 60 + float(seconds or 0)
