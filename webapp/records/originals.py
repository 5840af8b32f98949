"""A stored record, read again from the files that were uploaded."""

from pathlib import Path

from analysis.core.errors import InputError
from analysis.core.recording import Recording
from analysis.io.waveforms.channel_map import map_channels
from analysis.io.waveforms.raw_record import RawRecord
from analysis.io.waveforms.readers import open_record
from webapp.records.answers import as_answers
from webapp.records.models import Record
from webapp.records.uploads import open_bundle


def open_original(record: Record, work: Path) -> Recording:
    """Open the record from its uploaded files, with the answers that it was imported with.

    Its signals can be read for as long as `work` exists.
    """
    return as_imported(record, open_raw(record, work))


def as_imported(record: Record, raw: RawRecord) -> Recording:
    """Give the opened record's channels the roles and the units that it was imported with."""
    return map_channels(raw, as_answers(record.answers).choices).recording


def open_raw(record: Record, work: Path) -> RawRecord:
    """Open the record as its uploaded files describe it, for as long as `work` exists."""
    bundle = open_bundle(record.upload, work, only=list(record.checksums))
    if (file := bundle.named(record.file)) is None:
        raise InputError(f"{record.file} can no longer be read from its upload. Upload it again.")
    return open_record(file, bundle, as_answers(record.answers).choices)
