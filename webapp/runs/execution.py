"""Doing a run: from a record's stored signal to stored results."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path
from typing import IO

from django.utils import timezone

from analysis.beats.long_variability import variability_of
from analysis.core.errors import InputError
from analysis.core.recording import Recording
from analysis.core.signal import Progress, Signal, in_stages
from analysis.core.subject import Subject
from analysis.core.version import versions
from analysis.estimators.registry import window_methods
from analysis.evaluation.epochs import Epochs
from analysis.evaluation.moving_average import trend_of
from analysis.evaluation.reference_window import PAIRINGS, beats_before, summarise
from analysis.io import stored
from analysis.pipeline import OpenAnalysis, open_analysis
from analysis.protocol.sliding_windows import fits_before, roles_read
from webapp import storage
from webapp.jobs.execution import Attempt
from webapp.records.originals import open_original
from webapp.runs.models import PairedWindow, Run
from webapp.runs.window_summaries import recording_of


def run_record(attempt: Attempt) -> None:
    """Do the job that runs methods over one record, and store the results."""
    run = attempt.job.run
    folder = attempt.new_folder("runs")
    with storage.scratch() as work, storage.scratch() as passing:
        kept = _extra_channel_roles(run)
        # The beats are checked against the ECG, but it is kept only if a method reads it again.
        folders = dict.fromkeys(run.record.roles & {"ecg"}, passing) | dict.fromkeys(kept, work)
        stages = in_stages(attempt.progress, len(folders) + 1)
        recording = _with_channels(run, folders, stages)
        with open_analysis(
            recording,
            Subject(**run.subject),
            run.parameters,
            scratch=passing,
            methods=run.methods,
            progress=stages[-1],
        ) as analysis:
            store, tally = analysis.store, analysis.store.tally
            stored.write_results(work, store, trend_of(store))
            stored.write_findings(work, analysis.episodes, variability_of(store))
            for method, windows in analysis.windows.items():
                stored.write_windows(work, method, windows)
            paired = _paired_windows(run, recording, analysis)
        storage.save_all(folder, work)
    with attempt.publishing():
        Run.objects.filter(pk=run.pk).update(
            finished_at=timezone.now(),
            folder=folder,
            has_findings=True,
            settings=asdict(run.parameters),  # an earlier release may have queued it with fewer
            channels={
                role: {"fs": signal.fs, "length": signal.length}
                for role, signal in recording.others.items()
                if role in kept
            },
            versions=versions(),
            checksums=run.record.checksums,
            skipped=dict(analysis.skipped),
            warnings=list(analysis.warnings),
            beat_count=tally.total,
            flagged_count=tally.flagged,
        )
        PairedWindow.objects.bulk_create(paired, ignore_conflicts=True)


def _extra_channel_roles(run: Run) -> list[str]:
    """Return the channels, besides the arterial pressure, that the run's methods would read."""
    methods = window_methods(run.methods)
    return sorted({role for m in methods for role in roles_read(m, run.record.roles)} - {"abp"})


def _with_channels(run: Run, folders: Mapping[str, Path], stages: Sequence[Progress]) -> Recording:
    """Return the run's recording, after converting the channel of each role into its folder.

    Most studies never use the other channels, so only a run that does converts them. An ECG that
    cannot be read is left out, with a warning.
    """
    others: dict[str, Signal] = {}
    recording = recording_of(run.record, others)
    if not folders:
        return recording
    ecg_last = sorted(folders, key=lambda role: role == "ecg")
    reading = ecg_last[0]
    with storage.scratch() as unpacked:
        try:
            original = open_original(run.record, unpacked)
            recording = replace(recording, without_unit=original.without_unit)
            for reading, progress in zip(ecg_last, stages, strict=False):
                if signal := original.others.get(reading):
                    others[reading] = _converted(signal, folders[reading], reading, progress)
        except (InputError, OSError) as error:
            if reading != "ecg":
                raise
            cause = error if isinstance(error, InputError) else "Its uploaded file is unreadable."
            warning = f"{recording.name} is analysed without its ECG. {cause}"
            recording = replace(recording, warnings=(warning,))
    return replace(recording, others=others)


def _converted(signal: Signal, folder: Path, role: str, progress: Progress) -> Signal:
    stored.write_channel(signal, folder, role, progress)
    return stored.read_signal(partial(_open_in, folder), signal.fs, signal.length, role=role)


def _open_in(folder: Path, name: str) -> IO[bytes]:
    return (folder / name).open("rb")


def _paired_windows(run: Run, recording: Recording, analysis: OpenAnalysis) -> list[PairedWindow]:
    """Return an unsaved window for each pairing at each of the patient's reference times.

    A continuous reference gets one for each epoch of the default length.
    """
    patient = run.record.patient
    points = patient.references.only("patient", "time_s", "continuous", "averaged_s")
    times_s = [span.end_s for span in Epochs().spans(list(points))]
    times_s += patient.other_references.values_list("time_s", flat=True)
    ends_s = {time_s - run.record.offset_s for time_s in times_s if not math.isnan(time_s)}
    methods = window_methods(analysis.windows)
    fits = fits_before(methods, recording, analysis.store, Subject(**run.subject), ends_s)
    paired = []
    for end_s in ends_s:
        beats, estimates = beats_before(analysis.store, end_s)
        for pairing in PAIRINGS:
            window = summarise(beats, estimates, end_s, pairing).with_fits(fits[end_s])
            paired.append(
                PairedWindow(run=run, pairing=pairing, end_s=end_s, window=asdict(window))
            )
    return paired
