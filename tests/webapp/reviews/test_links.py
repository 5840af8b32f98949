import re
from datetime import timedelta

import pytest
from django.core import serializers
from django.test import Client
from django.utils import timezone

from webapp.accounts.roles import Role
from webapp.reviews.comments import add_comment
from webapp.reviews.exclusions import exclude_span


def share(who, review):
    answer = who.post("share-review", review.pk, **{"link-days": 7}).content.decode()
    return re.search(r"http://testserver(/shared/[\w-]+/)", answer)[1]


def test_a_link_shows_its_review_and_nothing_else(ada, start, tabled):
    review, other = start(tabled, start=1000, end=2000), start(tabled)
    add_comment(ada.user, review, "For the visitor")
    add_comment(ada.user, other, "Private talk")
    exclude_span(ada.user, tabled, 1, 2, "Private reason", review=other)
    link, visitor = share(ada, review), Client()

    page = visitor.get(link)

    text = page.content.decode()
    assert "For the visitor" in text
    assert ">20 min" in text
    assert not re.search(r"Private|s study|csrf|/reviews/|/cases/|>10 min|>40 min", text)
    assert page.headers["Referrer-Policy"] == "no-referrer"
    assert page.headers["Cache-Control"] == "no-store"
    assert link.split("/")[2] not in serializers.serialize("json", review.links.all())
    assert link not in ada.text("review", review.pk)
    assert visitor.post(link).status_code == 405

    saved = visitor.get(f"{link}chart/").json()
    edges = (16.6667, 33.3333)  # in minutes, of the line that shows the limit for flagged beats
    assert {x for trace in saved["figure"]["data"] for x in trace["x"]} == {20, 30, None, *edges}
    wider = {"start": 0, "end": 9999, "calibration": "none", "methods": "constant", "jump": "next"}
    assert visitor.get(f"{link}chart/", wider).json() == saved
    beyond = visitor.get(f"{link}chart/", {"start": 2300, "end": 2500}).json()
    assert (beyond["start"], beyond["end"]) == (1999, 2000)


@pytest.mark.parametrize("ending", ["expired", "revoked", "demoted", "removed", "deactivated"])
def test_a_link_ends(ada, bob, review, ending):
    membership = ada.study.membership_set.filter(user=bob.user)
    membership.update(role=Role.EDITOR)
    link, visitor = share(bob, review), Client()
    assert visitor.get(link).status_code == 200

    {
        "expired": lambda: review.links.update(expires_at=timezone.now() - timedelta(seconds=1)),
        "revoked": lambda: ada.post("revoke-link", review.links.get().pk),
        "demoted": lambda: membership.update(role=Role.REVIEWER),
        "removed": membership.delete,
        "deactivated": lambda: (
            type(bob.user).objects.filter(pk=bob.user.pk).update(is_active=False)
        ),
    }[ending]()

    assert [visitor.get(path).status_code for path in (link, f"{link}chart/")] == [404, 404]
