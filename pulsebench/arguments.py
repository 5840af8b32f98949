"""The command line's flags. Scripts depend on them, so none is ever removed or changed."""

import argparse
import math
import shlex
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NoReturn

from analysis.core.channels import MMHG_PER_UNIT, ROLES
from analysis.core.errors import InputError
from analysis.core.version import VERSION
from analysis.core.wording import listed
from analysis.io.choices import DATE_ORDERS, DECIMAL_MARKS, ENCODINGS, TIME_UNITS

_WAVEFORM_CHOICES = (
    *("unit", "scale", "pressure_offset", "fs"),
    *("device", "sheet", "date_order", "decimal"),
)
_TABLE_CHOICES = (
    "encoding",
    "sheet",
    "patient_column",
    "time_column",
    "co_column",
    "method_column",
    "time_unit",
    "date_order",
    "decimal",
    "offset",
)
_PLACEHOLDERS = {"channel": "abp=NAME", "fs": "HZ", "scale": "MMHG", "offset": "SECONDS"}
_INPUT = "a header, a record's name, a folder or zip with one record, or a table of samples"


class _RaisingParser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message[0].upper()}{message[1:]}.")


def parse_or_raise(words: Sequence[str]) -> argparse.Namespace:
    """Parse a command line, and raise `InputError` where the command would exit."""
    return parser(_RaisingParser).parse_args(words)


def parser(
    kind: type[argparse.ArgumentParser] = argparse.ArgumentParser,
) -> argparse.ArgumentParser:
    """Build the parser of the whole command line.

    Each subcommand sets `module` to the name of its module in `pulsebench.commands`.
    """
    root = kind(
        prog="pulsebench",
        description=(
            "Cardiac output from arterial pressure. For research, not for clinical decisions."
        ),
        allow_abbrev=False,  # or a new flag could break a script that shortened an old one
    )
    root.add_argument("--version", action="version", version=f"pulsebench {VERSION}")
    commands = root.add_subparsers(required=True, metavar="COMMAND")

    def command(name: str, purpose: str, module: str = "") -> argparse.ArgumentParser:
        added = commands.add_parser(
            name, help=purpose, description=f"{purpose.capitalize()}.", allow_abbrev=False
        )
        added.set_defaults(module=module or name)
        return added

    _add_serve_arguments(command("serve", "start the web application and a worker"))

    worker = command("worker", "start a worker alone, for a team's server")
    _add_jobs_flag(worker)
    worker.add_argument("--until-stdin-closes", action="store_true", help=argparse.SUPPRESS)
    _add_data_flag(worker)

    _add_analyze_arguments(
        command("analyze", "find the beats in one record and estimate cardiac output")
    )

    _add_record_arguments(command("inspect", "show how a record and its references are read"))

    _add_evaluate_arguments(command("evaluate", "compare methods on tables of pairs"))

    _add_batch_arguments(command("batch", "analyse a folder of records, and compare the methods"))

    _add_import_arguments(command("import", "add records and tables to a study", "study_import"))

    _add_fetch_arguments(command("fetch", "download a public cohort into a study"))

    simulate = command("simulate", "write simulated patients as WFDB records with reference files")
    _add_out_flag(simulate)
    simulate.add_argument("--patients", type=int, metavar="N", help="(default: as in the demo, 13)")
    simulate.add_argument("--hours", type=_number, metavar="H", help="(default: 6)")
    simulate.add_argument("--seed", type=int, metavar="S", help="(default: 1)")

    exporting = command("export-study", "write a whole study to one archive", "study_archive")
    exporting.add_argument("study", metavar="NAME", help="the study's name")
    exporting.add_argument("--out", type=Path, required=True, metavar="FILE.zip", help="a new file")
    unpacking = command("import-study", "make a new study of an archive", "study_archive")
    unpacking.add_argument("archive", type=Path, metavar="FILE.zip")
    for each in (exporting, unpacking):
        _add_user_flag(each)
        _add_data_flag(each)

    backup = command("backup", "write the database and the files to one archive")
    backup.add_argument(
        "archive", type=Path, metavar="FILE.zip", help="a file that does not exist yet"
    )
    _add_data_flag(backup)

    restore = command("restore", "fill an empty installation from a backup")
    restore.add_argument("archive", type=Path, metavar="FILE.zip")
    restore.add_argument("--check", action="store_true", help="verify the backup and store nothing")
    _add_data_flag(restore)

    verify = command("verify", "check every stored file against the database")
    verify.add_argument(
        "--rebuild", action="store_true", help="make derived files again from the kept uploads"
    )
    _add_data_flag(verify)

    command("manage", "run one of Django's commands, such as changepassword")
    return root


