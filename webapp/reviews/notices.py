"""Telling members what concerns them, in their inbox and by mail."""

from collections.abc import Mapping
from functools import partial

from django.conf import settings
from django.db import transaction
from django.db.models import QuerySet

from webapp.accounts import mail
from webapp.accounts.models import User
from webapp.reviews.models import Comment, Notice, Review
from webapp.studies.access import visible_to


def notify(
    actor: User,
    review: Review,
    kinds: Mapping[User | None, Notice.Kind],
    comment: Comment | None = None,
) -> None:
    """Store a notice for each user in `kinds`, and mail it once the transaction commits.

    The actor gets none, and nor does anyone who is not an active member of the study.
    """
    for member in review.patient.study.members.filter(is_active=True).exclude(pk=actor.pk):
        if kind := kinds.get(member):
            notice = member.notices.create(kind=kind, actor=actor, review=review, comment=comment)
            transaction.on_commit(partial(_mail, notice), robust=True)


def inbox_of(user: User) -> QuerySet[Notice]:
    """Return the user's notices about the reviews that they can still see."""
    return user.notices.filter(review__in=visible_to(user, Review).values("pk"))


def _mail(notice: Notice) -> None:
    """Mail a notice. It only says where to look, as a title or a comment may name a patient."""
    news = f"{notice.actor} {notice.get_kind_display()} a review"
    origins = settings.CSRF_TRUSTED_ORIGINS  # PULSEBENCH_URL, and then PULSEBENCH_HOSTS
    site = next((origin for origin in origins if "*" not in origin), "")
    where = f"{site}{notice.get_absolute_url()}" if site else "It is in your inbox there."
    mail.send(notice.user.email, f"Pulsebench: {news}", f"{news} in Pulsebench.\n\n{where}\n")
