"""Routes that say who may use each of their methods."""

import enum
import functools
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, Protocol, cast

from django.contrib.auth.views import redirect_to_login
from django.core.exceptions import PermissionDenied
from django.http import HttpRequest, HttpResponseBase, HttpResponseNotAllowed
from django.urls import URLPattern, path

from webapp.accounts.models import User
from webapp.accounts.roles import Role


class Rule(enum.Enum):
    """Who may use a route that is not guarded by a role in a study."""

    PUBLIC = enum.auto()
    BY_LINK = enum.auto()
    """The view checks a secret in the address."""
    SIGNED_IN = enum.auto()
    ADMIN = enum.auto()


PUBLIC, BY_LINK, SIGNED_IN, ADMIN = Rule.PUBLIC, Rule.BY_LINK, Rule.SIGNED_IN, Rule.ADMIN
OWNER, EDITOR, REVIEWER, VIEWER = Role.OWNER, Role.EDITOR, Role.REVIEWER, Role.VIEWER


class Permissions(NamedTuple):
    """What the user may do in the study that a page belongs to."""

    review: bool
    edit: bool
    own: bool

    @classmethod
    def of(cls, role: Role) -> "Permissions":
        return cls(review=role >= REVIEWER, edit=role >= EDITOR, own=role >= OWNER)


class RoutedRequest(HttpRequest):
    """The type of a request that its route has let in. Django makes the request itself."""

    role_needed: Role
    """The least role that the route allows. `access.fetch` enforces it."""
    can: Permissions
    """`access.fetch` sets this, for templates to ask `request.can.edit`."""


class _ViewWithRules(Protocol):
    rules: Mapping[str, Role | Rule]


def route(
    pattern: str, view: Callable[..., HttpResponseBase], name: str, **rules: Role | Rule
) -> URLPattern:
    """Return a route that answers only the methods in `rules`, each under its own rule."""

    @functools.wraps(view)
    def guarded(request: HttpRequest, **arguments: Any) -> HttpResponseBase:
        rule = rules.get(request.method or "")
        if rule is None:
            return HttpResponseNotAllowed(rules)
        if rule not in (PUBLIC, BY_LINK) and not request.user.is_authenticated:
            return redirect_to_login(request.get_full_path())
        if rule is ADMIN and not request.user.is_superuser:
            raise PermissionDenied("Only an administrator can do that.")
        role = rule if isinstance(rule, Role) else VIEWER
        return view(require_role(request, role), **arguments)

    declare_rules(guarded, rules)
    return path(pattern, guarded, name=name)


def require_role(request: HttpRequest, role: Role) -> RoutedRequest:
    """Mark the request with the least role that its route allows, and return it."""
    routed = cast(RoutedRequest, request)
    routed.role_needed = role
    return routed


def declare_rules(view: Callable[..., HttpResponseBase], rules: Mapping[str, Role | Rule]) -> None:
    """Keep a view's rules on it, where the test that walks every route reads them."""
    cast(_ViewWithRules, view).rules = rules


def signed_in(request: HttpRequest) -> User:
    """Return the request's user, typed as a `User`.

    The route's rule has already turned away anyone who is not signed in.
    """
    return cast(User, request.user)
