"""Making derived files again from the kept uploads.

A rebuilt file takes a lost one's place only if it has the same checksum. Otherwise it goes to a new
folder, and results to a new run, so that a finished run never changes.
"""

import shutil
import threading
import uuid
from collections import defaultdict
from collections.abc import Collection, Iterator
from datetime import timedelta
from pathlib import Path

from django.db import transaction

from analysis.core.errors import InputError
from analysis.io import stored
from analysis.io.files import File
from webapp import storage
from webapp.jobs.execution import Attempt, claim, perform
from webapp.jobs.models import Job
from webapp.records.channel_sets import write_channels
from webapp.records.models import ChannelSet, Record, UploadFile
from webapp.records.originals import open_original, open_raw
from webapp.runs.execution import run_record
from webapp.runs.models import PairedWindow, Run
from webapp.runs.scheduling import current_runs
from webapp.storage import checksums
from webapp.storage.audit import Audit
from webapp.storage.inventory import CHANNELS, RECORD, RUN
from webapp.studies import history
from webapp.studies.models import Study
from webapp.studies.rows import foreign_keys_of, study_paths

_SAME = "rebuilt, with the same checksums as before."
_REPLACED = "replaced-"  # before the key of a run that has handed its own to a new one
_INSTANT = timedelta(microseconds=1)


def rebuild(audit: Audit) -> Iterator[str]:
    """Rebuild those of an audit's faulty files that are derived, and yield what became of each."""
    for label, rebuild_one in ((RECORD, _signal), (CHANNELS, _channels), (RUN, _run)):
        lost = defaultdict(list)
        for file in (audit.files[key] for key in audit.faults):
            if file.label == label:
                lost[file.row_id, file.owner, file.binned].append(checksums.split_key(file.key)[1])
        for (row_id, owner, binned), names in lost.items():
            try:
                if binned:
                    raise InputError("Restore it from the bin first.")
                outcome = rebuild_one(row_id, names, audit)
            except InputError as error:
                outcome = f"not rebuilt. {error}"
            yield f"{owner[:1].upper()}{owner[1:]}: {outcome}"


def _signal(record_id: int, names: Collection[str], audit: Audit) -> str:
    record = Record.objects.get(pk=record_id)
    _require_originals(record, audit)
    with storage.scratch() as work, storage.scratch() as converted:
        signal = open_original(record, work).abp
        stored.write_signal(signal, converted)
        if _put_back(record.folder, names, converted):
            return _SAME
        # The samples of an earlier format cannot match, but their envelopes show the same signal.
        envelopes = [path.name for path in converted.glob("envelope-*")]
        is_same = signal.fs == record.fs and _are_as_recorded(record.folder, envelopes, converted)
        _replace_folder(record, record.patient.study, "signals", converted, fs=signal.fs)
    if is_same:
        return "converted anew. Its envelopes have the same checksums as before, so its runs stay."
    outcome = "converted anew, since it could not be shown to be the same as before."
    for run in current_runs(Record.objects.filter(pk=record_id)).values():
        everything = [key for key in audit.files if key.startswith(f"{run.folder}/")]
        names = [checksums.split_key(key)[1] for key in everything]
        try:
            outcome += f" Its run {run.pk}: {_run(run.pk, names, audit)}"
        except InputError as error:
            outcome += f" Its run {run.pk} could not be repeated. {error}"
    return outcome


def _channels(channel_set_id: int, names: Collection[str], audit: Audit) -> str:
    channel_set = ChannelSet.objects.get(pk=channel_set_id)
    record = channel_set.record
    _require_originals(record, audit)
    with storage.scratch() as work, storage.scratch() as converted:
        channels, _ = write_channels(record, open_raw(record, work), converted, lambda _: None)
        if _put_back(channel_set.folder, names, converted):
            return _SAME
        _replace_folder(channel_set, record.patient.study, "channels", converted, channels=channels)
    return "converted anew, since they could not be shown to be the same. They are only drawn."


