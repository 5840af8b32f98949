"""Making, checking and revoking tokens."""

import secrets

from django import forms
from django.contrib import messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.utils import timezone
from django.views.decorators.cache import never_cache

from webapp.accounts.models import User
from webapp.accounts.routes import signed_in
from webapp.api.models import Token
from webapp.common.digests import digest_of


class TokenForm(forms.Form):
    name = forms.CharField(label="What it is for", max_length=100)


def issue_token(user: User, name: str) -> str:
    """Store a new token for the user, and return its secret, which cannot be had again.

    The secret has 256 random bits, so a fast hash keeps it as well as a slow one would.
    """
    secret = f"pulsebench_{secrets.token_urlsafe(32)}"
    user.tokens.create(name=name, digest=digest_of(secret))
    return secret


def find_token(secret: str) -> Token | None:
    """Return the token with this secret, unless its user has been deactivated."""
    found = Token.objects.filter(digest=digest_of(secret), user__is_active=True)
    return found.select_related("user").first()


def record_use(token: Token) -> None:
    """Note that the token was used today. Only the day is kept, so that reading seldom writes."""
    today = timezone.localdate()
    if token.used_on != today:
        Token.objects.filter(pk=token.pk).update(used_on=today)


@never_cache
def token_list(request: HttpRequest) -> HttpResponse:
    """List the user's tokens. On POST, issue one and show its secret this once."""
    user = signed_in(request)
    form = TokenForm(request.POST or None)
    secret = ""
    if form.is_valid():
        secret = issue_token(user, form.cleaned_data["name"])
        form = TokenForm()
    context = {"tab": "tokens", "form": form, "secret": secret, "tokens": user.tokens.all()}
    return render(request, "api/tokens.html", context)


def revoke_token(request: HttpRequest, token_id: int) -> HttpResponse:
    token = get_object_or_404(signed_in(request).tokens, pk=token_id)
    token.delete()
    messages.info(request, f"The token {token} no longer works.")
    return redirect("tokens")
