"""Saving through the pages' own forms, so that both check the same things."""

from collections.abc import Callable, Mapping
from typing import Any, TypeVar

from django.db.models import Model
from django.http import HttpRequest

from webapp.accounts.models import User
from webapp.accounts.routes import signed_in
from webapp.api.errors import ApiError
from webapp.api.schemas import RequestBody

_Row = TypeVar("_Row", bound=Model)
_Save = Callable[[User, _Row, Mapping[str, Any]], Any]


def problems_of(form: Any, prefix: str = "") -> dict[str, str]:
    """Return a form's errors as one message for each field, with `prefix` before its name."""
    return {prefix + name: " ".join(problems) for name, problems in form.errors.items()}


def create_from_body(request: HttpRequest, save: _Save[_Row], row: _Row, body: RequestBody) -> _Row:
    """Save a new row from a request's body and return it, or raise `ApiError`."""
    return _instance_or_error(save(signed_in(request), row, body.model_dump()))


def update_from_body(request: HttpRequest, save: _Save[_Row], form: Any, body: RequestBody) -> _Row:
    """Save the fields that a request's body gives and return the row, or raise `ApiError`.

    `form` is the row's unbound form. It supplies whatever the body leaves out.
    """
    given = {"version": form.version} | body.given()
    if fixed := given.keys() - {"version", *form.fields}:
        raise ApiError(422, fields=dict.fromkeys(fixed, "It cannot be changed here."))
    return _instance_or_error(save(signed_in(request), form.instance, form.initial | given))


def _instance_or_error(form: Any) -> Any:
    if form.conflict:
        raise ApiError(409, "Someone else has changed this since you read it. Read it again.")
    if form.errors:
        raise ApiError(422, fields=problems_of(form))
    return form.instance
