"""Importing records from PhysioNet, and finding the ones worth importing.

A scan says what each record holds and how large it is. An import then downloads the chosen
records into an upload. The pages and `pulsebench fetch` both start them here.
"""

import time
from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from django.db import transaction

from analysis.core.errors import InputError
from analysis.io.files import File, tidy_name
from webapp import storage
from webapp.accounts.models import User
from webapp.common.digests import digest_of
from webapp.imports.physionet_client import PhysioNet, UnreachableError, checked_path
from webapp.imports.physionet_extract import Extract
from webapp.imports.physionet_selection import size_in_words
from webapp.imports.physionet_source import RecordSource, ScanResult, blank_result
from webapp.imports.physionet_vitaldb import VitalDbCases, case_numbers, is_vitaldb
from webapp.imports.physionet_wfdb import WfdbRecords
from webapp.jobs.execution import Attempt
from webapp.jobs.queue import enqueue, retry
from webapp.records.models import Scan, Upload, UploadFile
from webapp.records.uploads import (
    add_local_files,
    add_piece,
    change_state,
    create_upload,
    register_files,
    start_reading,
)
from webapp.storage.checksums import record as record_checksums
from webapp.studies.models import Study

_SAVE_EVERY_S = 2


def checked_names(database: str, names: Sequence[str]) -> list[str]:
    """Return what a user wrote for records, or raise `InputError` if it cannot name any."""
    if is_vitaldb(database):
        return [f"{number:04}" for number in case_numbers(names)]
    return [checked_path(name) for name in names]


def reference_of(
    database: str, extract: File | None = None, answers: Mapping[str, Any] | None = None
) -> dict[str, Any]:
    """Return a `Scan.reference`, or raise `InputError` if the extract cannot be used.

    `answers` say how to read the extract. For VitalDB, `co_column` among them names the track.
    """
    answers = dict(answers or {})
    if extract is None:
        track = answers.pop("co_column", "") if is_vitaldb(database) else ""
        if answers:
            raise InputError("There is no table of references for these choices to apply to.")
        return {"track": track} if track else {}
    if is_vitaldb(database):
        raise InputError("A VitalDB case holds its own reference. Name a track, and not a table.")
    return {
        "extract": tidy_name(extract.base),
        "sha256": extract.sha256(),
        "answers": answers,
        "subject_count": Extract(extract, answers).subject_count,
    }


@transaction.atomic
def start_scan(
    study: Study,
    database: str,
    records: Sequence[str],
    reference: Mapping[str, Any],
    extract: File | None = None,
) -> Scan:
    """Create a scan, and queue the job that reads the records' headers."""
    folder = storage.new_folder(study.folder, "scans") if extract else ""
    if extract:
        key = f"{folder}/extract"
        record_checksums({key: storage.save(key, extract.fetch())})
    return Scan.objects.create(
        study=study,
        database=database,
        records=list(records),
        reference=dict(reference),
        folder=folder,
        job=enqueue(study, "scan_physionet", f"Scanning the headers of {database}"),
    )


def unfinished_import(
    study: Study, database: str, records: Sequence[str], scan: Scan | None
) -> Upload | None:
    """Return the upload that was begun for the same records and reference, if it still waits."""
    same = study.uploads.filter(fingerprint=_fingerprint(database, records, scan))
    return same.exclude(state=Upload.State.IMPORTED).select_related("job").last()


@transaction.atomic
def start_import(
    study: Study,
    user: User | None,
    database: str,
    records: Sequence[str],
    scan: Scan | None = None,
) -> Upload:
    """Queue the job that downloads the records into an upload, with the reference of `scan`.

    Asking for the same again resumes that upload.
    """
    if upload := unfinished_import(study, database, records, scan):
        if upload.job:
            retry(upload.job)
        return upload
    reference = scan.reference if scan else {}
    remote = {
        "database": database,
        "records": list(records),
        "track": reference.get("track", ""),
        "numerics": "extract" not in reference,
        "listed": 0,
    }
    fingerprint = _fingerprint(database, records, scan)
    upload = create_upload(study, user, remote=remote, fingerprint=fingerprint)
    if scan and "extract" in reference:
        with storage.scratch() as work:
            add_local_files(upload, [_stored_extract(scan, work)])
        upload.answers[reference["extract"]] = reference["answers"] | {"kind": "reference"}
    change_state(upload, Upload.State.RECEIVING, "fetch_physionet", "Downloading from PhysioNet")
    return upload


