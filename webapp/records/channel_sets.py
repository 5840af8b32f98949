"""Storing a record's other channels for the viewer, and its notes as events, in the background."""

from datetime import timedelta
from pathlib import Path

from django.db import transaction
from django.db.models import Q, QuerySet
from django.utils import timezone

from analysis.core.channels import MMHG_PER_UNIT
from analysis.core.errors import InputError
from analysis.core.signal import Progress, in_stages
from analysis.core.wording import counted
from analysis.io import stored
from analysis.io.vocabulary import pressure_unit
from analysis.io.waveforms.channel_kinds import kind_of
from analysis.io.waveforms.file_notes import FileNotes, read_notes
from analysis.io.waveforms.pressure_scale import scaled
from analysis.io.waveforms.raw_record import Channel, RawRecord
from webapp import storage
from webapp.jobs.execution import Attempt
from webapp.jobs.models import Job
from webapp.jobs.queue import add_done, enqueue, retry
from webapp.records.models import ChannelSet, Event, Record
from webapp.records.originals import open_raw
from webapp.records.shapes import DrawnChannel
from webapp.studies import history
from webapp.studies.models import Study

_RETRY_AFTER = timedelta(days=1)
_MOST_AT_ONCE = 200


def has_more_to_store(record: Record, raw: RawRecord) -> bool:
    """Tell whether the record has a channel besides the arterial one, or may have notes."""
    return bool(_other_channels(record, raw)) or raw.may_have_notes


def request_channels(record: Record, *, is_needed: bool = True) -> None:
    """Queue the job that stores a record's other channels. Call this in a transaction.

    A job that is not needed is stored as done, so the record's files are not opened again.
    """
    title = f"Preparing the other channels of {record.name}"
    add_job = enqueue if is_needed else add_done
    job = add_job(record.patient.study, "store_channels", title, batch=record.upload_id)
    ChannelSet.objects.create(record=record, job=job)


def request_missing_channels(study: Study | None = None) -> None:
    """Queue the job for converted records that lack their channels, in one study or in all.

    Those are the records of an earlier release, and any whose job was stopped. A job that failed
    is tried again once a day.
    """
    studies = Study.objects.filter(binned_at=None)
    if study:
        studies = studies.filter(pk=study.pk)
    for pk in _records_lacking_channels(studies):
        with transaction.atomic():
            # Another worker may be doing the same, so look again once the row is locked.
            record = Record.objects.select_for_update().filter(pk=pk).first()
            if record and not ChannelSet.objects.filter(record=record).exists():
                request_channels(record)
    is_due = Q(ended_at=None) | Q(ended_at__lt=timezone.now() - _RETRY_AFTER)
    stopped = Q(state=Job.State.CANCELLED) | Q(is_due, state=Job.State.FAILED)
    for job in Job.objects.filter(stopped, study__in=studies, channel_set__isnull=False):
        retry(job)


def _records_lacking_channels(studies: QuerySet[Study]) -> list[int]:
    """Return the ids of the first converted records that have no set of channels.

    Every worker asks every few seconds, so indexes alone answer, and only a record that has no
    set is read.
    """
    if Record.objects.count() == ChannelSet.objects.count():  # a record has at most one
        return []
    without_set = Record.objects.filter(channel_set=None).values("pk")
    lacking = Record.objects.filter(pk__in=without_set, patient__study__in=studies)
    return list(lacking.exclude(folder="").values_list("pk", flat=True)[:_MOST_AT_ONCE])


def store_channels(attempt: Attempt) -> None:
    """Do the job that stores a record's other channels, and makes events of its file's notes."""
    channel_set = attempt.job.channel_set
    record = channel_set.record
    with storage.scratch() as work, storage.scratch() as converted:
        raw = open_raw(record, work)
        channel_set.channels, warnings = write_channels(record, raw, converted, attempt.progress)
        found = read_notes(raw)
        if channel_set.channels:
            channel_set.folder = attempt.new_folder("channels")
            storage.save_all(channel_set.folder, converted)
    with attempt.publishing():
        channel_set.warnings = [*warnings, *found.warnings]
        channel_set.save(update_fields=["channels", "folder", "warnings"])
        _store_events(Record.objects.select_for_update().get(pk=record.pk), found)


def _roles_by_name(record: Record) -> dict[str, str]:
    return {channel["name"]: channel["role"] for channel in record.survey["channels"]}


def _other_channels(record: Record, raw: RawRecord) -> list[Channel]:
    roles = _roles_by_name(record)
    return [channel for channel in raw.channels if roles.get(channel.name) != "abp"]


def write_channels(
    record: Record, raw: RawRecord, folder: Path, progress: Progress
) -> tuple[list[DrawnChannel], list[str]]:
    """Write all but the arterial channel, and return them with a sentence for each left out."""
    roles, others = _roles_by_name(record), _other_channels(record, raw)
    written: list[DrawnChannel] = []
    warnings = []
    if len(others) > 1:
        raw.prepare_all_channels()
    for channel, stage in zip(others, in_stages(progress, len(others)), strict=True):
        signal = scaled(channel.signal, 1 / MMHG_PER_UNIT.get(channel.recorded_unit, 1))
        try:
            stored.write_drawn_channel(signal, folder, len(written), stage)
        except InputError as error:
            warnings.append(f"{channel.name} of {record.name} cannot be shown. {error}")
        else:
            written.append(
                DrawnChannel(
                    name=channel.name,
                    unit=channel.recorded_unit or pressure_unit(channel.unit) or channel.unit,
                    kind=kind_of(channel.name, channel.unit, roles.get(channel.name, "")),
                    fs=channel.signal.fs,
                    length=channel.signal.length,
                    calibrated=channel.has_gain,
                )
            )
    return written, warnings


def _store_events(record: Record, found: FileNotes) -> None:
    """Put a record's notes on its patient's time line, with one line in the study's history."""
    if not found.notes:
        return
    events = (
        Event(
            patient_id=record.patient_id,
            record=record,
            origin=Event.Origin.RECORDING,
            start_s=note.start_s + record.offset_s,
            end_s=None if note.end_s is None else note.end_s + record.offset_s,
            label=note.text,
        )
        for note in found.notes
    )
    Event.objects.bulk_create(events, batch_size=500)
    subject = f"{counted(len(found.notes), 'event')} from the notes of {history.describe(record)}"
    remarks = {"Remarks": found.warnings} if found.warnings else None
    history.note(None, record.patient.study, "read", subject, after=remarks, changes_results=False)