def waveform_answers(arguments: argparse.Namespace) -> dict[str, Any]:
    """Return the given flags that say how to read a waveform, as fields of `Choices`."""
    given = {name: getattr(arguments, name) for name in _WAVEFORM_CHOICES}
    given |= {"time_column": arguments.sample_time_column, "time_unit": arguments.sample_time_unit}
    return {name: value for name, value in given.items() if value is not None}


def table_answers(arguments: argparse.Namespace) -> dict[str, Any]:
    """Return the given flags that say how to read a table, as fields of `Choices`."""
    given = {name: getattr(arguments, name) for name in _TABLE_CHOICES}
    given["continuous"] = getattr(arguments, "continuous", None)  # only a comparison has the flag
    return {name: value for name, value in given.items() if value is not None}


def keyword_of(choice: str, *, waveform: bool) -> str:
    """Return the name of the argument that answers an open choice about a file."""
    return f"sample_{choice}" if waveform and choice.startswith("time_") else choice


def flag_advice(choice: str, options: Mapping[str, str], *, waveform: bool) -> str:
    """Return a sentence that says which flag answers an open choice about a file.

    `options` maps each possible value to its meaning. `waveform` says whether the file is one.
    """
    flag = "--" + keyword_of(choice, waveform=waveform).replace("_", "-")
    if any(value != meaning for value, meaning in options.items()):
        ways = (f"{flag} {shlex.quote(value)} ({meaning})" for value, meaning in options.items())
        return f"Use {' or '.join(ways)}."
    if choice == "unit":
        return f"Use {flag} with one of {listed(options)}."
    return f"Use {flag} {_PLACEHOLDERS.get(choice, 'NAME')}."


def _add_serve_arguments(command: argparse.ArgumentParser) -> None:
    command.add_argument(
        "--host", default="127.0.0.1", help="address to listen on (default: %(default)s)"
    )
    command.add_argument("--port", type=int, default=8000, help="(default: %(default)s)")
    command.add_argument("--no-worker", action="store_true", help="leave jobs to separate workers")
    _add_jobs_flag(command)
    _add_data_flag(command)


def _add_analyze_arguments(command: argparse.ArgumentParser) -> None:
    _add_record_arguments(command)
    _add_out_flag(command)
    _add_method_flags(command)
    command.add_argument("--age", type=_number, metavar="YEARS")
    command.add_argument("--sex", type=str.upper, choices=["M", "F"])
    command.add_argument(
        "--distance",
        type=_number,
        metavar="METRES",
        help="the pulse's path between two arterial sites, or from the heart to the one",
    )
    command.add_argument(
        "--working-at",
        type=_number,
        metavar="SECONDS",
        help="the end of the window whose working the report shows (default: a typical one)",
    )
    _add_pairing_flag(command)
    _add_comparison_flags(command)


def _add_batch_arguments(command: argparse.ArgumentParser) -> None:
    command.add_argument(
        "folder", type=Path, metavar="FOLDER", help="records, with their references and attributes"
    )
    _add_out_flag(command)
    command.add_argument(
        "--jobs", type=int, metavar="N", help="records at once (default: one for each core)"
    )
    _add_method_flags(command)
    _add_pairing_flag(command)
    _add_comparison_flags(command)
    _add_waveform_flags(command)
    _add_table_flags(command)


def _add_pairing_flag(command: argparse.ArgumentParser) -> None:
    command.add_argument(
        "--pairing", choices=["thesis", "trial"], default="thesis", help="(default: %(default)s)"
    )


def _add_evaluate_arguments(command: argparse.ArgumentParser) -> None:
    command.add_argument("pairs", nargs="+", type=Path, metavar="PAIRS.csv")
    _add_out_flag(command)
    command.add_argument("--methods", metavar="ID,ID|all", help="columns to compare (default: all)")
    for flag, purpose in (
        ("--device", "judge this column as it measured, with no calibration"),
        ("--not-device", "calibrate this column, although it looks like a device's"),
    ):
        command.add_argument(flag, action="append", default=[], metavar="COLUMN", help=purpose)
    command.add_argument(
        "--attributes", type=Path, metavar="FILE", help="a table of patient attributes"
    )
    command.add_argument(
        "--where",
        action="append",
        default=[],
        metavar="CONDITION",
        help="score a subset, such as 'age>=65'",
    )
    command.add_argument(
        "--seed", type=int, default=2006, help="for resampling (default: %(default)s)"
    )
    combined = command.add_mutually_exclusive_group()
    combined.add_argument(
        "--combine",
        action="store_true",
        help="learn a combined estimator, rank it cross-validated, and write combination.json",
    )
    combined.add_argument(
        "--combination", type=Path, metavar="FILE", help="rank a saved combined estimator too"
    )
    _add_comparison_flags(command)
    _add_table_flags(command)


