"""The notes that were typed into a recording, tidied and bounded so that they can be events."""

import math
from dataclasses import dataclass, field

from analysis.core.errors import InputError
from analysis.core.wording import counted
from analysis.io.waveforms.raw_record import Note, RawRecord, printable

MOST_NOTES = 2000
LONGEST_NOTE = 200

_MARGIN_S = 86_400  # a note may tell of something that happened before or after the recording


@dataclass
class FileNotes:
    notes: list[Note] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    """A sentence for each reason why a note was left out or shortened."""


def read_notes(raw: RawRecord) -> FileNotes:
    """Return the file's first `MOST_NOTES` different notes, in time order."""
    name, latest_s = raw.file.name, raw.duration_s + _MARGIN_S
    kept: dict[Note, bool] = {}  # whether each was shortened
    surplus = misplaced = 0
    warnings = []
    try:
        for start_s, end_s, written in raw.notes():
            text = printable(written).strip()
            if not text:
                continue
            if is_long := len(text) > LONGEST_NOTE:
                text = text[: LONGEST_NOTE - 1] + "…"
            is_span = end_s is not None and start_s < end_s < math.inf
            note = Note(start_s, end_s if is_span else None, text)
            if not -_MARGIN_S <= start_s <= latest_s:
                misplaced += 1
            elif len(kept) < MOST_NOTES or note in kept:
                kept[note] = is_long
            else:
                surplus += 1
    except InputError as error:
        warnings.append(f"Not all the notes of {name} could be read. {error}")
    for count, fate in (
        (surplus, f"left out, because only the first {MOST_NOTES:,} are read"),
        (misplaced, "left out for having no time within a day of the recording"),
        (sum(kept.values()), f"shortened to {LONGEST_NOTE} characters"),
    ):
        if count:
            warnings.append(f"{name}: {counted(count, 'note')} {fate}.")
    return FileNotes(sorted(kept, key=lambda note: note.start_s), warnings)
