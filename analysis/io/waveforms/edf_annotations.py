"""The annotations of an EDF+ file, after section 2.2 of its specification.

Each data record holds lists that end with byte 0. A list is an onset, perhaps byte 21 and a
duration, and then texts, with byte 20 after each part. Onsets count from the header's start,
whichever data record holds them, so the gaps of an interrupted file do not move them.
"""

import math
import re
from collections.abc import Iterator

from analysis.io.waveforms.edf_header import SAMPLE_BYTES, EdfHeader
from analysis.io.waveforms.raw_record import Note

_SECONDS = rb"[0-9]{1,12}(?:[.,][0-9]*)?"
_TIMING = re.compile(rb"([+-]?%b)(?:\x15(%b)?)?" % (_SECONDS, _SECONDS))
_MOST_BYTES = 2**24  # of one signal in one data record


def edf_annotations(header: EdfHeader, zero_s: float) -> Iterator[Note]:
    """Yield the annotations, timed from the first sample, which is `zero_s` after the start."""
    signals = [signal for signal in header.signals if signal.is_annotations]
    if not signals:
        return
    with header.file.fetch().open("rb") as content:
        for record in range(header.records):
            for signal in signals:
                content.seek(header.offset(record, signal.first))
                lists = content.read(min(SAMPLE_BYTES * signal.per_record, _MOST_BYTES))
                for listed in lists.rstrip(b"\0").split(b"\0"):
                    yield from _notes_in(listed, zero_s)


def _notes_in(listed: bytes, zero_s: float) -> Iterator[Note]:
    """Yield a note for each text of a list. If its onset cannot be read, their time is NaN."""
    timing, *texts = listed.split(b"\x14")
    for text in filter(None, texts):  # the empty text only says when a data record begins
        found = _TIMING.fullmatch(timing)
        start_s = _seconds(found[1]) - zero_s if found else math.nan
        end_s = start_s + _seconds(found[2]) if found and found[2] else None
        yield Note(start_s, end_s, _decoded(text))


def _seconds(written: bytes) -> float:
    return float(written.replace(b",", b"."))


def _decoded(text: bytes) -> str:
    """The specification asks for UTF-8, but some recorders write their own code page."""
    try:
        return text.decode()
    except UnicodeDecodeError:
        return text.decode("cp1252", errors="replace")