def fetch_physionet(attempt: Attempt) -> None:
    """Do the job that downloads an upload's records, and then queue their reading.

    It downloads into the upload's pieces, so a retry goes on from where this stopped.
    """
    upload = attempt.job.upload
    share = 0.0
    remote = upload.remote or {}
    site = PhysioNet(remote["database"], lambda: attempt.progress(share))
    if "listed" in remote or not upload.files.exists():
        _list_files(upload, site)

    files = list(upload.files.order_by("pk"))
    total = max(sum(file.size for file in files), 1)
    attempt.held.update(title=f"Downloading {size_in_words(total)} from PhysioNet")
    done = 0

    def keep(file: UploadFile, offset: int, piece: bytes) -> int:
        nonlocal share
        share = (done + offset + len(piece)) / total
        return add_piece(file, offset, piece)

    for file in files:
        site.download(file.name, file.size, file.received, partial(keep, file))
        done += file.size
    with attempt.publishing():
        start_reading(upload)


def scan_physionet(attempt: Attempt) -> None:
    """Do the job that looks for arterial pressure and cardiac output in records' headers.

    It saves its results as they come, so a retry does not ask again.
    """
    scan = attempt.job.scan
    share = 0.0
    site = PhysioNet(scan.database, lambda: attempt.progress(share))
    held = Scan.objects.filter(pk=scan.pk, job__claim=attempt.job.claim)
    with storage.scratch() as work:
        source = _source_for_scan(scan, site, work)
        records = source.records(scan.records)
        earlier = {result["record"]: result for result in scan.results}
        results = [earlier[record] for record in records if record in earlier]
        named = set() if is_vitaldb(scan.database) else set(scan.records)
        saved_at = time.monotonic()
        try:
            for record in (record for record in records if record not in earlier):
                results.append(_scan_record(source, record, is_named=record in named))
                share = len(results) / len(records)
                if time.monotonic() - saved_at > _SAVE_EVERY_S:
                    held.update(results=results)
                    saved_at = time.monotonic()
        finally:
            held.update(results=results)
    with attempt.publishing():
        held.update(results=results)


def _fingerprint(database: str, records: Sequence[str], scan: Scan | None) -> str:
    reference = scan.reference if scan else {}
    answers = sorted(reference.get("answers", {}).items())
    return digest_of(
        [database, sorted(records), reference.get("track"), reference.get("sha256"), answers]
    )


def _stored_extract(scan: Scan, work: Path) -> File:
    name = scan.reference["extract"]
    try:
        return File.at(storage.local_path(f"{scan.folder}/extract", work), name)
    except FileNotFoundError:
        raise InputError(f"{name} is no longer in the server's storage. Scan again.") from None


def _source_for_scan(scan: Scan, site: PhysioNet, work: Path) -> RecordSource:
    if is_vitaldb(scan.database):
        return VitalDbCases(site, scan.reference.get("track", ""))
    if "extract" not in scan.reference:
        return WfdbRecords(site, numerics=True)
    extract = Extract(_stored_extract(scan, work), scan.reference["answers"])
    return WfdbRecords(site, numerics=False, extract=extract)


def _scan_record(source: RecordSource, record: str, *, is_named: bool) -> ScanResult:
    """Return what a record holds, with its size if it is worth fetching or was asked for by name.

    Measuring takes two requests a segment, which is too many for every record of a folder.
    """
    try:
        result = source.scan(record)
        if not result["problem"] and (is_named or not result["lacks"]):
            files = source.files(record)
            result["size"] = sum(file.size for file in files)
            result["file_count"] = len(files)
    except UnreachableError:
        raise
    except InputError as problem:
        return blank_result(record, str(problem))
    return result


def _list_files(upload: Upload, site: PhysioNet) -> None:
    """Register the files of each of the upload's records.

    Until that is done, `remote["listed"]` counts the records that a retry need not list again.
    """
    remote = upload.remote or {}
    source = (
        VitalDbCases(site, remote.get("track", ""))
        if is_vitaldb(remote["database"])
        else WfdbRecords(site, numerics=remote.get("numerics", True))
    )
    records = source.records(remote["records"])
    for done in range(remote.get("listed", 0), len(records)):
        files = source.files(records[done])
        with transaction.atomic():
            register_files(upload, files)
            remote["listed"] = done + 1
            upload.save(update_fields=["remote", "touched_at"])
    source.prepare(upload, records)
    remote.pop("listed", None)
    upload.save(update_fields=["remote", "answers", "touched_at"])
