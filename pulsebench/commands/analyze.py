"""`pulsebench analyze`: one record to beats, trends, pairs and a report."""

import tempfile
from argparse import Namespace
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict, fields, replace
from pathlib import Path

from analysis.beats.abnormality import Thresholds
from analysis.core.errors import AmbiguityError, InputError
from analysis.core.reference_kinds import SECONDARY_KINDS
from analysis.core.signal import Progress
from analysis.core.subject import Subject
from analysis.core.version import versions
from analysis.core.wording import counted, listed
from analysis.estimators.registry import CONTROL, registry, select
from analysis.evaluation.conditions import as_number
from analysis.io.single_record import SingleRecord
from analysis.io.waveforms.channel_map import NO_CHANNEL
from analysis.pipeline import Settings, open_analysis
from analysis.protocol.estimator import Method
from analysis.report.record import RecordReport
from pulsebench.arguments import table_answers, waveform_answers
from pulsebench.commands.console import as_json, progress_bar, warn, write_files
from pulsebench.commands.evaluate import comparison_from, flag_warnings, method_ids
from pulsebench.commands.inspect import open_from_arguments


def run(arguments: Namespace) -> int:
    """Analyse one record, write its tables and report to `--out`, and print a summary."""
    with (
        tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch,
        progress_bar("Analysing") as progress,
    ):
        record = _open_for(methods_from(arguments), arguments, Path(scratch))
        with reporting(record, arguments, scratch=Path(scratch), progress=progress) as report:
            save(report, record, arguments, arguments.out)
            warnings, outcome = warnings_of(report), summary(report)
    warn(warnings)
    print(f"{outcome} Written to {arguments.out}")
    return 0


def settings_from(arguments: Namespace) -> Settings:
    return Settings(
        thresholds=_thresholds(arguments.threshold),
        end_of_systole=arguments.end_of_systole,
        quality_index=arguments.quality_index,
        keep_balloon_pump=arguments.keep_balloon_pump,
    )


def methods_from(arguments: Namespace) -> list[Method]:
    """Return the methods that `--methods` names."""
    if arguments.methods == "all":
        return select(registry())
    return select(method_ids(arguments.methods) or None)


@contextmanager
def reporting(
    record: SingleRecord,
    arguments: Namespace,
    *,
    scratch: Path | None,
    two_cores: bool = True,
    progress: Progress | None = None,
) -> Iterator[RecordReport]:
    """Analyse a record as the flags say, and lend its report.

    The beats are kept in `scratch` for the length of the block. Without it they stay in memory.
    """
    settings, comparison = settings_from(arguments), comparison_from(arguments)
    recording = record.channel_map.recording
    stated = Subject(age=arguments.age, sex=arguments.sex, distance_m=arguments.distance)
    subject = stated.completed_by(recording.subject)
    with open_analysis(
        recording,
        subject,
        settings,
        scratch=scratch,
        methods=[method.id for method in methods_from(arguments)],
        two_cores=two_cores,
        progress=progress,
    ) as analysis:
        yield RecordReport(
            patient=record.patient,
            recording=recording,
            subject=subject,
            settings=settings,
            analysis=analysis,
            references=record.references,
            devices=record.devices,
            pairing=arguments.pairing,
            comparison=replace(comparison, not_devices=record.devices.in_other_units),
            diagnostics_at_s=arguments.working_at,
        )


def save(report: RecordReport, record: SingleRecord, arguments: Namespace, out: Path) -> list[str]:
    """Write a record's tables and report into a folder, and return their names."""
    methods = [method.id for method in methods_from(arguments)]
    files = report.files() | {"run.json": _run_json(report, record, methods, arguments)}
    write_files(out, files, filter(None, (arguments.input, arguments.reference)))
    _remove_earlier_results(out, files)
    return list(files)


def warnings_of(report: RecordReport) -> list[str]:
    """Return the warnings about the flags, the record and its references, and what was skipped."""
    skipped = report.analysis.skipped if report.recording.calibrated else {}
    return [
        *flag_warnings(report.comparison),
        *(f"{method} was skipped: it {why}." for method, why in skipped.items()),
        *report.warnings(),
    ]


def summary(report: RecordReport) -> str:
    """Return a sentence that counts the beats and the usable references."""
    tally = report.analysis.store.tally
    return (
        f"{report.recording.name}: {counted(tally.total, 'beat')}, {tally.flagged:,} flagged; "
        f"{int((report.unused == '').sum())} of {counted(len(report.pairs), 'reference point')} "
        "usable."
    )


def _open_for(methods: Sequence[Method], arguments: Namespace, scratch: Path) -> SingleRecord:
    """Open the record. It needs no arterial pressure if none of the methods reads that."""
    try:
        return open_from_arguments(arguments, scratch)
    except AmbiguityError as question:
        needed = any("abp" in method.channels for method in methods if method.id != CONTROL)
        if needed or question.choice != "channel" or NO_CHANNEL not in question.options:
            raise
        return open_from_arguments(arguments, scratch, abp=NO_CHANNEL)


def _run_json(
    report: RecordReport, record: SingleRecord, methods: Sequence[str], arguments: Namespace
) -> Iterator[bytes]:
    """Yield the content of run.json: the versions, parameters, checksums and warnings."""
    recording = report.recording
    provenance = {
        "versions": versions(),
        "record": recording.name,
        "patient": record.patient,
        "simulated": recording.simulated,
        "channels": dict(record.channel_map.roles),
        **_tracks_used(record),
        "fs": recording.abp.fs,
        "duration_s": recording.abp.duration_s,
        "started_at": str(recording.started_at) if recording.started_at else None,
        "parameters": {
            "methods": methods,
            **asdict(report.subject),
            **asdict(report.settings),
            "pairing": report.pairing,
            "max_csai": report.comparison.max_csai,
            "average_boluses": report.comparison.average_boluses,
            "epochs": asdict(report.comparison.epochs),
            "waveform_read_with": waveform_answers(arguments),
            "reference_read_with": table_answers(arguments),
        },
        "checksums": {file.name: file.sha256() for file in record.files},
        "warnings": list(report.warnings()),
        "skipped": dict(report.analysis.skipped),
    }
    yield as_json(provenance)


def _tracks_used(record: SingleRecord) -> dict[str, object]:
    """Return which numeric tracks were used, for a record that has any."""
    if not record.raw.tracks:
        return {}
    reference = record.tracks.reference
    devices = [track.name for track in record.tracks.devices]
    return {"tracks": {"reference": reference.name if reference else None, "devices": devices}}


def _remove_earlier_results(out: Path, written: Collection[str]) -> None:
    """Delete the tables that an earlier run left in the folder, lest they pass for this run's."""
    ours = {f"methods/{id}.csv" for id in registry()} | {
        f"{kind}/{table}-{id}.csv"
        for kind in SECONDARY_KINDS
        for table in ("agreement", "pairs", "unused")
        for id in (kind, *registry())
    }
    for name in ours.difference(written):
        (out / name).unlink(missing_ok=True)


def _thresholds(assignments: list[tuple[str, str]]) -> Thresholds:
    known = [field.name for field in fields(Thresholds)]
    for name, _ in assignments:
        if name not in known:
            raise InputError(f"There is no threshold {name!r}. Choose from {listed(known)}.")
    return Thresholds(**{name: as_number(value) for name, value in assignments})
