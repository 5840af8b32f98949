"""The packets of a .vital file, after the Vital File Format Specification at vitaldb.net.

A file is a header and then packets. A packet declares a device, declares a track, or holds one
time-stamped value or run of samples of a track.
"""

import math
import struct
from collections.abc import Collection, Generator, Iterator
from contextlib import closing
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from analysis.core.arrays import FloatArray
from analysis.core.errors import InputError
from analysis.core.wording import counted
from analysis.io.files import File
from analysis.io.limits import Limits
from analysis.io.waveforms.raw_record import printable
from analysis.io.waveforms.vital_stream import VitalStream

WAVE, NUMERIC, TEXT = 1, 2, 5
PIECE_SAMPLES = 2**16

_SIGNATURE = b"VITA"
_TRACK_PACKET, _DATA_PACKET, _DEVICE_PACKET = 0, 1, 9
_PACKET_HEAD = struct.Struct("<BI")  # its type and its length
_DATA_HEAD = struct.Struct("<HdH")  # the length of the next two, the time and the track's id
_FORMATS = {1: "<f", 2: "<d", 3: "<b", 4: "<B", 5: "<h", 6: "<H", 7: "<i", 8: "<I"}
_FLOAT_FOR_NO_VALUE = 4e9  # the largest 32-bit count, once it has been saved as a float
_LONGEST_DECLARATION = 2**16
_LONGEST_NAME = 80
_LONGEST_TEXT = 1024
_MOST_DECLARATIONS = 20_000
_MOST_MALFORMED = 10_000


@dataclass(frozen=True)
class SampleFormat:
    """How a track's stored numbers become values in its unit."""

    layout: str
    """One stored number, as both struct and NumPy spell it."""
    gain: float
    offset: float
    is_packed: bool

    @cached_property
    def dtype(self) -> np.dtype:
        return np.dtype(self.layout)

    @property
    def has_gain(self) -> bool:
        return self.dtype.kind == "f" or self.gain != 0

    @property
    def has_unused_gain(self) -> bool:
        """Tell whether floats have a gain or an offset, which the makers' library ignores too."""
        return self.dtype.kind == "f" and (self.gain not in (0, 1) or self.offset != 0)

    @cached_property
    def _mark(self) -> float:
        """Return the count that stands for no value, or NaN if there is none.

        A byte has so few values that a recorder uses them all. Only packing reserves one.
        """
        if self.dtype.kind == "f" or (self.dtype.itemsize == 1 and not self.is_packed):
            return math.nan
        extremes = np.iinfo(self.dtype)
        return extremes.min or extremes.max

    def values(self, data: bytes) -> FloatArray:
        """Return the values in the track's unit, with NaN for each mark for no value."""
        with np.errstate(all="ignore"):
            values = np.frombuffer(data, self.dtype).astype(np.float64)
            if self.dtype.kind == "f":
                values[np.abs(values) > _FLOAT_FOR_NO_VALUE] = np.nan
                return values
            values[values == self._mark] = np.nan
            return values * self.gain + self.offset if self.gain else values

    def value(self, data: bytes) -> float:
        """Return one value as `values` would, without the cost of an array."""
        (stored,) = struct.unpack(self.layout, data)
        if self.dtype.kind == "f":
            return stored if abs(stored) <= _FLOAT_FOR_NO_VALUE else math.nan
        if stored == self._mark:
            return math.nan
        return stored * self.gain + self.offset if self.gain else stored


class TrackKey(NamedTuple):
    """What tells one track's packets from another's. A new gain or format does not."""

    id: int
    kind: int
    name: str
    """The device's name and the track's own, as in Vigilance/CO."""
    unit: str
    fs: float
    device_type: str
    port: str
    has_gain: bool


class Piece(NamedTuple):
    """A data packet, or a part of a long one."""

    track: TrackKey
    format: SampleFormat | None
    """None for a track of text, whose data is UTF-8, and for one of an unknown kind."""
    time: float
    """The packet's stamp, in seconds since 1970 in UTC."""
    data: bytes
    continues: bool = False
    """Whether it follows on from the piece before, in the same packet."""


class _Fields:
    """The fields of a declaration. Older recorders leave out the last ones."""

    def __init__(self, data: bytes) -> None:
        self._data, self._at = data, 0

    def take(self, layout: str, default: Any = 0) -> Any:
        at, self._at = self._at, self._at + struct.calcsize(layout)
        if self._at > len(self._data):
            return default
        return struct.unpack_from(layout, self._data, at)[0]

    def text(self) -> str:
        length = self.take("<I")
        encoded = self._data[self._at : self._at + length]
        self._at += length
        return printable(encoded.decode(errors="replace")[:_LONGEST_NAME]).strip()


