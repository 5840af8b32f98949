"""`pulsebench batch`: a folder of records to each one's results and the cohort's comparison."""

import io
import sys
import tempfile
from argparse import Namespace
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

import joblib
import pandas as pd
from joblib.externals.loky import BrokenProcessPool

from analysis.core.errors import AmbiguityError, InputError
from analysis.core.signal import Progress, in_stages
from analysis.core.wording import counted, listed
from analysis.estimators.registry import add_guest
from analysis.io.export import csv_bytes
from analysis.io.files import File
from analysis.io.single_record import open_single_record
from analysis.protocol.estimator import Estimator
from pulsebench.arguments import flag_advice, parse_or_raise
from pulsebench.commands import analyze
from pulsebench.commands.batch_plan import FolderPlan, Task, plan_folder
from pulsebench.commands.batch_results import (
    COHORT_FILES,
    DONE,
    marker_in,
    markers_under,
    remove_outdated,
)
from pulsebench.commands.console import SOME_LEFT_OUT, as_json, progress_bar, warn, write_files
from pulsebench.commands.evaluate import Evaluation, comparison_from, evaluation_of, flag_warnings


@dataclass(frozen=True)
class Batch:
    """What became of a folder."""

    analysed: int
    skipped: int
    """How many records an earlier run had already done."""
    faults: dict[str, InputError]
    """Why each file that was left out was, by its name."""
    warnings: list[str]
    evaluation: Evaluation | None
    """The comparison, unless no record has a reference."""


def run(arguments: Namespace) -> int:
    """Do the batch and print its outcome. Return `SOME_LEFT_OUT` if a file could not be used."""
    with progress_bar("Analysing") as progress:
        batch = analyze_all(arguments, progress)
    warn(batch.warnings)
    for name, fault in batch.faults.items():
        advice = ""
        if isinstance(fault, AmbiguityError):
            advice = flag_advice(fault.choice, fault.options, waveform=fault.about_waveform)
        print(f"left out: {name}: {fault} {advice}".strip(), file=sys.stderr)
    print(f"{counted(batch.analysed, 'record')} analysed, and {batch.skipped:,} already done.")
    no_comparison = ["No record has a reference, so there is no comparison."]
    print(*(batch.evaluation.summary() if batch.evaluation else no_comparison), sep="\n")
    print(f"Written to {arguments.out}")
    return SOME_LEFT_OUT if batch.faults else 0


def analyze_all(
    arguments: Namespace, progress: Progress, own_methods: Sequence[Estimator] = ()
) -> Batch:
    """Analyse the records that are not done yet, and then compare the methods on all of them.

    Nothing can tell whether a user's own method has changed, so with one no record counts as done.
    """
    if arguments.jobs is not None and arguments.jobs < 1:
        raise InputError("--jobs must be at least 1.")
    # A mistake in a flag is told at once, and not for each record.
    for read_flags in (analyze.settings_from, analyze.methods_from, comparison_from):
        read_flags(arguments)
    reading, analysing = in_stages(progress, 2)
    plan = plan_folder(arguments, reading)
    waiting = [task for task in plan.tasks if own_methods or not _is_done(task)]

    earlier = markers_under(arguments.out)
    for name in COHORT_FILES:  # lest they pass for this run's, should it be interrupted
        (arguments.out / name).unlink(missing_ok=True)

    faults = dict(plan.faults)
    for count, (task, fault) in enumerate(_work_through(waiting, arguments, own_methods), 1):
        analysing(count / len(waiting))
        if fault:
            faults[task.name] = InputError(fault)
    done = [task for task in plan.tasks if task.name not in faults]
    faults = dict(sorted(faults.items()))
    failures = csv_bytes(["file", "problem"], ([name, str(why)] for name, why in faults.items()))
    write_files(arguments.out, {"failures.csv": failures}, [])
    if not done:
        raise _nothing_analysed(arguments.folder, next(iter(faults.values())))
    tried = {*faults, *(task.name for task in done)}
    left_over = remove_outdated(earlier, {task.out for task in done}, tried)

    skipped = len(plan.tasks) - len(waiting)
    warnings = [*flag_warnings(comparison_from(arguments)), *left_over, *plan.warnings]
    warnings += [warning for task in done for warning in marker_in(task.out)["warnings"]]
    evaluation = _compare(done, plan, faults, arguments)
    return Batch(len(done) - skipped, skipped, faults, warnings, evaluation)


def _nothing_analysed(folder: Path, fault: InputError) -> InputError:
    """Return the error that ends a batch with no result. A question keeps its way out."""
    message = f"No record of {folder} could be analysed. {fault}"
    if not isinstance(fault, AmbiguityError):
        return InputError(message)
    question = AmbiguityError(message, fault.choice, fault.options)
    question.about_waveform = fault.about_waveform
    return question


def _is_done(task: Task) -> bool:
    """Tell whether the task's folder holds all its results, made from the same input."""
    marker = marker_in(task.out)
    is_same = marker.get("fingerprint") == [task.fingerprint]
    return is_same and all((task.out / name).is_file() for name in marker["files"])


