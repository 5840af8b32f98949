"""Checks of the text and times that users give, on a page or through the API."""

from analysis.core.errors import InputError

LONGEST_TEXT = 5000

_FARTHEST_S = 1e12


def clean_text(text: str, name: str, most: int = LONGEST_TEXT) -> str:
    """Return the text stripped and with Unix line ends, or raise `InputError`.

    It must not be empty, be longer than `most` or hold a null character. `name` is what the message
    calls it.
    """
    text = text.replace("\r\n", "\n").strip()
    if not text:
        raise InputError(f"The {name} is missing.")
    if len(text) > most:
        raise InputError(f"The {name} has {len(text):,} characters. The most is {most:,}.")
    if "\0" in text:
        raise InputError(f"The {name} has a null character in it.")
    return text


def check_span(start_s: float, end_s: float, *, timed: bool) -> None:
    """Raise `InputError` unless the times make a span, or a moment if they are equal.

    `timed` says whether all of the patient's pairs have a time. If not, no span is valid.
    """
    if not timed:
        raise InputError("Not all of this patient's pairs have a time. Choose a point instead.")
    if not (abs(start_s) < _FARTHEST_S and abs(end_s) < _FARTHEST_S):
        raise InputError("A time must be a number of seconds from the start.")
    if end_s < start_s:
        raise InputError("The span ends before it starts.")
