"""Queueing runs with a study's options, and finding each record's current run."""

from dataclasses import asdict

from django.db import transaction
from django.db.models import QuerySet
from django.utils import timezone

from analysis.core.version import VERSION
from analysis.estimators.registry import registry, select
from analysis.pipeline import Settings
from webapp.accounts.models import User
from webapp.common.digests import digest_of
from webapp.jobs.models import Job
from webapp.jobs.queue import enqueue, retry
from webapp.records.models import Record
from webapp.runs.models import Run
from webapp.studies import history
from webapp.studies.models import Patient, Study


def options_of(study: Study) -> tuple[list[str], Settings]:
    """Return the study's methods, less any whose package has been removed, and its settings."""
    chosen = study.run_options.get("methods")
    if chosen is not None:
        chosen = [method for method in chosen if method in registry()]
    methods = [method.id for method in select(chosen)]
    return methods, Settings.from_dict(study.run_options.get("settings", {}))


@transaction.atomic
def run_study(
    study: Study, methods: list[str], settings: Settings, user: User | None = None
) -> tuple[int, int]:
    """Save the study's run options, and request a run of each converted record.

    Returns how many records need work, and how many have these results already.
    """
    before = _labelled_options(*options_of(study))
    study.run_options = {"methods": methods, "settings": asdict(settings)}
    study.save(update_fields=["run_options"])
    after = _labelled_options(*options_of(study))
    history.note(user, study, "changed", "the run options", before=before, after=after)
    records = (
        Record.objects.filter(patient__study=study)
        .exclude(folder="")
        .select_related("patient__study")
    )
    done = [request_run(record).finished_at is not None for record in records]
    return done.count(False), done.count(True)


def _labelled_options(methods: list[str], settings: Settings) -> dict[str, object]:
    """Return the options under the names that the study's history shows."""
    named = {"methods": ", ".join(methods), **asdict(settings)}
    named |= named.pop("thresholds")
    return {name.replace("_", " ").capitalize(): value for name, value in named.items()}


def rerun_patient(patient: Patient) -> None:
    """Request a run of each of the patient's converted records.

    Call this after a change of age, sex or distance. It costs nothing unless a method can use them.
    """
    for record in patient.records.exclude(folder=""):
        request_run(record)


@transaction.atomic
def request_run(record: Record) -> Run:
    """Make a run with the study's options the record's wanted one, and return it.

    An earlier run is reused if nothing that matters has changed, and otherwise a new one is queued.
    Unfinished runs with other options are deleted.
    """
    study = record.patient.study
    subject = record.patient.subject
    methods, settings = options_of(study)
    personal = [m.id for m in select(methods) if m.subject_fields and not m.obstacle(subject)]
    used = {
        name: getattr(subject, name) for id in personal for name in registry()[id].subject_fields
    }
    decisive = [methods, asdict(settings), personal, used, VERSION]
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
        job=enqueue(study, "run_record", f"Analysing {record.name}", batch=record.upload_id),
    )


def current_runs(records: QuerySet[Record]) -> dict[int, Run]:
    """Return, by record id, the finished run that was asked for last."""
    finished = (
        Run.objects.filter(record__in=records)
        .exclude(finished_at=None)
        .defer("checksums", "versions")
    )
    return {run.record_id: run for run in finished.order_by("wanted_at")}
