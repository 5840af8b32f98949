"""OpenID Connect, through mozilla-django-oidc.

A person is the provider's issuer and subject (OpenID Connect Core 1.0, section 5.7). The library
would go by the mail address, which lets anyone who can claim an address take over its account.
"""

import functools
import itertools
import logging
import re
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import jwt
import requests
from django.conf import settings
from django.contrib import messages
from django.contrib.auth.backends import ModelBackend
from django.core.exceptions import SuspiciousOperation
from django.db import transaction
from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.urls import reverse
from mozilla_django_oidc.auth import OIDCAuthenticationBackend
from mozilla_django_oidc.views import OIDCAuthenticationCallbackView, OIDCAuthenticationRequestView

from analysis.core.errors import InputError
from webapp.accounts.models import Identity, User, people
from webapp.accounts.token_endpoint import TokenEndpoint
from webapp.common.public_address import public_link

_log = logging.getLogger(__name__)
_CLOCK_SKEW_S = 60
_ENDPOINTS = {
    "OIDC_OP_AUTHORIZATION_ENDPOINT": "authorization_endpoint",
    "OIDC_OP_TOKEN_ENDPOINT": "token_endpoint",
    "OIDC_OP_USER_ENDPOINT": "userinfo_endpoint",
    "OIDC_OP_JWKS_ENDPOINT": "jwks_uri",
}


@functools.cache
def _provider_settings(issuer: str) -> dict[str, Any]:
    """Fetch the provider's discovery document, and return the library's settings from it."""
    address = f"{issuer.rstrip('/')}/.well-known/openid-configuration"
    response = requests.get(address, timeout=settings.OIDC_TIMEOUT)
    response.raise_for_status()
    provider = response.json()
    if provider["issuer"] != issuer:
        raise InputError(
            f"PULSEBENCH_OIDC_ISSUER is {issuer}, "
            f"but the provider calls itself {provider['issuer']}. They must be the same."
        )
    methods = provider.get("token_endpoint_auth_methods_supported") or []
    return {name: provider[key] for name, key in _ENDPOINTS.items()} | {
        "TOKEN_ENDPOINT": TokenEndpoint(provider["token_endpoint"], methods)
    }


def _setting(name: str, default: Any = None) -> Any:
    return _provider_settings(settings.OIDC_ISSUER).get(name, getattr(settings, name, default))


def _way_back(request: HttpRequest) -> dict[str, str]:
    """Return the parameter that tells the provider where to send the browser afterwards."""
    return {"redirect_uri": public_link(request, reverse("single-sign-on-return"))}


class _RequestView(OIDCAuthenticationRequestView):  # type: ignore[misc]
    get_settings = staticmethod(_setting)

    def get_extra_params(self, request: HttpRequest) -> dict[str, str]:
        return _way_back(request)


class _CallbackView(OIDCAuthenticationCallbackView):  # type: ignore[misc]
    def login_failure(self) -> HttpResponse:
        raise InputError("Single sign-on was not completed. Try again.")


