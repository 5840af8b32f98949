"""The commands' flags as keyword arguments, and their questions and warnings in Python's terms.

The keywords go through the command line's own parser, so both have the same defaults and checks.
"""

import os
import re
import warnings
from argparse import Namespace
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Literal, TypedDict

import numpy as np

from analysis.beats.summary import is_no_fault
from analysis.core.errors import AmbiguityError, InputError
from analysis.core.wording import at_most
from pulsebench.arguments import keyword_of, parse_or_raise

PathText = str | os.PathLike[str]

_FLAG = re.compile(r"(?<![\w-])--([a-z][a-z-]*)")
_MOST_WARNINGS, _MOST_WAYS = 20, 8


class AnalysisWarning(UserWarning):
    """Something about the data that a reader of the results should know."""


class TableOptions(TypedDict, total=False):
    encoding: str
    sheet: str
    patient_column: str | int
    time_column: str | int
    co_column: str | int
    method_column: str | Sequence[str]
    time_unit: Literal["ms", "s", "min", "h", "elapsed", "clock"]
    date_order: Literal["dmy", "mdy"]
    decimal: Literal["point", "comma"]
    offset: float


class ReadOptions(TableOptions, total=False):
    channel: Mapping[str, str]
    unit: str
    scale: float
    pressure_offset: float
    device: str | Sequence[str]
    fs: float
    sample_time_column: str
    sample_time_unit: Literal["ms", "s", "min", "h"]


class ComparisonOptions(TypedDict, total=False):
    max_csai: float
    calibration: str
    rank_by: Literal["rmse", "sd"]
    separate_boluses: bool
    continuous: bool
    epoch: float
    change_interval: float
    acceptable_error: float
    acceptable_limit: float
    denominator: Literal["reference", "both"]
    exclusion_zone: float


class AnalyzeOptions(ComparisonOptions, total=False):
    distance: float
    working_at: float
    pairing: Literal["thesis", "trial"]
    threshold: Mapping[str, float]


class EvaluateOptions(ComparisonOptions, TableOptions, total=False):
    device: str | Sequence[str]
    not_device: str | Sequence[str]
    where: str | Sequence[str]
    seed: int
    combine: bool
    combination: PathText


class FolderOptions(ReadOptions, ComparisonOptions, total=False):
    end_of_systole: Literal["sqrt", "zero_slope"]
    quality_index: Literal["sai", "adaptive"]
    keep_balloon_pump: bool
    threshold: Mapping[str, float]
    pairing: Literal["thesis", "trial"]
    jobs: int


def check_keywords(function: str, given: Iterable[str], known: type) -> None:
    """Raise `TypeError`, as Python would, for a keyword that the typed dictionary lacks."""
    for name in given:
        if name not in known.__annotations__:
            advice = " Give it to read()." if name in ReadOptions.__annotations__ else ""
            raise TypeError(f"{function}() got an unexpected keyword argument {name!r}.{advice}")


def as_path(path: PathText) -> Path:
    """Return the path with a leading ~ expanded, as a shell does for the commands."""
    return Path(os.path.expanduser(path))  # noqa: PTH111, as Path.expanduser raises for "~$a.xlsx"


def as_arguments(command: str, paths: Iterable[PathText], keywords: Mapping[str, Any]) -> Namespace:
    """Return what the command would make of these paths, with the keywords as its flags."""
    words = [word for name, value in keywords.items() for word in _flags(name, value)]
    return parse_or_raise([command, *words, "--", *(os.fspath(path) for path in paths)])


def _flags(name: str, value: Any) -> list[str]:
    flag = name.replace("_", "-")
    if value is None:
        return []
    if isinstance(value, bool | np.bool_):
        return [f"--{flag}"] if value else ["--no-continuous"] * (name == "continuous")
    if isinstance(value, Mapping):
        return [f"--{flag}={key}={each}" for key, each in value.items()]
    if isinstance(value, Iterable) and not isinstance(value, str):
        return [f"--{flag}={each}" for each in value]
    return [f"--{flag}={value}"]


@contextmanager
def speaking_python() -> Iterator[None]:
    """Make the errors of the block name keyword arguments, where they would name flags."""
    try:
        yield
    except AmbiguityError as question:
        raise in_keywords(question) from None
    except InputError as error:
        raise InputError(_without_flags(str(error))) from None


def in_keywords(question: AmbiguityError) -> AmbiguityError:
    """Return the question with the keyword that answers it, which is also its `choice`."""
    keyword = keyword_of(question.choice, waveform=question.about_waveform)

    def way(value: str, meaning: str) -> str:
        answer = {"abp": value} if keyword == "channel" else value
        return f"{keyword}={answer!r}" + ("" if meaning == value else f" ({meaning})")

    ways = [way(*option) for option in question.options.items()]
    advice = f"Pass {' or '.join(ways[:_MOST_WAYS])}." if ways else f"Pass the argument {keyword}."
    advice += " The error's `options` has the rest." if len(ways) > _MOST_WAYS else ""
    return AmbiguityError(f"{_without_flags(str(question))} {advice}", keyword, question.options)


def warn(sentences: Iterable[str]) -> None:
    """Issue each distinct sentence as a warning of the line that called the public function."""
    faults = (sentence for sentence in dict.fromkeys(sentences) if not is_no_fault(sentence))
    for sentence in at_most(faults, _MOST_WARNINGS):
        warnings.warn(_without_flags(sentence), AnalysisWarning, stacklevel=3)


def _without_flags(text: str) -> str:
    return _FLAG.sub(lambda flag: flag[1].replace("-", "_"), text)
