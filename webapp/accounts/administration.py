"""The administrator's page for accounts."""

from django.contrib import messages
from django.core.paginator import Paginator
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.views.decorators.cache import never_cache

from analysis.core.errors import InputError
from webapp.accounts.forms import AccountForm
from webapp.accounts.models import User, people
from webapp.accounts.passwords import LINK_TERMS, mail_link, reset_link
from webapp.accounts.throttling import locked_names, unlock

_ACCOUNTS_A_PAGE = 100
_CHANGES = {
    "deactivate": ({"is_active": False}, "can no longer sign in or use a token"),
    "activate": ({"is_active": True}, "can sign in again"),
    "promote": ({"is_superuser": True, "is_staff": True}, "is now an administrator"),
    "demote": ({"is_superuser": False, "is_staff": False}, "is no longer an administrator"),
}


@never_cache
def account_list(request: HttpRequest) -> HttpResponse:
    """Show every account, or create one and show the link that sets its password."""
    form = AccountForm(request.POST or None)
    if form.is_valid():
        form.instance.set_unusable_password()
        return _give_link(request, form.save())
    users = people().order_by("-is_active", "username")
    context = {
        "form": form,
        "page": Paginator(users, _ACCOUNTS_A_PAGE).get_page(request.GET.get("page")),
        "locked": locked_names(),
    }
    return render(request, "accounts/list.html", context)


@never_cache
def change_account(request: HttpRequest, user_id: int) -> HttpResponse:
    """Apply the posted action to an account: make a link, unlock it, or one of `_CHANGES`."""
    user = get_object_or_404(people(), pk=user_id)
    action = request.POST.get("action")
    if action == "link" and user.is_active:
        return _give_link(request, user)
    if action == "unlock":
        unlock(user)
        outcome = "is unlocked"
    elif action not in _CHANGES:
        raise InputError("That cannot be done to this account.")
    elif user == request.user:  # refused, so that the server keeps at least one administrator
        raise InputError("Only another administrator can do that to your account.")
    else:
        fields, outcome = _CHANGES[action]
        User.objects.filter(pk=user.pk).update(**fields)
    messages.info(request, f"{user.username} {outcome}.")
    return redirect("accounts")


def _give_link(request: HttpRequest, user: User) -> HttpResponse:
    """Show a link that sets the user's password, and mail it to them if that is possible."""
    link = reset_link(request, user)
    context = {"account": user, "link": link, "terms": LINK_TERMS, "mailed": mail_link(user, link)}
    return render(request, "accounts/link.html", context)
