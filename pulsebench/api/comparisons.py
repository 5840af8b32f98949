"""Comparing methods across patients."""

import os
import tempfile
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import TypeAlias, Unpack, cast

import pandas as pd
import plotly.graph_objects as go

from analysis.core.errors import AmbiguityError, InputError
from analysis.core.wording import listed
from analysis.io.export import columns_csv
from analysis.io.files import File
from analysis.io.single_record import local_file
from analysis.io.tables.pair_table import pair_columns
from analysis.protocol.estimator import Estimator
from analysis.report.blocks import Chart, Text
from analysis.report.results import RESULT_TABLES
from analysis.report.sections import SECTIONS, section
from pulsebench.api.display import figure_of, frame_of, summary_html
from pulsebench.api.keywords import (
    EvaluateOptions,
    FolderOptions,
    PathText,
    as_arguments,
    check_keywords,
    in_keywords,
    speaking_python,
    warn,
)
from pulsebench.api.own_methods import Methods, each_of, ids_to_run
from pulsebench.api.records import as_file
from pulsebench.api.results import Result
from pulsebench.commands.batch import analyze_all
from pulsebench.commands.console import progress_bar
from pulsebench.commands.evaluate import Evaluation, evaluation_of

Source: TypeAlias = Result | pd.DataFrame | PathText


class Comparison:
    """Methods compared with a reference. Its tables are those of `pulsebench evaluate`."""

    def __init__(self, evaluation: Evaluation, failed: Mapping[str, str] | None = None) -> None:
        self._evaluation = evaluation
        self._context = evaluation.context
        self.failed = dict(failed or {})
        """After `analyze_folder`, why each file that was left out was, by its name."""

    @property
    def agreement(self) -> pd.DataFrame:
        """Return agreement.csv: each method's error under each calibration.

        The rows with `shown == 1` are the ones that the report leads with.
        """
        return frame_of(RESULT_TABLES["agreement.csv"](self._context))

    @property
    def predictions(self) -> pd.DataFrame:
        """Return predictions.csv: the calibrated estimate of each scored pair."""
        return frame_of(RESULT_TABLES["predictions.csv"](self._context))

    @property
    def trending(self) -> pd.DataFrame:
        """Return trending.csv: how well each method follows the reference's changes."""
        return frame_of(RESULT_TABLES["trending.csv"](self._context))

    @property
    def reference(self) -> pd.DataFrame:
        """Return reference.csv: the precision of the reference, from its boluses."""
        return frame_of(RESULT_TABLES["reference.csv"](self._context))

    @property
    def unused(self) -> pd.DataFrame:
        """Return unused.csv: each pair that is not scored, and why."""
        return pd.DataFrame(self._evaluation.unused)

    def plot(self, name: str = "ranking", method: str | Estimator | None = None) -> go.Figure:
        """Return a figure of the report, such as "bland_altman", "four_quadrant" or "polar".

        A figure of one method shows `method`, or else the one that the report shows.
        """
        context = self._context
        if context.shortage:
            raise InputError(context.shortage.text)
        if method is not None:
            id = method if isinstance(method, str) else method.id
            if id not in context.methods:
                known = listed(context.methods, most=40)
                raise InputError(f"{id!r} is not among the methods compared: {known}.")
            context = replace(context, chosen_method=id)
        names = []
        for section_id in SECTIONS:
            for block in section(context, section_id).blocks:
                if isinstance(block, Chart):
                    names.append(block.id.replace("-", "_"))
                    if names[-1] == name:
                        return figure_of(block, simulated=self._evaluation.simulated)
        raise InputError(f"There is no figure {name!r}. Choose from {listed(names, most=40)}.")

    def save(self, folder: PathText) -> None:
        """Write the tables and the report into a folder, as the command's `--out` does."""
        with speaking_python():
            self._evaluation.save(Path(folder))

    def __repr__(self) -> str:
        return "\n".join(self._evaluation.summary())

    def _repr_html_(self) -> str:
        blocks = self._evaluation.ranking.blocks
        verdicts = [block for block in blocks if isinstance(block, Text)]
        leading_table = self._evaluation.ranking.tables[:1]
        return summary_html([*verdicts, *leading_table], simulated=self._evaluation.simulated)

    def _cautions(self) -> list[str]:
        blocks = self._evaluation.ranking.blocks
        return [b.text for b in blocks if isinstance(b, Text) and b.tone == "warning"]


