"""Drawing a round, grading in it and closing it."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import asdict
from itertools import islice

import numpy as np
from django.db import transaction
from django.db.models import Count, Q
from django.utils import timezone

from analysis.core.arrays import FloatArray, IntArray
from analysis.core.errors import InputError
from analysis.core.wording import counted
from analysis.grading.grades import Grade
from analysis.grading.segments import LOOK_BACK_S, SEGMENT_S, Reading, draw, read_segment
from analysis.io import stored
from analysis.report.grading import Graded
from webapp import storage
from webapp.accounts.models import User
from webapp.grading.models import Mark, Round, Segment
from webapp.jobs.models import Job
from webapp.records.models import Record
from webapp.runs.models import Run
from webapp.runs.scheduling import current_runs
from webapp.studies import history
from webapp.studies.models import Study

_TRIES_A_SEGMENT = 5  # a slot that a gap runs into is passed over


def start_round(user: User, study: Study, name: str, size: int, seed: int) -> Round:
    """Draw `size` random segments from the study's records, and store them as a new round.

    The same records, size and seed give the same segments.
    """
    if study.rounds.filter(seed=seed).exists():
        raise InputError(
            f"Another round has the seed {seed}, and its results would give this one's away."
        )
    runs = _runs_to_draw_from(study)
    segments = list(islice(_draw_segments(runs, size * _TRIES_A_SEGMENT, seed), size))
    if len(segments) < size:
        raise InputError(
            f"Only {counted(len(segments), 'segment')} of {SEGMENT_S:g} s without a gap could be "
            "found in this study's arterial pressure. Ask for fewer."
        )
    with transaction.atomic():
        thresholds = asdict(runs[0].parameters.thresholds)
        round = study.rounds.create(name=name, seed=seed, size=size, thresholds=thresholds)
        for number, segment in enumerate(segments, 1):
            segment.round, segment.number = round, number
        Segment.objects.bulk_create(segments)
        history.note(user, study, "drew", round, after={"Segments": size, "Seed": seed})
    return round


@transaction.atomic
def give_grade(user: User, segment: Segment, grade: Grade) -> None:
    """Store or replace the user's grade of a segment, or raise `InputError` if it is too late.

    The grade is not noted in the history, where other graders would read it.
    """
    if Round.objects.select_for_update().get(pk=segment.round_id).closed_at:
        raise InputError("This round has been closed, so its grades can no longer change.")
    segment.marks.update_or_create(grader=user, defaults={"grade": grade})


@transaction.atomic
def close_round(user: User, round: Round) -> None:
    """Close a round, which fixes its grades and reveals its results, and note it in the history."""
    if Round.objects.filter(pk=round.pk, closed_at=None).update(closed_at=timezone.now()):
        counts = {f"Graded by {grader}": count for grader, count in grade_counts(round)}
        history.note(user, round.study, "closed", round, after=counts)


def grade_counts(round: Round) -> list[tuple[str, int]]:
    """Return each grader's name with the number of segments that they have graded."""
    marks = Mark.objects.filter(segment__round=round).values_list("grader__username")
    return sorted(marks.annotate(Count("pk")))


def results_of(round: Round) -> list[Graded]:
    """Return each segment with its reading and grades, or raise `InputError` if still open."""
    if not round.closed_at:
        raise InputError("The results stay hidden until the round is closed.")
    segments = round.segments.select_related("record__patient").defer("record__survey")

    def graded(segment: Segment) -> Graded:
        record = segment.record
        start_s = record.offset_s + segment.start_s
        return Graded(
            number=segment.number,
            patient=record.patient.label,
            record=record.name,
            start_s=start_s,
            link=f"{record.patient.get_absolute_url()}?start={start_s}&end={start_s + SEGMENT_S}",
            reading=Reading(**segment.reading),
            grades={mark.grader.username: mark.grade for mark in segment.marks.all()},
        )

    return [graded(segment) for segment in segments.prefetch_related("marks__grader")]


def pressure_of(record: Record, start_s: float, end_s: float) -> tuple[FloatArray, FloatArray]:
    """Return the times (s) and pressures (mmHg) of a span of a record. A gap has no samples."""
    fs = record.fs or 0
    index, mmhg = stored.read_samples(storage.opener(record.folder), start_s * fs, end_s * fs)
    return index / fs, mmhg


def _runs_to_draw_from(study: Study) -> list[Run]:
    """Return the current runs of the calibrated records, in the same order on any server.

    Uncalibrated records are left out, because an index can judge only a pressure in mmHg.
    """
    records = Record.objects.filter(patient__study=study, calibrated=True)
    if records.filter(Q(job__state__in=Job.ACTIVE) | Q(runs__job__state__in=Job.ACTIVE)).exists():
        raise InputError("Some records are still being analysed. Draw when they are done.")
    runs = current_runs(records)
    for record in records.select_related("patient").filter(pk__in=runs).defer("survey"):
        runs[record.pk].record = record
    if not runs:
        raise InputError("This study has no analysed record of arterial pressure to draw from.")
    if len({run.parameters.thresholds for run in runs.values()}) > 1:
        raise InputError(
            "The records were analysed with different thresholds. Run the study again, and then "
            "draw."
        )
    return sorted(
        runs.values(), key=lambda r: (r.record.patient.label, r.record.offset_s, r.record.name)
    )


def _draw_segments(runs: Sequence[Run], tries: int, seed: int) -> Iterator[Segment]:
    """Yield an unsaved segment for each randomly drawn slot that has no gap."""
    for which, slot in draw([_slots(run.record) for run in runs], tries, seed):
        run = runs[which]
        start_s = slot * SEGMENT_S
        time_s, _ = pressure_of(run.record, start_s, start_s + SEGMENT_S)
        samples_found = np.sum(time_s < start_s + SEGMENT_S)
        samples_needed = math.floor(SEGMENT_S * (run.record.fs or 0))
        if samples_found >= samples_needed:
            beats, _ = stored.read_beats(
                storage.opener(run.folder), start_s - LOOK_BACK_S, start_s + SEGMENT_S
            )
            reading = asdict(read_segment(beats, start_s))
            yield Segment(record=run.record, start_s=start_s, reading=reading)


def _slots(record: Record) -> IntArray:
    """Return the numbers of the record's consecutive 10 s slots that have any pressure."""
    fs = record.fs or 0
    middle, _, _ = stored.read_envelope(
        storage.opener(record.folder), 0, record.duration_s * fs, SEGMENT_S * fs
    )
    return (middle // (SEGMENT_S * fs)).astype(np.int64)
