"""Which records a folder holds, whose they are, and which references go with each.

The files are matched to patients by the same code as an upload's.
"""

import hashlib
import pickle
import re
import tempfile
from argparse import Namespace
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path

from analysis.beats.summary import is_finding
from analysis.core.errors import AmbiguityError, InputError
from analysis.core.signal import Progress
from analysis.core.subject import Subject
from analysis.core.version import VERSION
from analysis.core.wording import listed
from analysis.evaluation.conditions import as_number
from analysis.evaluation.reference_window import WINDOW_S
from analysis.io.choices import Choices
from analysis.io.cohort_plan import plan_import
from analysis.io.files import Bundle, File, files_under
from analysis.io.format_detection import detect_files
from analysis.io.limits import Limits
from analysis.io.plan import Entry, FileAnswers, Plan, PlannedPatient
from analysis.io.tables.references import References
from analysis.io.tables.series import TimeSeries
from pulsebench.commands.batch_results import results_among
from pulsebench.commands.file_answers import answers_by_file

_CHANGING_NO_RESULT = ("folder", "out", "jobs")


@dataclass(frozen=True, kw_only=True)
class Task:
    """One record to analyse. Its references and series count from the record's own start."""

    name: str
    path: Path
    choices: Choices
    patient: str
    subject: Subject
    offset_s: float
    """Where it starts on the patient's time line."""
    references: References
    series: Mapping[str, TimeSeries]
    out: Path
    fingerprint: str = ""
    """A digest of all that decides its results."""


@dataclass(frozen=True)
class FolderPlan:
    tasks: list[Task]
    attributes: dict[str, dict[str, str]]
    """What is known of each patient, by label."""
    faults: dict[str, InputError]
    warnings: list[str]


def plan_folder(arguments: Namespace, progress: Progress) -> FolderPlan:
    """Return a task for each record of the folder that can be read, and why any file cannot."""
    folder, out = arguments.folder.resolve(), arguments.out.resolve()
    if not folder.is_dir():
        raise InputError(f"{arguments.folder} is not a folder. Check the name.")
    if folder.is_relative_to(out):
        raise InputError(f"{arguments.out} holds the records themselves. Choose another --out.")
    limits = Limits.from_environment()
    found = [file for file in files_under(folder, limits) if not file.fetch().is_relative_to(out)]
    results = results_among(found)
    files = [file for file in found if file not in results]
    zips = [file for file in files if file.suffix == ".zip"]
    faults = {file.name: InputError("It is a zip file. Unpack it first.") for file in zips}

    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        bundle = Bundle([file for file in files if file not in zips], Path(scratch), limits)
        choices = _choices(arguments, bundle)
        plan = plan_import(
            bundle,
            lambda file: FileAnswers(choices.get(file.name, Choices())),
            epoch_s=arguments.epoch,
            progress=progress,
        )
    if arguments.offset:
        _shift_track_references(plan, arguments.offset)
    faults |= {e.file.name: _fault(e, e.problem) for e in plan.entries if e.problem}
    # The analysis states the findings itself, from the whole record.
    warnings = [w for entry in plan.entries for w in entry.warnings if not is_finding(w)]
    warnings += [
        f"{entry.file.name} is read as a table of {entry.kind}, which a batch does not use."
        for entry in plan.entries
        if entry.kind in ("pairs", "events") and not entry.problem
    ]
    if results:
        names = listed(sorted(file.name for file in results))
        warnings.append(f"These files are results of an earlier run, and are not read: {names}.")

    patients = sorted((p for p in plan.patients if p.records), key=lambda patient: patient.label)
    if not patients and not faults:
        raise InputError(f"{arguments.folder} holds no record.")
    flags = {name: v for name, v in vars(arguments).items() if name not in _CHANGING_NO_RESULT}
    taken: set[str] = set()
    tasks = []
    for patient in patients:
        own_folder = out / "patients" / _folder_name(patient.label, taken)
        for entry, task in _tasks_of(patient, choices, own_folder):
            tasks.append(replace(task, fingerprint=_fingerprint(entry, task, flags)))
    attributes = {p.label: p.header_attributes | p.attributes for p in patients}
    return FolderPlan(tasks, attributes, faults, warnings)


