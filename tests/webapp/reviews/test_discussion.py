import re

import pytest
from django.db import connection
from django.test.utils import CaptureQueriesContext
from hypothesis import given
from hypothesis import strategies as st

from analysis.core.errors import InputError
from webapp.reviews.comments import add_comment, mentioned
from webapp.reviews.exclusions import exclude_span
from webapp.reviews.workflow import assign


def say(who, review, text, about="", **anchor):
    fields = {"text": text, "about": about, **anchor}
    return who.post("add-comment", review.pk, **{f"comment-{k}": v for k, v in fields.items()})


def kinds(who):
    return list(who.user.notices.order_by("pk").values_list("kind", flat=True))


def test_anchors_are_drawn_where_they_are_and_numbered_as_listed(ada, review):
    say(ada, review, "In general", start_s="left over from another choice")
    say(ada, review, "Here", "moment", start_s="0:15:00")
    say(ada, review, "Through here", "span", start_s=1200, end_s=1500)
    say(ada, review, "This one", "point", point=review.points.get(co=9).pk)

    def marks(**view):
        layout = ada.get("review-chart", review.pk, **view).json()["figure"]["layout"]
        return [(label["text"], label["x"]) for label in layout["annotations"]]

    assert marks() == [("2", 15), ("3", 22.5), ("4", 30)]  # minutes
    assert marks(start=1400, end=1600) == [("3", 1450)]  # seconds, and the part in view


def test_mentions_and_replies_reach_members_only(ada, bob, outsider, review, settings, mailoutbox):
    settings.MAIL_IS_SET, settings.CSRF_TRUSTED_ORIGINS = True, ["https://icu.example"]
    for who in (ada, bob, outsider):
        who.user.email = f"{who.user}@icu.example"
        who.user.save()

    say(ada, review, "Is this sepsis, @Bob? @outsider @ada")
    first = review.comments.get()
    bob.post("reply", first.pk, text="It may be.")
    ada.post("reply", review.comments.last().pk, text="Thanks.")

    assert [reply.text for reply in first.replies.all()] == ["It may be.", "Thanks."]
    assert (kinds(ada), kinds(bob), kinds(outsider)) == (["reply"], ["mention", "reply"], [])
    mail = mailoutbox[0]
    assert mail.to == ["bob@icu.example"]
    assert f"https://icu.example{first.get_absolute_url()}" in mail.body
    assert not re.search("sepsis|A rise", mail.subject + mail.body)

    assert bob.text("inbox").count(">New<") == 2
    bob.text("review", review.pk)
    assert ">New<" not in bob.text("inbox")
    ada.study.members.remove(bob.user)
    assert "sepsis" not in bob.text("inbox")


@given(st.from_regex(r"[a-z][a-z0-9_.@+-]{0,8}", fullmatch=True), st.sampled_from(" ,?!:)\n"))
def test_any_name_can_be_mentioned_but_not_from_inside_an_address(name, after):
    names = {name, f"{name}x"}

    assert mentioned(f"Ask @{name}{after}", names) == {name}
    assert mentioned(f"Ask @{name}x.", names) == {f"{name}x"}
    assert mentioned(f"me@{name}x", names) == set() or "@" in name


def test_a_comment_cannot_point_into_another_review(ada, review, start, tabled):
    other = start(tabled)

    for foreign in ({"point": other.points.first()}, {"parent": add_comment(ada.user, other, "x")}):
        with pytest.raises(InputError, match="not in this review"):
            add_comment(ada.user, review, "Here", **foreign)


def test_an_open_page_is_sent_news_only_when_there_is_some(ada, bob, review):
    stamp = re.search(r'data-stamp="(\w+)"', ada.text("review", review.pk))[1]
    assert ada.get("review-news", review.pk, stamp=stamp).status_code == 204

    say(bob, review, "Look here")

    assert "Look here" in ada.text("review-news", review.pk, stamp=stamp)


