"""Signing in, signing up, and one's own account."""

from django.conf import settings
from django.contrib import messages
from django.contrib.auth import login
from django.contrib.auth.views import LoginView
from django.core.exceptions import PermissionDenied
from django.http import HttpRequest, HttpResponse, HttpResponseBase
from django.shortcuts import redirect, render

from webapp.accounts.forms import AddressForm, NewAccountForm
from webapp.accounts.models import User, people
from webapp.accounts.routes import signed_in


def start_session(request: HttpRequest, user: User) -> None:
    """Sign in a user who has proved who they are in another way than the sign-in form."""
    login(request, user, "django.contrib.auth.backends.ModelBackend")


def sign_in(request: HttpRequest) -> HttpResponseBase:
    context = {
        "no_accounts": not people().exists(),
        "sign_up": settings.SIGN_UP_IS_OPEN,
        "single_sign_on": bool(settings.OIDC_ISSUER),
    }
    return LoginView.as_view(template_name="accounts/sign_in.html", extra_context=context)(request)


def sign_up(request: HttpRequest) -> HttpResponse:
    # The first account is the administrator's, and a stranger must not use up its link.
    if not (settings.SIGN_UP_IS_OPEN and people().exists()):
        raise PermissionDenied("Sign-up is closed. Ask for an invitation to a study.")
    form = NewAccountForm(request.POST or None)
    if not form.is_valid():
        return render(request, "accounts/sign_up.html", {"form": form})
    start_session(request, form.save())
    return redirect("studies")


def account(request: HttpRequest) -> HttpResponse:
    """Show the user's own account, and save a change of mail address."""
    user = signed_in(request)
    form = AddressForm(user, request.POST or None)
    if form.is_valid():
        user.email = form.cleaned_data["email"]
        user.save(update_fields=["email"])
        messages.info(request, "Your email address is saved.")
        return redirect("account")
    context = {
        "tab": "account",
        "form": form,
        "mail_is_set": settings.MAIL_IS_SET,
        "issuer": settings.OIDC_ISSUER,
        "connected": user.identities.filter(issuer=settings.OIDC_ISSUER).exists(),
    }
    return render(request, "accounts/account.html", context)
