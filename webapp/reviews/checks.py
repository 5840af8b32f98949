"""What is asked of a user's words and times, whether they come by page or by API."""

from analysis.core.errors import InputError

LONGEST_TEXT = 5000

_FARTHEST_S = 1e12


def written(text: str, name: str, most: int = LONGEST_TEXT) -> str:
    text = text.replace("\r\n", "\n").strip()
    if not text:
        raise InputError(f"The {name} is missing.")
    if len(text) > most:
        raise InputError(f"The {name} has {len(text):,} characters. The most is {most:,}.")
    if "\0" in text:
        raise InputError(f"The {name} has a null character in it.")
    return text


def check_span(start_s: float, end_s: float, *, timed: bool) -> None:
    if not timed:
        raise InputError("Not all of this patient's pairs have a time. Choose a point instead.")
    if not (abs(start_s) < _FARTHEST_S and abs(end_s) < _FARTHEST_S):
        raise InputError("A time must be a number of seconds from the start.")
    if end_s < start_s:
        raise InputError("The span ends before it starts.")
