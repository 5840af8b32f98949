"""A record as its file describes it, before any channel is given a role."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple, TypeVar

from analysis.core.arrays import FloatArray
from analysis.core.clock import Moment
from analysis.core.signal import Signal
from analysis.core.subject import Subject
from analysis.io.files import File


def printable(text: str) -> str:
    """Return the text with a space for each run of control characters, and none at its ends."""
    return " ".join(filter(None, re.split(r"[\x00-\x1f\x7f-\x9f]+", text)))


@dataclass(frozen=True)
class Channel:
    name: str
    unit: str
    """Blank when the file gives none."""
    signal: Signal
    """Its values are in `unit`."""
    has_gain: bool = True
    """False when the values are raw counts, which no choice of unit can calibrate."""
    warnings: tuple[str, ...] = ()
    """These matter only if the channel is used."""
    recorded_unit: str = ""
    """The file's own unit of pressure, if the reader has converted the values from it to mmHg."""

    def __post_init__(self) -> None:
        # Every reader's labels pass through here, on their way to forms, terminals and databases.
        object.__setattr__(self, "name", printable(self.name))
        object.__setattr__(self, "unit", printable(self.unit))
        object.__setattr__(self, "warnings", tuple(map(printable, self.warnings)))


@dataclass(frozen=True, kw_only=True, eq=False)
class NumericTrack:
    """A number that a monitor reports now and then, such as a cardiac output."""

    name: str
    """The device's name and the track's own, as in Vigilance/CO."""
    unit: str
    device_type: str
    count: int
    median: float
    read: Callable[[], tuple[FloatArray, FloatArray]]
    """Returns the seconds from the record's start, in order, and the values in `unit`."""
    warnings: tuple[str, ...] = ()
    """These matter only if the track is used."""


class Note(NamedTuple):
    """Something that was typed into the recorder, timed from the record's start."""

    start_s: float
    end_s: float | None
    text: str


@dataclass(frozen=True, kw_only=True)
class RawRecord:
    name: str
    file: File
    """The file that the record is known by."""
    files: Sequence[File]
    channels: Sequence[Channel]
    started_at: Moment | None = None
    tick_hz: float | None = None
    base_counter: float = 0.0
    """The counter's value, in ticks, at the first sample."""
    subject: Subject = field(default_factory=Subject)
    simulated: bool = False
    tracks: Sequence[NumericTrack] = ()
    units_stated: bool = True
    """False for plain text, which has no place for units."""
    warnings: Sequence[str] = ()
    notes: Callable[[], Iterable[Note]] = tuple
    """Reads the file's own notes, as they are written."""
    prepare_all_channels: Callable[[], None] = lambda: None
    """Call this before reading many channels. A reader may then decode its file only once."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "name", printable(self.name))
        object.__setattr__(self, "warnings", [printable(text) for text in self.warnings])

    @property
    def may_have_notes(self) -> bool:
        """Tell whether the file's format has a place for notes, without reading any."""
        return self.notes is not tuple

    @property
    def duration_s(self) -> float:
        return max((channel.signal.duration_s for channel in self.channels), default=0.0)


_Named = TypeVar("_Named", Channel, NumericTrack)


def distinctly_named(channels: Iterable[_Named]) -> list[_Named]:
    """Number the channels that share a name, so that the user can choose either.

    A second "ABP" becomes "ABP #2".
    """
    seen: list[str] = []
    named = []
    for channel in channels:
        seen.append(channel.name.casefold())
        count = seen.count(seen[-1])
        named.append(replace(channel, name=f"{channel.name} #{count}") if count > 1 else channel)
    return named
