"""`pulsebench import`: a cohort into a study, by the same steps as an upload."""

import math
import sys
from argparse import Namespace
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from analysis.core.channels import ROLES
from analysis.core.errors import InputError
from analysis.core.wording import counted, listed
from analysis.evaluation.conditions import as_number
from analysis.io.files import Bundle, File, files_under
from analysis.io.format_detection import detect_files
from analysis.io.limits import Limits
from analysis.io.single_record import local_file, record_files
from pulsebench.arguments import flag_advice
from pulsebench.commands.console import SOME_LEFT_OUT, progress_bar, warn
from pulsebench.commands.file_answers import answers_by_file
from pulsebench.commands.site import start_django
from webapp.records.shapes import FilePreview, PatientPreview

_TABLE_FLAGS = ("reference", "attributes", "pairs", "series")


def run(arguments: Namespace) -> int:
    """Preview the files, store them once confirmed, and analyse them unless `--no-wait` is given.

    Return `SOME_LEFT_OUT` if the import went ahead but a file was left out or a job failed.
    """
    limits = Limits.from_environment()
    files, kinds = _gather(arguments, limits)
    start_django(arguments.data, migrate=True)
    from webapp import storage
    from webapp.imports.local_import import find_study, import_files
    from webapp.imports.proposal import propose

    user, study = find_study(arguments.study, arguments.user)
    with storage.scratch() as work:
        bundle = Bundle(files, work, limits)
        answers = _answers(arguments, bundle, kinds)
        with progress_bar("Reading") as progress:
            proposal = propose(study, bundle, answers, progress)
    entries = proposal.preview["entries"]
    patients = proposal.preview["patients"]
    print(*_matches(patients), sep="\n")
    for entry in entries:
        if entry["kind"] == "pairs" and entry["read_as"]:
            print(entry["read_as"])
    warn(warning for entry in entries for warning in entry["warnings"])
    warn(proposal.preview["notes"])
    problems = [_problem(entry) for entry in entries if entry["problem"]]
    for problem in problems:
        print(f"left out: {problem}", file=sys.stderr)

    if not patients and (problems or not any(entry["patients"] for entry in entries)):
        raise InputError("There is nothing to import. Nothing was stored.")
    if arguments.dry_run or not patients or not (arguments.yes or _confirmed()):
        print("Nothing was stored.")
        return 0
    study = import_files(study, arguments.study, user, files, answers, proposal)
    print(f"Imported {counted(len(patients), 'patient')} into {study.name}.")
    failures = [] if arguments.no_wait else _work_through(study)
    for failure in failures:
        print(f"failed: {failure}", file=sys.stderr)
    return SOME_LEFT_OUT if problems or failures else 0


def _gather(arguments: Namespace, limits: Limits) -> tuple[list[File], dict[str, str]]:
    """Return the files to import, and the kinds that flags give to some of them, by name."""
    files: dict[Path, File] = {}
    for path in arguments.inputs:
        found = (
            files_under(path, limits, named=len(arguments.inputs) > 1)
            if path.is_dir()
            else record_files(path)
        )
        files |= {file.fetch().resolve(): file for file in found}
    kinds = {}
    for kind in _TABLE_FLAGS:
        for path in getattr(arguments, kind):
            file = files.setdefault(path.resolve(), local_file(path))
            kinds[file.name] = kind
    if not files:
        raise InputError("There is nothing to import. Name a folder, a zip or a table.")
    if len({file.name for file in files.values()}) < len(files):
        raise InputError("Two of the files have one name. Name the folder that holds both.")
    limits.check("files", len(files), "The import holds")
    limits.check("upload_gb", sum(file.size for file in files.values()) / 1e9, "The import is")
    return list(files.values()), kinds


def _answers(
    arguments: Namespace, bundle: Bundle, kinds: dict[str, str]
) -> dict[str, dict[str, Any]]:
    """Return what the flags say about how to read each file, by its name."""
    if unknown := [role for role, _ in arguments.channel if role not in ROLES]:
        raise InputError(f"There is no channel role {unknown[0]!r}. Choose from {listed(ROLES)}.")
    found = {item.file.name: kinds.get(item.file.name, item.kind) for item in detect_files(bundle)}
    answers = answers_by_file(arguments, found)
    for name, given in answers.items():
        if found[name] == "record":
            given.update(arguments.channel)
        given["patient"] = arguments.patient
        if name in kinds:
            given["kind"] = kinds[name]
    for name, seconds in arguments.starts_at:
        if name not in answers or math.isnan(as_number(seconds)):
            raise InputError(
                f"--starts-at takes one of {listed(answers)}, then = and a number of seconds."
            )
        answers[name]["offset"] = as_number(seconds)
    return answers


def _matches(patients: list[PatientPreview]) -> Iterator[str]:
    """Yield a line for each patient, saying what the files hold for them."""
    for patient in patients:
        parts = [
            listed(patient["records"]),
            counted(patient["reference_count"], "reference point"),
            counted(count, "event") if (count := patient.get("event_count")) else "",
            *patient["methods"],
            *(f"{name} {value}" for name, value in patient["attributes"].items()),
        ]
        standing = "new" if patient["is_new"] else "in the study"
        details = ", ".join(part for part in parts if part)
        yield f"{patient['label']} ({standing}): {details}"


def _problem(entry: FilePreview) -> str:
    """Return why a file is left out, with the flag that would settle it, if one would."""
    question = entry["question"]
    waveform = entry["kind"] == "record"
    if not question:
        return entry["problem"]
    if waveform and question["choice"] == "offset":
        return f"{entry['problem']} Use --starts-at {entry['name']}=SECONDS."
    way = flag_advice(question["choice"], dict(question["options"]), waveform=waveform)
    return f"{entry['problem']} {way}"


def _confirmed() -> bool:
    """Ask whether to store the import, or raise `InputError` if there is no terminal to ask at."""
    if not sys.stdin.isatty():
        raise InputError(
            "Nothing was stored. Check the matches above, then add --yes to store them."
        )
    return input("Store this? [y/N] ").strip().lower() in ("y", "yes")


def _work_through(study: Any) -> list[str]:
    """Run the study's jobs in this process, and return the failures."""
    from workers.inline import run_study_jobs

    with progress_bar("Analysing") as progress:
        return run_study_jobs(study, progress)
