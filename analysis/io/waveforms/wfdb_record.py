"""A WFDB record, in one segment or many, as channels that stream."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from heapq import merge
from pathlib import PurePosixPath

from analysis.core.errors import InputError
from analysis.core.resample import resampled
from analysis.core.signal import Chunk, Signal, stretches
from analysis.core.subject import OLDEST_YEARS, Sex, Subject
from analysis.core.wording import counted, listed
from analysis.io.choices import Choices
from analysis.io.files import Bundle, File, without_copy_mark
from analysis.io.limits import Limits
from analysis.io.vocabulary import pressure_unit
from analysis.io.waveforms.mat_file import TYPE_OF_FORMAT, find_matrix
from analysis.io.waveforms.raw_record import Channel, RawRecord, distinctly_named
from analysis.io.waveforms.wfdb_checksums import checksum_warnings
from analysis.io.waveforms.wfdb_header import NO_FILE, Header, SignalSpec, read_header
from analysis.io.waveforms.wfdb_samples import SignalFile
from analysis.io.waveforms.wfdb_segments import Piece, Track, with_arterial_lines_joined

SIMULATED_MARK = "# Simulated by Pulsebench. This is not a patient."

_SEXES: dict[str, Sex] = {"m": "M", "f": "F"}


@dataclass
class _Assembly:
    """Gathers each channel's pieces while the segments are walked."""

    bundle: Bundle
    limits: Limits
    tracks: list[Track] = field(default_factory=list)
    files: list[File] = field(default_factory=list)
    whole_files: list[tuple[Header, SignalFile]] = field(default_factory=list)
    missing: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def add(self, header: Header, start_s: float, most_frames: int | None = None) -> int:
        """Add one segment's signals, and return the number of frames that its files hold."""
        tracks = self.tracks_of(header.signals)
        longest = 0
        for name in dict.fromkeys(s.file for s in header.signals if s.file != NO_FILE and s.format):
            members = [i for i, spec in enumerate(header.signals) if spec.file == name]
            specs = [header.signals[i] for i in members]
            if len({spec.format for spec in specs}) > 1:
                raise InputError(f"{header.file.name} gives {name} two formats. Correct it.")
            if (file := signal_file(self.bundle, header, name)) is None:
                self.missing.append(name)
                continue
            self.files.append(file)
            samples = SignalFile(file, specs)
            if samples.is_compressed and len({spec.per_frame for spec in specs}) > 1:
                raise InputError(f"{header.file.name} gives {name} two rates. Correct it.")
            if file.suffix == ".mat" and specs[0].format in TYPE_OF_FORMAT and specs[0].byte_offset:
                samples = self._matrix_samples(header, samples)
            frames = min(self._frames(header, samples), most_frames or math.inf)
            longest = max(longest, int(frames))
            for position, member in enumerate(members):
                fs = header.fs * specs[position].per_frame
                self.limits.check_signal(header.file.name, fs=fs, duration_s=frames / header.fs)
                if frames:
                    tracks[member].pieces.append(Piece(start_s, fs, int(frames), samples, position))
        return longest

    def tracks_of(self, specs: Sequence[SignalSpec], *, in_layout: bool = False) -> list[Track]:
        """Return the track of the same name that each signal continues, or else a new one."""
        free: dict[str, list[Track]] = {}
        for track in self.tracks:
            free.setdefault(track.name.casefold(), []).append(track)
        found = []
        for spec in specs:
            if same_name := free.get(spec.name.casefold()):
                found.append(same_name.pop(0))
            else:
                found.append(Track(spec.name, in_layout))
                self.tracks.append(found[-1])
        return found

    def _matrix_samples(self, header: Header, samples: SignalFile) -> SignalFile:
        """Return the samples of a .mat file, which may have been saved again since its export."""
        matrix, first = find_matrix(samples.file), samples.specs[0]
        width = sum(spec.per_frame for spec in samples.specs)
        is_in_place = matrix.is_stored_as(first.format) and matrix.offset == first.byte_offset
        frames = header.frames or matrix.rows * matrix.columns // width
        # One signal is stored alike as a row and as a column.
        shapes = [(width, frames), (frames, 1)] if width == 1 else [(width, frames)]
        is_read_in_part = is_in_place and matrix.rows == width and matrix.columns > frames
        if (matrix.rows, matrix.columns) not in shapes and not is_read_in_part:
            raise InputError(
                f"{samples.file.name} holds a matrix of {matrix.rows:,} by {matrix.columns:,}, "
                f"but {header.file.name} describes one of {width:,} by {frames:,}. Use the two "
                "files of one export, as they were exported."
            )
        if is_in_place:
            return samples
        self.warnings.append(
            f"{samples.file.name} was saved again after its export. Its values are taken to be "
            f"unchanged, and are scaled as {header.file.name} says."
        )
        plain = matrix.converted(first.format, self.bundle.scratch, self.limits)
        return SignalFile(plain, [replace(spec, byte_offset=0) for spec in samples.specs])

    def _frames(self, header: Header, samples: SignalFile) -> int:
        present = samples.frames_present()
        if 0 < header.frames <= present:
            self.whole_files.append((header, samples))
        if present < header.frames:
            self.warnings.append(
                f"{samples.file.name} holds {present:,} samples a signal, but {header.file.name} "
                f"declares {header.frames:,}. Those present are read."
            )
        elif header.frames and present > header.frames * 1.01 + 4096:  # more than padding
            self.warnings.append(
                f"{samples.file.name} holds {present:,} samples a signal, but {header.file.name} "
                f"declares {header.frames:,}. Only those declared are read. Check that the two "
                "files belong together."
            )
        return min(present, header.frames or present)