def _run(run_id: int, names: Collection[str], audit: Audit) -> str:
    old = Run.objects.filter(pk=run_id).first()
    if old is None:
        return "it has been replaced already."
    _require_originals(old.record, audit)
    new = _repeat(old)
    with storage.scratch() as work:
        for name in checksums.recorded_in(new.folder).keys() & set(names):
            shutil.copyfile(storage.local_path(f"{new.folder}/{name}", work), work / name)
        if _put_back(old.folder, names, work):
            _delete(new)
            return _SAME
    if old.key.startswith(_REPLACED):
        _delete(new)
        return "not rebuilt. A new run has its place already, and only a backup has its files."
    study = old.record.patient.study
    with transaction.atomic():
        Run.objects.filter(pk=old.pk).update(key=_REPLACED + uuid.uuid4().hex)
        Run.objects.filter(pk=new.pk).update(key=old.key, wanted_at=old.wanted_at + _INSTANT)
        subject = f"run {old.pk} of {history.describe(old.record)} with run {new.pk}"
        history.note(None, study, "replaced", subject)
        is_cited = _is_cited(old, study)
        if not is_cited:
            _delete(old)
    fate = "stays, since other work refers to it" if is_cited else "is removed"
    return (
        f"its files could not be shown to be the same as before, so the new run {new.pk} takes "
        f"its place, and results may differ. The old run {fate}."
    )


def _repeat(old: Run) -> Run:
    """Do a run again in this process, as a new run that pages do not prefer to the old one."""
    record = old.record
    with transaction.atomic():  # claimed at once, so that no worker takes it
        title = f"Analysing {record.name} again"
        queued = Job.objects.create(study=record.patient.study, task="run_record", title=title)
        record.runs.create(
            key=uuid.uuid4().hex,
            methods=old.methods,
            settings=old.settings,
            subject=old.subject,
            job=queued,
            wanted_at=old.wanted_at - _INSTANT,
        )
        job = claim(queued.pk)
    assert job is not None
    perform(Attempt(job, threading.Event()), run_record)
    new = Run.objects.filter(job=job).first()
    if new is None:
        raise InputError("The study changed meanwhile. Try again.")
    if new.finished_at is None:
        reason = new.job.error or "The run was stopped. Try again."
        _delete(new)
        raise InputError(reason)
    return new


def _require_originals(record: Record, audit: Audit) -> None:
    """Raise `InputError` unless the uploaded files that a record is read from are sound."""
    uploaded = UploadFile.objects.filter(upload=record.upload_id)
    needed = list(uploaded.filter(name__in=list(record.checksums)))
    if len(needed) < len(record.checksums):  # the others came in a zip
        needed += uploaded.filter(name__iendswith=".zip")
    for file in needed:
        if file.key in audit.faults:
            raise InputError(f"Its uploaded file {file.name} is not sound either.")


def _put_back(folder: str, names: Collection[str], rebuilt: Path) -> bool:
    """Store the rebuilt files if each has the checksum that was recorded, and tell whether so."""
    if not _are_as_recorded(folder, names, rebuilt):
        return False
    for name in names:
        storage.save(f"{folder}/{name}", rebuilt / name)
    return True


def _are_as_recorded(folder: str, names: Collection[str], rebuilt: Path) -> bool:
    """Tell whether each of the rebuilt files has the checksum that was recorded for it."""
    recorded = checksums.recorded_in(folder)
    return all(
        name in recorded
        and (rebuilt / name).exists()
        and File.at(rebuilt / name).sha256() == recorded[name].sha256
        for name in names
    )


def _replace_folder(
    row: Record | ChannelSet, study: Study, kind: str, rebuilt: Path, **changes: object
) -> None:
    folder = storage.new_folder(study.folder, kind)
    storage.save_all(folder, rebuilt)
    with transaction.atomic():
        type(row).objects.filter(pk=row.pk).update(folder=folder, **changes)
        storage.delete_on_commit(row.folder)
        history.note(None, study, "converted again", history.describe(row))


def _is_cited(run: Run, study: Study) -> bool:
    """Tell whether a review or any other row, in the bin or out of it, refers to the run."""
    for model in study_paths().keys() - {PairedWindow}:
        for key in foreign_keys_of(model):
            if key.related_model is Run:
                label = model._meta.label_lower
                binned = (row for entry in study.bin.all() for row in entry.rows.get(label, []))
                if model._base_manager.filter(**{key.name: run}).exists() or any(
                    row.get(key.attname) == run.pk for row in binned
                ):
                    return True
    return False


@transaction.atomic
def _delete(run: Run) -> None:
    storage.delete_on_commit(run.folder)
    Run.objects.filter(pk=run.pk).delete()
    Job.objects.filter(pk=run.job_id).delete()