def _add_import_arguments(command: argparse.ArgumentParser) -> None:
    command.add_argument(
        "inputs", nargs="*", type=Path, metavar="INPUT", help="folders, zips or files"
    )
    _add_study_flags(command)
    for kind, holds in (
        ("reference", "reference measurements"),
        ("attributes", "patient attributes"),
        ("pairs", "pairs"),
        ("series", "your own method over time"),
    ):
        command.add_argument(
            f"--{kind}",
            action="append",
            default=[],
            type=Path,
            metavar="FILE",
            help=f"a table of {holds}",
        )
    command.add_argument(
        "--patient", default="", metavar="LABEL", help="give everything to this one patient"
    )
    command.add_argument(
        "--starts-at",
        action="append",
        default=[],
        type=_assignment,
        metavar="FILE=SECONDS",
        help="place a record on its patient's time line",
    )
    _add_confirmation_flags(command, dry_run="show the matches and store nothing")
    _add_data_flag(command)
    _add_waveform_flags(command)
    _add_table_flags(command)


def _add_fetch_arguments(command: argparse.ArgumentParser) -> None:
    command.add_argument(
        "database",
        metavar="DATABASE",
        help="vitaldb, mimic3, mimic4, or any open PhysioNet database as NAME/VERSION",
    )
    command.add_argument(
        "records",
        nargs="*",
        metavar="RECORD",
        help="VitalDB's cases, as 3,7,20-29, or records and folders (default: all)",
    )
    _add_study_flags(command)
    command.add_argument(
        "--reference",
        type=Path,
        metavar="FILE",
        help="your extract of chartevents, in place of the numerics (for VitalDB, name a track "
        "with --co-column instead; the default is Vigilance/CO)",
    )
    command.add_argument(
        "--keep-all", action="store_true", help="also fetch records that seem to lack a signal"
    )
    _add_confirmation_flags(command, dry_run="say how much there is to fetch, and stop")
    _add_data_flag(command)
    _add_table_flags(command)


def _add_study_flags(command: argparse.ArgumentParser) -> None:
    command.add_argument(
        "--study", required=True, metavar="NAME", help="created if there is none of this name"
    )
    _add_user_flag(command)


def _add_confirmation_flags(command: argparse.ArgumentParser, *, dry_run: str) -> None:
    command.add_argument("--dry-run", action="store_true", help=dry_run)
    command.add_argument("--yes", action="store_true", help="store without asking")
    command.add_argument(
        "--no-wait", action="store_true", help="leave the analysis to the server's worker"
    )


def _add_record_arguments(command: argparse.ArgumentParser) -> None:
    command.add_argument("input", type=Path, metavar="INPUT", help=_INPUT)
    command.add_argument(
        "--reference",
        type=Path,
        metavar="FILE",
        help="a table or a numerics record (default: the record's own numerics)",
    )
    command.add_argument(
        "--patient", default="", metavar="LABEL", help="(default: from the record's name)"
    )
    _add_waveform_flags(command)
    _add_table_flags(command)


def _add_out_flag(command: argparse.ArgumentParser) -> None:
    command.add_argument(
        "--out", required=True, type=Path, metavar="DIR", help="folder to write to"
    )


def _add_data_flag(command: argparse.ArgumentParser) -> None:
    command.add_argument(
        "--data", type=Path, metavar="DIR", help="the data folder (default: the user's own)"
    )


def _add_user_flag(command: argparse.ArgumentParser) -> None:
    command.add_argument(
        "--user", metavar="NAME", help="the study's member (default: the only account)"
    )


def _add_jobs_flag(command: argparse.ArgumentParser) -> None:
    command.add_argument(
        "--jobs", type=int, default=2, metavar="N", help="jobs at once (default: %(default)s)"
    )


def _add_method_flags(command: argparse.ArgumentParser) -> None:
    command.add_argument(
        "--methods", metavar="ID,ID|all", help="(default: every beat-level method)"
    )
    command.add_argument(
        "--end-of-systole",
        choices=["sqrt", "zero_slope"],
        default="sqrt",
        help="(default: %(default)s)",
    )
    command.add_argument(
        "--quality-index",
        choices=["sai", "adaptive"],
        default="sai",
        help="the index whose flags leave beats out (default: %(default)s)",
    )
    command.add_argument(
        "--keep-balloon-pump",
        action="store_true",
        help="give estimates under a balloon pump, although no method holds there",
    )
    command.add_argument(
        "--threshold",
        action="append",
        default=[],
        type=_assignment,
        metavar="NAME=VALUE",
        help="a limit of the abnormality index",
    )


