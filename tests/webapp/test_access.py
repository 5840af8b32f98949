"""Every route and method of the URL table, tried as everyone."""

import copy
import re
from urllib.parse import urlsplit

from django.db import connection, transaction
from django.http import QueryDict
from django.test import Client
from django.urls import path, resolve, reverse

from tests.webapp.sample_study import address_of, all_routes
from webapp.accounts.models import User
from webapp.accounts.roles import Role
from webapp.accounts.routes import ADMIN, BY_LINK, PUBLIC, SIGNED_IN, Rule
from webapp.api.tokens import issue_token
from webapp.reviews import share_links, workflow
from webapp.studies.models import Study
from webapp.workspace.first_account import first_account_path

METHODS = ("GET", "HEAD", "POST", "PUT", "PATCH", "DELETE", "OPTIONS")
WRONG_SECRETS = {"secret": "not-the-secret", "invitation": {}}
ACCOUNT = {"username": "ada", "password1": "a-long-password", "password2": "a-long-password"}
# These are in no open study. To all but their owner they do not exist.
OWNERS_ALONE = {"binned_id", "archive_id", "token_id"}
# With the default settings these are switched off, or need a password that the test user lacks.
CLOSED = {
    "sign-up": 403,
    "single-sign-on": 404,
    "single-sign-on-return": 404,
    "change-password": 403,
}


def undeclared(routes):
    return [
        str(route.pattern)
        for route in routes
        if not (rules := getattr(route.callback, "rules", None))
        or not all(method in METHODS and isinstance(r, Role | Rule) for method, r in rules.items())
    ]


def declared():
    return [(r, method, rule) for r in all_routes() for method, rule in r.callback.rules.items()]


class Visitor:
    def __init__(self, user=None, *, role=None, bearer=None):
        self.user, self.role, self.client, self.bearer = user, role, Client(), bearer
        if user:
            self.client.force_login(user)
            self.bearer = issue_token(user, "The walk")

    def tries(self, method, address):
        """The outcome, and whether anything was written. It is all undone again."""
        statements, cookies = [], copy.deepcopy(self.client.cookies)
        headers = {"Authorization": f"Bearer {self.bearer}"} if self.bearer else {}

        def watch(execute, sql, *rest):
            statements.append(sql)
            return execute(sql, *rest)

        with transaction.atomic(), connection.execute_wrapper(watch):
            response = self.client.generic(method, address, headers=headers)
            response.getvalue()
            transaction.set_rollback(True)
        self.client.cookies = cookies
        wrote = any(
            sql.startswith(("INSERT", "UPDATE", "DELETE")) and "api_token" not in sql
            for sql in statements
        )
        to_sign_in = response.get("Location", "").startswith(f"{reverse('sign-in')}?next=")
        return 401 if to_sign_in else response.status_code, wrote


def refusal(visitor, route, rule):
    """The status that should turn a visitor away, or None to let them in."""
    if rule is BY_LINK:
        return 404  # nobody has the right secret
    if rule is not PUBLIC and not visitor.user:
        return 401
    if rule is ADMIN:
        return None if visitor.user.is_superuser else 403
    if OWNERS_ALONE & route.pattern.converters.keys():
        return None if visitor.role is Role.OWNER else 404
    if rule in (PUBLIC, SIGNED_IN):
        return CLOSED.get(route.name)
    if visitor.role is None:
        return 404
    return None if visitor.role >= rule else 403


def faults(visitor, arguments):
    for route, method, rule in declared():
        status, wrote = visitor.tries(method, address_of(route, arguments))
        if expected := refusal(visitor, route, rule):
            right = status == expected and not wrote
        else:
            right = status not in (401, 403, 404, 405) and status < 500
        if not right:
            yield f"{method} {route.pattern} gave {status}{' and wrote' * wrote}"


def test_every_route_declares_a_rule():
    assert len(all_routes()) > 90
    assert undeclared(all_routes()) == []
    assert undeclared([path("forgotten/", lambda request: None)]) == ["forgotten/"]


def test_every_route_and_method_lets_in_only_whom_it_declares(ada, outsider, sample_study, files):
    outsider.add(files)
    theirs = workflow.start_review(
        outsider.user, outsider.study.patients.get(), "Other", QueryDict()
    )
    secret = share_links.share(outsider.user, theirs, 7)
    holder = Visitor(bearer=secret)
    assert holder.client.get(reverse("shared-review", args=[secret])).status_code == 200
    visitors = {
        "owner": Visitor(ada.user, role=Role.OWNER),
        "outsider": Visitor(outsider.user),
        "administrator": Visitor(User.objects.create_superuser("root")),
        "anonymous": Visitor(),
        "holder of another link": holder,
    }
    for role in (Role.EDITOR, Role.REVIEWER, Role.VIEWER):
        visitors[role.label] = Visitor(ada.colleague(role.label, role).user, role=role)
    arguments = sample_study | WRONG_SECRETS

    found = [f"{who}: {f}" for who, visitor in visitors.items() for f in faults(visitor, arguments)]

    assert not found, "\n".join(found)
    assert "ada&#x27;s study" not in outsider.text("studies")
    for route in all_routes():
        for method in set(METHODS) - route.callback.rules.keys():
            tried = visitors["owner"].tries(method, address_of(route, arguments))
            assert tried == (405, False), f"{method} {route.pattern}"


