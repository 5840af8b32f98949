"""Dates and times of day in the ways people type them."""

import re
from dataclasses import dataclass
from datetime import date

from analysis.core.clock import Moment

_TIME = re.compile(
    r"(?<![\d:])(\d{1,4}):(\d\d)(?::(\d\d(?:[.,]\d+)?))?(?![\d:])\s*([ap]\.?m\.?|uhr|h\b)?"
    r"\s*(z|utc|[+-]\d\d:?\d\d)?"
)
_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
_GERMAN_MONTHS = {"mär": "mar", "mrz": "mar", "mai": "may", "okt": "oct", "dez": "dec"}


@dataclass(frozen=True)
class Stamp:
    """A date, a time or both, as written. Which number is the day may still be open."""

    second: float | None
    date_parts: tuple[str, ...] = ()
    order: str = ""
    """The order of the parts, "ymd", "dmy" or "mdy", if the spelling settles it."""
    zoned: bool = False

    def moment(self, order: str, near_year: int) -> Moment:
        """Return the moment, reading the date in `order` unless its spelling settles that.

        A two-digit year is taken to be the one nearest `near_year`. Raises ValueError when the
        numbers are no date in this order.
        """
        if not self.date_parts:
            return Moment(None, self.second or 0.0)
        part = dict(zip(self.order or order, self.date_parts, strict=True))
        year = int(part["y"])
        if len(part["y"]) == 2:
            year += round((near_year - year) / 100) * 100
        elif len(part["y"]) != 4:
            raise ValueError(part["y"])
        return Moment(date(year, int(part["m"]), int(part["d"])), self.second or 0.0)


def stamp(text: str) -> Stamp:
    """Parse a date, a time or both. Raise ValueError for text that is neither."""
    text = text.strip("[] ").lower()
    second, zoned = None, False
    if time := _TIME.search(text):
        hour, minute = int(time[1]), int(time[2])
        seconds = float((time[3] or "0").replace(",", "."))
        half = time[4][0] if time[4] else " "  # "a" for a.m. and "p" for p.m.
        if minute > 59 or seconds >= 60 or (half in "ap" and not 1 <= hour <= 12):
            raise ValueError(text)
        if half in "ap":
            hour = hour % 12 + (12 if half == "p" else 0)
        second = hour * 3600 + minute * 60 + seconds
        zoned = bool(time[5])
        text = f"{text[: time.start()].removesuffix('t')} {text[time.end() :]}"
        if not text.strip():
            return Stamp(second, zoned=zoned)

    parts = re.findall(r"[0-9]{1,9}|[^\W\d_]+", re.sub(r"(?<=\d)(st|nd|rd|th)\b", "", text))
    if len(parts) != 3:
        raise ValueError(text)
    order = ""
    if len(parts[0]) == 4 and parts[0].isdecimal():
        order = "ymd"
    elif "." in text:
        order = "dmy"
    for i, part in enumerate(parts):
        if not part.isdecimal():
            parts[i] = str(_MONTHS.index(_GERMAN_MONTHS.get(part[:3], part[:3])) + 1)
            if i == 0:
                order = "mdy"
            elif not order:
                order = "dmy"
    return Stamp(second, tuple(parts), order, zoned)
