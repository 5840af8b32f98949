"""A record as its file describes it, before any channel is given a role."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace

from analysis.core.clock import Moment
from analysis.core.recording import Reference
from analysis.core.signal import Signal
from analysis.core.subject import Subject
from analysis.io.files import File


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


@dataclass(frozen=True, kw_only=True)
class RawRecord:
    name: str
    file: File
    """The file that the record is known by."""
    files: Sequence[File]
    channels: Sequence[Channel]
    started_at: Moment | None = None
    tick_hz: float | None = None
    subject: Subject = field(default_factory=Subject)
    simulated: bool = False
    references: Callable[[str], tuple[list[Reference], list[str]]] | None = None
    """Given a CO track's name or "", reads its measurements and warnings from the same file."""
    units_stated: bool = True
    """False for plain text, which has no place for units."""
    warnings: Sequence[str] = ()

    @property
    def duration_s(self) -> float:
        return max((channel.signal.duration_s for channel in self.channels), default=0.0)


def distinctly_named(channels: Iterable[Channel]) -> list[Channel]:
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
