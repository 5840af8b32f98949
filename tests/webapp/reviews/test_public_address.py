"""Links behind a proxy that passes on its own idea of the host, as nginx does unless told."""

import re
import runpy

import pytest
from django.test import Client
from django.urls import reverse

from analysis.core.errors import InputError
from webapp.accounts.roles import Role
from webapp.reviews.comments import add_comment

URL = "https://icu.example:8443"
INNER = "127.0.0.1:8000"
_ABOUT_THE_ADDRESS = re.compile("PUBLIC_|ALLOWED_HOSTS|CSRF_TRUSTED|BEHIND_|SECURE_(PROXY|SSL)")


@pytest.fixture
def configure(settings, monkeypatch):
    """Reads the real settings again, with these PULSEBENCH_ variables."""

    def read(**variables):
        for name, value in variables.items():
            monkeypatch.setenv(f"PULSEBENCH_{name}", value)
        for name, value in runpy.run_module("webapp.settings").items():
            if _ABOUT_THE_ADDRESS.match(name):
                setattr(settings, name, value)

    return read


def post(user, route, *args, host=INNER, origin=URL, **fields):
    client = Client(enforce_csrf_checks=True)
    client.force_login(user)
    client.cookies["pulsebench_csrf"] = token = "x" * 32
    headers = {"Host": host, "Origin": origin, "X-Forwarded-Proto": "https", "X-CSRFToken": token}
    return client.post(reverse(route, args=args), fields, headers=headers)


@pytest.mark.filterwarnings("ignore:'webapp.settings' found in sys.modules")
class TestPublicAddress:
    @pytest.mark.parametrize(
        ("variables", "host", "origin"),
        [
            ({"URL": URL}, INNER, URL),
            ({"URL": "HTTPS://ICU.example:443/"}, INNER, "https://icu.example"),
            ({"URL": URL, "HOSTS": "web"}, "web:8000", URL),
            ({"URL": "http://icu.example:8080"}, INNER, "http://icu.example:8080"),
            ({"URL": "https://[2001:db8::1]:8443"}, INNER, "https://[2001:db8::1]:8443"),
            ({"HOSTS": "icu.example"}, INNER, "https://icu.example"),
            ({"HOSTS": "icu.example"}, "icu.example:8443", URL),
            ({"HOSTS": "icu.example:8443"}, INNER, URL),
            ({"HOSTS": "icu.example:8443"}, "icu.example", URL),
            ({"HOSTS": "icu.example,b.example"}, "b.example", "https://b.example"),
            ({"HOSTS": ".ward.example,icu.example"}, INNER, "https://icu.example"),
            ({"HOSTS": ".ward.example,icu.example"}, "a.ward.example", "https://a.ward.example"),
        ],
    )
    def test_a_form_is_taken_and_its_link_is_public(self, ada, configure, variables, host, origin):
        configure(**variables, **({} if "URL" in variables else {"HTTPS": "true"}))

        page = post(ada.user, "members", ada.study.pk, host=host, origin=origin, role=Role.VIEWER)

        assert f'value="{origin}/join/' in page.text

    def test_shares_and_mails_use_it(self, ada, bob, review, configure, settings, mailoutbox):
        configure(URL=URL)
        settings.MAIL_IS_SET, ada.user.email = True, "ada@example.org"
        ada.user.set_password("a-long-password")
        ada.user.save()

        shared = post(ada.user, "share-review", review.pk, **{"link-days": 7})
        post(ada.user, "forgotten-password", email=ada.user.email)
        add_comment(bob.user, review, "@ada")

        assert f"{URL}/shared/" in shared.text
        assert f"\n{URL}/password/" in mailoutbox[0].body
        assert f"\n{URL}/reviews/" in mailoutbox[1].body

    def test_another_port_is_another_site_and_http_leads_to_ours(self, ada, configure, client):
        configure(URL=URL)

        assert (
            post(ada.user, "studies", origin="https://icu.example:9", name="A").status_code == 403
        )
        assert client.get("/sign-in/", headers={"Host": INNER}).url == f"{URL}/sign-in/"

    @pytest.mark.parametrize(
        "url",
        ["icu.example", f"{URL}/bench", f"{URL}0", "https://", "https://a@b", "http://icu.example"],
    )
    def test_an_address_that_cannot_work_is_refused(self, configure, url):
        with pytest.raises(InputError, match="PULSEBENCH_URL must"):
            configure(URL=url, HTTPS="true")
