import logging
import re
from datetime import timedelta
from importlib import import_module

import pytest
from axes.models import AccessAttempt
from django.apps import apps
from django.db.models import F
from django.test import Client
from django.urls import reverse

from webapp.accounts import mail
from webapp.accounts.models import User

OLD, NEW = "a-long-password", "another-long-password"
SIGN_UP = {"username": "carl", "password1": OLD, "password2": OLD}


@pytest.fixture
def grace(db):
    return User.objects.create_user("grace", "grace@example.org", OLD)


@pytest.fixture
def admin(db):
    client = Client()
    client.force_login(User.objects.create_superuser("root"))
    return client


def sign_in(name, password, client=None):
    form = {"username": name, "password": password}
    return (client or Client()).post(reverse("sign-in"), form).status_code


def browser_of(user):
    client = Client()
    assert sign_in(user.username, OLD, client) == 302
    return client


def is_signed_in(client):
    return client.get(reverse("studies")).status_code == 200


def act(admin, user, action):
    return admin.post(reverse("change-account", args=[user.pk]), {"action": action})


def link_in(text):
    return re.search(r"http://testserver/password/[\w/-]+", text)[0]


def reset(link):
    client = Client()
    opened = client.get(link)
    if opened.status_code != 302:
        return opened.status_code
    return client.post(opened.url, {"new_password1": NEW, "new_password2": NEW}).status_code


def test_changing_a_password_needs_the_old_one_and_signs_out_other_browsers(grace):
    here, elsewhere = browser_of(grace), browser_of(grace)
    form = {"new_password1": NEW, "new_password2": NEW}

    here.post(reverse("change-password"), form | {"old_password": "wrong"})
    assert sign_in("grace", NEW) == 200
    here.post(reverse("change-password"), form | {"old_password": OLD})

    assert (sign_in("grace", OLD), sign_in("grace", NEW)) == (200, 302)
    assert (is_signed_in(here), is_signed_in(elsewhere)) == (True, False)


@pytest.mark.parametrize(
    ("password", "address"), [(OLD, "new@example.org"), ("wrong", "grace@example.org")]
)
def test_changing_the_address_needs_the_password(grace, password, address):
    browser_of(grace).post(reverse("account"), {"email": "new@example.org", "password": password})

    assert User.objects.get().email == address


def test_a_mailed_link_works_once_and_strangers_learn_nothing(grace, settings, mailoutbox):
    settings.MAIL_IS_SET = True

    answers = [
        Client().post(reverse("forgotten-password"), {"email": address}, follow=True)
        for address in ("GRACE@example.org", "grace@example.org", "nobody@example.org")
    ]

    assert all(b"If an account has that address" in answer.content for answer in answers)
    (sent,) = mailoutbox
    assert sent.to == ["grace@example.org"]
    assert (reset(link_in(sent.body)), reset(link_in(sent.body))) == (302, 404)
    assert sign_in("grace", NEW) == 302


def test_without_mail_the_page_says_whom_to_ask(grace, client, mailoutbox):
    page = client.post(reverse("forgotten-password"), {"email": grace.email})

    assert b"Ask an administrator" in page.content
    assert mailoutbox == []


def test_a_subject_stays_one_header(settings, mailoutbox):
    settings.MAIL_IS_SET = True

    assert mail.send("grace@example.org", "Study\r\nBcc: other@example.org", "Text")
    assert mailoutbox[0].message()["Subject"] == "Study Bcc: other@example.org"


def test_a_mail_that_cannot_be_sent_is_reported(grace, admin, settings, monkeypatch):
    def refuse(*arguments):
        raise ConnectionRefusedError

    settings.MAIL_IS_SET = True
    monkeypatch.setattr(mail, "send_mail", refuse)

    assert b"It has not been mailed" in act(admin, grace, "link").content


def test_an_administrator_makes_an_account_whose_owner_sets_the_password(admin):
    page = admin.post(reverse("accounts"), {"username": "carl"})

    assert "no-store" in page["Cache-Control"]
    assert reset(link_in(page.text)) == 302
    assert sign_in("carl", NEW) == 302
    assert b"That name is taken" in admin.post(reverse("accounts"), {"username": "Carl"}).content


def test_a_link_expires(grace, admin, settings):
    link = link_in(act(admin, grace, "link").text)
    settings.PASSWORD_RESET_TIMEOUT = -1

    assert reset(link) == 404


def test_deactivating_ends_sessions_and_links_at_once(grace, admin):
    client = browser_of(grace)
    link = link_in(act(admin, grace, "link").text)

    act(admin, grace, "deactivate")
    assert (is_signed_in(client), sign_in("grace", OLD), reset(link)) == (False, 200, 404)

    act(admin, grace, "activate")
    assert sign_in("grace", OLD) == 302


def test_administrators_appoint_others_and_cannot_remove_themselves(grace, admin):
    client, root = browser_of(grace), User.objects.get(username="root")
    assert act(client, grace, "promote").status_code == 403
    assert {act(admin, root, action).status_code for action in ("demote", "deactivate")} == {400}

    act(admin, grace, "promote")
    act(client, root, "demote")

    assert list(User.objects.filter(is_superuser=True)) == [grace]


def test_an_installation_without_an_administrator_gets_its_first_account_as_one(grace):
    User.objects.create_user("later")
    migration = import_module("webapp.accounts.migrations.0003_an_administrator")

    migration.appoint_the_first_account(apps, None)

    assert list(User.objects.filter(is_superuser=True)) == [grace]


@pytest.fixture
def locked(grace):
    assert [sign_in("grace", "a-wrong-guess") for _ in range(5)] == [200, 200, 200, 200, 429]
    assert sign_in("grace", OLD) == 429
    return grace


def test_a_lock_spares_others_at_the_same_address_and_ends_by_itself(locked):
    User.objects.create_user("carl", password=OLD)
    assert sign_in("carl", OLD) == 302

    AccessAttempt.objects.update(attempt_time=F("attempt_time") - timedelta(minutes=16))
    assert sign_in("grace", OLD) == 302


def test_an_administrator_sees_a_lock_and_lifts_it(locked, admin):
    assert b"Locked" in admin.get(reverse("accounts")).content
    act(admin, locked, "unlock")

    assert sign_in("grace", OLD) == 302


def test_a_reset_lifts_a_lock(locked, admin):
    reset(link_in(act(admin, locked, "link").text))

    assert sign_in("grace", NEW) == 302


def test_failures_leave_no_name_in_the_log_and_no_address_or_guess_in_the_database(grace, caplog):
    caplog.set_level(logging.DEBUG)
    for _ in range(6):
        sign_in("grace", "a-wrong-guess")

    assert not re.search("grace|127.0.0.1", caplog.text)
    assert not re.search("a-wrong-guess|127.0.0.1", str(AccessAttempt.objects.values().get()))


def test_sign_up_is_closed_until_a_setting_opens_it(grace, client, settings):
    assert client.post(reverse("sign-up"), SIGN_UP).status_code == 403

    settings.SIGN_UP_IS_OPEN = True
    client.post(reverse("sign-up"), SIGN_UP)

    assert is_signed_in(client)
    assert not User.objects.get(username="carl").is_superuser


def test_sign_up_never_makes_the_first_account(db, client, settings):
    settings.SIGN_UP_IS_OPEN = True

    assert client.post(reverse("sign-up"), SIGN_UP).status_code == 403
