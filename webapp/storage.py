"""Files in Django's storage. Every path is chosen here, and none holds anything a user wrote."""

import contextlib
import shutil
import tempfile
import uuid
from collections.abc import Iterator
from pathlib import Path

from django.conf import settings
from django.core.files import File
from django.core.files.storage import default_storage
from django.db import transaction

from analysis.io.files import fresh_path
from analysis.io.stored import Opener


def new_folder(parent: str, kind: str) -> str:
    return f"{parent}/{kind}/{uuid.uuid4().hex}"


@contextlib.contextmanager
def scratch() -> Iterator[Path]:
    """A local folder for work in progress, on the data's disk, which has room for it."""
    settings.SCRATCH_DIR.mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory(
        dir=settings.SCRATCH_DIR, ignore_cleanup_errors=True
    ) as folder:
        yield Path(folder)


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
        shutil.copyfileobj(stored, copy)
    return path


def delete_folder(folder: str) -> None:
    with contextlib.suppress(FileNotFoundError):
        folders, files = default_storage.listdir(folder)
        for name in folders:
            delete_folder(f"{folder}/{name}")
        for name in files:
            default_storage.delete(f"{folder}/{name}")
        default_storage.delete(folder)


def delete_on_commit(*folders: str) -> None:
    """Files go only once the rows that name them have gone."""

    def delete() -> None:
        for folder in filter(None, folders):
            delete_folder(folder)

    transaction.on_commit(delete, robust=True)
