"""Reading a record with its references."""

import os
import shutil
import tempfile
import weakref
from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any, Unpack

import pandas as pd

from analysis.core.clock import duration
from analysis.core.errors import InputError
from analysis.core.wording import counted, listed
from analysis.io.single_record import SingleRecord
from pulsebench.api.keywords import (
    PathText,
    ReadOptions,
    as_arguments,
    as_path,
    check_keywords,
    speaking_python,
)
from pulsebench.commands.inspect import open_from_arguments


class Record:
    """A recording and its reference measurements. The samples stay in their files until needed."""

    def __init__(
        self, path: PathText, reference: PathText | pd.DataFrame | None, keywords: Mapping[str, Any]
    ) -> None:
        self._scratch = Path(tempfile.mkdtemp(prefix="pulsebench-"))
        weakref.finalize(self, shutil.rmtree, self._scratch, ignore_errors=True)
        table = as_file(reference, self._scratch / "reference.csv")
        self._path = as_path(path).absolute()
        self._keywords = {**keywords, "reference": table.absolute() if table else None}
        arguments = as_arguments("inspect", [self._path], self._keywords)
        self._opened: SingleRecord = open_from_arguments(arguments, self._scratch)

    @property
    def patient(self) -> str:
        return self._opened.patient

    @property
    def duration_s(self) -> float:
        return self._opened.raw.duration_s

    @property
    def channels(self) -> dict[str, str]:
        """Return the names of the channels that are used, by their roles, such as "abp"."""
        return dict(self._opened.channel_map.roles)

    @property
    def references(self) -> pd.DataFrame:
        """Return the measurements of cardiac output, in L/min and seconds from the start."""
        points = map(asdict, self._opened.references.points)
        return pd.DataFrame(points, columns=["time_s", "co", "excluded"])

    def __repr__(self) -> str:
        roles = listed(f"{name} as {role}" for role, name in self.channels.items())
        references = counted(len(self._opened.references.points), "reference")
        simulated = ", simulated" if self._opened.raw.simulated else ""
        return (
            f"<Record of patient {self.patient}{simulated}: {duration(self.duration_s)}, "
            f"{roles or 'no channel in use'}, {references}>"
        )


def read(
    path: PathText,
    reference: PathText | pd.DataFrame | None = None,
    *,
    patient: str | None = None,
    **options: Unpack[ReadOptions],
) -> Record:
    """Open a record in any format that Pulsebench reads, with its reference measurements.

    The options are the flags of `pulsebench inspect`. If a file can be read in more than one way,
    `AmbiguityError` names the option that decides it.
    """
    check_keywords("read", options, ReadOptions)
    with speaking_python():
        return Record(path, reference, {**options, "patient": patient})


def as_file(table: PathText | pd.DataFrame | None, spare: Path) -> Path | None:
    """Return a table's path. A DataFrame is written to `spare`, to be read as any file is."""
    if table is None:
        return None
    if isinstance(table, str | os.PathLike):
        return as_path(table)
    if not isinstance(table, pd.DataFrame):
        raise TypeError(f"A table must be a DataFrame or a path, not a {type(table).__name__}.")
    if table.columns.nlevels > 1:
        raise InputError("The DataFrame has several levels of columns. Give each column one name.")
    levels = [name for name in table.index.names if name and name not in table.columns]
    flat = table.reset_index(levels) if levels else table
    # A merge or a missing value turns whole numbers into floats, and patient 7 is not "7.0".
    flat.to_csv(spare, index=False, float_format=lambda value: str(value).removesuffix(".0"))
    return spare
