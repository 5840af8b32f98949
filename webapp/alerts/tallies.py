"""Each patient's alerts, counted by a job and kept until what they were counted from changes."""

from collections.abc import Sequence
from dataclasses import asdict
from datetime import datetime

from django.db import transaction

from analysis.alerts.confirmation import Tally, tally
from analysis.alerts.rules import Rules
from analysis.core.version import VERSION
from webapp.alerts.models import StoredTally
from webapp.alerts.monitor_input import monitor_input, parts_with
from webapp.alerts.rules import rules_of
from webapp.common.digests import digest_of
from webapp.jobs.execution import Attempt
from webapp.jobs.models import Job
from webapp.jobs.queue import enqueue
from webapp.stays.stay import Stay, stays_of
from webapp.studies.conflicts import lock_row
from webapp.studies.models import Study

TASK = "count_alerts"


def split_by_method(stays: Sequence[Stay], rules: Rules) -> tuple[list[Stay], list[Stay]]:
    """Return the stays that were analysed with the rules' method, and then the others."""
    analysed, others = [], []
    for stay in stays:
        if parts_with(stay, rules.method):
            analysed.append(stay)
        else:
            others.append(stay)
    return analysed, others


def stored_tallies(study: Study, stays: Sequence[Stay], rules: Rules) -> dict[int, Tally]:
    """Return the stored tallies that still hold for these stays and rules, by patient id."""
    rows = StoredTally.objects.filter(patient__study=study).values_list("patient", "key", "tally")
    keys = {stay.patient.pk: _key(stay, rules) for stay in stays}
    return {pk: Tally(*counts) for pk, key, counts in rows if keys.get(pk) == key}


def tally_of(stay: Stay, rules: Rules) -> Tally:
    """Count one patient's alerts from their stored beats."""
    given = monitor_input(stay, rules)
    return tally(given.at_once(), given.boluses, rules)


@transaction.atomic
def request_count(study: Study) -> Job:
    """Queue a job that counts the study's alerts, unless it has one that is not done.

    One that failed or was cancelled stays as it is until someone retries it. Otherwise every
    visit to the page would start it again.
    """
    jobs = lock_row(study).jobs.filter(task=TASK)
    if unfinished := jobs.exclude(state=Job.State.DONE).first():
        return unfinished
    jobs.delete()
    return enqueue(study, TASK, "Counting alerts")


def last_counted_at(study: Study) -> datetime | None:
    """Return when the study's counting job ended, or None if it has none that is done."""
    done = study.jobs.filter(task=TASK, state=Job.State.DONE)
    return done.values_list("ended_at", flat=True).first()


def drop_count(study: Study) -> None:
    """Remove the study's counting job, whose result or failure belongs to rules that have gone."""
    study.jobs.filter(task=TASK).delete()


def count_alerts(attempt: Attempt) -> None:
    """Count and store the tally of each patient who has none that holds."""
    study = attempt.job.study
    rules = rules_of(study)
    stays, _ = split_by_method(stays_of(study.patients.all()), rules)
    known = stored_tallies(study, stays, rules)
    waiting = [stay for stay in stays if stay.patient.pk not in known]
    counted = []
    for done, stay in enumerate(waiting):
        attempt.progress(done / len(waiting))
        counts = tally_of(stay, rules)
        counted.append(StoredTally(patient=stay.patient, key=_key(stay, rules), tally=counts))

    with attempt.publishing_with_study_locked():
        remaining = set(study.patients.values_list("pk", flat=True))
        StoredTally.objects.bulk_create(
            [row for row in counted if row.patient_id in remaining],
            update_conflicts=True,
            unique_fields=["patient"],
            update_fields=["key", "tally"],
        )


def _key(stay: Stay, rules: Rules) -> str:
    """Return a digest of everything that a patient's tally is counted from."""
    parts = [
        (run.folder, part.record.offset_s, part.start_s, part.end_s)
        for part, run in parts_with(stay, rules.method)
    ]
    points = [(p.pk, p.time_s, p.co, p.excluded, p.imported) for p in stay.points]
    return digest_of([VERSION, asdict(rules), parts, points, stay.excluded_spans])