class VitalPackets:
    """One pass through a file. Afterwards it knows the header, and what could not be read."""

    def __init__(self, file: File, limits: Limits) -> None:
        self._name = file.name
        self._stream = VitalStream(file, limits)
        self._devices: dict[int, tuple[str, str, str]] = {}
        self._tracks: dict[int, tuple[TrackKey, SampleFormat | None]] = {}
        self._declared: set[tuple[TrackKey, SampleFormat | None]] = set()
        self._is_packed = False
        self._malformed = self._undeclared = self._missing_samples = 0
        self._surplus_samples = self._unfinished_bytes = 0
        self.minutes_behind_utc = 0
        self.stated_start = math.nan

    def pieces(self, only: Collection[TrackKey] = ()) -> Generator[Piece, None, None]:
        """Yield the data of these tracks, or else of every track, in the order of the file."""
        ids = {track.id for track in only}
        with closing(self._stream) as stream:
            self._read_header(stream.read(_PACKET_HEAD.size))
            while len(head := stream.read(_PACKET_HEAD.size)) == _PACKET_HEAD.size:
                kind, length = _PACKET_HEAD.unpack(head)
                if kind == _DATA_PACKET:
                    if ids and self._skip_unless_of(ids, length):
                        continue
                    for piece in self._read_data(length):
                        if not only or piece.track in only:
                            yield piece
                elif kind in (_TRACK_PACKET, _DEVICE_PACKET):
                    self._read_declaration(kind, length)
                elif head.startswith(_SIGNATURE):  # files that were joined end to end
                    self._read_header(head)
                else:
                    self._finish(length, 0)
            self._unfinished_bytes += len(head)

    def warnings(self) -> Iterator[str]:
        """Yield a sentence for each kind of content that the finished pass could not read."""
        if self.is_cut_short:
            unread = counted(self._unfinished_bytes, "byte")
            yield (
                f"{self._name} is cut short, as when a recorder stops suddenly. All that is whole "
                "is read" + (f", but not its last {unread}." if self._unfinished_bytes else ".")
            )
        for count, noun, why in (
            (self._missing_samples, "sample", "that its packets announce but do not hold"),
            (self._surplus_samples, "sample", "beyond the number that a packet announces"),
            (self._undeclared, "packet", "of tracks that it does not declare in a known format"),
            (self._malformed, "packet", "too short to hold a value or a declaration"),
            (self._stream.foreign_bytes, "byte", "after the end of its compressed data"),
        ):
            if count:
                yield f"{self._name}: not read: {counted(count, noun)} {why}."

    @property
    def is_cut_short(self) -> bool:
        return self._stream.is_cut_short or self._unfinished_bytes > 0

    def _read_header(self, opening: bytes) -> None:
        opening += self._stream.read(10 - len(opening))
        if not opening.startswith(_SIGNATURE) and (opening or not self._stream.is_cut_short):
            cause = 'it does not begin with "VITA"' if opening else "it is empty"
            raise InputError(
                f"{self._name} is not a .vital file: {cause}. Check that it is the file you meant."
            )
        length = int.from_bytes(opening[8:], "little")
        header = self._stream.read(length)
        if len(opening) < 10 or len(header) < length:
            raise InputError(f"{self._name} is cut short within its header. Copy it again.")
        fields = _Fields(header)
        self.minutes_behind_utc = fields.take("<h")
        fields.take("8s")  # the recorder's instance and version
        start = fields.take("<d", math.nan)
        fields.take("<d")  # the end, which the packets give more surely
        self._is_packed = fields.take("B") == 1
        if math.isnan(self.stated_start):
            self.stated_start = start

    def _read_declaration(self, kind: int, length: int) -> None:
        data = self._stream.read(min(length, _LONGEST_DECLARATION))
        if not self._finish(length, len(data)):
            return
        if length < 8:
            self._note_malformed()
        elif kind == _DEVICE_PACKET:
            fields = _Fields(data)
            id, type, name, port = fields.take("<I"), fields.text(), fields.text(), fields.text()
            self._devices[id] = (type, name or type, port)
        else:
            self._declare_track(_Fields(data))
        if max(len(self._declared), len(self._devices)) > _MOST_DECLARATIONS:
            raise InputError(
                f"{self._name} declares over {_MOST_DECLARATIONS:,} tracks or devices. Split it."
            )

    def _declare_track(self, fields: _Fields) -> None:
        id, kind, code = fields.take("<H"), fields.take("B"), fields.take("B")
        name, unit = fields.text() or f"track {id}", fields.text()
        fields.take("12s")  # the range and the colour of its display
        fs, gain, offset = fields.take("<f"), fields.take("<d"), fields.take("<d")
        fields.take("B")  # its place on the recorder's own monitor
        device_type, device, port = self._devices.get(fields.take("<I") or -1, ("", "", ""))

        format = None
        if kind in (WAVE, NUMERIC):
            if code not in _FORMATS:
                self._tracks.pop(id, None)
                return
            if not math.isfinite(gain + offset):
                gain = offset = 0.0
            format = SampleFormat(_FORMATS[code], gain, offset, self._is_packed)
        key = TrackKey(
            id=id,
            kind=kind,
            name=f"{device}/{name}" if device else name,
            unit=unit,
            fs=fs if kind == WAVE and 0 < fs < math.inf else 0.0,
            device_type=device_type,
            port=port,
            has_gain=format is not None and format.has_gain,
        )
        self._tracks[id] = (key, format)
        self._declared.add((key, format))

    def _skip_unless_of(self, ids: Collection[int], length: int) -> bool:
        """Pass over a data packet of another track than these, and tell whether it was one."""
        head = self._stream.peek(_DATA_HEAD.size)
        if len(head) == _DATA_HEAD.size and _DATA_HEAD.unpack(head)[2] in ids:
            return False
        self._stream.skip(length)
        return True

    def _read_data(self, length: int) -> Iterator[Piece]:
        stream = self._stream
        head = stream.read(min(length, _DATA_HEAD.size))
        if (used := len(head)) < _DATA_HEAD.size:
            if self._finish(length, used):
                self._note_malformed()
            return
        head_length, time, id = _DATA_HEAD.unpack(head)
        if 2 + head_length > used:  # a later version may add fields
            used += stream.skip(min(2 + head_length, length) - used)
        if id not in self._tracks:
            self._undeclared += 1
            self._finish(length, used)
            return
        track, format = self._tracks[id]
        if format is None:
            # A text follows four unused bytes and its own length.
            data = stream.read(min(length - used, _LONGEST_TEXT)) if track.kind == TEXT else b""
            yield Piece(track, None, time, data[8:][: int.from_bytes(data[4:8], "little")])
            self._finish(length, used + len(data))
            return

        # A wave's packet begins with its number of samples, where a numeric one has its value.
        size = 4 if track.kind == WAVE else format.dtype.itemsize
        first = stream.read(min(size, length - used))
        used += len(first)
        if len(first) < size:
            if self._finish(length, used):
                self._note_malformed()
        elif track.kind == WAVE:
            count = int.from_bytes(first, "little")
            yield from self._read_samples(Piece(track, format, time, b""), count, length - used)
        else:
            yield Piece(track, format, time, first)
            self._finish(length, used)

    def _read_samples(self, packet: Piece, count: int, length: int) -> Iterator[Piece]:
        """Yield a packet's samples in pieces, since a packed file has one packet for a track."""
        track, format, time = packet[:3]
        assert format is not None
        size = format.dtype.itemsize
        held = min(count, length // size)
        done = 0
        while done < held:
            data = self._stream.read(size * min(held - done, PIECE_SAMPLES))
            if whole := len(data) // size:
                yield Piece(track, format, time, data[: whole * size], done > 0)
            done += whole
            if not data or len(data) % size:
                break
        self._missing_samples += count - done
        if done < held:
            self._stream.is_cut_short = True
        elif (spare := self._stream.skip(length - done * size)) >= size:
            self._surplus_samples += spare // size

    def _finish(self, length: int, used: int) -> bool:
        """Pass over the rest of a packet, and tell whether the file held all of it."""
        if used < length:
            used += self._stream.skip(length - used)
        if used < length:
            self._unfinished_bytes += _PACKET_HEAD.size + used
        return used == length

    def _note_malformed(self) -> None:
        self._malformed += 1
        if self._malformed > _MOST_MALFORMED:
            raise InputError(
                f"{self._name} is damaged: over {_MOST_MALFORMED:,} of its packets are too short "
                "to hold anything. Copy it again."
            )
