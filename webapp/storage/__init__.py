"""Files in Django's storage. Every path is chosen here, and none holds anything a user wrote."""

import contextlib
import shutil
import tempfile
import time
import uuid
from collections.abc import Iterator, Sequence
from pathlib import Path

from django.conf import settings
from django.core.files import File, locks
from django.core.files.storage import default_storage
from django.db import transaction

from analysis.io.files import fresh_path
from analysis.io.stored import Opener
from webapp.operations.models import Backup, Leftover
from webapp.storage.disk import DiskStorage

_COPY_BYTES = 2**23
_TIME_TO_LOCK_S = 60


def new_folder(parent: str, kind: str) -> str:
    return f"{parent}/{kind}/{uuid.uuid4().hex}"


@contextlib.contextmanager
def scratch() -> Iterator[Path]:
    """A local folder for work in progress, on the data's disk, which has room for it."""
    settings.SCRATCH_DIR.mkdir(exist_ok=True)
    with (
        tempfile.TemporaryDirectory(dir=settings.SCRATCH_DIR, ignore_cleanup_errors=True) as folder,
        Path(folder, "in-use").open("wb") as mark,
    ):
        locks.lock(mark, locks.LOCK_EX)
        (work := Path(folder, "work")).mkdir()
        yield work


def clear_scratch() -> None:
    """Delete the work of processes that were killed, whose locks went with them."""
    for folder in settings.SCRATCH_DIR.glob("*"):
        with contextlib.suppress(OSError):  # it has just gone by itself
            if time.time() - folder.stat().st_mtime > _TIME_TO_LOCK_S:
                with (folder / "in-use").open("ab") as mark:
                    abandoned = locks.lock(mark, locks.LOCK_EX | locks.LOCK_NB)
                if abandoned:
                    shutil.rmtree(folder)
    if isinstance(default_storage, DiskStorage):
        default_storage.clear_drafts()


def save(key: str, path: Path) -> None:
    with path.open("rb") as content:
        default_storage.save(key, File(content))


def save_all(folder: str, local: Path) -> None:
    for path in local.iterdir():
        save(f"{folder}/{path.name}", path)


def opener(folder: str) -> Opener:
    return lambda name: default_storage.open(f"{folder}/{name}")


def local_path(key: str, work: Path) -> Path:
    """The stored file itself where the storage is a disk, else a copy in `work`."""
    with contextlib.suppress(NotImplementedError):
        return Path(default_storage.path(key))
    path = fresh_path(work)
    with default_storage.open(key) as stored, path.open("wb") as copy:
        shutil.copyfileobj(stored, copy, _COPY_BYTES)
    return path


def check() -> None:
    """Raises if the storage does not answer."""
    with contextlib.suppress(FileNotFoundError):  # nothing has been stored yet
        default_storage.listdir("")


def sizes(folder: str = "") -> Iterator[tuple[str, int]]:
    """The key and size of every whole file under a folder."""
    return default_storage.sizes(folder)  # type: ignore[attr-defined]


def delete_folder(folder: str) -> None:
    """At once. Anything that a row has ever named goes through `delete_on_commit`."""
    with contextlib.suppress(FileNotFoundError, NotADirectoryError):
        folders, files = default_storage.listdir(folder)
        for name in folders:
            delete_folder(f"{folder}/{name}")
        for name in files:
            default_storage.delete(f"{folder}/{name}")
    default_storage.delete(folder)


def delete_on_commit(*folders: str) -> None:
    """Files go only once the rows that name them have gone. A file's key will do for a folder."""
    doomed = Leftover.objects.bulk_create(Leftover(folder=name) for name in folders if name)
    transaction.on_commit(lambda: delete_leftovers(doomed), robust=True)


def delete_leftovers(leftovers: Sequence[Leftover]) -> None:
    """During a backup they stay, and a worker's sweep deletes them after it."""
    if leftovers and not Backup.under_way().exists():
        for leftover in leftovers:
            delete_folder(leftover.folder)
            Leftover.objects.filter(pk=leftover.pk).delete()
