"""Asking for runs, and doing them."""

from dataclasses import asdict

from django.db import transaction
from django.db.models import QuerySet
from django.utils import timezone

from analysis.estimators.registry import registry, select
from analysis.evaluation.trend import running_trend
from analysis.evaluation.windows import PAIRINGS, summarise
from analysis.io import stored
from analysis.pipeline import Settings, analyze
from analysis.recording import Recording
from analysis.subject import Subject
from analysis.version import VERSION, versions
from webapp import storage
from webapp.digests import digest_of
from webapp.jobs.execution import Attempt
from webapp.jobs.models import Job
from webapp.jobs.queue import enqueue, retry
from webapp.records.models import Record
from webapp.runs.models import PairedWindow, Run
from webapp.studies.models import Patient, Study


def options_of(study: Study) -> tuple[list[str], Settings]:
    """The study's methods, less any whose package has since been removed, and its settings."""
    chosen = study.run_options.get("methods")
    methods = select(
        None if chosen is None else [method for method in chosen if method in registry()]
    )
    return [method.id for method in methods], Settings.from_dict(
        study.run_options.get("settings", {})
    )


@transaction.atomic
def run_study(study: Study, methods: list[str], settings: Settings) -> tuple[int, int]:
    """Returns how many records need work, and how many have these results already."""
    study.run_options = {"methods": methods, "settings": asdict(settings)}
    study.save(update_fields=["run_options"])
    records = (
        Record.objects.filter(patient__study=study)
        .exclude(folder="")
        .select_related("patient__study")
    )
    done = [request_run(record).finished_at is not None for record in records]
    return done.count(False), done.count(True)


def rerun_patient(patient: Patient) -> None:
    """After a change of age or sex. It costs nothing unless a method can use them."""
    for record in patient.records.exclude(folder=""):
        request_run(record)


@transaction.atomic
def request_run(record: Record) -> Run:
    """A run with the study's options, which is an old one if nothing that matters has changed."""
    study, subject = record.patient.study, record.patient.subject
    methods, settings = options_of(study)
    personal = [m.id for m in select(methods) if m.demographics and not m.obstacle(subject)]
    decisive = [methods, asdict(settings), personal, asdict(subject) if personal else None, VERSION]
    key = digest_of(decisive)

    for superseded in record.runs.filter(finished_at=None).exclude(key=key):
        superseded.delete()
        Job.objects.filter(pk=superseded.job_id).delete()
    if run := record.runs.filter(key=key).first():
        record.runs.filter(pk=run.pk).update(wanted_at=timezone.now())
        retry(run.job)
        return run
    return record.runs.create(
        key=key,
        methods=methods,
        settings=asdict(settings),
        subject=asdict(subject),
        job=enqueue(study, "run_record", f"Analysing {record.name}"),
    )


def current_runs(records: QuerySet[Record]) -> dict[int, Run]:
    """By record."""
    finished = (
        Run.objects.filter(record__in=records)
        .exclude(finished_at=None)
        .defer("checksums", "versions")
    )
    return {run.record_id: run for run in finished.order_by("wanted_at")}


def run_record(attempt: Attempt) -> None:
    run = attempt.job.run
    record, fs = run.record, run.record.fs or 0
    signal = stored.read_signal(storage.opener(record.folder), fs, round(record.duration_s * fs))
    analysis = analyze(
        Recording(name=record.name, abp=signal, calibrated=record.calibrated),
        Subject(**run.subject),
        run.parameters,
        methods=run.methods,
        progress=attempt.progress,
    )
    beats, estimates = analysis.beats, analysis.estimates
    run.folder = attempt.new_folder("runs")
    with storage.scratch() as work:
        stored.write_results(work, beats, estimates, running_trend(beats, estimates))
        storage.save_all(run.folder, work)
    times_s = record.patient.references.exclude(time_s=None).values_list("time_s", flat=True)
    windows = [
        PairedWindow(
            run=run,
            pairing=pairing,
            end_s=end_s,
            window=asdict(summarise(beats, estimates, end_s, pairing)),
        )
        for end_s in {time_s - record.offset_s for time_s in times_s if time_s is not None}
        for pairing in PAIRINGS
    ]
    with attempt.publishing():
        Run.objects.filter(pk=run.pk).update(
            finished_at=timezone.now(),
            folder=run.folder,
            versions=versions(),
            checksums=record.checksums,
            skipped=dict(analysis.skipped),
            warnings=list(analysis.warnings),
            beat_count=len(beats),
            flagged_count=int(beats.abnormal.sum()),
        )
        PairedWindow.objects.bulk_create(windows, ignore_conflicts=True)
