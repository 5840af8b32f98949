"""Routes that say who may use each of their methods."""

import enum
import functools
from collections.abc import Callable
from typing import Any, cast

from django.contrib.auth.views import redirect_to_login
from django.core.exceptions import PermissionDenied
from django.http import HttpRequest, HttpResponseBase, HttpResponseNotAllowed
from django.urls import URLPattern, path

from webapp.accounts.models import User
from webapp.accounts.roles import Role


class Rule(enum.Enum):
    """For a route that is not guarded by a role in a study."""

    PUBLIC = enum.auto()
    BY_LINK = enum.auto()
    """The view checks a secret in the address."""
    SIGNED_IN = enum.auto()
    ADMIN = enum.auto()


PUBLIC, BY_LINK, SIGNED_IN, ADMIN = Rule.PUBLIC, Rule.BY_LINK, Rule.SIGNED_IN, Rule.ADMIN
OWNER, EDITOR, REVIEWER, VIEWER = Role.OWNER, Role.EDITOR, Role.REVIEWER, Role.VIEWER


def route(
    pattern: str, view: Callable[..., HttpResponseBase], name: str, **rules: Role | Rule
) -> URLPattern:
    """`rules` go by method. A role is the least that is needed, and `access.fetch` enforces it."""

    @functools.wraps(view)
    def guarded(request: HttpRequest, **arguments: Any) -> HttpResponseBase:
        rule = rules.get(request.method or "")
        if rule is None:
            return HttpResponseNotAllowed(rules)
        if rule not in (PUBLIC, BY_LINK) and not request.user.is_authenticated:
            return redirect_to_login(request.get_full_path())
        if rule is ADMIN and not request.user.is_superuser:
            raise PermissionDenied("Only an administrator can do that.")
        vars(request)["role_needed"] = rule if isinstance(rule, Role) else VIEWER
        return view(request, **arguments)

    vars(guarded)["rules"] = rules
    return path(pattern, guarded, name=name)


def signed_in(request: HttpRequest) -> User:
    """The route's rule has turned everyone else away."""
    return cast(User, request.user)
