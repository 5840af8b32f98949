"""The health check, and the administrator's page on the state of the server."""

import shutil

from django.conf import settings
from django.http import HttpRequest, HttpResponse, JsonResponse
from django.shortcuts import render

from analysis.core.version import VERSION
from webapp.jobs.queue import live_workers
from webapp.operations.models import Backup, Verification
from webapp.server import status

_KINDS = {
    "uploads": "Uploaded files",
    "signals": "Converted signals",
    "runs": "Results of methods",
    "series": "Users' own series",
    "frozen": "Frozen analyses",
}


def health(request: HttpRequest) -> HttpResponse:
    """Answer whether the server is well. With ?workers, a worker must be alive too.

    Anyone may ask, so the answer is one word.
    """
    well = not any(check.problem for check in status.checks()) and (
        "workers" not in request.GET or live_workers().exists()
    )
    return JsonResponse({"status": "ok" if well else "failing"}, status=200 if well else 503)


def server_page(request: HttpRequest) -> HttpResponse:
    backups = Backup.objects.exclude(size=None).order_by("seen_at")
    context = {
        "version": VERSION,
        "last_backup": backups.last(),
        "whole_backup": backups.filter(fault_count=0).last(),
        "verification": Verification.objects.order_by("ended_at").last(),
    }
    return render(request, "server/server.html", _activity_context() | context)


def activity(request: HttpRequest) -> HttpResponse:
    """Render the part of the server's page that shows its checks, workers and queues."""
    return render(request, "server/activity.html", _activity_context())


def disk_use(request: HttpRequest) -> HttpResponse:
    """Render the part of the server's page that shows what takes up space.

    It is loaded apart from the page, because it has to list every stored file.
    """
    stored = status.stored_bytes().most_common()
    rows = [(_KINDS.get(kind, kind.capitalize()), size) for kind, size in stored]
    rows.append(("Database", status.database_bytes()))
    context = {
        "rows": rows,
        "total": sum(size for _, size in rows),
        "disk": shutil.disk_usage(settings.DATA_DIR),
    }
    return render(request, "server/disk.html", context)


def _activity_context() -> dict[str, object]:
    return {"checks": status.checks(), "workers": status.workers(), "queues": status.queues()}
