"""Opening an archive, and checking that it is whole, before anything is stored."""

import errno
import json
import lzma
from dataclasses import astuple, dataclass
from pathlib import Path
from typing import Any

from analysis.core.errors import InputError
from analysis.core.signal import Progress
from analysis.core.wording import quoted
from analysis.io.files import Bundle, File, tidy_name
from analysis.io.limits import Limits
from webapp.archive.layout import FILES, FORMAT, MANIFEST
from webapp.storage.audit import CHANGED, MISSING, UNREADABLE, Fault

MOST_JSON_BYTES = 2**27
"""The size limit of the manifest, of one row and of a frozen analysis. Each is read into memory."""


@dataclass(frozen=True)
class Archive:
    name: str
    manifest: dict[str, Any]
    files: dict[str, File]
    """The files by name. Each is unpacked to a path of our choosing, and matches its checksum."""
    faults: dict[str, Fault]
    """The stored files that were not sound at the export, or are not any more, by name."""


def damaged(name: str, how: str) -> InputError:
    """Return the error that says the archive `name` is damaged, and how."""
    return InputError(f"{name} is damaged: {how}. Nothing was imported. Export the study again.")


def too_new(name: str) -> InputError:
    """Return the error that says the archive `name` is from a newer Pulsebench."""
    return InputError(f"{name} was made by a newer Pulsebench. Upgrade this server to import it.")


def unpack(file: File, work: Path, progress: Progress) -> Archive:
    """Unpack an archive into `work`, and check its files against its manifest.

    Damaged rows make it useless, and raise `InputError`. A damaged stored file is only a fault.
    """
    if file.suffix != ".zip":
        raise InputError(f"{file.name} is not a zip. Choose the archive as it was exported.")
    bundle = Bundle([file], work, Limits.from_environment())
    if problems := list(bundle.unopened.values()):
        raise InputError(str(problems[0]).replace("Pack it again", "Export the study again"))
    files = {member.name: member for member in bundle.files}
    if len(files) < len(bundle.files):
        raise damaged(file.name, "two of its files have one name")
    manifest = _manifest(file.name, files.pop(MANIFEST, None))
    checksums = manifest["checksums"]
    if strays := files.keys() - checksums.keys():
        raise damaged(file.name, f"{quoted(min(strays))} does not belong in it")
    faults = {fault["key"]: Fault(**fault) for fault in manifest.get("faults", [])}
    for done, (name, sha256) in enumerate(checksums.items()):
        progress(done / len(checksums))
        if problem := _problem_of(file.name, files.get(name), sha256):
            if not name.startswith(FILES) or tidy_name(name) != name:
                raise damaged(file.name, f"{quoted(name)} {problem}")
            faults.setdefault(name, Fault(name, "", problem, str(sha256)))
    sound = {name: member for name, member in files.items() if name not in faults}
    return Archive(file.name, manifest, sound, faults)


def _problem_of(archive_name: str, member: File | None, sha256: str) -> str:
    """Unpack a file, and return what is wrong with it, if anything is."""
    if member is None:
        return MISSING
    try:
        _extract(archive_name, member)
    except InputError:
        return UNREADABLE
    return "" if member.sha256() == sha256 else CHANGED


def _extract(name: str, member: File) -> Path:
    try:
        return member.fetch()
    except (InputError, lzma.LZMAError, OverflowError, OSError) as error:
        if getattr(error, "errno", None) not in (None, errno.EINVAL):  # the disk, not the zip
            raise
        raise damaged(name, f"{quoted(member.name)} cannot be unpacked") from None


def _manifest(name: str, member: File | None) -> dict[str, Any]:
    if member is None or member.size > MOST_JSON_BYTES:
        raise InputError(
            f"{name} is not a study's archive: it has no {MANIFEST}. "
            "To add a zip of records, create a study and drop it there."
        )
    try:
        manifest = json.loads(_extract(name, member).read_bytes())
        if manifest["format"] > FORMAT:
            raise too_new(name)
        for fault in manifest.get("faults", []):
            if not all(type(value) is str for value in astuple(Fault(**fault))):
                raise TypeError(fault)
        if all(
            type(manifest[part]) is dict for part in ("study", "people", "members", "checksums")
        ):
            return manifest
    except InputError:
        raise
    except (ValueError, TypeError, KeyError, RecursionError):
        pass
    raise damaged(name, f"{MANIFEST} cannot be read")
