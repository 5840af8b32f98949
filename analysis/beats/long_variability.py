"""The variation with breathing over a record of any length, worked out a piece at a time.

Breaths are sought in a whole run of usable beats at once. So a piece ends only at a beat that has a
finding, which no run holds, and the result is that of `variability` on all the beats.
"""

from collections.abc import Iterator

import numpy as np

from analysis.beats.store import BeatStore
from analysis.beats.variability import Variability, variability
from analysis.core.arrays import rows_of

_LOOK_BEHIND = 2  # beats: whether a beat is out of step depends on this many before it


def variability_of(store: BeatStore) -> Variability:
    """Return the pulse pressure and stroke volume variation of each breath of a record."""
    pieces: list[Variability] = []
    first = 0
    for last in _last_rows(store):
        lead = min(first, _LOOK_BEHIND)
        beats = store.beats(slice(first - lead, last + 1))
        piece = variability(beats)
        if pieces:
            # Two pieces share a beat, and each has a part of the withheld span that holds it.
            shared = np.searchsorted(piece.start_s, beats.onset_s[lead], side="right") - 1
            pieces[-1].end_s[-1] = piece.end_s[shared]
            piece = rows_of(piece, slice(shared + 1, None))
        if len(piece.start_s) or not pieces:
            pieces.append(piece)
        first = last
    return Variability(*map(np.concatenate, zip(*pieces, strict=True)))


def _last_rows(store: BeatStore) -> Iterator[int]:
    """Yield the row at which each piece ends: a batch's last with a finding, and the very last."""
    *earlier, _ = store.batches()
    for rows in earlier if "findings" in store.names else ():
        found = np.flatnonzero(store.column("findings", rows))
        if len(found):
            yield rows.start + int(found[-1])
    yield len(store) - 1
