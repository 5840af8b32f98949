"""The one permission check. To an outsider, a study and all that is in it do not exist."""

from typing import Protocol, TypeVar, cast

from django.core.exceptions import PermissionDenied
from django.db.models import F, Model, QuerySet
from django.http import HttpRequest
from django.shortcuts import get_object_or_404

from webapp.accounts.models import User
from webapp.accounts.roles import Role
from webapp.accounts.routes import Permissions, RoutedRequest, signed_in
from webapp.studies.models import Study

_Owned = TypeVar("_Owned", bound=Model)


class _FetchedRow(Protocol):
    role_held: int


def visible_to(user: User, model: type[_Owned]) -> QuerySet[_Owned]:
    """Return the model's rows in the user's studies, leaving out studies in the bin.

    Each model that belongs to a study gives the lookup that leads there as `study_path`. Every row
    comes with the user's role in its study, as `role_held`.
    """
    path = model.study_path  # type: ignore[attr-defined]
    rows = model._default_manager.filter(
        **{f"{path}membership__user": user, f"{path}binned_at": None}
    )
    return cast("QuerySet[_Owned]", rows.annotate(role_held=F(f"{path}membership__role")))


def fetch_for(user: User, model: type[_Owned], pk: int, role: Role, *related: str) -> _Owned:
    """Return one row, provided that the user has at least `role` in its study.

    Raises Http404 for an outsider, and PermissionDenied for a member below `role`.

    `related` rows are read in the same query, and so as they were at the same moment.
    """
    rows = visible_to(user, model)
    row = get_object_or_404(rows.select_related(*related) if related else rows, pk=pk)
    held = role_held(row)
    if held < role:
        raise PermissionDenied(
            f"That needs the role of {role.label.lower()} in this study, and yours is "
            f"{held.label.lower()}. An owner can change it."
        )
    return row


def binned_studies(user: User) -> QuerySet[Study]:
    """Return the studies in the bin that the user owns."""
    owned = Study.objects.filter(membership__user=user, membership__role=Role.OWNER)
    return owned.exclude(binned_at=None)


def role_held(row: Model) -> Role:
    """Return the role, in the row's study, of the user for whom the row was fetched."""
    return Role(cast(_FetchedRow, row).role_held)


def visible(request: HttpRequest, model: type[_Owned]) -> QuerySet[_Owned]:
    """Return the model's rows that the signed-in user may see."""
    return visible_to(signed_in(request), model)


def fetch(request: RoutedRequest, model: type[_Owned], pk: int, *related: str) -> _Owned:
    """Return one row, provided that the user has the role that the route declares.

    This also sets `request.can`, so that templates can ask `request.can.edit`.
    """
    row = fetch_for(signed_in(request), model, pk, request.role_needed, *related)
    request.can = Permissions.of(role_held(row))
    return row