def test_a_decision_is_recorded_and_a_second_editor_loses_nothing(ada, bob, review):
    def save(who, version="", **fields):
        return who.post("review-outcome", review.pk, version=version, **fields).content.decode()

    def version_in(page):
        return re.search(r'name="version" value="(.*?)"', page)[1]

    seen = version_in(bob.text("review", review.pk))
    save(ada, seen, assignee=bob.user.pk, status="open")
    decision = {"status": "open", "decision": "exclude", "rationale": "The line was damped."}

    answer = save(bob, seen, assignee="", **decision)

    assert "someone else changed this" in answer
    assert "The line was damped.</textarea>" in answer
    assert "Say why" in save(bob, **decision | {"rationale": ""})
    save(bob, version_in(answer), assignee=bob.user.pk, **decision)
    page = ada.text("review", review.pk)
    assert "Decided by bob" in page
    assert "A decision by itself leaves out no data" in page
    assert (kinds(ada), kinds(bob)) == (["decision"], ["assignment"])

    save(ada, assignee=bob.user.pk, **decision)

    assert "Decided by" not in ada.text("review", review.pk)
    reopened, decided, assigned = ada.study.changes.all()[:3]
    assert (reopened.action, reopened.before["reason"]) == ("reopened", "The line was damped.")
    assert (decided.author, decided.after["decision"]) == ("bob", "Exclude some data")
    assert assigned.after == {"assigned to": "bob"}


def test_the_worklist_leads_to_each_patients_worst_moment(ada, review):
    page = ada.text("worklist", ada.study.pk, calibration="latest")

    def listed(table):
        body = re.search(rf'id="table-{table}".*?<tbody>(.*?)</tbody>', page, re.S)[1]
        return [re.findall(r">([^<\s][^<]*)<", row) for row in body.split("</tr>")[:-1]]

    assert listed("errors") == [
        ["a", "30 min", "9.00", "5.00", "−4.00", "1 open"],
        ["b", "30 min", "2.00", "3.00", "+1.00"],
    ]
    assert [row[:5] for row in listed("changes")] == [
        ["a", "30 min", "5.00", "9.00", "+4.00"],
        ["b", "30 min", "3.00", "2.00", "−1.00"],
    ]
    assert [row[:3] for row in listed("signal")] == [["b", "20 min", "90"], ["a", "20 min", "10"]]
    assert f"/cases/{review.patient_id}/?calibration=latest&amp;methods=flat&amp;at=1800" in page


def test_the_worklist_of_an_empty_study_says_so(ada):
    assert "nothing to list" in ada.text("worklist", ada.study.pk)


def test_pages_make_as_many_queries_at_any_length(ada, bob, start, tabled, review):
    def grow(n):
        for owner in (review, start(tabled)):
            first = add_comment(bob.user, owner, "@ada", point=owner.points.first())
            add_comment(bob.user, owner, "And", parent=first)
            assign(bob.user, owner, ada.user)
            exclude_span(bob.user, tabled, owner.pk, 100 + n, "Flush", review=owner)

    def counts():
        pages = [(name, ada.study.pk) for name in ("reviews", "worklist", "exclusions")]
        for page in [*pages, ("inbox",), ("review", review.pk), ("case-reviews", tabled.pk)]:
            with CaptureQueriesContext(connection) as queries:
                ada.text(*page)
            yield len(queries)

    grow(0)
    few = list(counts())
    grow(1)
    grow(2)
    assert list(counts()) == few


def test_times_are_written_by_the_patients_bedside_clock(ada, review, tabled):
    tabled.started_at = "23:45:00"
    tabled.save()
    add_comment(ada.user, review, "This one", point=review.points.get(co=9))
    add_comment(ada.user, review, "Through here", start_s=60, end_s=90)
    exclude_span(ada.user, tabled, 600, 1200, "Flush", review=review)

    page = ada.text("review", review.pk)

    assert "The point of 9 L/min at day 2, 00:15:00" in page
    assert "Day 1, 23:46:00 to 23:46:30" in page
    assert "day 1, 23:55:00 to day 2, 00:05:00" in ada.text("exclusions", ada.study.pk)
