import re
from datetime import timedelta

import pytest
from django.test import Client
from django.urls import reverse
from django.utils import timezone

from webapp.accounts.models import User
from webapp.accounts.roles import Role
from webapp.studies.models import Invitation

ACCOUNT = {"username": "new", "password1": "a-long-password", "password2": "a-long-password"}


def invite(owner, role=Role.REVIEWER, **fields):
    page = owner.post("members", owner.study.pk, role=role, **fields).text
    return re.search(r'value="http://testserver(/join/[^"]+)"', page)[1]


def roles(study):
    return dict(study.membership_set.values_list("user__username", "role"))


def membership(researcher):
    return researcher.study.membership_set.get(user=researcher.user).pk


def test_a_newcomer_joins_by_a_link_that_works_once_and_is_not_stored(ada, mailoutbox):
    link, newcomer = invite(ada), Client()

    assert "ada invites you as reviewer" in newcomer.get(link).text
    assert newcomer.post(link, ACCOUNT | {"password2": "other"}).status_code == 200
    assert link.split("/")[2] not in str(Invitation.objects.values()[0]) + ada.text(
        "members", ada.study.pk
    )
    assert (
        newcomer.post(link, ACCOUNT, follow=True).request["PATH_INFO"]
        == ada.study.get_absolute_url()
    )
    assert Client().post(link, ACCOUNT | {"username": "late"}).status_code == 404
    assert roles(ada.study) == {"ada": Role.OWNER, "new": Role.REVIEWER}
    assert (User.objects.count(), mailoutbox) == (2, [])


def test_an_invitation_goes_by_mail_when_there_is_a_mail_server(
    ada, outsider, settings, mailoutbox
):
    settings.MAIL_IS_SET = True
    ada.post("study-settings", ada.study.pk, name="Sepsis\nBcc: x@example.org <b>")

    link = invite(ada, Role.EDITOR, email="outsider@example.org")
    outsider.client.post(link)

    [mail] = mailoutbox
    assert (mail.recipients(), link in mail.body) == (["outsider@example.org"], True)
    assert mail.subject == "ada invites you to Sepsis Bcc: x@example.org <b>"
    assert roles(ada.study)["outsider"] == Role.EDITOR


def test_an_owner_who_tries_her_own_link_stays_an_owner_and_leaves_it_open(ada):
    link = invite(ada, Role.VIEWER)

    ada.client.post(link)

    assert (roles(ada.study), Client().get(link).status_code) == ({"ada": Role.OWNER}, 200)


@pytest.mark.parametrize("end", ["expired", "revoked", "its maker removed", "the study binned"])
def test_an_invitation_ends(ada, end):
    ben = ada.colleague("ben", Role.OWNER)
    link = invite(ben, Role.OWNER)

    if end == "expired":
        Invitation.objects.update(expires_at=timezone.now() - timedelta(seconds=1))
    elif end == "revoked":
        ada.post("revoke-invitation", Invitation.objects.get().pk)
    elif end == "its maker removed":
        ada.post("remove-member", membership(ben))
    else:
        ada.post("delete-study", ada.study.pk, name=ada.study.name)

    assert ben.client.post(link).status_code == Client().post(link, ACCOUNT).status_code == 404


def test_a_study_always_keeps_an_owner_who_can_sign_in(ada):
    ben, gone = ada.colleague("ben", Role.EDITOR), ada.colleague("gone", Role.OWNER)
    User.objects.filter(pk=gone.user.pk).update(is_active=False)

    for refused in (
        ada.post("leave-study", ada.study.pk),
        ada.post("remove-member", membership(ada)),
        ada.post("change-role", membership(ada), role=Role.EDITOR),
    ):
        assert "A study needs an owner" in refused.text
    ada.post("change-role", membership(ben), role=Role.OWNER)
    ada.post("leave-study", ada.study.pk)

    assert roles(ada.study) == {"ben": Role.OWNER, "gone": Role.OWNER}
    assert list(
        ada.study.changes.values_list("author", "action", "subject", "before", "after")
    ) == [
        ("ada", "left", "the study", {"Role": "Owner"}, {}),
        ("ada", "changed", "member ben", {"Role": "Editor"}, {"Role": "Owner"}),
    ]


def test_a_role_in_one_study_gives_nothing_in_another(ada, outsider):
    ada.study.members.add(outsider.user, through_defaults={"role": Role.VIEWER})

    refused = outsider.post("delete-study", ada.study.pk, name=ada.study.name)

    assert refused.status_code == 403
    assert "needs the role of owner in this study, and yours is viewer" in refused.text
    assert outsider.client.get(reverse("studies")).context["studies"] == [
        (outsider.study, Role.OWNER),
        (ada.study, Role.VIEWER),
    ]
