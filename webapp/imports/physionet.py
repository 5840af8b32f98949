"""Importing records from PhysioNet, and finding the ones worth importing."""

import posixpath
import zlib
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from django.db import transaction

from analysis.core.errors import InputError
from analysis.io.files import File, fresh_path
from analysis.io.limits import Limits
from analysis.io.numerics import is_cardiac_output
from analysis.io.vocabulary import role_of
from analysis.io.waveforms.wfdb_header import NO_FILE, Header, read_header
from webapp import storage
from webapp.accounts.models import User
from webapp.imports.physionet_client import PhysioNet, UnreachableError
from webapp.jobs.execution import Attempt
from webapp.jobs.queue import enqueue
from webapp.records.models import Scan, Upload, UploadFile
from webapp.records.uploads import (
    Announced,
    add_piece,
    change_state,
    create_upload,
    register_files,
    start_reading,
)
from webapp.studies.models import Study

MOST_RECORDS = 5000
_MOST_FOLDER_LEVELS = 4


@transaction.atomic
def start_import(study: Study, user: User, database: str, records: Sequence[str]) -> Upload:
    """Create an upload, and queue the job that downloads the records into it."""
    upload = create_upload(study, user, remote={"database": database, "records": list(records)})
    change_state(upload, Upload.State.RECEIVING, "fetch_physionet", "Downloading from PhysioNet")
    return upload


@transaction.atomic
def start_scan(study: Study, database: str, records: Sequence[str]) -> Scan:
    """Create a scan, and queue the job that reads the records' headers."""
    job = enqueue(study, "scan_physionet", f"Scanning the headers of {database}")
    return Scan.objects.create(study=study, database=database, records=list(records), job=job)


def fetch_physionet(attempt: Attempt) -> None:
    """Do the job that downloads an upload's records, and then queue their reading.

    It downloads into the upload's pieces, so a retry goes on from where this stopped.
    """
    upload = attempt.job.upload
    share = 0.0
    remote = upload.remote or {}
    site = PhysioNet(remote["database"], lambda: attempt.progress(share))
    if not upload.files.exists():
        with storage.scratch() as work:
            names: dict[str, None] = {}
            for record in _expand_folders(site, remote["records"]):
                names |= dict.fromkeys(_files_of(site, record, work))
                Limits.from_environment().check("files", len(names), "The records have")
        sizes = {name: site.size_of(name) for name in names}
        with transaction.atomic():
            register_files(
                upload, [Announced(name, size) for name, size in sizes.items() if size is not None]
            )

    files = list(upload.files.order_by("pk"))
    total = max(sum(file.size for file in files), 1)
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

    It saves each result as it comes, so a retry does not ask again.
    """
    scan = attempt.job.scan
    share = 0.0
    site = PhysioNet(scan.database, lambda: attempt.progress(share))
    records = _expand_folders(site, scan.records)
    for record in records[len(scan.results) :]:
        with storage.scratch() as work:
            scan.results.append(_scan_record(site, record, work))
        share = len(scan.results) / len(records)
        Scan.objects.filter(pk=scan.pk, job__claim=attempt.job.claim).update(results=scan.results)
    with attempt.publishing():
        scan.save(update_fields=["results"])


def _expand_folders(site: PhysioNet, names: Sequence[str]) -> list[str]:
    """Return the records named, with each folder replaced by what its RECORDS file lists.

    No name means the whole database. A numerics record, whose name ends in "n", is left out if its
    waveform record is there.
    """
    records: dict[str, None] = {}

    def add(name: str, depth: int) -> None:
        if name and not name.endswith("/"):
            records[name.removesuffix(".hea")] = None
            if len(records) > MOST_RECORDS:
                raise InputError(f"That is more than {MOST_RECORDS:,} records. Name fewer folders.")
            return
        listing = site.read_start(f"{name}RECORDS")
        if listing is None or depth > _MOST_FOLDER_LEVELS:
            raise InputError(
                f"PhysioNet has no {name}RECORDS. Check the database, its version and the folder."
            )
        for line in listing.decode("ascii", "replace").split():
            add(name + line, depth + 1)

    for name in names or [""]:
        add(name, 0)
    return [name for name in records if not (name.endswith("n") and name[:-1] in records)]


def _fetch_header(site: PhysioNet, record: str, work: Path) -> Header | None:
    if (content := site.read_start(f"{record}.hea")) is None:
        return None
    path = fresh_path(work)
    path.write_bytes(content)
    return read_header(File.at(path, f"{record}.hea"))


def _segments(
    site: PhysioNet, record: str, header: Header, work: Path
) -> Iterator[tuple[str, Header]]:
    """Yield the path and header of each of the record's segments, the layout first.

    A record that is in one piece is its own only segment.
    """
    if not header.segments:
        yield record, header
    for name in dict.fromkeys(name for name, _ in header.segments if name != NO_FILE):
        path = posixpath.join(posixpath.dirname(record), name)
        if segment := _fetch_header(site, path, work):
            yield path, segment


def _files_of(site: PhysioNet, record: str, work: Path) -> Iterator[str]:
    """Yield the path of each file of the record and of its numerics. A path may come twice."""
    for name in (record, f"{record}n"):
        if (header := _fetch_header(site, name, work)) is None:
            if name == record:
                raise InputError(
                    f"PhysioNet has no {record}.hea. Check the database, its version and "
                    "the record."
                )
            yield f"{name}.csv.gz"  # MIMIC-IV's numerics. It is dropped if it is not there.
            continue
        yield f"{name}.hea"
        for path, segment in _segments(site, name, header, work):
            yield f"{path}.hea"
            folder = posixpath.dirname(path)
            yield from (
                posixpath.join(folder, s.file) for s in segment.signals if s.file != NO_FILE
            )


def _scan_record(site: PhysioNet, record: str, work: Path) -> dict[str, Any]:
    """Return the record's arterial and cardiac output signals and its length, or a problem."""

    def signals(name: str, header: Header) -> list[str]:
        first = next(_segments(site, name, header, work), None)
        if first is None:
            return []
        _, segment = first
        return [signal.name for signal in segment.signals]

    result = {"record": record, "arterial": "", "output": "", "duration_s": 0.0, "problem": ""}
    try:
        if (waveform := _fetch_header(site, record, work)) is None:
            return result | {"problem": "PhysioNet has no such record."}
        if numerics := _fetch_header(site, f"{record}n", work):
            measured = signals(f"{record}n", numerics)
        else:
            packed = site.read_start(f"{record}n.csv.gz", most=2**13) or b""
            heading = zlib.decompressobj(wbits=31).decompress(packed, 2**16).partition(b"\n")[0]
            measured = [name.strip('"\r ') for name in heading.decode("latin-1").split(",")]
        return result | {
            "arterial": ", ".join(
                name for name in signals(record, waveform) if role_of(name) == "abp"
            ),
            "output": ", ".join(filter(is_cardiac_output, measured)),
            "duration_s": waveform.frames / waveform.fs,
        }
    except zlib.error:
        return result | {"problem": f"{record}n.csv.gz is not a gzip file."}
    except UnreachableError:
        raise
    except InputError as problem:
        return result | {"problem": str(problem)}
