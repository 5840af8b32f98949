"""Checking a live installation's files against its database."""

import threading

from django.apps import apps

from analysis.core.signal import Progress
from webapp import storage
from webapp.operations.models import Verification
from webapp.server.schema import snapshot
from webapp.storage import checksums
from webapp.storage.audit import Audit
from webapp.storage.inventory import NamedFile, named_files, tables_of
from webapp.studies.models import Study
from webapp.studies.revisions import advance_revision

_RECORD_AT_ONCE = 100


def verify(progress: Progress = lambda _share: None) -> Audit:
    """Read every file that the database names, and keep the outcome for the Server page.

    Sound files that have no checksum yet are given one.
    """
    audit = Audit(_named_now(), (key for key, _ in storage.sizes()))
    audit.check_all(progress)
    checksums.record(audit.adopted)
    if audit.faults:  # the server is running, and a file may have gone together with its row
        keys = {file.key for file in _named_now()}
        folders = {checksums.split_key(key)[0] for key in keys}
        for key in list(audit.faults):
            folder, name = checksums.split_key(key)
            if key not in keys and ("/" in name or folder not in folders):
                del audit.faults[key], audit.files[key]
    previous = Verification.objects.order_by("ended_at").last()
    if previous and previous.fault_count:  # kept results may tell of files that are mended by now
        for study_id in Study.objects.values_list("pk", flat=True):
            advance_revision(study_id)
    Verification.objects.create(file_count=len(audit.files), fault_count=len(audit.faults))
    return audit


def record_missing_checksums(closing: threading.Event) -> None:
    """Give a checksum to each sound file of an earlier release, until `closing` is set.

    Nothing is recorded of a file that is missing or damaged, so a later check still reports it.
    """
    named = _named_now()
    if all(file.checksum for file in named):
        return
    audit = Audit(named, (key for key, _ in storage.sizes()))
    for key in [key for key, file in audit.files.items() if file.checksum is None]:
        if closing.is_set():
            break
        audit.check(key)
        if len(audit.adopted) >= _RECORD_AT_ONCE:
            checksums.record(audit.adopted)
            audit.adopted.clear()
    checksums.record(audit.adopted)


def _named_now() -> list[NamedFile]:
    everything = {model._meta.label_lower: model._base_manager.all() for model in apps.get_models()}
    with snapshot():
        return named_files(tables_of(everything))
