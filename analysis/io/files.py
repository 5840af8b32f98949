"""A user's files, wherever they are kept.

A file's name is only ever shown or compared. Its bytes are fetched to a path that we choose, so
no name in an upload, an archive or a header can reach outside, or onto the network.
"""

import hashlib
import itertools
import os
import re
import shutil
import struct
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path, PurePosixPath

from analysis.core.errors import InputError
from analysis.io.limits import Limits

ZIP_FAULTS = (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError, RuntimeError)


@dataclass(frozen=True, eq=False)
class File:
    name: str
    """The name that the user knows it by, with any folders."""
    size: int
    fetch: Callable[[], Path]
    """Gives a local path to the bytes, copying them there the first time if need be."""

    @classmethod
    def at(cls, path: Path, name: str | None = None) -> "File":
        """Return the file at a local path, known by `name` or else by its own."""
        return cls(name or path.name, path.stat().st_size, lambda: path)

    @cached_property
    def base(self) -> str:
        """Return the name without its folders."""
        return self.name.rpartition("/")[2]

    @cached_property
    def folder(self) -> str:
        return self.name.rpartition("/")[0]

    @cached_property
    def suffix(self) -> str:
        """Return the suffix in lower case, ignoring a final .gz."""
        return PurePosixPath(self.base.lower().removesuffix(".gz")).suffix

    @cached_property
    def stem(self) -> str:
        return PurePosixPath(re.sub(r"(?i)\.gz$", "", self.base)).stem

    def sha256(self) -> str:
        with self.fetch().open("rb") as content:
            return hashlib.file_digest(content, "sha256").hexdigest()


class Bundle:
    """Files that came together, with archives opened and the clutter of file managers dropped."""

    def __init__(self, files: Iterable[File], scratch: Path, limits: Limits) -> None:
        self.scratch = scratch
        self.files: list[File] = []
        self.unopened: dict[File, InputError] = {}
        """The archives that could not be opened, and why."""
        for file in files:
            try:
                members = list(_unzip(file, scratch, limits)) if file.suffix == ".zip" else [file]
            except InputError as error:
                self.unopened[file] = error
            else:
                self.files += [member for member in members if not is_clutter(member.name)]
        self.files.sort(key=lambda file: file.name)
        self._exact = {file.name: file for file in self.files}
        self._any_case = {(file.folder, file.base.casefold()): file for file in self.files}
        self._loose = {_loose_key(file.folder, file.base): file for file in self.files}

    def named(self, name: str) -> File | None:
        return self._exact.get(name)

    def beside(self, file: File, base: str) -> File | None:
        """Return the file named `base` in the same folder as `file`, if there is one.

        It allows for a difference of case, and for a download's " (1)".
        """
        exact = self._exact.get(f"{file.folder}/{base}" if file.folder else base)
        any_case = self._any_case.get((file.folder, base.casefold()))
        return exact or any_case or self._loose.get(_loose_key(file.folder, base))


def without_copy_mark(name: str) -> str:
    """Return the name without the " (1)" that a repeated download adds."""
    return re.sub(r" ?\(\d+\)(?=\.|$)", "", name)


def is_clutter(name: str) -> bool:
    """Tell whether this is a hidden file, or one that a file manager or an editor left."""
    parts = name.lower().split("/")
    return any(part == "__macosx" or part.startswith((".", "~$")) for part in parts) or (
        parts[-1] in ("thumbs.db", "desktop.ini")
    )


def tidy_name(name: str) -> str:
    """Return a relative name with forward slashes and nothing unprintable."""
    parts = "".join(c for c in name.replace("\\", "/") if c.isprintable()).split("/")
    return "/".join(part for part in parts if part not in ("", ".", ".."))


def files_under(folder: Path, limits: Limits, *, named: bool = False) -> list[File]:
    """Return the files in a folder and its subfolders, without the clutter.

    With `named`, each file's name begins with the folder's own.
    """
    names: list[str] = []
    for parent, _, bases in os.walk(folder):
        inner = Path(parent).relative_to(folder).as_posix()
        inside = (base if inner == "." else f"{inner}/{base}" for base in bases)
        names += itertools.filterfalse(is_clutter, inside)
        limits.check("files", len(names), f"{folder} holds")
    prefix = folder.resolve().name if named else ""
    return [
        File.at(folder / name, tidy_name(f"{prefix}/{name}"))
        for name in names
        if (folder / name).is_file()
    ]


def fresh_path(scratch: Path) -> Path:
    """Return an unused path, in a new folder under `scratch`."""
    return Path(tempfile.mkdtemp(dir=scratch)) / "content"


def _loose_key(folder: str, base: str) -> tuple[str, str]:
    return folder, without_copy_mark(base).casefold()


def _unzip(file: File, scratch: Path, limits: Limits) -> Iterator[File]:
    limits.check("files", _declared_members(file), f"{file.name} holds")
    try:
        with zipfile.ZipFile(file.fetch()) as archive:
            members = [member for member in archive.infolist() if not member.is_dir()]
    except (*ZIP_FAULTS, ValueError, OSError):
        raise InputError(f"{file.name} is not a whole zip archive. Pack it again.") from None
    limits.check("files", len(members), f"{file.name} holds")
    limits.check("unpacked_gb", sum(m.file_size for m in members) / 1e9, f"{file.name} unpacks to")
    if any(member.flag_bits & 1 for member in members):
        raise InputError(f"{file.name} is locked with a password. Pack it again without one.")
    # Opened once for all members: reading the directory of a large archive is slow.
    opened = cache(lambda: zipfile.ZipFile(file.fetch()))

    def extractor(member: zipfile.ZipInfo) -> Callable[[], Path]:
        @cache
        def extract() -> Path:
            path = fresh_path(scratch)
            try:
                with opened().open(member) as packed, path.open("wb") as plain:
                    shutil.copyfileobj(packed, plain)
            except (*ZIP_FAULTS, ValueError):
                raise InputError(
                    f"{tidy_name(member.filename)} is damaged in {file.name}. Pack it again."
                ) from None
            return path

        return extract

    for member in members:
        name = tidy_name(f"{file.folder}/{member.filename}")
        yield File(name, member.file_size, extractor(member))


def _declared_members(file: File) -> int:
    """Return the number of members that the archive's last record declares.

    This lets an archive of millions be refused without being read.
    """
    with file.fetch().open("rb") as archive:
        archive.seek(max(file.size - 2**17, 0))
        tail = archive.read()
    for signature, layout in ((b"PK\x06\x06", "<32xQ"), (b"PK\x05\x06", "<10xH")):
        at = tail.rfind(signature)
        if 0 <= at <= len(tail) - struct.calcsize(layout) and len(tail) - at < 2**10:
            return struct.unpack_from(layout, tail, at)[0]
    return 0