def _add_comparison_flags(command: argparse.ArgumentParser) -> None:
    command.add_argument(
        "--max-csai",
        type=_number,
        default=0.4,
        metavar="SHARE",
        help="a pair counts when fewer of its beats are flagged (default: %(default)s)",
    )
    command.add_argument(
        "--calibration",
        metavar="ID",
        help="one for every method (default: none for a device, and previous for the rest)",
    )
    command.add_argument(
        "--rank-by",
        choices=["rmse", "sd"],
        default="rmse",
        help="root-mean-square error, or the thesis's SD, which ignores bias (default: rmse)",
    )
    command.add_argument(
        "--separate-boluses",
        action="store_true",
        help="do not average boluses given within minutes",
    )
    _add_epoch_flags(command)
    _add_criteria_flags(command)


def _add_epoch_flags(command: argparse.ArgumentParser) -> None:
    group = command.add_argument_group("a continuous reference")
    group.add_argument(
        "--continuous",
        action=argparse.BooleanOptionalAction,
        help="(default: if it is a monitor's track or a flow probe, or comes under 30 s apart)",
    )
    group.add_argument(
        "--epoch",
        type=_number,
        default=60.0,
        metavar="SECONDS",
        help="compare means over this long (default: 60)",
    )
    group.add_argument(
        "--change-interval",
        type=_number,
        default=15.0,
        metavar="MINUTES",
        help="take changes, and a calibration's earlier values, this far apart (default: 15)",
    )


def _add_criteria_flags(command: argparse.ArgumentParser) -> None:
    group = command.add_argument_group("what counts as agreement")
    group.add_argument(
        "--acceptable-error",
        type=_number,
        default=30.0,
        metavar="PERCENT",
        help="the largest acceptable percentage error (default: 30)",
    )
    group.add_argument(
        "--acceptable-limit",
        type=_number,
        metavar="AMOUNT",
        help="how far from zero a limit of agreement may lie, in the reference's unit "
        "(default: the acceptable error, as a share of the mean)",
    )
    group.add_argument(
        "--denominator",
        choices=["reference", "both"],
        default="reference",
        help="of percentage error: the mean reference, or the mean of both (default: reference)",
    )
    group.add_argument(
        "--exclusion-zone",
        type=_number,
        default=15.0,
        metavar="PERCENT",
        help="changes under this in both methods do not count for concordance (default: 15)",
    )


def _add_waveform_flags(command: argparse.ArgumentParser) -> None:
    group = command.add_argument_group("reading a waveform")
    group.add_argument(
        "--channel",
        action="append",
        default=[],
        type=_assignment,
        metavar="ROLE=NAME",
        help=f"roles: {', '.join(ROLES)}",
    )
    group.add_argument(
        "--unit", metavar="UNIT", help=f"of the pressure: {', '.join(MMHG_PER_UNIT)}"
    )
    group.add_argument(
        "--scale", type=_number, metavar="MMHG", help="for one unit of the pressure, such as a volt"
    )
    group.add_argument(
        "--pressure-offset",
        type=_number,
        metavar="MMHG",
        help="added to the pressure after --scale",
    )
    group.add_argument(
        "--device",
        action="append",
        metavar="TRACK",
        help="a numeric track of the record, to compare with the reference",
    )
    group.add_argument(
        "--fs", type=_rate, metavar="HZ", help="sampling rate of a table with no times"
    )
    group.add_argument("--sample-time-column", metavar="NAME", help="in a table of samples")
    group.add_argument("--sample-time-unit", choices=["ms", "s", "min", "h"])


def _add_table_flags(command: argparse.ArgumentParser) -> None:
    group = command.add_argument_group("reading a table")
    group.add_argument(
        "--encoding", choices=list(ENCODINGS), help="of a table that is not in Unicode"
    )
    group.add_argument("--sheet", metavar="NAME", help="of a workbook")
    for name, other in (("patient", "none"), ("time", "none"), ("co", "the reference method")):
        group.add_argument(
            f"--{name}-column",
            metavar="NAME",
            help=f"a heading or a number from 1, or in a table of pairs {other}",
        )
    group.add_argument(
        "--method-column",
        action="append",
        metavar="NAME",
        help="take this column as a method, although it looks like something else",
    )
    group.add_argument("--time-unit", choices=list(TIME_UNITS))
    group.add_argument("--date-order", choices=list(DATE_ORDERS))
    group.add_argument("--decimal", choices=list(DECIMAL_MARKS))
    group.add_argument(
        "--offset", type=_number, metavar="SECONDS", help="added to every reference time"
    )


def _number(text: str) -> float:
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise argparse.ArgumentTypeError(f"{text!r} is not a number")
    return value


def _rate(text: str) -> float:
    value = _number(text)
    if value <= 0:
        raise argparse.ArgumentTypeError("it must be above zero")
    return value


def _assignment(text: str) -> tuple[str, str]:
    """Split a flag's NAME=VALUE into its name and its value."""
    name, equals, value = text.partition("=")
    if not (name and equals and value):
        raise argparse.ArgumentTypeError(f"{text!r} is not of the form NAME=VALUE")
    return name, value
