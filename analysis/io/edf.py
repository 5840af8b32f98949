"""EDF and EDF+, read by edfio."""

import contextlib
import warnings
from collections.abc import Iterator

import edfio
import numpy as np

from analysis.clock import Moment
from analysis.errors import InputError
from analysis.io.files import File
from analysis.io.limits import Limits
from analysis.io.source import Channel, Source, distinctly_named
from analysis.signal import CHUNK_SAMPLES, Chunk, Signal
from analysis.subject import Subject


def open_edf(file: File, limits: Limits) -> Source:
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            edf = edfio.read_edf(file.fetch(), lazy_load_data=True, header_encoding="latin-1")
        continuous = not edf.reserved.startswith("EDF+D") or edf.is_continuous
        channels = [_channel(signal, edf.num_data_records) for signal in edf.signals]
    except Exception:  # edfio passes on whatever a damaged field makes Python or NumPy raise
        raise InputError(f"{file.name} is not a whole EDF file. Export it again.") from None
    if not continuous:
        raise InputError(
            f"{file.name} is an interrupted recording (EDF+D), whose gaps cannot be placed. "
            "Export it as continuous EDF+C files, one for each part."
        )
    for channel in channels:
        limits.check_signal(file.name, fs=channel.signal.fs, duration_s=channel.signal.duration_s)

    started_at, subject = None, Subject()
    with contextlib.suppress(ValueError):  # each is optional, and anonymising removes them in turn
        started_at = Moment.of(edf.starttime)
        started_at = Moment.of(edf.startdatetime)
    with contextlib.suppress(ValueError):
        if edf.reserved.startswith("EDF+") and edf.patient.sex in ("M", "F"):
            subject = Subject(sex="M" if edf.patient.sex == "M" else "F")
    return Source(
        name=file.stem,
        file=file,
        files=[file],
        channels=distinctly_named(channels),
        started_at=started_at,
        subject=subject,
        warnings=[f"{file.name}: {warning.message}" for warning in caught],
    )


def _channel(signal: edfio.EdfSignal, records: int) -> Channel:
    fs, length = signal.sampling_frequency, signal.samples_per_data_record * records
    counts, span = (
        signal.digital_max - signal.digital_min,
        signal.physical_max - signal.physical_min,
    )
    if not fs > 0 or not np.isfinite(span):
        raise ValueError(signal.label)
    has_gain = bool(counts and span)

    def read() -> Iterator[Chunk]:
        for start in range(0, length, CHUNK_SAMPLES):
            window = start / fs, min(start + CHUNK_SAMPLES, length) / fs
            values = (
                signal.get_data_slice(*window) if has_gain else signal.get_digital_slice(*window)
            )
            yield Chunk(start, np.asarray(values, dtype=np.float64))

    unit = signal.physical_dimension if has_gain else ""
    return Channel(signal.label, unit, Signal(fs, length, read), has_gain)
