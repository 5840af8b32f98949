"""`pulsebench evaluate`: the cohort's statistics from tables of pairs, with no database."""

from argparse import Namespace
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from analysis.core.errors import InputError
from analysis.core.version import versions
from analysis.core.wording import at_most, listed
from analysis.estimators.registry import COMBINED, CONTROL
from analysis.evaluation.calibration import DEFAULT_CALIBRATION
from analysis.evaluation.cohort import Cohort, Comparison
from analysis.evaluation.combination.file import LARGEST_BYTES, combination_json, read_combination
from analysis.evaluation.combination.model import Combination
from analysis.evaluation.conditions import Condition
from analysis.evaluation.criteria import Criteria
from analysis.evaluation.epochs import Epochs
from analysis.evaluation.pairs import Pairs
from analysis.io.choices import Choices
from analysis.io.export import columns_csv
from analysis.io.files import File
from analysis.io.single_record import local_file
from analysis.io.tables.pair_files import read_pairs_with_notes
from analysis.io.tables.table import InputTable
from analysis.report.blocks import Section, Text
from analysis.report.context import ReportContext
from analysis.report.render import report_html, tables_xlsx
from analysis.report.results import RESULT_TABLES, result_csv
from analysis.report.results_text import flow_sentence
from analysis.report.sections import all_sections, section
from pulsebench.arguments import table_answers
from pulsebench.commands.console import as_json, warn, write_files

_MOST_IN_REPORT = 20
RESULT_FILES = (*RESULT_TABLES, "unused.csv", "tables.xlsx", "report.html", "run.json")


@dataclass(frozen=True)
class Evaluation:
    """A comparison of methods, with all that is needed to write it and to say what it found."""

    context: ReportContext
    warnings: Sequence[str]
    notes: Sequence[str]
    """What the columns of each table were taken for."""
    provenance: Mapping[str, Any]
    inputs: Sequence[Path]

    @property
    def simulated(self) -> bool:
        return bool(self.context.cohort.all_pairs.simulated)

    @cached_property
    def ranking(self) -> Section:
        return section(self.context, "ranking")

    @property
    def unused(self) -> dict[str, np.ndarray]:
        """Return the columns of unused.csv."""
        pairs, reasons = self.context.cohort.all_pairs, self.context.cohort.reasons()
        columns = {
            "patient": pairs.patient,
            "time_s": pairs.time_s,
            "reference": pairs.reference,
            "reason": reasons,
        }
        return {name: column[reasons != ""] for name, column in columns.items()}

    def summary(self) -> list[str]:
        """Return the verdicts and their cautions, how the tables were read, and what was scored."""
        verdicts = [block.text for block in self.ranking.blocks if isinstance(block, Text)]
        return [*verdicts, *self.notes, flow_sentence(self.context)]

    def save(self, out: Path) -> None:
        """Write the tables and the report into a folder."""
        sections = all_sections(self.context)
        report = report_html("Comparison of methods", sections, simulated=self.simulated)
        files = {
            **{name: result_csv(self.context, name) for name in RESULT_TABLES},
            "unused.csv": columns_csv(self.unused),
            "tables.xlsx": tables_xlsx(sections, simulated=self.simulated),
            "report.html": report.encode(),
            "run.json": as_json(self.provenance),
        }
        combined = self.context.cohort.combined
        if combined and combined.learner:
            files["combination.json"] = combination_json(combined.combination)
        write_files(out, files, self.inputs)


def run(arguments: Namespace) -> int:
    """Compare the methods in tables of pairs, write the results to `--out`, and print a summary."""

    def named(path: Path) -> File:
        return replace(local_file(path), name=str(path))

    attributes = named(arguments.attributes) if arguments.attributes else None
    evaluation = evaluation_of(arguments, list(map(named, arguments.pairs)), attributes)
    evaluation.save(arguments.out)
    warn(evaluation.warnings)
    print(*evaluation.summary(), sep="\n")
    print(f"Written to {arguments.out}")
    return 0


