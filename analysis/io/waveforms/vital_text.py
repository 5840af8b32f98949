"""The text tracks of a .vital file: the events that people typed, and what devices reported."""

from collections.abc import Callable, Iterator

import numpy as np

from analysis.core.arrays import FloatArray
from analysis.core.errors import InputError
from analysis.io.waveforms.raw_record import Note
from analysis.io.waveforms.vital_packets import Piece, TrackKey

_MOST_TEXTS = 20_000


class VitalText:
    """Gathers the texts while a file is opened."""

    def __init__(self) -> None:
        self._typed: list[tuple[float, str]] = []
        self._reported: list[tuple[float, str]] = []
        self._latest: dict[TrackKey, str] = {}
        self._is_full = False

    def add(self, piece: Piece) -> None:
        """Keep an event, or a device's text if it has changed. Devices repeat theirs."""
        track, text = piece.track, piece.data.decode(errors="replace").strip("\0 \t\r\n")
        is_typed = track.name.rpartition("/")[2].upper() == "EVENT"
        if text and (is_typed or text != self._latest.get(track)):
            texts = self._typed if is_typed else self._reported
            if len(texts) < _MOST_TEXTS:
                texts.append((piece.time, text if is_typed else f"{track.name}: {text}"))
            else:
                self._is_full = True
        self._latest[track] = text

    def notes(self, seconds: Callable[[FloatArray], FloatArray]) -> Iterator[Note]:
        """Yield the typed events first, so that a talkative device cannot crowd them out.

        `seconds` turns stamps into times from the record's start.
        """
        texts = self._typed + self._reported
        times_s = seconds(np.array([stamp for stamp, _ in texts]))
        for time_s, (_, text) in zip(times_s.tolist(), texts, strict=True):
            yield Note(time_s, None, text)
        if self._is_full:
            raise InputError(f"It has over {_MOST_TEXTS:,} of them.")
