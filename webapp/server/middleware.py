"""Middleware that explains a full disk, or a database or storage that is away, to the user."""

import logging
from http import HTTPStatus

from django.http import HttpRequest, HttpResponse, JsonResponse
from django.template.loader import render_to_string
from django.utils.deprecation import MiddlewareMixin

from webapp.common import faults

logger = logging.getLogger(__name__)


class FaultMiddleware(MiddlewareMixin):
    def process_exception(self, request: HttpRequest, error: Exception) -> HttpResponse | None:
        if faults.is_disk_full(error):
            problem, status = faults.DISK_FULL, HTTPStatus.INSUFFICIENT_STORAGE
        elif faults.is_temporary(error):
            problem, status = faults.AWAY, HTTPStatus.SERVICE_UNAVAILABLE
        else:
            return None
        logger.error(problem, exc_info=error)
        if request.get_preferred_type(["text/html", "application/json"]) == "application/json":
            return JsonResponse({"error": problem}, status=status)
        # Without the request, the page asks nothing of the database.
        page = render_to_string("server/fault.html", {"problem": problem})
        return HttpResponse(page, status=status)