def evaluate(
    pairs: Source | Iterable[Source],
    *,
    methods: Methods = None,
    attributes: pd.DataFrame | PathText | None = None,
    **options: Unpack[EvaluateOptions],
) -> Comparison:
    """Compare methods with the reference, across the results of `analyze` or tables of pairs.

    A table is a DataFrame or a path. The options are the flags of `pulsebench evaluate`.
    """
    check_keywords("evaluate", options, EvaluateOptions)
    is_many = isinstance(pairs, Iterable) and not isinstance(pairs, pd.DataFrame | str)
    sources: list[Source] = list(cast("Iterable[Source]", pairs)) if is_many else [pairs]
    ids = [method if isinstance(method, str) else method.id for method in each_of(methods)]
    keywords = {**options, "methods": ",".join(ids) or None, "out": "."}
    with speaking_python(), tempfile.TemporaryDirectory(prefix="pulsebench-") as folder:
        tables = list(_tables(sources, Path(folder)))
        if not tables:
            raise InputError("There is nothing to compare. Give read() each record's reference.")
        described = as_file(attributes, Path(folder, "attributes.csv"))
        arguments = as_arguments("evaluate", [table.fetch() for table in tables], keywords)
        evaluation = evaluation_of(arguments, tables, local_file(described) if described else None)
        comparison = Comparison(evaluation)
    lacking = [s.patient for s in sources if isinstance(s, Result) and not len(s._report.pairs)]
    left_out = [f"Left out for lack of a reference: {listed(lacking)}."] if lacking else []
    warn([*left_out, *evaluation.warnings, *comparison._cautions()])
    return comparison


def analyze_folder(
    folder: PathText, out: PathText, *, methods: Methods = None, **options: Unpack[FolderOptions]
) -> Comparison:
    """Analyse every record in a folder on all cores, compare the methods, and write to `out`.

    This is `pulsebench batch`, whose flags are the options. A record that cannot be used gives a
    warning, and is listed in `failed`. What an earlier call has done is not done again.
    """
    check_keywords("analyze_folder", options, FolderOptions)
    ids = ids_to_run(methods)
    keywords = {**options, "methods": ids and ",".join(ids), "out": os.fspath(out)}
    own = [method for method in each_of(methods) if isinstance(method, Estimator)]
    with speaking_python(), progress_bar("Analysing") as progress:
        batch = analyze_all(as_arguments("batch", [folder], keywords), progress, own)
    failed = {
        name: str(in_keywords(fault) if isinstance(fault, AmbiguityError) else fault)
        for name, fault in batch.faults.items()
    }
    warn(f"{name} is left out. {why}" for name, why in failed.items())
    if batch.evaluation is None:
        raise InputError(f"No record in {folder} has a reference, so there is nothing to compare.")
    comparison = Comparison(batch.evaluation, failed)
    warn([*batch.warnings, *comparison._cautions()])
    return comparison


def _tables(sources: Iterable[Source], folder: Path) -> Iterator[File]:
    """Yield each source as a file of pairs, so that all are read just as the command reads them."""
    for number, source in enumerate(sources, 1):
        spare = folder / f"{number}.csv"
        if isinstance(source, Result):
            if len(pairs := source._report.pairs):
                spare.write_bytes(columns_csv(pair_columns(pairs)))
                yield File.at(spare, f"table {number}, of patient {source.patient}.csv")
        elif isinstance(source, pd.DataFrame):
            as_file(source, spare)
            yield File.at(spare, f"table {number}.csv")
        elif isinstance(source, str | os.PathLike):
            yield replace(local_file(Path(source)), name=os.fspath(source))
        else:
            raise TypeError(
                f"evaluate() takes results of a record, DataFrames or paths, not a "
                f"{type(source).__name__}. The analysis of an array has no references."
            )
