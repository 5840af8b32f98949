"""Redeeming a sign-on's code at the provider, in whichever way this client is registered for.

A provider lists the ways in which any client may prove itself, and may hold each client to one of
them (OpenID Connect Core 1.0, section 9). Nothing tells a client which, so they are tried in turn.
"""

from typing import Any
from urllib.parse import quote_plus

import requests
from django.conf import settings

_Way = tuple[str, str] | None
"""The name and password for Basic authentication, or None to send the secret in the form."""


class TokenEndpoint:
    def __init__(self, address: str, methods: list[str]) -> None:
        self._address = address
        self._methods = methods
        self._refused: set[_Way] = set()

    def redeem(self, form: dict[str, str]) -> dict[str, Any]:
        """Return the tokens for a form that holds the code and the client's id and secret.

        A way that was refused is tried last from then on, since a refusal may use up the code.
        """
        ways = self._ways(form["client_id"], form["client_secret"])
        without_secret = {name: value for name, value in form.items() if name != "client_secret"}
        for way in sorted(ways, key=lambda way: way in self._refused):
            response = requests.post(
                self._address,
                data=without_secret if way else form,
                auth=way,
                timeout=settings.OIDC_TIMEOUT,
            )
            if response.status_code not in (400, 401, 403):
                self._refused.discard(way)
                break
            if response.status_code == 401 or "invalid_client" in response.text:
                self._refused.add(way)
        response.raise_for_status()
        return response.json()

    def _ways(self, client_id: str, secret: str) -> list[_Way]:
        ways: list[_Way] = []
        if "client_secret_post" in self._methods:
            ways.append(None)
        if "client_secret_basic" in self._methods or not ways:
            # RFC 6749, section 2.3.1, has both values form-encoded. Not every provider decodes.
            encoded = (quote_plus(client_id), quote_plus(secret))
            ways += dict.fromkeys([(client_id, secret), encoded])
        return ways
