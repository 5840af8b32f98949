import re

import pytest
from django.test import Client
from django.urls import reverse

from webapp.accounts.roles import Role
from webapp.bin.entries import discard
from webapp.bin.restoration import restore
from webapp.reviews.comments import add_comment, edit_comment
from webapp.reviews.models import Comment, CommentVersion
from webapp.reviews.share_links import share


@pytest.fixture
def comment(bob, review):
    return add_comment(bob.user, review, "It is <b>damped</b>")


def texts(comment):
    comment = Comment.objects.get(pk=comment.pk)
    return [*comment.versions.values_list("text", flat=True), comment.text]


def version_in(form):
    return re.search(r'name="version" value="(.*?)"', form)[1]


def test_members_see_an_edit_with_its_past_and_a_link_sees_only_the_present(ada, bob, comment):
    review = comment.review
    before = ada.text("review", review.pk)
    stamp = re.search(r'data-stamp="(\w+)"', before)[1]
    assert ">edited<" not in before

    for text in ("It is a flush", " It is a flush\r\n"):  # the second changes nothing
        bob.post("edit-comment", comment.pk, text=text)

    assert texts(comment) == ["It is <b>damped</b>", "It is a flush"]
    assert comment.versions.get().written_at == comment.created_at
    news = ada.text("review-news", review.pk, stamp=stamp)
    assert all(part in news for part in ("It is a flush", ">edited<", "&lt;b&gt;damped"))
    change = ada.study.changes.get(action="edited")
    assert (change.author, change.subject) == ("bob", "a comment in review A rise of patient a")
    link = reverse("shared-review", args=[share(ada.user, review, 7)])
    for client in (Client(), bob.client):
        page = client.get(link).content.decode()
        assert "It is a flush" in page
        assert not re.search("damped|Earlier versions|/edit/", page)


def test_only_the_author_can_edit_and_only_while_a_reviewer(ada, bob, outsider, comment):
    address = reverse("edit-comment", args=[comment.pk])
    assert address in bob.text("review", comment.review_id)
    assert address not in ada.text("review", comment.review_id)
    assert "<form" not in ada.text("edit-comment", comment.pk)
    assert "is required" in bob.post("edit-comment", comment.pk, text=" ").content.decode()
    ada.study.membership_set.filter(user=bob.user).update(role=Role.VIEWER)

    answers = [who.post("edit-comment", comment.pk, text="Mine") for who in (ada, bob, outsider)]

    assert [answer.status_code for answer in answers] == [403, 403, 404]
    assert texts(comment) == ["It is <b>damped</b>"]


def test_a_mention_notifies_once_however_often_the_comment_is_edited(ada, bob, comment):
    for text in ("Look, @ada", "Look here, @ada", "Never mind", "Do look, @Ada"):
        edit_comment(bob.user, comment, text)

    assert sorted(ada.user.notices.values_list("kind", flat=True)) == ["comment", "mention"]


def test_two_edits_at_once_lose_nothing(bob, comment):
    seen = version_in(bob.text("edit-comment", comment.pk))
    bob.post("edit-comment", comment.pk, version=seen, text="One")

    answer = bob.post("edit-comment", comment.pk, version=seen, text="Two").content.decode()

    assert "One</blockquote>" in answer
    assert "Two</textarea>" in answer
    assert texts(comment)[1:] == ["One"]
    bob.post("edit-comment", comment.pk, version=version_in(answer), text="Two")
    edit_comment(bob.user, comment, "Three")  # this copy of the row still has the first text
    assert texts(comment) == ["It is <b>damped</b>", "One", "Two", "Three"]


def test_the_bin_keeps_the_versions(ada, bob, comment):
    edit_comment(bob.user, comment, "It is a flush")

    discard(ada.user, comment.review)
    assert not CommentVersion.objects.exists()
    restore(ada.user, ada.study.bin.get())

    assert texts(comment) == ["It is <b>damped</b>", "It is a flush"]
