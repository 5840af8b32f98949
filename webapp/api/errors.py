"""The one shape of an error: {"error": {"code": ..., "message": ..., "fields": {...}}}."""

from collections.abc import Callable, Mapping

from django.http import HttpRequest, HttpResponseBase, JsonResponse

from webapp.common import faults

_KINDS = {
    400: ("refused", "The request is malformed or too large, or is for an unknown host."),
    401: ("unauthorized", "Send a valid token in the header Authorization: Bearer TOKEN."),
    403: ("forbidden", "Your role does not allow that."),
    404: ("not_found", "There is no such thing, or it is in a study that you are not a member of."),
    405: ("method_not_allowed", "This address does not take that method. See the Allow header."),
    409: ("conflict", "That does not fit the present state."),
    422: ("invalid", "Some values are not valid."),
    500: ("server_error", "The server failed. Its log says where."),
    503: ("unavailable", faults.AWAY),
    507: ("storage_full", faults.DISK_FULL),
}


class ApiError(Exception):
    """An exception that ends an operation with an `ErrorResponse`."""

    def __init__(
        self, status: int, message: str = "", fields: Mapping[str, str] | None = None
    ) -> None:
        self.response = ErrorResponse(status, message, fields)


class ErrorResponse(JsonResponse):
    """An error as JSON. With no message, it lists the fields' problems or explains the status."""

    def __init__(
        self, status: int, message: str = "", fields: Mapping[str, str] | None = None
    ) -> None:
        fallback = _KINDS[400] if status < 500 else _KINDS[500]
        code, usual = _KINDS.get(status, fallback)
        listed = " ".join(f"{name}: {problem}" for name, problem in (fields or {}).items())
        error = {"code": code, "message": message or listed or usual, "fields": dict(fields or {})}
        super().__init__({"error": error}, status=status)
        if status == 401:
            self["WWW-Authenticate"] = "Bearer"


def error_middleware(
    get_response: Callable[[HttpRequest], HttpResponseBase],
) -> Callable[[HttpRequest], HttpResponseBase]:
    """Give the API's error shape to failures outside an operation, such as an unknown address."""

    def shaped(request: HttpRequest) -> HttpResponseBase:
        response = get_response(request)
        if (
            response.status_code < 400
            or not request.path_info.startswith("/api/")
            or isinstance(response, ErrorResponse)
        ):
            return response
        error = ErrorResponse(response.status_code)
        if "Allow" in response:
            error["Allow"] = response["Allow"]
        return error

    return shaped
