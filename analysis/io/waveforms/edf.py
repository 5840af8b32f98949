"""An EDF or EDF+ file, as channels that stream, with the gaps of an interrupted recording."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import timedelta
from functools import partial
from typing import BinaryIO

import numpy as np

from analysis.core.clock import DAY_S, Moment
from analysis.core.errors import InputError
from analysis.core.signal import CHUNK_SAMPLES, Chunk, Signal
from analysis.io.choices import Choices
from analysis.io.files import Bundle, File
from analysis.io.waveforms.edf_annotations import edf_annotations
from analysis.io.waveforms.edf_header import SAMPLE_BYTES, EdfHeader, EdfSignal, read_edf_header
from analysis.io.waveforms.raw_record import Channel, RawRecord, distinctly_named

_JITTER_S = 0.005  # a data record this near to its expected time follows on without a gap
_ONSET = re.compile(rb"([+-]?[0-9]{1,12}(?:[.,][0-9]*)?)[\x14\x15]")
_ONSET_BYTES = 64


@dataclass
class _Stretch:
    """Data records that follow one another without a gap."""

    start_s: float
    first_record: int
    records: int


def open_edf(file: File, _bundle: Bundle, choices: Choices) -> RawRecord:
    header = read_edf_header(file)
    signals = [signal for signal in header.signals if not signal.is_annotations]
    fastest_hz = max(signal.per_record for signal in signals) / header.record_s
    stored_s = header.records * header.record_s
    choices.limits.check_signal(file.name, fs=fastest_hz, duration_s=stored_s)
    first_onset_s, stretches, warnings = _time_line(header)
    duration_s = stretches[-1].start_s + stretches[-1].records * header.record_s
    choices.limits.check_signal(file.name, fs=fastest_hz, duration_s=duration_s)
    return RawRecord(
        name=file.stem,
        file=file,
        files=[file],
        channels=distinctly_named(_channel(header, signal, stretches) for signal in signals),
        started_at=_later(header.started_at, first_onset_s),
        subject=header.subject,
        warnings=[*header.warnings, *warnings],
        notes=partial(edf_annotations, header, first_onset_s),
    )


def _later(start: Moment | None, seconds: float) -> Moment | None:
    if start is None:
        return None
    days, second = divmod(start.second + seconds, DAY_S)
    try:
        return Moment(start.day + timedelta(days) if start.day else None, second)
    except OverflowError:
        return None


def _time_line(header: EdfHeader) -> tuple[float, list[_Stretch], list[str]]:
    """Return the first data record's time after the header's start, the stretches and warnings."""
    name, unbroken = header.file.name, [_Stretch(0.0, 0, header.records)]
    notes = next((signal for signal in header.signals if signal.is_annotations), None)
    if notes is None:
        if header.is_interrupted:
            raise InputError(
                f"{name} is marked as interrupted (EDF+D), but has no annotations to say where "
                "its gaps are. Export it again."
            )
        return 0.0, unbroken, []
    with header.file.fetch().open("rb", buffering=0) as content:
        first_s = _onset_s(content, header, notes, 0)
        if not header.is_interrupted:
            # Some recorders mark every file as continuous, which the last onset gives away.
            last_s = _onset_s(content, header, notes, header.records - 1)
            expected_s = (header.records - 1) * header.record_s
            if first_s is None or last_s is None or last_s - first_s <= expected_s + _JITTER_S:
                return first_s or 0.0, unbroken, []
        onsets_s = (_onset_s(content, header, notes, i) for i in range(header.records))
        stretches, warnings = _stretches(header, onsets_s, first_s or 0.0)
    if not header.is_interrupted and len(stretches) > 1:
        warnings.append(f"{name} is marked as continuous, but its times show gaps, which are kept.")
    return first_s or 0.0, stretches, warnings


def _onset_s(content: BinaryIO, header: EdfHeader, notes: EdfSignal, record: int) -> float | None:
    """Return the time that opens a data record's annotations, as in "+7.5" and then byte 20.

    The notes after it are not decoded here, so their encoding does not matter.
    """
    content.seek(header.offset(record, notes.first))
    found = _ONSET.match(content.read(min(SAMPLE_BYTES * notes.per_record, _ONSET_BYTES)))
    return float(found[1].replace(b",", b".")) if found else None


def _stretches(
    header: EdfHeader, onsets_s: Iterator[float | None], zero_s: float
) -> tuple[list[_Stretch], list[str]]:
    name, record_s = header.file.name, header.record_s
    jitter_s = min(_JITTER_S, record_s / 2)
    stretches = [_Stretch(0.0, 0, 0)]
    previous_s, most_early_s = -np.inf, 0.0
    for record, onset_s in enumerate(onsets_s):
        if onset_s is None:
            raise InputError(
                f"{name} does not say when data record {record + 1:,} begins, so its gaps cannot "
                "be placed. Export it again."
            )
        if onset_s - previous_s < record_s / 2:
            raise InputError(
                f"{name}: data record {record + 1:,} begins at {onset_s:.10g} s, before the one "
                "ahead of it ends. The recorder's clock may have been set back. Export the parts "
                "before and after that time separately."
            )
        previous_s, current = onset_s, stretches[-1]
        late_s = onset_s - zero_s - (current.start_s + current.records * record_s)
        if late_s > jitter_s:
            stretches.append(_Stretch(onset_s - zero_s, record, 1))
        else:
            current.records += 1
            most_early_s = max(most_early_s, -late_s)
    if most_early_s <= jitter_s:
        return stretches, []
    return stretches, [
        f"{name} has data records that begin up to {most_early_s:.3g} s before the samples ahead "
        "of them end. They are read one after another, so times may be late by that much."
    ]


def _channel(header: EdfHeader, signal: EdfSignal, stretches: Sequence[_Stretch]) -> Channel:
    fs = signal.per_record / header.record_s
    starts, length = [], 0
    for stretch in stretches:
        starts.append(max(round(stretch.start_s * fs), length))
        length = starts[-1] + stretch.records * signal.per_record

    def read() -> Iterator[Chunk]:
        with header.file.fetch().open("rb") as content:
            for start, stretch in zip(starts, stretches, strict=True):
                for counts in _counts(content, header, signal, stretch):
                    yield Chunk(start, counts * (signal.gain or 1.0) + signal.value_at_zero)
                    start += len(counts)

    unit = signal.unit if signal.gain else ""
    return Channel(signal.label, unit, Signal(fs, length, read), bool(signal.gain), signal.warnings)


def _counts(
    content: BinaryIO, header: EdfHeader, signal: EdfSignal, stretch: _Stretch
) -> Iterator[np.ndarray]:
    """Yield a signal's counts: from several data records at once, or a long one in parts."""

    def read(record: int, first: int, samples: int) -> np.ndarray:
        content.seek(header.offset(record, first))
        return np.frombuffer(content.read(SAMPLE_BYTES * samples), "<i2")

    stop = stretch.first_record + stretch.records
    if at_once := CHUNK_SAMPLES // header.record_samples:
        for record in range(stretch.first_record, stop, at_once):
            block = read(record, 0, min(at_once, stop - record) * header.record_samples)
            table = block.reshape(-1, header.record_samples)
            yield table[:, signal.first : signal.first + signal.per_record].ravel()
        return
    for record in range(stretch.first_record, stop):
        for done in range(0, signal.per_record, CHUNK_SAMPLES):
            yield read(record, signal.first + done, min(CHUNK_SAMPLES, signal.per_record - done))
