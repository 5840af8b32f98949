"""`pulsebench analyze`: one record to beats, trends, pairs and a report."""

import tempfile
from argparse import Namespace
from collections.abc import Collection, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import asdict, fields, replace
from pathlib import Path

from analysis.beats.abnormality import Thresholds
from analysis.core.errors import AmbiguityError, InputError
from analysis.core.reference_kinds import SECONDARY_KINDS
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
from pulsebench.commands.evaluate import comparison_from, method_ids
from pulsebench.commands.inspect import open_from_arguments


def run(arguments: Namespace) -> int:
    """Analyse one record, write its tables and report to `--out`, and print a summary."""
    settings = Settings(
        thresholds=_thresholds(arguments.threshold),
        end_of_systole=arguments.end_of_systole,
        quality_index=arguments.quality_index,
        keep_balloon_pump=arguments.keep_balloon_pump,
    )
    if arguments.methods == "all":
        chosen = select(registry())
    else:
        chosen = select(method_ids(arguments.methods) or None)
    methods = [method.id for method in chosen]
    comparison = comparison_from(arguments)
    stated = Subject(age=arguments.age, sex=arguments.sex, distance_m=arguments.distance)
    with (
        tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch,
        progress_bar("Analysing") as progress,
        ExitStack() as stack,
    ):
        record = _open_for(chosen, arguments, Path(scratch))
        recording = record.channel_map.recording
        subject = stated.completed_by(recording.subject)
        analysis = stack.enter_context(
            open_analysis(
                recording,
                subject,
                settings,
                scratch=Path(scratch),
                methods=methods,
                two_cores=True,
                progress=progress,
            )
        )
        report = RecordReport(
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
        files = report.files() | {"run.json": _run_json(report, record, methods, arguments)}
        inputs = [path for path in (arguments.input, arguments.reference) if path]
        write_files(arguments.out, files, inputs)
        warnings, tally = list(report.warnings()), analysis.store.tally
    _remove_earlier_results(arguments.out, files)

    warn(warnings)
    if recording.calibrated:
        warn(f"{method} was skipped: it {why}." for method, why in analysis.skipped.items())
    print(
        f"{recording.name}: {counted(tally.total, 'beat')}, {tally.flagged:,} flagged; "
        f"{int((report.unused == '').sum())} of {counted(len(report.pairs), 'reference point')} "
        f"usable. Written to {arguments.out}"
    )
    return 0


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
