"""Threads of comments, their edits, and who is notified of each comment."""

import re

from django.core.exceptions import PermissionDenied
from django.db import transaction
from django.utils import timezone

from analysis.core.errors import InputError
from webapp.accounts.models import User
from webapp.reviews.checks import check_span, clean_text
from webapp.reviews.models import Comment, Notice, Review, ShownPoint
from webapp.reviews.notices import notify
from webapp.studies import history
from webapp.studies.conflicts import lock_row

_MENTION = re.compile(r"(?<![\w@])@([\w.@+-]+)")  # the characters that Django allows in a name


@transaction.atomic
def add_comment(
    user: User,
    review: Review,
    text: str,
    *,
    parent: Comment | None = None,
    start_s: float | None = None,
    end_s: float | None = None,
    point: ShownPoint | None = None,
) -> Comment:
    """Store a comment, and notify the members whom it concerns.

    Give `start_s` alone for a moment. A reply to a reply joins the same thread.
    """
    text = clean_text(text, "comment")
    if start_s is None and end_s is not None:
        raise InputError("The span has an end but no start.")
    if sum(given is not None for given in (parent, start_s, point)) > 1:
        raise InputError("A comment is a reply, or is about a time, or is about a point.")
    if any(given and given.review_id != review.pk for given in (parent, point)):
        raise InputError("That comment or point is not in this review.")
    if start_s is not None:
        end_s = start_s if end_s is None else end_s
        check_span(start_s, end_s, timed=not review.points.filter(time_s=None).exists())
    first = None  # the first comment of the thread that this one joins
    if parent:
        first = parent.parent or parent
    comment = review.comments.create(
        author=user, text=text, parent=first, start_s=start_s, end_s=end_s, point=point
    )

    # Each person gets one notice. A mention outranks a reply, and a reply outranks a comment.
    recipients = dict.fromkeys((review.author, review.assignee), Notice.Kind.COMMENT)
    if first:
        thread = (first, *first.replies.select_related("author"))
        recipients |= dict.fromkeys((earlier.author for earlier in thread), Notice.Kind.REPLY)
    recipients |= dict.fromkeys(_members_mentioned(comment), Notice.Kind.MENTION)
    notify(user, review, recipients, comment)
    return comment


@transaction.atomic
def edit_comment(user: User, comment: Comment, text: str) -> Comment:
    """Replace a comment's text, keep what it said before, and return the comment as it now is.

    Raise `PermissionDenied` unless `user` wrote it. A member whom it mentions is notified, unless
    an earlier version has already told them so.
    """
    comment = lock_row(comment)
    if comment.author_id != user.pk:
        raise PermissionDenied("Only its author can edit a comment.")
    text = clean_text(text, "comment")
    if text == comment.text:
        return comment
    comment.versions.create(text=comment.text, written_at=comment.edited_at or comment.created_at)
    comment.text, comment.edited_at = text, timezone.now()
    comment.save(update_fields=["text", "edited_at"])

    review = comment.review
    history.note(user, review.patient.study, "edited", f"a comment in {history.describe(review)}")
    mentions = review.notices.filter(comment=comment, kind=Notice.Kind.MENTION)
    told = set(mentions.values_list("user_id", flat=True))
    untold = [member for member in _members_mentioned(comment) if member.pk not in told]
    notify(user, review, dict.fromkeys(untold, Notice.Kind.MENTION), comment)
    return comment


def _members_mentioned(comment: Comment) -> list[User]:
    members = {member.username: member for member in comment.review.patient.study.members.all()}
    return [members[name] for name in mentioned(comment.text, set(members))]


def mentioned(text: str, names: set[str]) -> set[str]:
    """Return those of `names` that the text mentions with an @.

    Case is ignored unless a name matches exactly. A full stop or a hyphen after a name is taken as
    punctuation, unless someone's name ends that way.
    """
    found = set()
    for typed in _MENTION.findall(text):
        for name in (typed, typed.rstrip(".-")):
            if name in names:
                alike = {name}
            else:
                alike = {own for own in names if own.casefold() == name.casefold()}
            if alike:
                found |= alike
                break
    return found
