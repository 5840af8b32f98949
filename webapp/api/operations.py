"""How an operation is declared, with its rule, and how the operations become routes."""

import json
from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

from django.core.exceptions import PermissionDenied
from django.db.models import Model
from django.http import HttpRequest, HttpResponse, JsonResponse
from django.urls import URLPattern, path
from django.views.decorators.csrf import csrf_exempt
from ninja import NinjaAPI
from ninja.errors import HttpError, ValidationError
from ninja.parser import Parser
from ninja.security import HttpBearer
from pydantic.json_schema import models_json_schema

from analysis.core.errors import InputError
from webapp.accounts.models import User
from webapp.accounts.roles import Role
from webapp.accounts.routes import Rule, declare_rules, require_role
from webapp.api.errors import ApiError, ErrorResponse
from webapp.api.schemas import Failure
from webapp.api.tokens import find_token, record_use
from webapp.jobs.models import Job
from webapp.records.models import Event, OtherReference, ReferencePoint, Upload
from webapp.reviews.models import Comment, Exclusion, Review
from webapp.studies.access import fetch
from webapp.studies.models import Patient, Study

PREFIX = "api/v1"

_View = TypeVar("_View", bound=Callable[..., Any])
_MODEL_OF_ID: dict[str, type[Model]] = {
    "study_id": Study,
    "patient_id": Patient,
    "point_id": ReferencePoint,
    "other_id": OtherReference,
    "event_id": Event,
    "upload_id": Upload,
    "job_id": Job,
    "review_id": Review,
    "comment_id": Comment,
    "exclusion_id": Exclusion,
}
_FAILURE = {
    "description": "An error",
    "content": {"application/json": {"schema": {"$ref": "#/components/schemas/Failure"}}},
}


class _StorableJsonParser(Parser):
    """A parser that refuses half a surrogate pair, which JSON allows and no database can store."""

    def parse_body(self, request: HttpRequest) -> dict[str, Any]:
        body = super().parse_body(request)
        json.dumps(body, ensure_ascii=False).encode()  # raises on half of a surrogate pair
        return body


# Ninja's page of documentation would load its scripts from elsewhere.
_api = NinjaAPI(
    title="Pulsebench", version="1", docs_url=None, openapi_url=None, parser=_StorableJsonParser()
)
_rules: dict[str, dict[str, Role | Rule]] = defaultdict(dict)


class PersonalToken(HttpBearer):
    """Applies the pages' permission check, before a body or a query is looked at."""

    def __init__(self, rule: Role | Rule) -> None:
        super().__init__()
        self.rule = rule

    def authenticate(self, request: HttpRequest, token: str) -> User | None:
        """Return the token's user, or None, after recording the use and checking the role."""
        found = find_token(token)
        if found is None:
            return None
        record_use(found)
        request.user = found.user
        if isinstance(self.rule, Role):
            assert request.resolver_match
            ids_in_address = list(request.resolver_match.kwargs.items())
            name, pk = ids_in_address[0]
            fetch(require_role(request, self.rule), _MODEL_OF_ID[name], pk)
        return found.user


def operation(
    method: str,
    address: str,
    rule: Role | Rule,
    response: Any,
    status: int = 200,
    *,
    takes: object = None,
) -> Callable[[_View], _View]:
    """Return a decorator that declares a view as an operation of the API.

    `rule` is SIGNED_IN, or the role that is needed in the study of the address's first id. `takes`
    describes a body that is not JSON.
    """
    assert rule is Rule.SIGNED_IN or isinstance(rule, Role)

    def declare(view: _View) -> _View:
        name = f"api-{view.__name__.replace('_', '-')}"
        _rules[address.replace("{", "<").replace("}", ">")][method] = rule
        role = rule.label.lower() if isinstance(rule, Role) else None
        extra = {"responses": {"default": _FAILURE}, "x-role": role, "requestBody": takes}
        _api.api_operation(
            [method],
            address,
            auth=PersonalToken(rule),
            response={status: response},
            operation_id=view.__name__,
            url_name=name,
            tags=[view.__module__.rpartition(".")[2]],
            openapi_extra={key: value for key, value in extra.items() if value},
        )(view)
        return view

    return declare


def routes() -> list[URLPattern]:
    """Return a URL pattern for each address. Like a page's route, each has its rules by method."""
    found = []
    for address, rules in _rules.items():
        first = next(p for p in _api.urls[0] if str(p.pattern) == address.lstrip("/"))
        assert isinstance(first, URLPattern)
        declare_rules(first.callback, rules)
        found.append(path(PREFIX + address, first.callback, name=first.name))
    return found


@csrf_exempt  # so that a POST is answered with 405 and not with a CSRF failure
def schema(request: HttpRequest) -> HttpResponse:
    """Send the OpenAPI document."""
    document = _api.get_openapi_schema(path_prefix=f"/{PREFIX}/")
    _, shared = models_json_schema(
        [(Failure, "serialization")], ref_template="#/components/schemas/{model}"
    )
    document["components"]["schemas"] |= shared["$defs"]
    return JsonResponse(document)


def _error_response(request: HttpRequest, error: Any) -> HttpResponse:
    match error:
        case ApiError():
            return error.response
        case ValidationError():
            fields = {_field_name(fault["loc"]): f"{fault['msg']}." for fault in error.errors}
            return ErrorResponse(422, fields=fields)
        case HttpError():
            unread = "The body is not JSON in UTF-8." if error.status_code == 400 else ""
            return ErrorResponse(error.status_code, unread)
    return ErrorResponse(403 if isinstance(error, PermissionDenied) else 400, str(error))


def _field_name(location: Sequence[str | int]) -> str:
    """Return the dotted name of the field at a location that Ninja reports, as in files.0.size."""
    parts = [str(part) for part in location[1:] if part not in ("body", "query")]
    return ".".join(parts) or "body"


for _kind in (ApiError, ValidationError, HttpError, PermissionDenied, InputError):
    _api.add_exception_handler(_kind, _error_response)