class _ProviderBackend(OIDCAuthenticationBackend):  # type: ignore[misc]
    get_settings = staticmethod(_setting)

    def get_token(self, payload: dict[str, str]) -> dict[str, Any]:
        return _setting("TOKEN_ENDPOINT").redeem(payload | _way_back(self.request))

    def retrieve_matching_jwk(self, token: str) -> jwt.PyJWK:
        """Return the provider's published key that signed the token.

        The library needs a `kid` on the token and on every key. A provider with one key need give
        none (OpenID Connect Core 1.0, section 10.1), so the signature decides.
        """
        response = requests.get(self.OIDC_OP_JWKS_ENDPOINT, timeout=settings.OIDC_TIMEOUT)
        response.raise_for_status()
        algorithm = settings.OIDC_RP_SIGN_ALGO
        kid = jwt.get_unverified_header(token).get("kid")
        for published in response.json()["keys"]:
            if kid is not None and published.get("kid", kid) != kid:
                continue
            if published.get("use", "sig") != "sig" or published.get("alg", algorithm) != algorithm:
                continue
            with suppress(jwt.PyJWTError):  # it is a key of another type, or it did not sign this
                key = jwt.PyJWK(published, algorithm)
                jwt.PyJWS().decode(token, key, algorithms=[algorithm])
                return key
        raise SuspiciousOperation("None of the provider's keys signed the token.")

    def get_payload_data(self, token: str, key: Any) -> dict[str, Any]:
        """Return the claims of an ID token, after verifying it.

        The library checks neither who issued a token nor whom it is meant for.
        """
        return jwt.decode(
            token,
            key,
            algorithms=[settings.OIDC_RP_SIGN_ALGO],
            issuer=settings.OIDC_ISSUER,
            audience=settings.OIDC_RP_CLIENT_ID,
            leeway=_CLOCK_SKEW_S,
            options={"require": ["exp", "sub"]},
        )

    def get_or_create_user(self, access_token: str, id_token: str, payload: dict[str, Any]) -> User:
        """Return the user who has this identity.

        A new identity is connected to the signed-in user, or else to a new account if the server
        allows that.
        """
        who = {"issuer": payload["iss"], "subject": payload["sub"]}
        known = Identity.objects.filter(**who).first()
        visitor = self.request.user
        if known and visitor.is_authenticated and known.user != visitor:
            raise InputError("That sign-on is connected to another account here.")
        if known and not known.user.is_active:
            raise InputError("Your account here has been deactivated.")
        if known:
            return known.user
        if visitor.is_authenticated:
            return Identity.objects.create(user=visitor, **who).user
        if not (settings.OIDC_CREATE_USER and people().exists()):
            raise InputError(
                "No account here is connected to that sign-on. Sign in with your password and "
                "connect it on your account's page, or ask for an account."
            )
        claims = self.get_userinfo(access_token, id_token, payload)
        with transaction.atomic():
            return Identity.objects.create(user=_create_user(claims), **who).user


def _create_user(claims: dict[str, Any]) -> User:
    """Create an account under a free name. It gets the mail address only if that is verified."""
    address = str(claims.get("email") or "")
    wanted = str(claims.get("preferred_username") or address).partition("@")[0]
    stem = re.sub(r"[^\w.+-]", "", User.normalize_username(wanted))[:100] or "user"
    names = itertools.chain([stem], (f"{stem}{n}" for n in itertools.count(2)))
    name = next(name for name in names if not User.objects.filter(username__iexact=name).exists())
    return User.objects.create_user(name, address if claims.get("email_verified") is True else "")


class Backend(ModelBackend):
    """Keeps the provider out of password sign-ins, and ends a deactivated user's session."""

    def authenticate(  # type: ignore[override]
        self, request: HttpRequest, *, nonce: str, code_verifier: str
    ) -> User | None:
        return _ProviderBackend().authenticate(request, nonce=nonce, code_verifier=code_verifier)


def start_sign_in(request: HttpRequest) -> HttpResponse:
    """Send the browser to the provider to sign in.

    It is reached by a link, because the content security policy lets no form lead elsewhere.
    """
    return _explaining_failure(_RequestView.as_view(), request)


def finish_sign_in(request: HttpRequest) -> HttpResponse:
    """Complete the sign-in when the provider sends the browser back."""
    return _explaining_failure(_CallbackView.as_view(), request)


def _explaining_failure(view: Callable[..., HttpResponse], request: HttpRequest) -> HttpResponse:
    """Call the view. If it fails, redirect with a message that says why."""
    if not settings.OIDC_ISSUER:
        raise Http404
    try:
        if "error" in request.GET:  # the library would sign out whoever follows such a link
            raise InputError("The provider did not sign you in.")
        return view(request)
    except InputError as error:
        messages.error(request, str(error))
    except (requests.RequestException, jwt.PyJWTError, SuspiciousOperation, KeyError):
        _log.exception("Single sign-on failed.")
        messages.error(
            request, "The provider could not be reached, or its answer could not be verified."
        )
    return redirect("account" if request.user.is_authenticated else "sign-in")
