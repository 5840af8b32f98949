"""How the server is doing, in counts and sizes that say nothing of any study."""

from collections import Counter
from dataclasses import dataclass
from datetime import timedelta
from pathlib import Path
from typing import Any

from django.conf import settings
from django.db import connection
from django.db.models import Count, Min, Q
from django.utils import timezone

from analysis.core.version import VERSION
from webapp import storage
from webapp.jobs import broker
from webapp.jobs.execution import worker_name
from webapp.jobs.models import Job
from webapp.jobs.queue import live_workers
from webapp.operations.models import Worker
from webapp.storage.disk import RESERVE_BYTES, free_bytes

_FORGOTTEN_AFTER = timedelta(hours=1)


@dataclass(frozen=True)
class Check:
    name: str
    kind: str
    problem: str


def checks() -> list[Check]:
    """Try what the web server cannot do without: its database, queue, storage and disk."""
    parts = (
        ("Database", connection.display_name, Worker.objects.exists),
        ("Queue", "Redis" if settings.REDIS_URL else "Files in the data folder", broker.check),
        ("Storage", "S3" if settings.S3_BUCKET else "The data folder", storage.check),
    )
    found = []
    for name, kind, ask in parts:
        try:
            ask()
            found.append(Check(name, kind, ""))
        except Exception:  # each library has errors of its own, and all mean the same here
            found.append(Check(name, kind, "Does not answer"))
    full = free_bytes(settings.DATA_DIR / "files") < RESERVE_BYTES
    return [*found, Check("Disk", "The web server's", "Full" if full else "")]


def report_worker(slots: int) -> None:
    """Store that this worker is alive, and delete the rows of workers that are long silent."""
    now = timezone.now()
    free = free_bytes(settings.SCRATCH_DIR)
    Worker.objects.update_or_create(
        name=worker_name(),
        defaults={"version": VERSION, "slots": slots, "free_bytes": free, "seen_at": now},
    )
    Worker.objects.filter(seen_at__lt=now - _FORGOTTEN_AFTER).delete()


def workers() -> list[dict[str, Any]]:
    """Return each worker's fields, with how many jobs it is running and whether it is alive."""
    holders = Job.objects.filter(state=Job.State.RUNNING).values_list("worker", flat=True)
    running = Counter(holder.partition(" ")[0] for holder in holders)
    live = set(live_workers().values_list("name", flat=True))
    return [
        dict(worker, running=running[worker["name"]], live=worker["name"] in live)
        for worker in Worker.objects.order_by("name").values()
    ]


def queues() -> list[dict[str, Any]]:
    """Return, for each task, its counts of jobs and how long the oldest has waited.

    Jobs that have ended are counted for a day.
    """
    now = timezone.now()
    queued = Q(state=Job.State.QUEUED)
    recent = Q(ended_at__gte=now - timedelta(days=1))
    rows = (
        Job.objects.filter(Q(state__in=Job.ACTIVE) | recent)
        .values("task")
        .annotate(
            waiting=Count("pk", filter=queued),
            since=Min("queued_at", filter=queued),
            running=Count("pk", filter=Q(state=Job.State.RUNNING)),
            done=Count("pk", filter=Q(state=Job.State.DONE)),
            failed=Count("pk", filter=Q(state=Job.State.FAILED)),
        )
    )
    return [
        dict(
            row,
            name=row["task"].replace("_", " "),
            waited_s=(now - (row["since"] or now)).total_seconds(),
        )
        for row in rows.order_by("task")
    ]


def stored_bytes() -> Counter[str]:
    """Return the size of the stored files by the kind of folder, such as "uploads"."""
    kinds: Counter[str] = Counter()
    for key, size in storage.sizes():
        parts = key.split("/")  # a study's files are under studies/STUDY/KIND/
        kind = parts[2] if len(parts) > 3 else ""
        kinds[kind or "other"] += size
    return kinds


def database_bytes() -> int:
    if connection.vendor == "sqlite":
        path = Path(connection.settings_dict["NAME"])
        return sum(part.stat().st_size for part in path.parent.glob(f"{path.name}*"))
    with connection.cursor() as cursor:
        cursor.execute("SELECT pg_database_size(current_database())")
        return cursor.fetchone()[0]
