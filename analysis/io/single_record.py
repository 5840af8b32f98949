"""The one record that the command line is pointed at, with its reference measurements."""

import tempfile
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from analysis.core.errors import AmbiguityError, InputError
from analysis.core.wording import listed
from analysis.evaluation.reference_window import WINDOW_S
from analysis.io.choices import Choices
from analysis.io.files import Bundle, File, files_under
from analysis.io.flow_reference import with_flow
from analysis.io.format_detection import WFDB_SUFFIXES, detect_files
from analysis.io.matching import patient_of
from analysis.io.reference_files import read_references, references_from_flow
from analysis.io.tables.references import References
from analysis.io.track_choice import NO_TRACK, TrackChoice, choose_tracks
from analysis.io.track_values import Devices, track_devices, track_references
from analysis.io.waveforms.channel_map import ChannelMap, map_channels
from analysis.io.waveforms.raw_record import RawRecord
from analysis.io.waveforms.readers import open_record


@dataclass(frozen=True)
class SingleRecord:
    patient: str
    raw: RawRecord
    channel_map: ChannelMap
    references: References
    files: Sequence[File]
    """Every file that was read."""
    tracks: TrackChoice
    devices: Devices


def open_single_record(
    path: Path,
    scratch: Path,
    record_choices: Choices,
    *,
    reference: Path | None = None,
    reference_choices: Choices | None = None,
    patient: str = "",
    epoch_s: float = WINDOW_S,
    with_references: bool = True,
) -> SingleRecord:
    """Open the record at a path, map its channels and read its reference measurements.

    With no reference file, the record's own numerics or CO track are used if it has them. A flow
    channel, if one is chosen, comes before all of these, as means over `epoch_s`.
    """
    choices = reference_choices or Choices()
    file, bundle = _locate(path, scratch, record_choices)
    try:
        raw = open_record(file, bundle, record_choices)
    except AmbiguityError as question:
        question.about_waveform = True
        raise
    channel_map = map_channels(raw, record_choices)
    patient = patient or patient_of(raw.name, raw.file)

    if not with_references:  # the caller has them already
        tracks = choose_tracks(raw, NO_TRACK, record_choices.device)
        devices = track_devices(raw, tracks)
        return SingleRecord(patient, raw, channel_map, References(), raw.files, tracks, devices)

    flow = references_from_flow(raw, channel_map, epoch_s)
    table: File | None
    if reference:
        table, bundle = _with_neighbours(_existing(reference), scratch, choices)
    else:
        table = _numerics_of(raw, bundle)
    # With references from elsewhere, `co_column` is about those.
    tracks = choose_tracks(
        raw, NO_TRACK if table or flow else choices.co_column, record_choices.device
    )
    devices = track_devices(raw, tracks)
    if table is None:
        own = flow or track_references(raw, tracks, choices.offset or 0)
        return SingleRecord(patient, raw, channel_map, own, raw.files, tracks, devices)
    try:
        references = read_references(table, bundle, raw, choices, patient)
    except InputError as error:
        if reference or type(error) is not InputError:
            raise
        references = References(warnings=[f"{error} The waveform is read without it."])
    if flow:
        references = with_flow(flow, references, table.name)
    files = [*raw.files, *_with_samples(table, bundle)]
    return SingleRecord(patient, raw, channel_map, references, files, tracks, devices)


def record_files(path: Path) -> list[File]:
    """Return the file at a path, with the rest of its record and that record's numerics."""
    path = _existing(path)
    file = local_file(path)
    if file.suffix not in WFDB_SUFFIXES:
        return [file]
    with tempfile.TemporaryDirectory() as scratch:
        file, bundle = _with_neighbours(path, Path(scratch), Choices())
        headers = [bundle.beside(file, file.stem + suffix) for suffix in (".hea", ".info")]
        if file.suffix == ".dat" and not any(headers):
            return [file]  # it may be text
        raw = open_record(file, bundle, Choices())
        numerics = _numerics_of(raw, bundle)
        return [*raw.files, *(_with_samples(numerics, bundle) if numerics else [])]


def _numerics_of(raw: RawRecord, bundle: Bundle) -> File | None:
    for suffix in (".hea", ".csv.gz", ".csv"):
        if numerics := bundle.beside(raw.file, f"{raw.name}n{suffix}"):
            return numerics
    return None


def _with_samples(file: File, bundle: Bundle) -> Sequence[File]:
    if file.suffix not in WFDB_SUFFIXES:
        return [file]
    try:
        return open_record(file, bundle, Choices()).files
    except InputError:  # whoever reads it reports this
        return [file]


def local_file(path: Path) -> File:
    """Return the file at a path, or raise `InputError` if it is a folder or is missing."""
    if path.is_dir():
        raise InputError(f"{path} is a folder. Name the file in it.")
    if not path.is_file():
        raise InputError(f"{path} does not exist. Check the name.")
    return File.at(path)


def _locate(path: Path, scratch: Path, choices: Choices) -> tuple[File, Bundle]:
    path = _existing(path)
    if not path.is_dir() and path.suffix.lower() != ".zip":
        return _with_neighbours(path, scratch, choices)
    files = files_under(path, choices.limits) if path.is_dir() else [File.at(path)]
    bundle = Bundle(files, scratch, choices.limits)
    records = [item for item in detect_files(bundle) if item.kind == "record"]
    whole = [item for item in records if not item.problem]
    if len(whole) > 1:
        raise InputError(
            f"{path.name} holds {len(whole)} records: {listed(item.file.name for item in whole)}. "
            "Name one of them, or bring in all with pulsebench batch or import."
        )
    if whole:
        return whole[0].file, bundle
    if records and records[0].problem:
        raise records[0].problem
    raise InputError(f"{path.name} holds no record. Add a header and its signal files.")


def _existing(path: Path) -> Path:
    """Return the path if it exists, or else the header of the record that it names."""
    for suffix in ("", ".hea", ".HEA", ".info", ".dat"):
        if (candidate := Path(f"{path}{suffix}")).exists():
            return candidate
    raise InputError(f"{path} does not exist, nor does {path.name}.hea. Check the name.")


def _with_neighbours(path: Path, scratch: Path, choices: Choices) -> tuple[File, Bundle]:
    file = local_file(path)
    neighbours = [
        File.at(other)
        for other in path.parent.iterdir()
        if other.suffix.lower() != ".zip" and other.name != path.name and other.is_file()
    ]
    return file, Bundle([file, *neighbours], scratch, choices.limits)
