"""EDF and EDF+, read by edfio."""

import contextlib
import warnings
from collections.abc import Iterator

import edfio
import numpy as np

from analysis.core.arrays import FloatArray, equal_spans
from analysis.core.clock import Moment
from analysis.core.errors import InputError
from analysis.core.signal import CHUNK_SAMPLES, Chunk, Signal
from analysis.core.subject import Subject
from analysis.io.choices import Choices
from analysis.io.files import Bundle, File
from analysis.io.waveforms.raw_record import Channel, RawRecord, distinctly_named


def open_edf(file: File, _bundle: Bundle, choices: Choices) -> RawRecord:
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            edf = edfio.read_edf(file.fetch(), lazy_load_data=True, header_encoding="latin-1")
        onsets_s: FloatArray = (
            np.arange(edf.num_data_records, dtype=np.float64) * edf.data_record_duration
        )
        if edf.reserved.startswith("EDF+D") and not edf.is_continuous:
            onsets_s = _record_onsets_s(file, edf)
        channels = [_channel(signal, onsets_s) for signal in edf.signals]
    except Exception:  # edfio passes on whatever a damaged field makes Python or NumPy raise
        raise InputError(f"{file.name} is not a whole EDF file. Export it again.") from None
    for channel in channels:
        choices.limits.check_signal(
            file.name, fs=channel.signal.fs, duration_s=channel.signal.duration_s
        )

    started_at, subject = None, Subject()
    with contextlib.suppress(ValueError):  # each is optional, and anonymising removes them in turn
        started_at = Moment.of(edf.starttime)
        started_at = Moment.of(edf.startdatetime)
    with contextlib.suppress(ValueError):
        if edf.reserved.startswith("EDF+") and edf.patient.sex in ("M", "F"):
            subject = Subject(sex="M" if edf.patient.sex == "M" else "F")
    return RawRecord(
        name=file.stem,
        file=file,
        files=[file],
        channels=distinctly_named(channels),
        started_at=started_at,
        subject=subject,
        warnings=[f"{file.name}: {warning.message}" for warning in caught],
    )


def _record_onsets_s(file: File, edf: edfio.Edf) -> FloatArray:
    """Return when each data record begins.

    edfio joins an interrupted recording without a gap. The time opens each record's first
    annotation signal, as in "+7.5" and then byte 20.
    """
    with file.fetch().open("rb") as content:
        header = content.read(edf.bytes_in_header_record)
        count = int(header[252:256])
        labels = [header[256 + 16 * i :][:16].strip() for i in range(count)]
        sizes = [2 * int(header[256 + 216 * count + 8 * i :][:8]) for i in range(count)]
        offset = len(header) + sum(sizes[: labels.index(b"EDF Annotations")])
        onsets_s = np.empty(edf.num_data_records)
        for i in range(len(onsets_s)):
            content.seek(offset + i * sum(sizes))
            onsets_s[i] = float(content.read(40).partition(b"\x14")[0])
    if not (np.diff(onsets_s) >= edf.data_record_duration - 1e-6).all():
        raise ValueError("its records overlap")
    return onsets_s - onsets_s[0]


def _channel(signal: edfio.EdfSignal, onsets_s: FloatArray) -> Channel:
    fs, per_record = signal.sampling_frequency, signal.samples_per_data_record
    counts, span = np.ptp(signal.digital_range), np.ptp(signal.physical_range)
    if not fs > 0 or not np.isfinite(span):
        raise ValueError(signal.label)
    has_gain = bool(counts and span)
    values_between = signal.get_data_slice if has_gain else signal.get_digital_slice
    # How far each record lies after its place in the file, in samples.
    delays = np.round(onsets_s * fs).astype(np.int64) - per_record * np.arange(len(onsets_s))

    def read() -> Iterator[Chunk]:
        for first, stop in equal_spans(delays):
            for at in range(first * per_record, stop * per_record, CHUNK_SAMPLES):
                values = values_between(at / fs, min(at + CHUNK_SAMPLES, stop * per_record) / fs)
                yield Chunk(at + int(delays[first]), np.asarray(values, dtype=np.float64))

    length = per_record * len(delays) + int(delays.max(initial=0))
    unit = signal.physical_dimension if has_gain else ""
    return Channel(signal.label, unit, Signal(fs, length, read), has_gain)
