"""The one permission check. To an outsider, a study and all that is in it do not exist."""

from typing import TypeVar, cast

from django.db.models import Model, QuerySet
from django.http import HttpRequest
from django.shortcuts import get_object_or_404

from webapp.accounts.models import User

_Owned = TypeVar("_Owned", bound=Model)


def signed_in(request: HttpRequest) -> User:
    """The login middleware has turned everyone else away."""
    return cast(User, request.user)


def visible(request: HttpRequest, model: type[_Owned]) -> QuerySet[_Owned]:
    """Each model that belongs to a study gives the lookup that leads there as `study_path`."""
    path = model.study_path  # type: ignore[attr-defined]
    return model._default_manager.filter(**{f"{path}members": signed_in(request)})


def fetch(request: HttpRequest, model: type[_Owned], pk: int, *related: str) -> _Owned:
    """`related` rows are read in the same query, and so as they were at the same moment."""
    rows = visible(request, model)
    return get_object_or_404(rows.select_related(*related) if related else rows, pk=pk)
