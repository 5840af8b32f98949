"""Converting an imported record's pressure into the stored format."""

from analysis.io import stored
from webapp import storage
from webapp.jobs.execution import Attempt
from webapp.records.channel_sets import has_more_to_store, request_channels
from webapp.records.models import Record
from webapp.records.originals import as_imported, open_raw
from webapp.runs.scheduling import request_run


def ingest_record(attempt: Attempt) -> None:
    """Do the job that converts and stores a record's pressure, and then request a run of it.

    Its other channels are left to a job of their own, so that they do not delay the run.
    """
    record = attempt.job.record
    folder = attempt.new_folder("signals")
    with storage.scratch() as work, storage.scratch() as converted:
        raw = open_raw(record, work)
        signal = as_imported(record, raw).abp
        stored.write_signal(signal, converted, attempt.progress)
        storage.save_all(folder, converted)
    with attempt.publishing():
        record.folder = folder
        record.fs = signal.fs
        record.save(update_fields=["folder", "fs"])
        request_run(Record.objects.select_related("patient__study").get(pk=record.pk))
        request_channels(record, is_needed=has_more_to_store(record, raw))