def open_wfdb(file: File, bundle: Bundle, choices: Choices) -> RawRecord:
    return assemble_record(read_header(file), bundle, choices)


def assemble_record(header: Header, bundle: Bundle, choices: Choices) -> RawRecord:
    """Return the record that a header describes, joining its segments into channels."""
    name, limits = header.file.name, choices.limits
    declared = max(header.frames, sum(frames for _, frames in header.segments))
    limits.check_signal(
        f"{name}, line 1: the record", fs=header.fs, duration_s=declared / header.fs
    )
    record = _Assembly(bundle, limits, files=[header.file], warnings=list(header.warnings))
    if header.segments:
        duration_s = _add_segments(record, header)
        limits.check_signal(name, fs=header.fs, duration_s=duration_s)
        record.tracks = with_arterial_lines_joined(record.tracks, name, choices.channel.values())
    else:
        duration_s = record.add(header, 0.0) / header.fs

    if record.missing:
        are, them = ("is", "it") if len(record.missing) == 1 else ("are", "them")
        problem = f"{name} lists {listed(record.missing)}, which {are} not among the files."
        if not any(track.pieces for track in record.tracks):
            raise InputError(f"{problem} Add {them} and try again.")
        record.warnings.append(f"{problem} The rest of the record is read.")
    channels = (_channel(track, header.fs, duration_s) for track in record.tracks)
    return RawRecord(
        name=without_copy_mark(header.file.stem),
        file=header.file,
        files=record.files,
        channels=distinctly_named(channels),
        started_at=header.started_at,
        tick_hz=header.tick_hz,
        base_counter=header.base_counter,
        subject=_subject(header.comments),
        simulated=SIMULATED_MARK in header.comments,
        warnings=[*record.warnings, *checksum_warnings(record.whole_files)],
    )


def signal_file(bundle: Bundle, header: Header, name: str) -> File | None:
    """Return the file that a header's signal line names, if it is in the bundle.

    A header that was renamed together with its signal file still gives the old name.
    """
    listed_as = PurePosixPath(name.replace("\\", "/"))
    renamed = None
    if listed_as.stem.casefold() == header.name.casefold():
        renamed = bundle.beside(header.file, header.file.stem + listed_as.suffix)
    return renamed or bundle.beside(header.file, listed_as.name)


