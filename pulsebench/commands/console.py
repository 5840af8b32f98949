"""What the commands show and write."""

import json
import sys
from collections.abc import Iterable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from rich.console import Console
from rich.progress import BarColumn, TaskProgressColumn, TextColumn, TimeRemainingColumn
from rich.progress import Progress as Bars

from analysis.beats.summary import is_no_fault
from analysis.core.errors import InputError
from analysis.core.signal import Progress
from analysis.core.wording import at_most

SOME_LEFT_OUT = 1
"""The exit status of a command that went ahead without some of its input."""

_MOST_WARNINGS = 20


@contextmanager
def progress_bar(title: str) -> Iterator[Progress]:
    """Show a progress bar, and yield the function that sets its share from 0 to 1.

    The bar goes to standard error, and only where that is a terminal. A notebook gets a line
    with the percentage, since it would need a further package for a bar.
    """
    console = Console(stderr=True)
    if console.is_jupyter:
        yield lambda share: print(f"\r{title}: {share:.0%}", end="", flush=True)
        print(f"\r{title}: done")
        return
    columns = TextColumn(title), BarColumn(), TaskProgressColumn(), TimeRemainingColumn()
    with Bars(*columns, console=console, transient=True, disable=not console.is_terminal) as bars:
        task = bars.add_task(title, total=1)
        yield lambda share: bars.update(task, completed=share)


def warn(warnings: Iterable[str]) -> None:
    """Print each distinct warning to standard error, up to a limit."""
    for warning in at_most(dict.fromkeys(warnings), _MOST_WARNINGS):
        kind = "note" if is_no_fault(warning) else "warning"
        print(f"{kind}: {warning}", file=sys.stderr)


def as_json(value: Mapping[str, Any]) -> bytes:
    """Return a value as the bytes of an indented JSON file."""
    return json.dumps(value, indent=2, ensure_ascii=False, allow_nan=False).encode() + b"\n"


def write_files(
    folder: Path, files: Mapping[str, bytes | Iterable[bytes]], inputs: Iterable[Path]
) -> None:
    """Write files into a folder. None appears until all have been made.

    Raise `InputError` if one would take the place of any of `inputs`.
    """
    protected = {path.resolve() for path in inputs}
    for name in files:
        if (folder / name).resolve() in protected:
            raise InputError(
                f"{folder / name} is an input, and would be overwritten. Choose another --out."
            )
    drafts = {name: (folder / name).with_name(f".{Path(name).name}.part") for name in files}
    try:
        with ThreadPoolExecutor(2) as threads:  # beats.csv takes as long as all the rest
            list(threads.map(_write, drafts.values(), files.values()))
        for name, draft in drafts.items():
            draft.replace(folder / name)
    finally:
        for draft in drafts.values():
            with suppress(OSError):
                draft.unlink()


def _write(path: Path, content: bytes | Iterable[bytes]) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("wb") as file:
        file.writelines([content] if isinstance(content, bytes) else content)
