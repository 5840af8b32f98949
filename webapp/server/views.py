import shutil

from django.conf import settings
from django.http import HttpRequest, HttpResponse, JsonResponse
from django.shortcuts import render

from analysis.core.version import VERSION
from webapp.operations.models import Backup
from webapp.server import status

_KINDS = {
    "uploads": "Uploaded files",
    "signals": "Converted signals",
    "runs": "Results of methods",
    "series": "Users' own series",
    "frozen": "Frozen analyses",
}


def health(request: HttpRequest) -> HttpResponse:
    """Anyone may ask, so the answer is one word. With ?workers, one must be alive too."""
    well = not any(check.problem for check in status.checks()) and (
        "workers" not in request.GET or status.live_workers().exists()
    )
    return JsonResponse({"status": "ok" if well else "failing"}, status=200 if well else 503)


def server_page(request: HttpRequest) -> HttpResponse:
    return render(request, "server/server.html", _activity() | {"version": VERSION})


def activity(request: HttpRequest) -> HttpResponse:
    return render(request, "server/activity.html", _activity())


def disk_use(request: HttpRequest) -> HttpResponse:
    """Apart from the page, because it lists every stored file."""
    stored = status.stored_bytes().most_common()
    rows = [(_KINDS.get(kind, kind.capitalize()), size) for kind, size in stored]
    rows.append(("Database", status.database_bytes()))
    context = {
        "rows": rows,
        "total": sum(size for _, size in rows),
        "disk": shutil.disk_usage(settings.DATA_DIR),
        "backup": Backup.objects.exclude(size=None).order_by("seen_at").last(),
    }
    return render(request, "server/disk.html", context)


def _activity() -> dict[str, object]:
    return {"checks": status.checks(), "workers": status.workers(), "queues": status.queues()}