def _add_segments(record: _Assembly, master: Header) -> float:
    """Add every segment of a multi-segment record, and return its duration in seconds."""
    total = sum(frames for _, frames in master.segments)
    if master.frames not in (0, total):
        record.warnings.append(
            f"{master.file.name} declares {master.frames:,} samples, but its segments add up to "
            f"{total:,}. The segments' lengths are used."
        )
    elapsed_frames = 0.0  # at the master header's rate
    for name, frames in master.segments:
        file = None if name == NO_FILE else record.bundle.beside(master.file, f"{name}.hea")
        if file:
            record.files.append(file)
            try:
                elapsed_frames += _add_segment(
                    record, master, read_header(file), frames, elapsed_frames
                )
                continue
            except InputError as error:
                record.warnings.append(f"{error} That segment is left as a gap.")
        elif name != NO_FILE and frames:
            record.missing.append(f"{name}.hea")
        elapsed_frames += frames
    return elapsed_frames / master.fs


def _add_segment(
    record: _Assembly, master: Header, segment: Header, frames: int, elapsed_frames: float
) -> float:
    """Add one segment, and return how long it lasts, in frames at the master header's rate."""
    name = segment.file.name
    if segment.segments:
        raise InputError(f"{name}, line 1: a segment cannot have segments of its own.")
    if not frames:  # the layout segment, which only lists the signals
        record.tracks_of(segment.signals, in_layout=True)
        return 0
    ratio = segment.fs / master.fs
    own_frames = frames if segment.frames == frames else round(frames * ratio)
    if ratio != 1:
        record.warnings.append(
            f"{name} is sampled at {segment.fs:g} Hz in a record of {master.fs:g} Hz. "
            f"It is taken to last {own_frames / segment.fs:g} s."
        )
    if segment.frames not in (0, own_frames):
        record.warnings.append(
            f"{name} declares {segment.frames:,} samples, but {master.file.name} gives it "
            f"{own_frames:,}. The record's time line is kept."
        )
    record.add(segment, elapsed_frames / master.fs, own_frames)
    return own_frames / ratio


def _channel(track: Track, frame_hz: float, duration_s: float) -> Channel:
    """Join one channel's pieces, at the highest of their rates.

    Pressures are converted piece by piece. Pieces that cannot join the others become gaps.
    """
    name, pieces = track.name, track.pieces
    usable = [piece for piece in pieces if piece.mmhg_per_unit]
    unit = "mmHg"
    if not usable:
        unit = pieces[0].spec.unit if pieces else ""
        usable = [piece for piece in pieces if piece.spec.unit == unit]
    warnings = list(track.warnings)
    if len(usable) < len(pieces):
        kept = set(map(id, usable))
        files = [piece.file.file.name for piece in pieces if id(piece) not in kept]
        warnings.append(
            f"{name} is uncalibrated or in another unit in {counted(len(files), 'segment')} "
            f"({listed(files)}), left as gaps."
        )
    rates = sorted({piece.fs for piece in usable}) or [frame_hz]
    fs = rates[-1]

    def at_rate(own: float) -> Iterator[Chunk]:
        def read() -> Iterator[Chunk]:
            return (chunk for piece in usable if piece.fs == own for chunk in piece.chunks())

        if own == fs:
            yield from read()
            return
        for stretch in stretches(Signal(own, math.ceil(duration_s * own), read).chunks()):
            yield from resampled(stretch, own, fs)

    signal = Signal(
        fs, round(duration_s * fs), lambda: merge(*map(at_rate, rates), key=lambda c: c.start)
    )
    has_gain = all(piece.spec.gain for piece in usable)
    units = {pressure_unit(piece.spec.unit) or "" for piece in usable}
    recorded_unit = units.pop() if has_gain and len(units) == 1 else ""
    return Channel(name, unit if has_gain else "", signal, has_gain, tuple(warnings), recorded_unit)


def _subject(comments: str) -> Subject:
    """Return the age and sex in a comment such as "<age>: 60 <sex>: F".

    An age such as "90+" stays unknown.
    """
    age = re.search(r"(?im)\bage>?:\s*([0-9]{1,3}(?:\.[0-9]+)?)(?=\s*(?:$|<|,|;|y|sex))", comments)
    sex = re.search(r"(?i)\bsex>?:\s*(m|f)(?:ale|emale)?\b", comments)
    return Subject(
        age=float(age[1]) if age and float(age[1]) <= OLDEST_YEARS else None,
        sex=_SEXES[sex[1].lower()] if sex else None,
    )
