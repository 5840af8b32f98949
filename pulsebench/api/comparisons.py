"""Comparing methods across patients."""

import os
import tempfile
from argparse import Namespace
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TypeAlias, Unpack, cast

import numpy as np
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
    ComparisonOptions,
    EvaluateOptions,
    FolderOptions,
    PathText,
    as_arguments,
    as_path,
    check_keywords,
    in_keywords,
    speaking_python,
    warn,
)
from pulsebench.api.own_methods import Methods, each_of, ids_to_run, own_among
from pulsebench.api.records import as_file
from pulsebench.api.results import Result
from pulsebench.commands.batch import analyze_all, joined_pairs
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
            self._evaluation.save(as_path(folder))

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
    is_many = isinstance(pairs, Iterable) and not isinstance(
        pairs, pd.DataFrame | pd.Series | Mapping | str
    )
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
    warn(
        [
            *left_out,
            *_not_taken_over(sources, options, arguments),
            *evaluation.warnings,
            *comparison._cautions(),
        ]
    )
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
    keywords = {**options, "methods": ids and ",".join(ids), "out": as_path(out)}
    own = own_among([id.strip() for id in ",".join(ids or ()).split(",")])
    with speaking_python(), progress_bar("Analysing") as progress:
        batch = analyze_all(as_arguments("batch", [as_path(folder)], keywords), progress, own)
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


def _not_taken_over(
    sources: Sequence[Source], given: Collection[str], arguments: Namespace
) -> Iterator[str]:
    """Yield a warning for each option of a comparison that only `analyze` was given."""
    for result in (source for source in sources if isinstance(source, Result)):
        for name in ComparisonOptions.__annotations__:
            value = getattr(result._arguments, name)
            if name not in given and value != getattr(arguments, name):
                yield (
                    f"analyze() was given {name}={value!r}, but this comparison uses the default. "
                    "Give it to evaluate() too."
                )


def _pairs_csv(result: Result) -> bytes:
    """Return a result's pairs as a file, with the patient's age and sex if those are known."""
    pairs, subject = result._report.pairs, result._report.subject
    details = {"age": subject.age, "sex": subject.sex}
    known = {name: np.full(len(pairs), it) for name, it in details.items() if it is not None}
    return columns_csv(pair_columns(pairs) | known)


def _pairs_of_patient(results: Sequence[Result]) -> bytes:
    """Return one patient's pairs as a file. Several records are placed by their dates."""
    contents = [_pairs_csv(result) for result in results]
    if len(results) == 1:
        return contents[0]
    patient = results[0].patient
    starts = [result._report.recording.started_at for result in results]
    dated = [start for start in starts if start and start.day]
    offsets_s = [start.since(dated[0]) for start in dated]
    if len(set(offsets_s)) < len(results):
        raise InputError(
            f"{len(results)} of the results are of patient {patient}, and their records have no "
            "dates that put them in order. Give each record once. If they are of different "
            "people, give read() another label for each, as patient."
        )
    joined = joined_pairs(
        (patient, offset_s - min(offsets_s), content)
        for offset_s, content in sorted(zip(offsets_s, contents, strict=True))
    )
    return joined.to_csv(index=False).encode()


def _tables(sources: Sequence[Source], folder: Path) -> Iterator[File]:
    """Yield the sources as files of pairs, so that all are read just as the command reads them."""
    by_patient: dict[str, list[Result]] = defaultdict(list)
    for source in sources:
        if isinstance(source, Result) and len(source._report.pairs):
            by_patient[source.patient].append(source)
    for number, source in enumerate(sources, 1):
        spare = folder / f"{number}.csv"
        if isinstance(source, Result):
            if results := by_patient.pop(source.patient, None):
                spare.write_bytes(_pairs_of_patient(results))
                yield File.at(spare, f"table {number}, of patient {source.patient}.csv")
        elif isinstance(source, pd.DataFrame):
            as_file(source, spare)
            yield File.at(spare, f"table {number}.csv")
        elif isinstance(source, str | os.PathLike):
            yield replace(local_file(as_path(source)), name=os.fspath(source))
        else:
            raise TypeError(
                f"evaluate() takes results of a record, DataFrames or paths, not a "
                f"{type(source).__name__}. The analysis of an array has no references."
            )