def test_a_removed_member_loses_access_at_once(ada, sample_study):
    ben = ada.colleague("ben", Role.OWNER)
    visitor = Visitor(ben.user)
    assert visitor.tries("GET", ada.study.get_absolute_url())[0] == 200

    ada.post("remove-member", ada.study.membership_set.get(user=ben.user).pk)

    assert list(faults(visitor, sample_study | WRONG_SECRETS)) == []


def test_the_rules_are_those_that_the_manual_gives():
    """The walk believes each declaration. This is what keeps one from being too generous."""

    def having(rule, *, changing=False):
        return {r.name for r, m, own in declared() if own is rule and (m != "GET" or not changing)}

    assert having(Role.VIEWER, changing=True) == {"leave-study"}
    assert {name for name in having(Role.REVIEWER, changing=True) if "api-" not in name} == {
        *("case-reviews", "add-comment", "reply", "exclude", "undo-exclusion", "review-outcome"),
        *("edit-comment", "segment", "case-events", "edit-event", "delete-event"),
    }
    assert having(Role.OWNER) >= {
        *("members", "change-role", "remove-member", "revoke-invitation"),
        *("study-settings", "export-study", "empty-bin", "delete-study", "purge-study"),
    }
    assert having(PUBLIC) == {
        *("sign-in", "sign-up", "forgotten-password", "single-sign-on", "single-sign-on-return"),
        *("health", "api-schema"),
    }
    for route, _, rule in declared():
        if rule in (PUBLIC, SIGNED_IN):
            assert route.pattern.converters.keys() <= {"token_id"}, route.pattern


def test_pages_offer_nothing_that_the_role_cannot_use(ada, sample_study):
    useless = set()
    for role in (Role.VIEWER, Role.REVIEWER, Role.EDITOR):
        offered = set(offered_to(ada.colleague(role.label, role), role, sample_study))
        assert len(offered) > 20
        for method, address in offered:
            match = resolve(address)
            if isinstance(rule := match.func.rules[method], Role) and rule > role:
                useless.add(f"{role.label}: {method} {match.url_name}")

    assert not useless, "\n".join(sorted(useless))


def offered_to(member, role, arguments):
    for route, method, rule in declared():
        if method == "GET" and isinstance(rule, Role) and rule <= role and is_page(route):
            response = member.client.get(address := address_of(route, arguments))
            if response["Content-Type"].startswith("text/html"):
                yield from controls(response.text, address)


def is_page(route):
    return str(route.pattern).endswith("/") and not str(route.pattern).startswith("api/")


def controls(page, address):
    """The method and path of each link, and of each form that has a button."""
    page = re.sub(r"(?s)<form\b.*?</form>", lambda form: form[0] * ("<button" in form[0]), page)
    for tag in re.findall(r"<(?:a|form|button)\b[^>]*>", page):
        given = dict(re.findall(r'([\w-]+)="([^"]*)"', tag))
        targets = [
            ("GET", given.get("href")),
            ("GET", given.get("hx-get")),
            ("POST", given.get("hx-post")),
        ]
        if given.get("method") == "post":
            targets.append(("POST", given.get("action", address)))
        for method, target in targets:
            if target and target.startswith("/") and not target.startswith("/static/"):
                yield method, urlsplit(target).path


def test_pages_allow_nothing_from_elsewhere_and_say_what_they_are_for(ada):
    response = ada.get("methods")

    assert response["Content-Security-Policy"].startswith("default-src 'self';")
    assert b"For research, not for clinical decisions" in response.content


def test_the_first_account_link_works_once_and_takes_over_imported_studies(db, client):
    study, link = Study.objects.create(name="From the command line"), first_account_path()

    assert client.post(link[:-1], ACCOUNT).status_code == 404
    assert client.post(link, ACCOUNT | {"password1": "123", "password2": "123"}).status_code == 200
    assert client.post(link, ACCOUNT).status_code == 302
    assert Client().post(link, ACCOUNT | {"username": "late"}).status_code == 404
    assert list(study.members.all()) == list(User.objects.all()) != []
    assert first_account_path() is None