def evaluation_of(
    arguments: Namespace,
    tables: Sequence[File],
    attributes: File | None,
    *,
    comparing: Namespace | None = None,
    cautions: Sequence[str] = (),
) -> Evaluation:
    """Read the tables of pairs, and compare their methods as the flags say.

    `comparing` holds the flags that `comparison_from` reads, if they are another command's.
    """
    if arguments.seed < 0:
        raise InputError("The seed must be 0 or more.")
    comparison = replace(
        comparison_from(comparing or arguments, method_ids(arguments.methods)),
        where=tuple(map(Condition.parse, arguments.where)),
        devices=tuple(arguments.device),
        not_devices=tuple(arguments.not_device),
        seed=arguments.seed,
        combine=arguments.combine,
        combination=_read_combination(arguments.combination) if arguments.combination else None,
    )
    if len({table.fetch().resolve() for table in tables}) < len(tables):
        raise InputError("A table of pairs is named twice, which would count its rows twice.")
    choices = Choices(**table_answers(arguments))
    pairs, warnings, notes = read_pairs_with_notes(
        [InputTable(table, choices) for table in tables],
        InputTable(attributes, choices) if attributes else None,
        continuous=comparison.epochs.continuous,
    )

    _check_columns(pairs, [*comparison.devices, *comparison.not_devices])
    cohort = Cohort(pairs, comparison)
    reading_notes = [*notes, *at_most(warnings, _MOST_IN_REPORT)]
    context = ReportContext(cohort=cohort, reading_notes=reading_notes, cautions=cautions)
    files = [*tables, *filter(None, [attributes])]
    provenance = {
        "versions": versions(),
        "simulated": bool(pairs.simulated),
        "parameters": asdict(comparison)
        | {"where": arguments.where, "read_with": table_answers(arguments)},
        "checksums": {file.name: file.sha256() for file in files},
        "warnings": [*warnings, *context.warnings],
        "skipped": _skipped(cohort),
        "columns": notes,
        "calibrations": {method: cohort.calibration_of(method) for method in cohort.requested},
    }
    inputs = [*(file.fetch() for file in files), *filter(None, [arguments.combination])]
    return Evaluation(context, [*flag_warnings(comparison), *warnings], notes, provenance, inputs)


def flag_warnings(comparison: Comparison) -> list[str]:
    """Return a warning if the limit for flagged beats seems to be given in percent."""
    if comparison.max_csai > 1:
        return [f"--max-csai is a share, so {comparison.max_csai:g} keeps every pair."]
    return []


def _check_columns(pairs: Pairs, names: Sequence[str]) -> None:
    """Raise `InputError` for a column that a flag names and the tables lack."""
    if unknown := [name for name in names if name not in pairs.estimates]:
        known = listed((method for method in pairs.estimates if method != CONTROL), most=40)
        raise InputError(f"The pairs have no method {unknown[0]!r}, only {known}.")


def _read_combination(path: Path) -> Combination:
    with local_file(path).fetch().open("rb") as file:
        return read_combination(file.read(LARGEST_BYTES + 1), str(path))


def _skipped(cohort: Cohort) -> dict[str, str]:
    """Return why each method that was asked for is missing from the results, by its id."""
    absent = [m for m in cohort.requested if m not in (*cohort.methods, *cohort.sparse)]
    skipped = dict.fromkeys(absent, "has no value for any usable pair")
    if cohort.why_not_combined:
        skipped[COMBINED] = f"could not be learned: {cohort.why_not_combined}"
    return skipped


def method_ids(text: str | None) -> list[str]:
    """Return the ids in the value of `--methods`, or an empty list if it is absent or "all"."""
    if text is None or text == "all":
        return []
    return [id.strip() for id in text.split(",") if id.strip()]


def comparison_from(arguments: Namespace, methods: Sequence[str] = ()) -> Comparison:
    """Return the comparison that the flags describe."""
    return Comparison(
        calibration=arguments.calibration or DEFAULT_CALIBRATION,
        calibrate_devices=bool(arguments.calibration),
        rank_by=arguments.rank_by,
        max_csai=arguments.max_csai,
        methods=tuple(methods),
        average_boluses=not arguments.separate_boluses,
        epochs=Epochs(
            continuous=arguments.continuous,
            length_s=arguments.epoch,
            change_interval_s=60 * arguments.change_interval,
        ),
        criteria=Criteria(
            error_percent=arguments.acceptable_error,
            limit=arguments.acceptable_limit,
            denominator=arguments.denominator,
            zone_percent=arguments.exclusion_zone,
        ),
    )
