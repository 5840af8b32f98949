"""`pulsebench analyze`: one record to beats, trends, pairs and a report."""

import tempfile
from argparse import Namespace
from collections.abc import Iterable
from dataclasses import asdict, fields, replace
from pathlib import Path

from analysis.beats.abnormality import Thresholds
from analysis.errors import InputError
from analysis.estimators.registry import DEFAULT_METHOD, registry, select
from analysis.evaluation.cohort import Cohort
from analysis.evaluation.conditions import as_number
from analysis.evaluation.pairs import Pairs, paired
from analysis.evaluation.trend import running_trend
from analysis.evaluation.windows import summarise
from analysis.io.export import beat_columns, columns_csv, long_csv
from analysis.io.tables.pair_table import pair_columns
from analysis.pipeline import Settings, analyze
from analysis.report.case import case_section, unused_reasons
from analysis.report.findings import Findings
from analysis.report.methods_text import waveform_sentences
from analysis.report.render import report_html
from analysis.report.results import agreement_csv, predictions_csv
from analysis.report.sections import section
from analysis.subject import Subject
from analysis.version import versions
from analysis.wording import counted, listed
from pulsebench.arguments import table_answers, waveform_answers
from pulsebench.commands.console import as_json, progress_bar, warn, write_files
from pulsebench.commands.evaluate import comparison_from, method_ids
from pulsebench.commands.inspect import case_from


def run(arguments: Namespace) -> int:
    settings = Settings(
        thresholds=_thresholds(arguments.threshold), end_of_systole=arguments.end_of_systole
    )
    methods = [method.id for method in select(method_ids(arguments.methods) or None)]
    comparison, stated = comparison_from(arguments), Subject(age=arguments.age, sex=arguments.sex)
    with (
        tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch,
        progress_bar("Analysing") as progress,
    ):
        case = case_from(arguments, Path(scratch))
        recording, references = case.casting.recording, case.references.points
        subject = stated.completed_by(recording.subject)
        analysis = analyze(recording, subject, settings, methods=methods, progress=progress)
        checksums = {file.name: file.sha256() for file in case.files}

    beats, estimates = analysis.beats, analysis.estimates
    trend = running_trend(beats, estimates)
    windows = [
        summarise(beats, estimates, reference.time_s, arguments.pairing) for reference in references
    ]
    pairs = Pairs.of(
        paired(case.patient, references, windows),
        estimates,
        simulated=[case.patient] * recording.simulated,
    )
    cohort = Cohort(pairs, comparison)
    first = DEFAULT_METHOD if DEFAULT_METHOD in estimates else next(iter(estimates), None)
    drawn = replace(comparison, methods=(first,) if first else ())
    reasons = unused_reasons(pairs, drawn)
    warnings = [*analysis.warnings, *case.references.warnings]
    warnings += [
        f"The reference at {t:.10g} s is not used: {why}."
        for t, why in zip(pairs.time_s, reasons, strict=True)
        if why
    ]

    findings = Findings(cohort=cohort, provenance=waveform_sentences([settings], arguments.pairing))
    own_section = case_section(
        analysis,
        trend,
        pairs,
        drawn,
        duration_s=recording.abp.duration_s,
        thresholds=settings.thresholds,
        warnings=[*analysis.warnings, *case.references.warnings],
        simulated=recording.simulated,
    )
    others = (
        ("ranking", "agreement", "trending", "methods") if not findings.shortage else ("methods",)
    )
    sections = [own_section, *(section(findings, id) for id in others)]
    described = {
        "versions": versions(),
        "record": recording.name,
        "patient": case.patient,
        "simulated": recording.simulated,
        "channels": dict(case.casting.roles),
        "fs": recording.abp.fs,
        "duration_s": recording.abp.duration_s,
        "started_at": str(recording.started_at or "") or None,
        "parameters": {
            "methods": methods,
            **asdict(subject),
            **asdict(settings),
            "pairing": arguments.pairing,
            "max_csai": comparison.max_csai,
            "average_boluses": comparison.average_boluses,
            "waveform_read_with": waveform_answers(arguments),
            "reference_read_with": table_answers(arguments),
        },
        "checksums": checksums,
        "warnings": warnings,
        "skipped": dict(analysis.skipped),
    }

    files: dict[str, bytes | Iterable[bytes]] = {
        "beats.csv": long_csv(beat_columns(beats, estimates))
    }
    windowed = trend.csai < comparison.max_csai
    for method in estimates:
        columns = {
            "time_s": trend.time_s,
            "co": trend.usable(method, comparison.max_csai),
            "csai": trend.csai,
        }
        files[f"methods/{method}.csv"] = long_csv(
            columns if windowed.any() else {n: c[:0] for n, c in columns.items()}
        )
    files |= {
        "pairs.csv": columns_csv(pair_columns(pairs)),
        "agreement.csv": agreement_csv(cohort),
        "predictions.csv": predictions_csv(cohort),
        "report.html": report_html(
            recording.name, sections, simulated=recording.simulated
        ).encode(),
        "run.json": as_json(described),
    }
    write_files(arguments.out, files, filter(None, [arguments.input, arguments.reference]))
    for method in registry().keys() - estimates.keys():  # from an earlier run into this folder
        (arguments.out / "methods" / f"{method}.csv").unlink(missing_ok=True)

    warn(warnings)
    if recording.calibrated:
        warn(f"{method} was skipped: it {why}." for method, why in analysis.skipped.items())
    print(
        f"{recording.name}: {counted(len(beats), 'beat')}, {int(beats.abnormal.sum()):,} flagged; "
        f"{int((reasons == '').sum())} of {counted(len(pairs), 'reference point')} "
        f"usable. Written to {arguments.out}"
    )
    return 0


def _thresholds(assignments: list[tuple[str, str]]) -> Thresholds:
    known = [field.name for field in fields(Thresholds)]
    for name, _ in assignments:
        if name not in known:
            raise InputError(f"There is no threshold {name!r}. Choose from {listed(known)}.")
    return Thresholds(**{name: as_number(value) for name, value in assignments})
