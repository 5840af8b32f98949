"""The results that earlier runs left on the disk: which still hold, and which must go."""

import json
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from analysis.core.reference_kinds import SECONDARY_KINDS
from analysis.core.wording import listed
from analysis.io.files import File
from pulsebench.commands.evaluate import RESULT_FILES

DONE = "done.json"
COHORT_FILES = ("pairs.csv", "attributes.csv", *RESULT_FILES)

_RECORD_FILES = ("beats.csv", "findings.csv", "variability.csv", "pairs.csv", *RESULT_FILES)


def marker_in(folder: Path) -> dict[str, Any]:
    """Return what done.json says of a record's results, or nothing if it cannot be read."""
    return _json_object(folder / DONE, ("record", "fingerprint", "files", "warnings"))


def markers_under(out: Path) -> dict[Path, dict[str, Any]]:
    """Return the marker of each record's results in a batch's folder, by the results' folder."""
    folders = (path.parent for path in sorted(out.resolve().glob(f"patients/**/{DONE}")))
    return {folder: marker for folder in folders if (marker := marker_in(folder))}


def remove_outdated(
    earlier: Mapping[Path, Mapping[str, Any]], current: Collection[Path], records: Collection[str]
) -> list[str]:
    """Delete the earlier results that this run did not replace, lest they pass for its own.

    `current` are the folders of this run's results, and `records` are all the files that it tried.
    The results of a record that is gone cannot be made again, so they stay. Return a warning of
    those.
    """
    orphans = []
    for folder, marker in earlier.items():
        if folder not in current and marker["record"] not in records:
            orphans.append(marker["record"])
            continue
        fresh = [DONE, *marker_in(folder)["files"]] if folder in current else []
        for name in {DONE, *marker["files"]}.difference(fresh):
            if (folder / name).resolve().is_relative_to(folder):
                (folder / name).unlink(missing_ok=True)
    if not orphans:
        return []
    return [
        f"The folder no longer holds {listed(orphans)}. The earlier results are still under "
        "patients/, but are not in the comparison."
    ]


def results_among(files: Sequence[File]) -> set[File]:
    """Return the files that a command wrote, some of which would pass for references."""
    written: set[Path] = set()
    for path in (file.fetch() for file in files):
        folder = path.parent
        is_run = path.name == "run.json" and _json_object(path, ("versions", "checksums"))
        if is_run:
            written.update(folder / name for name in (*_RECORD_FILES, DONE, "combination.json"))
            for subfolder in ("methods", *SECONDARY_KINDS):
                written.update(folder.glob(f"{subfolder}/*.csv"))
        elif path.name == "failures.csv" and markers_under(folder):
            written.update((path, folder / "attributes.csv"))
    return {file for file in files if file.fetch() in written}


def _json_object(path: Path, keys: Collection[str]) -> dict[str, Any]:
    """Return the object in a JSON file if it has all the keys, or else an empty one."""
    with suppress(OSError, ValueError):
        content = json.loads(path.read_bytes())
        if isinstance(content, dict) and all(key in content for key in keys):
            return content
    return {}