def _choices(arguments: Namespace, bundle: Bundle) -> dict[str, Choices]:
    """Return how to read each file, by its name."""
    kinds: dict[str, str] = {
        item.file.name: "ignore" if item.kind == "pairs" else item.kind
        for item in detect_files(bundle)
    }
    channel = dict(arguments.channel)
    return {
        name: Choices(channel=channel if kinds[name] == "record" else {}, **answers)
        for name, answers in answers_by_file(arguments, kinds).items()
    }


def _fault(entry: Entry, problem: InputError) -> InputError:
    """Return why a file is left out. It is a question only if a flag of a batch can answer it."""
    if not isinstance(problem, AmbiguityError):
        return problem
    is_record = entry.kind == "record"
    if problem.choice == "patient" or (is_record and problem.choice == "offset"):
        return InputError(f"{problem} A batch cannot be told that, so change or rename the file.")
    problem.about_waveform = is_record
    return problem


def _shift_track_references(plan: Plan, offset_s: float) -> None:
    """Add `--offset` to references from a record's own track. Those of tables have it already."""
    tables = [entry for entry in plan.entries if entry.kind in ("reference", "numerics")]
    with_tables = {label for entry in tables for label in entry.patients}
    for patient in plan.patients:
        if patient.label not in with_tables and not any(entry.flow for entry in patient.records):
            patient.references = [
                replace(p, time_s=p.time_s + offset_s) for p in patient.references
            ]
            patient.other_references = [
                replace(p, time_s=p.time_s + offset_s) for p in patient.other_references
            ]


def _tasks_of(
    patient: PlannedPatient, choices: Mapping[str, Choices], folder: Path
) -> Iterator[tuple[Entry, Task]]:
    """Yield a task for each record. A reference goes with the one that best covers its minute."""
    known = patient.header_attributes | patient.attributes
    subject = Subject(
        age=as_number(known["age"]) if known.get("age") else None,
        sex={"F": "F", "M": "M"}.get(known.get("sex", "")),  # type: ignore[arg-type]
        distance_m=as_number(known["distance_m"]) if known.get("distance_m") else None,
    )

    def record_at(time_s: float) -> Entry:
        def overlap_s(entry: Entry) -> float:
            end_s = entry.offset_s + (entry.survey.duration_s if entry.survey else 0)
            return min(time_s, end_s) - max(time_s - WINDOW_S, entry.offset_s)

        return max(patient.records, key=overlap_s)

    taken: set[str] = set()
    for entry in patient.records:
        offset_s = entry.offset_s
        points = [p for p in patient.references if record_at(p.time_s) is entry]
        secondary = [p for p in patient.other_references if record_at(p.time_s) is entry]
        references = References(
            [
                replace(p, time_s=p.time_s - offset_s)
                for p in sorted(points, key=lambda p: p.time_s)
            ],
            secondary=[replace(p, time_s=p.time_s - offset_s) for p in secondary],
        )
        series = {
            name: TimeSeries(time_s - offset_s, values)
            for name, (time_s, values) in patient.series.items()
            if name not in patient.track_series
        }
        is_alone = len(patient.records) == 1
        task = Task(
            name=entry.file.name,
            path=entry.file.fetch(),
            choices=choices[entry.file.name],
            patient=patient.label,
            subject=subject,
            offset_s=offset_s,
            references=references,
            series=series,
            out=folder if is_alone else folder / _folder_name(entry.file.stem, taken),
        )
        yield entry, task


def _fingerprint(entry: Entry, task: Task, flags: Mapping[str, object]) -> str:
    """Return a digest of a task's input. Its files count by their names and their bytes."""
    files: list[File] = list(entry.raw.files) if entry.raw else []
    checksums = [(file.name, file.sha256()) for file in files]
    described = repr(
        [VERSION, sorted(flags.items()), checksums, task.patient, task.subject, task.references]
    )
    return hashlib.sha256(described.encode() + pickle.dumps(task.series)).hexdigest()


def _folder_name(label: str, taken: set[str]) -> str:
    """Return a name for a folder that is safe on any disk, and add it to those `taken`."""
    plain = re.sub(r"[^\w-]", "_", label)[:100] or "_"
    name, number = plain, 1
    while name.casefold() in taken:
        number += 1
        name = f"{plain}-{number}"
    taken.add(name.casefold())
    return name
