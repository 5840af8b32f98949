"""A small OpenID provider on this machine, which signs in whoever `claims` describes."""

import base64
import hashlib
import json
import threading
import time
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, unquote_plus, urlencode, urlsplit

import jwt
from cryptography.hazmat.primitives.asymmetric import rsa

CLIENT_ID, CLIENT_SECRET = "pulsebench", "a-secret-for-tests"
KEY, OTHER_KEY = (rsa.generate_private_key(65537, 2048) for _ in range(2))


def published(key, **members):
    return jwt.algorithms.RSAAlgorithm.to_jwk(key.public_key(), as_dict=True) | members


class _Endpoints(BaseHTTPRequestHandler):
    def do_GET(self):
        provider, address = self.server, urlsplit(self.path)
        if address.path == "/authorize":
            provider.asked = asked = dict(parse_qsl(address.query))
            provider.is_spent = False
            back = urlencode({"code": "a-code", "state": asked["state"]})
            return self.answer({}, 302, Location=f"{asked['redirect_uri']}?{back}")
        documents = {
            "/.well-known/openid-configuration": {
                "issuer": provider.issuer,
                "authorization_endpoint": f"{provider.issuer}/authorize",
                "token_endpoint": f"{provider.issuer}/token",
                "userinfo_endpoint": f"{provider.issuer}/userinfo",
                "jwks_uri": f"{provider.issuer}/keys",
            }
            | provider.metadata,
            "/keys": {"keys": provider.published},
            "/userinfo": provider.claims,
        }
        return self.answer(documents.get(address.path), 200 if address.path in documents else 404)

    def do_POST(self):
        provider = self.server
        form = dict(parse_qsl(self.rfile.read(int(self.headers["Content-Length"])).decode()))
        proof = base64.urlsafe_b64encode(hashlib.sha256(form["code_verifier"].encode()).digest())
        is_spent, provider.is_spent = provider.is_spent, provider.refusal_spends_code
        if self.client(form) != (provider.registered_for, CLIENT_ID, provider.secret):
            return self.answer({"error": "invalid_client"}, 401)
        if (
            proof.decode().rstrip("=") != provider.asked["code_challenge"]
            or form["redirect_uri"] != provider.asked["redirect_uri"]
            or is_spent
        ):
            return self.answer({"error": "invalid_grant"}, 400)
        usual = {
            "iss": provider.issuer,
            "aud": CLIENT_ID,
            "exp": time.time() + 300,
            "nonce": provider.asked["nonce"],
        }
        token = jwt.encode(usual | provider.claims, provider.key, "RS256", provider.header)
        return self.answer({"id_token": token, "access_token": "opaque"}, 200)

    def client(self, form):
        """How the client proves itself, and its id and secret (RFC 6749, section 2.3.1)."""
        if "client_secret" in form:
            return "client_secret_post", form["client_id"], form["client_secret"]
        pair = base64.b64decode(self.headers["Authorization"].removeprefix("Basic ")).decode()
        return "client_secret_basic", *map(unquote_plus, pair.split(":", 1))

    def answer(self, document, status, **headers):
        self.send_response(status)
        for name, value in ({"Content-Type": "application/json"} | headers).items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(json.dumps(document).encode())

    def log_message(self, *arguments):
        pass


@contextmanager
def providing():
    with ThreadingHTTPServer(("127.0.0.1", 0), _Endpoints) as provider:
        provider.issuer = f"http://127.0.0.1:{provider.server_port}"
        provider.claims, provider.key = {"sub": "1001"}, KEY
        provider.published, provider.header = [published(KEY, kid="1")], {"kid": "1"}
        provider.metadata, provider.refusal_spends_code = {}, False
        provider.registered_for, provider.secret = "client_secret_basic", CLIENT_SECRET
        threading.Thread(target=provider.serve_forever, args=[0.01], daemon=True).start()
        try:
            yield provider
        finally:
            provider.shutdown()
