"""Choosing which job runs next.

A broker serves in order of arrival, so a large import would hold up everyone else.
"""

from collections import Counter, defaultdict
from collections.abc import Collection

from django.db.models import Count, Exists, Min, OuterRef, QuerySet

from webapp.jobs.models import Job

_Owner = int | tuple[int, int]
"""A study, or a study and one of its batches."""


def next_job(tasks: Collection[str], *, unserved_only: bool = False) -> int | None:
    """Return the id of the waiting job whose turn it is, or None.

    The study with the fewest jobs running goes first, and then the one with the fewest waiting.

    A study's batches take turns in the same way. Within a batch the latest kind of job goes first,
    so that one record is analysed before the next is converted. With `unserved_only`, a batch that
    has a job running is passed over.

    A background job gets a turn only when no other is waiting and its batch has no other running,
    and never with `unserved_only`.
    """
    others_running = Job.objects.filter(state=Job.State.RUNNING).exclude(task__in=Job.BACKGROUND)
    job_id = _next_in_turn({*tasks} - {*Job.BACKGROUND}, others_running, unserved_only)
    if job_id is not None or unserved_only:
        return job_id
    busy = others_running.filter(study=OuterRef("study"), batch=OuterRef("batch"))
    waiting = Job.objects.filter(
        ~Exists(busy), state=Job.State.QUEUED, task__in={*tasks} & {*Job.BACKGROUND}
    )
    # The latest upload is the likeliest to be looked at.
    return waiting.order_by("-batch", "pk").values_list("pk", flat=True).first()


def _next_in_turn(
    tasks: Collection[str], under_way: QuerySet[Job], unserved_only: bool
) -> int | None:
    queued = Job.objects.filter(state=Job.State.QUEUED, task__in=tasks)
    kinds = queued.values_list("study", "batch", "task").annotate(Count("pk"), Min("pk"))
    waiting: Counter[_Owner] = Counter()
    first_ids = defaultdict(list)
    for study, batch, _, count, first in kinds:
        waiting.update({study: count, (study, batch): count})
        first_ids[study, batch].append(first)
    running: Counter[_Owner] = Counter()
    for study, batch in under_way.values_list("study", "batch"):
        running.update([study, (study, batch)])
    turns = [
        (running[study], waiting[study], running[study, batch], waiting[study, batch], max(ids))
        for (study, batch), ids in first_ids.items()
        if not (unserved_only and running[study, batch])
    ]
    if not turns:
        return None
    *_, job_id = min(turns)
    return job_id
