"""Making a frozen analysis: at once in a small study, and by a job in a large one."""

import json
from dataclasses import asdict

from django.db import transaction
from django.db.models import QuerySet
from django.http import QueryDict

from analysis.core.signal import Progress
from analysis.core.version import VERSION
from analysis.report import blocks
from analysis.report.render import without_plotly
from analysis.report.sections import all_sections
from webapp import storage
from webapp.accounts.models import User
from webapp.cohorts import kept
from webapp.cohorts.exports import EXPORTS, Exports
from webapp.cohorts.frozen_analyses import REPORT_FILE, SECTIONS_FILE, digest_of_tables
from webapp.cohorts.models import FreezeRequest, FrozenAnalysis
from webapp.cohorts.parameters import AnalysisParameters
from webapp.cohorts.reading import StudyReading
from webapp.jobs.execution import Attempt
from webapp.jobs.models import Job
from webapp.jobs.queue import enqueue
from webapp.studies import history
from webapp.studies.models import Study

TASK = "freeze_analysis"

_SHARE_READ = 0.6  # of the progress bar, by the time that the study has been read


def freeze(study: Study, user: User, name: str, query: QueryDict) -> FrozenAnalysis | None:
    """Store the cohort's report and export files, as computed with the parameters in `query`.

    In a large study a job is queued to do so, and the result is None.
    """
    AnalysisParameters.from_query(query)  # so that bad parameters are refused at once
    request = FreezeRequest(user=user, name=name, query=query.urlencode())
    if kept.needs_worker(study):
        with transaction.atomic():
            study.jobs.filter(task=TASK).exclude(state__in=Job.ACTIVE).delete()
            request.job = enqueue(study, TASK, f"Freezing “{name}”", batch=kept.BATCH)
            request.save()
        return None
    folder = storage.new_folder(study.folder, "frozen")
    frozen = _store_files(StudyReading(study), request, folder, lambda _share: None)
    _publish(frozen)
    return frozen


def freeze_analysis(attempt: Attempt) -> None:
    """Do the job that freezes an analysis of a large study."""
    request = FreezeRequest.objects.get(job=attempt.job)
    with kept.reading_for(attempt) as reading:
        frozen = _store_files(reading, request, attempt.new_folder("frozen"), attempt.progress)
    with attempt.publishing_with_study_locked():
        _publish(frozen)
        request.delete()


def unfinished_jobs(study: Study) -> QuerySet[Job]:
    """Return the study's jobs that are to freeze an analysis, or that stopped before they had."""
    return study.jobs.filter(task=TASK).exclude(state=Job.State.DONE).order_by("pk")


def _store_files(
    reading: StudyReading, request: FreezeRequest, folder: str, progress: Progress
) -> FrozenAnalysis:
    """Store the files of a frozen analysis in `folder`, and return its unsaved row."""
    parameters = AnalysisParameters.from_query(QueryDict(request.query))
    exports = Exports(reading, parameters, f"{reading.study.name}: {request.name}")
    sections = [asdict(section) for section in all_sections(exports.report)]
    stored = {"format": blocks.FORMAT, "sections": sections}
    files = {SECTIONS_FILE: json.dumps(stored, allow_nan=False).encode()}
    for done, name in enumerate(EXPORTS):
        progress(_SHARE_READ + (1 - _SHARE_READ) * done / len(EXPORTS))
        files[name] = exports.content(name)
    files[REPORT_FILE] = without_plotly(files[REPORT_FILE])
    storage.save_contents({f"{folder}/{name}": content for name, content in files.items()})
    return FrozenAnalysis(
        study=reading.study,
        name=request.name,
        user=request.user,
        version=VERSION,
        query=request.query,
        digest=digest_of_tables(files["pairs.csv"], files["attributes.csv"]),
        simulated=exports.simulated,
        folder=folder,
    )


@transaction.atomic
def _publish(frozen: FrozenAnalysis) -> None:
    frozen.save()
    history.note(frozen.user, frozen.study, "added", frozen, changes_results=False)
