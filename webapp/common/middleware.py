"""Middleware that sets every page's security headers and turns `InputError` into status 400."""

from collections.abc import Callable

from django.http import HttpRequest, HttpResponse, JsonResponse
from django.shortcuts import render

from analysis.core.errors import InputError

# Plotly styles its elements inline, and saves figures through data: and blob: addresses.
_POLICY = (
    "default-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data: blob:; "
    "base-uri 'none'; form-action 'self'; frame-ancestors 'none'"
)


class PageMiddleware:
    """Keeps pages from loading anything from elsewhere, and shows bad input as a message."""

    def __init__(self, get_response: Callable[[HttpRequest], HttpResponse]) -> None:
        self.get_response = get_response

    def __call__(self, request: HttpRequest) -> HttpResponse:
        response = self.get_response(request)
        response.headers["Content-Security-Policy"] = _POLICY
        response.headers.setdefault("Cache-Control", "private, no-cache")
        return response

    def process_exception(self, request: HttpRequest, error: Exception) -> HttpResponse | None:
        if not isinstance(error, InputError):
            return None
        if request.headers.get("Accept") == "application/json":
            return JsonResponse({"error": str(error)}, status=400)
        return render(request, "400.html", {"problem": str(error)}, status=400)
