"""Analysing one record, and what comes of it."""

import io
import os
from argparse import Namespace
from collections.abc import Iterable
from dataclasses import asdict, dataclass, field, replace
from typing import Any, Unpack, overload

import pandas as pd
import plotly.graph_objects as go
from numpy.typing import ArrayLike

from analysis.beats.abnormality import Thresholds
from analysis.beats.adaptive import QualityIndex
from analysis.beats.features import EndOfSystole
from analysis.core.errors import InputError
from analysis.core.subject import Sex
from analysis.core.wording import listed
from analysis.io.tables.pair_table import pair_columns
from analysis.pipeline import Analysis
from analysis.protocol.estimator import Estimator
from analysis.report.blocks import Chart, Text
from analysis.report.record import RecordReport
from pulsebench.api.arrays import analyze_array
from pulsebench.api.display import BeatTable, figure_of, summary_html
from pulsebench.api.keywords import (
    AnalyzeOptions,
    PathText,
    as_arguments,
    as_path,
    check_keywords,
    speaking_python,
    warn,
)
from pulsebench.api.own_methods import Methods, ids_to_run
from pulsebench.api.records import Record, read
from pulsebench.commands import analyze as command
from pulsebench.commands.inspect import open_from_arguments


@dataclass(frozen=True, kw_only=True, eq=False)
class ArrayAnalysis(Analysis):
    """An analysis whose beats can become a DataFrame."""

    beats: BeatTable


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Result(ArrayAnalysis):
    """One record's beats, estimates and pairs. Its tables are those of `pulsebench analyze`."""

    _record: Record = field(repr=False)
    _report: RecordReport = field(repr=False)
    _arguments: Namespace = field(repr=False)

    @property
    def patient(self) -> str:
        return self._report.patient

    @property
    def pairs(self) -> pd.DataFrame:
        """Return pairs.csv: each reference, beside each method's uncalibrated estimate."""
        return pd.DataFrame(pair_columns(self._report.pairs))

    @property
    def findings(self) -> pd.DataFrame:
        """Return findings.csv: the spans of the signal's problems, such as a flush."""
        return _read_table(self._report.findings_csv())

    @property
    def variability(self) -> pd.DataFrame:
        """Return variability.csv: the variation of pulse pressure and stroke volume by breath."""
        return _read_table(self._report.variability_csv())

    def trend(self, method: str | Estimator = "liljestrand") -> pd.DataFrame:
        """Return methods/METHOD.csv: one method's values over time, which are uncalibrated."""
        method = method if isinstance(method, str) else method.id
        ran = [*self.estimates, *self.windows]
        if method not in ran:
            raise InputError(f"{method!r} was not run. Choose from {listed(ran, most=40)}.")
        return _read_table(self._report.method_csv(method))

    def plot(self) -> go.Figure:
        """Return the chart of calibrated output over time, with the references and the signal."""
        (chart,) = (block for block in self._report.case.blocks if isinstance(block, Chart))
        warn([chart.note] if chart.note else [])
        titled = replace(chart, title=f"{chart.title}: patient {self.patient}")
        return figure_of(titled, simulated=self._report.recording.simulated)

    def save(self, folder: PathText) -> None:
        """Write the tables and the report into a folder, as the command's `--out` does."""
        with speaking_python():
            command.save(self._report, self._record._opened, self._arguments, as_path(folder))

    def __repr__(self) -> str:
        return "\n".join([command.summary(self._report), *self.warnings])

    def _repr_html_(self) -> str:
        blocks = [Text(command.summary(self._report)), *self._report.case.blocks]
        return summary_html(blocks, simulated=self._report.recording.simulated)


def _read_table(content: bytes | Iterable[bytes]) -> pd.DataFrame:
    pieces = [content] if isinstance(content, bytes) else content
    return pd.read_csv(io.BytesIO(b"".join(pieces)))


@overload
def analyze(
    abp: Record | PathText,
    *,
    methods: Methods = None,
    age: float | None = None,
    sex: Sex | None = None,
    end_of_systole: EndOfSystole = "sqrt",
    thresholds: Thresholds | None = None,
    quality_index: QualityIndex = "sai",
    keep_balloon_pump: bool = False,
    **options: Unpack[AnalyzeOptions],
) -> Result: ...
@overload
def analyze(
    abp: ArrayLike,
    fs: float,
    *,
    methods: Methods = None,
    age: float | None = None,
    sex: Sex | None = None,
    end_of_systole: EndOfSystole = "sqrt",
    thresholds: Thresholds | None = None,
    quality_index: QualityIndex = "sai",
    ecg: ArrayLike | None = None,
    ecg_fs: float | None = None,
    keep_balloon_pump: bool = False,
) -> ArrayAnalysis: ...
def analyze(
    abp: Any,
    fs: float | None = None,
    *,
    methods: Methods = None,
    age: float | None = None,
    sex: Sex | None = None,
    end_of_systole: EndOfSystole = "sqrt",
    thresholds: Thresholds | None = None,
    quality_index: QualityIndex = "sai",
    keep_balloon_pump: bool = False,
    **options: Any,
) -> ArrayAnalysis:
    """Find and flag the beats in arterial pressure, and give each method's value for each beat.

    Give a `Record` from `read`, or its path, and get a `Result`. The options are then the flags
    of `pulsebench analyze`. Or give an array in mmHg, with NaN in gaps, and its rate `fs`.

    `methods` are ids or your own methods. They default to the beat-level ones, which also run if
    you give only your own. One that lacks a channel, the age or the sex is listed in `skipped`.
    """
    ids = ids_to_run(methods)
    shared: dict[str, Any] = {
        "age": age,
        "sex": sex,
        "end_of_systole": end_of_systole,
        "quality_index": quality_index,
        "keep_balloon_pump": keep_balloon_pump,
    }
    if not isinstance(abp, Record | str | os.PathLike):
        if fs is None:
            raise TypeError("analyze() needs fs, the samples a second, to go with an array.")
        found = analyze_array(abp, fs, methods=ids, thresholds=thresholds, **shared, **options)
        parts: dict[str, Any] = {"beats": BeatTable.of(found.beats, found.estimates)}
        return ArrayAnalysis(**(vars(found) | parts))
    if fs is not None:
        raise TypeError("analyze() takes fs only with an array. Give it to read().")

    check_keywords("analyze", options, AnalyzeOptions)
    if thresholds:
        options["threshold"] = asdict(thresholds) | dict(options.get("threshold", {}))
    record = abp if isinstance(abp, Record) else read(abp)
    with speaking_python():
        result = _analyzed(record, {**shared, **options, "methods": ids and ",".join(ids)})
    warn(result.warnings)
    return result


def _analyzed(record: Record, keywords: dict[str, Any]) -> Result:
    arguments = as_arguments("analyze", [record._path], record._keywords | keywords | {"out": "."})
    opened = record._opened
    if "epoch" in keywords or "continuous" in keywords:  # they change how references are read
        opened = open_from_arguments(arguments, record._scratch)
    with command.reporting(opened, arguments, scratch=None) as report:
        analysis = report.analysis
        estimates = analysis.store.estimates(slice(None))
        return Result(
            beats=BeatTable.of(analysis.store.beats(slice(None)), estimates),
            estimates=estimates,
            windows=analysis.windows,
            line=analysis.line,
            skipped=analysis.skipped,
            warnings=tuple(command.warnings_of(report)),
            _record=record,
            _report=report,
            _arguments=arguments,
        )
