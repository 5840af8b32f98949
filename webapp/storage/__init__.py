"""Files in Django's storage. Every path is chosen here, and none holds anything a user wrote."""

import contextlib
import io
import shutil
import tempfile
import time
import uuid
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import IO, cast

from django.conf import settings
from django.core.files import File, locks
from django.core.files.storage import default_storage
from django.db import transaction

from analysis.io.files import fresh_path
from analysis.io.parquet_files import Opener
from webapp.operations.models import Backup, Leftover
from webapp.storage import checksums
from webapp.storage.checksums import Checksum, HashingReader
from webapp.storage.disk import DiskStorage

_COPY_BYTES = 2**23
_TIME_TO_LOCK_S = 60


def new_folder(parent: str, kind: str) -> str:
    """Return a new, unique folder name under `parent` and `kind`. Nothing is created."""
    return f"{parent}/{kind}/{uuid.uuid4().hex}"


@contextlib.contextmanager
def scratch() -> Iterator[Path]:
    """Yield a temporary local folder for work in progress, and delete it afterwards.

    It is on the data's disk, which has room for it. A lock keeps `clear_scratch` away from it.
    """
    settings.SCRATCH_DIR.mkdir(exist_ok=True)
    with (
        tempfile.TemporaryDirectory(dir=settings.SCRATCH_DIR, ignore_cleanup_errors=True) as folder,
        Path(folder, "in-use").open("wb") as lock_file,
    ):
        locks.lock(lock_file, locks.LOCK_EX)
        work = Path(folder, "work")
        work.mkdir()
        yield work


def clear_scratch() -> None:
    """Delete the work of processes that were killed, whose locks went with them."""
    for folder in settings.SCRATCH_DIR.glob("*"):
        with contextlib.suppress(OSError):  # it has just gone by itself
            if time.time() - folder.stat().st_mtime > _TIME_TO_LOCK_S:
                with (folder / "in-use").open("ab") as lock_file:
                    abandoned = locks.lock(lock_file, locks.LOCK_EX | locks.LOCK_NB)
                if abandoned:
                    shutil.rmtree(folder)
    if isinstance(default_storage, DiskStorage):
        default_storage.clear_drafts()


def save(key: str, path: Path) -> Checksum:
    """Copy a local file into the storage under `key`, and return the checksum of what was read.

    It leaves the database alone, so the caller must keep the checksum.
    """
    with path.open("rb") as content:
        return _save(key, content, path.stat().st_size)


def save_all(folder: str, local: Path) -> None:
    """Store every file of the scratch folder `local` in `folder`, and record its checksum.

    The files must not be written again, since on a disk they are linked and not copied.
    """
    paths = {f"{folder}/{path.name}": path for path in local.iterdir()}
    checksums.record({key: _link_or_copy(key, path) for key, path in paths.items()})


def _link_or_copy(key: str, path: Path) -> Checksum:
    if isinstance(default_storage, DiskStorage) and default_storage.link(key, path):
        with path.open("rb") as content:
            return HashingReader(content).checksum()
    return save(key, path)


def save_contents(contents: Mapping[str, bytes]) -> None:
    """Store files that are in memory, by key, and record their checksums."""
    checksums.record(
        {key: _save(key, io.BytesIO(content), len(content)) for key, content in contents.items()}
    )


def _save(key: str, content: IO[bytes], size: int) -> Checksum:
    reader = HashingReader(content)
    file = File(cast("IO[bytes]", reader), key)
    file.size = size
    default_storage.save(key, file)
    return reader.checksum()


def opener(folder: str) -> Opener:
    """Return a function that opens a file of the stored folder by its name."""
    return lambda name: default_storage.open(f"{folder}/{name}")


def local_path(key: str, work: Path) -> Path:
    """Return a local path to a stored file, copying it into `work` unless it is on a disk."""
    with contextlib.suppress(NotImplementedError):
        return Path(default_storage.path(key))
    path = fresh_path(work)
    with default_storage.open(key) as stored, path.open("wb") as copy:
        shutil.copyfileobj(stored, copy, _COPY_BYTES)
    return path


def check() -> None:
    """Raise an error if the storage does not answer."""
    with contextlib.suppress(FileNotFoundError):  # nothing has been stored yet
        default_storage.listdir("")


def sizes(folder: str = "") -> Iterator[tuple[str, int]]:
    """Yield the key and size of every completely written file under a folder."""
    return default_storage.sizes(folder)  # type: ignore[attr-defined]


def delete_folder(folder: str) -> None:
    """Delete a stored folder and all that is in it, without waiting for a commit.

    Anything that a row has ever named must go through `delete_on_commit` instead.
    """
    with contextlib.suppress(FileNotFoundError, NotADirectoryError):
        folders, files = default_storage.listdir(folder)
        for name in folders:
            delete_folder(f"{folder}/{name}")
        for name in files:
            default_storage.delete(f"{folder}/{name}")
    default_storage.delete(folder)


def delete_on_commit(*folders: str) -> None:
    """Mark stored folders as leftovers, and delete them when the transaction commits.

    So files go only once the rows that name them have gone. A file's key will do for a folder.
    """
    leftovers = Leftover.objects.bulk_create(Leftover(folder=name) for name in folders if name)
    transaction.on_commit(lambda: delete_leftovers(leftovers), robust=True)


def delete_leftovers(leftovers: Sequence[Leftover]) -> None:
    """Delete the leftovers' folders and rows, unless a backup is under way.

    During a backup they stay, and a worker's sweep deletes them after it.
    """
    if leftovers and not Backup.under_way().exists():
        for leftover in leftovers:
            delete_folder(leftover.folder)
            checksums.forget(leftover.folder)
            Leftover.objects.filter(pk=leftover.pk).delete()
