import pytest
import requests
from django.contrib.auth import get_user
from django.test import Client
from django.urls import reverse

from tests.provider import CLIENT_ID, CLIENT_SECRET, KEY, OTHER_KEY, providing, published
from webapp.accounts.models import Identity, User


@pytest.fixture
def grace(db):
    return User.objects.create_superuser("grace", "grace@example.org")


@pytest.fixture
def provider(grace, settings):
    with providing() as running:
        settings.OIDC_ISSUER, settings.OIDC_CREATE_USER = running.issuer, True
        settings.OIDC_RP_CLIENT_ID, settings.OIDC_RP_CLIENT_SECRET = CLIENT_ID, CLIENT_SECRET
        yield running


def way_back(client):
    return requests.get(client.get(reverse("single-sign-on")).url, allow_redirects=False).headers[
        "Location"
    ]


def sign_on(client=None):
    """Who the browser is afterwards, and the page on which it ends."""
    client = client or Client()
    page = client.get(way_back(client), follow=True)
    return get_user(client), page.text


def test_it_is_off_until_an_issuer_is_set(db, client):
    assert client.get(reverse("single-sign-on")).status_code == 404
    assert b"single sign-on" not in client.get(reverse("sign-in")).content


def test_a_person_is_the_same_after_a_change_of_name_and_address(provider):
    provider.claims |= {"email": "carl@example.org", "email_verified": True}
    first, _ = sign_on()
    provider.claims |= {"email": "other@example.org", "preferred_username": "other"}

    assert (first.username, first.email, first.is_superuser) == ("carl", "carl@example.org", False)
    assert sign_on()[0] == first


@pytest.mark.parametrize("verified", [False, True])
def test_claiming_a_name_and_address_does_not_open_their_account(provider, grace, verified):
    provider.claims |= {
        "email": grace.email,
        "email_verified": verified,
        "preferred_username": "Grace",
    }

    user, _ = sign_on()

    assert (user.username, user.email) == ("Grace2", grace.email if verified else "")


def test_the_same_subject_of_another_issuer_is_someone_else(provider, grace):
    Identity.objects.create(user=grace, issuer="https://former.example.org", subject="1001")

    assert sign_on()[0].username == "user"


def test_with_sign_up_closed_only_a_connected_account_gets_in(provider, grace, client, settings):
    settings.OIDC_CREATE_USER = False
    stranger, page = sign_on()
    assert stranger.is_anonymous
    assert "No account here is connected" in page

    client.force_login(grace)
    sign_on(client)

    assert sign_on()[0] == grace


def test_a_sign_on_connects_to_one_account_only(provider, grace, client):
    sign_on()
    client.force_login(grace)

    user, page = sign_on(client)

    assert user == grace
    assert "connected to another account" in page


@pytest.mark.parametrize(
    "claims",
    [
        {"aud": "another-application"},
        {"iss": "https://other.example.org"},
        {"exp": 1},
        {"nonce": "of-another-attempt"},
        {"sub": None},
        {},
    ],
)
def test_a_token_that_is_not_ours_is_refused(provider, claims):
    provider.claims |= claims
    if not claims:
        provider.key = OTHER_KEY

    user, page = sign_on()

    assert user.is_anonymous
    assert "could not be verified" in page


def test_the_way_back_works_only_in_the_browser_that_left(provider, client):
    client.get(way_back(Client()))

    assert get_user(client).is_anonymous


def test_deactivating_ends_the_session_and_the_sign_on(provider, client):
    User.objects.filter(pk=sign_on(client)[0].pk).update(is_active=False)

    assert get_user(client).is_anonymous
    assert "has been deactivated" in sign_on()[1]


@pytest.mark.parametrize(
    ("suffix", "problem"), [("/", "They must be the same"), ("/realm", "could not be reached")]
)
def test_a_wrong_issuer_is_explained(provider, client, settings, suffix, problem):
    settings.OIDC_ISSUER += suffix

    assert problem in client.get(reverse("single-sign-on"), follow=True).text


BOTH_METHODS = ["client_secret_basic", "client_secret_post"]


@pytest.mark.parametrize("method", BOTH_METHODS)
@pytest.mark.parametrize("secret", [CLIENT_SECRET, "with+a/sign%41="])
def test_the_client_may_be_registered_for_either_listed_method(provider, settings, method, secret):
    provider.metadata = {"token_endpoint_auth_methods_supported": BOTH_METHODS}
    provider.registered_for = method
    provider.secret = settings.OIDC_RP_CLIENT_SECRET = secret

    assert sign_on()[0].is_authenticated


def test_a_refused_method_is_not_tried_first_again(provider):
    provider.metadata = {"token_endpoint_auth_methods_supported": BOTH_METHODS}
    provider.refusal_spends_code = True

    assert [sign_on()[0].is_authenticated for _ in range(3)] == [False, True, True]


def test_a_wrong_secret_signs_nobody_in(provider):
    provider.metadata = {"token_endpoint_auth_methods_supported": BOTH_METHODS}
    provider.secret = "another"

    assert sign_on()[0].is_anonymous


@pytest.mark.parametrize(
    ("header", "keys", "is_accepted"),
    [
        ({}, [published(KEY)], True),
        ({}, [published(KEY, kid="1")], True),
        ({"kid": "1"}, [published(KEY)], True),
        ({}, [{"kty": "EC"}, published(OTHER_KEY), published(KEY), published(OTHER_KEY)], True),
        ({}, [published(OTHER_KEY)], False),
        ({}, [published(KEY, use="enc")], False),
        ({}, [published(KEY, alg="RS512")], False),
        ({"kid": "1"}, [published(KEY, kid="2")], False),
    ],
)
def test_a_key_needs_no_kid_but_must_have_signed_the_token(provider, header, keys, is_accepted):
    provider.header, provider.published = header, keys

    assert sign_on()[0].is_authenticated == is_accepted


def test_the_way_back_is_at_the_public_address(provider, settings):
    settings.PUBLIC_URL = "https://icu.example:8443"

    assert sign_on()[0].is_authenticated
    assert provider.asked["redirect_uri"] == "https://icu.example:8443/single-sign-on/return/"