def _work_through(
    tasks: Sequence[Task], arguments: Namespace, own_methods: Sequence[Estimator]
) -> Iterator[tuple[Task, str]]:
    """Yield each task as it ends, with why it failed or else a blank.

    A process that dies takes the others with it. The rest are then done one by one, so that only
    the record that kills its process is lost.
    """
    left = dict(enumerate(tasks))
    jobs = min(arguments.jobs or joblib.cpu_count(), len(tasks)) or 1
    work = joblib.delayed(_analyze_one)
    with suppress(BrokenProcessPool):
        parallel = joblib.Parallel(jobs, return_as="generator_unordered", batch_size=1)
        for number, fault in parallel(
            work(n, t, arguments, own_methods) for n, t in enumerate(tasks)
        ):
            yield left.pop(number), fault
    for number, task in left.items():
        try:
            ((_, fault),) = joblib.Parallel(2)([work(number, task, arguments, own_methods)])
        except BrokenProcessPool:
            fault = "The process that analysed it died. It may have run out of memory."
        yield task, fault


def _analyze_one(
    number: int, task: Task, arguments: Namespace, own_methods: Sequence[Estimator]
) -> tuple[int, str]:
    """Write one record's results. Return its number, and why it failed or else a blank."""
    for method in own_methods:  # this may be another process
        add_guest(method)
    subject = task.subject
    details = {"age": subject.age, "sex": subject.sex, "distance": subject.distance_m}
    own = Namespace(**vars(arguments), **details, input=task.path, reference=None, working_at=None)
    try:
        (task.out / DONE).unlink(missing_ok=True)
        with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
            record = open_single_record(
                task.path, Path(scratch), task.choices, patient=task.patient, with_references=False
            )
            devices = replace(record.devices, series={**record.devices.series, **task.series})
            record = replace(record, references=task.references, devices=devices)
            with analyze.reporting(record, own, scratch=Path(scratch), two_cores=False) as report:
                files = analyze.save(report, record, own, task.out)
                warnings = list(report.analysis.warnings)
        fingerprint = [] if own_methods else [task.fingerprint]
        marker = {
            "record": task.name,
            "fingerprint": fingerprint,
            "files": files,
            "warnings": warnings,
        }
        write_files(task.out, {DONE: as_json(marker)}, [])
    except (InputError, OSError) as error:
        return number, str(error)
    except Exception as error:  # one record must not end a night's work
        return number, f"Pulsebench met an unexpected {type(error).__name__}: {error}"
    return number, ""


def _compare(
    done: Sequence[Task], plan: FolderPlan, faults: dict[str, InputError], arguments: Namespace
) -> Evaluation | None:
    """Write the cohort's pairs, attributes and comparison, unless no record has a reference."""
    out: Path = arguments.out
    pairs = joined_pairs((t.patient, t.offset_s, (t.out / "pairs.csv").read_bytes()) for t in done)
    if pairs.empty:
        return None

    known = {label: plan.attributes[label] for label in dict.fromkeys(t.patient for t in done)}
    names = sorted({name for values in known.values() for name in values})
    tables = {"pairs.csv": pairs.to_csv(index=False, lineterminator="\n").encode()}
    if names:
        rows = ([label, *map(values.get, names)] for label, values in known.items())
        tables["attributes.csv"] = csv_bytes(["patient", *names], rows)
    write_files(out, tables, [])

    # These tables are our own, so the flags on how to read the user's do not apply to them.
    usual = parse_or_raise(["evaluate", "--out=.", "pairs.csv"])
    cautions = []
    if faults:
        cautions.append(
            f"{counted(len(faults), 'file')} of the folder could not be used, and "
            f"these results lack them: {listed(faults)}. See failures.csv."
        )
    attributes = File.at(out / "attributes.csv") if names else None
    evaluation = evaluation_of(
        usual, [File.at(out / "pairs.csv")], attributes, comparing=arguments, cautions=cautions
    )
    evaluation.save(out)
    return evaluation


def joined_pairs(records: Iterable[tuple[str, float, bytes]]) -> pd.DataFrame:
    """Return the records' pairs as one table of text, with each patient's on one time line.

    Each record is given as its patient, its start on their time line, and its pairs.csv.
    """
    tables = []
    last_measurement: dict[str, int] = {}
    for patient, offset_s, content in records:
        table = pd.read_csv(io.BytesIO(content), dtype=str, keep_default_na=False)
        earlier = last_measurement.get(patient, 0)
        numbers = [int(number) + earlier if number else 0 for number in table["measurement"]]
        last_measurement[patient] = max([earlier, *numbers])
        table["measurement"] = [str(number or "") for number in numbers]
        if offset_s:
            table["time_s"] = [repr(float(time_s) + offset_s) for time_s in table["time_s"]]
        tables.append(table)
    joined = pd.concat(tables, ignore_index=True)
    return joined.fillna(dict.fromkeys(("simulated", "continuous"), "0"))
