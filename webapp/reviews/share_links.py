"""Links by which someone with no account reads one review."""

import secrets
from datetime import timedelta

from django.db import transaction
from django.db.models import F, QuerySet
from django.utils import timezone

from analysis.core.errors import InputError
from webapp.accounts.models import User
from webapp.accounts.roles import Role
from webapp.common.digests import digest_of
from webapp.reviews.models import Review, ShareLink
from webapp.studies import history

LONGEST_DAYS = 90


@transaction.atomic
def share(user: User, review: Review, days: int, label: str = "") -> str:
    """Store a read-only link to a review, and return its secret, which cannot be had again."""
    if not 1 <= days <= LONGEST_DAYS:
        raise InputError(f"A link can last from 1 to {LONGEST_DAYS} days.")
    secret = secrets.token_urlsafe(32)
    expires_at = timezone.now() + timedelta(days=days)
    review.links.create(digest=digest_of(secret), label=label, author=user, expires_at=expires_at)
    after = {"for": label, "until": f"{expires_at:%Y-%m-%d %H:%M} UTC"}
    history.note(user, review.patient.study, "made a read-only link to", review, after=after)
    return secret


@transaction.atomic
def revoke(user: User, link: ShareLink) -> None:
    """End a link, and note it in the history. A second call changes nothing."""
    if ShareLink.objects.filter(pk=link.pk, revoked_at=None).update(revoked_at=timezone.now()):
        study = link.review.patient.study
        before = {"for": link.label}
        history.note(user, study, "revoked a read-only link to", link.review, before=before)


def valid_links() -> QuerySet[ShareLink]:
    """Return the links that still open their reviews.

    A link ends with its maker's right to share, or it would let a removed member back in.
    """
    return ShareLink.objects.filter(
        revoked_at=None,
        expires_at__gt=timezone.now(),
        review__patient__study__binned_at=None,
        author__is_active=True,
        author__membership__study=F("review__patient__study"),
        author__membership__role__gte=Role.EDITOR,
    )


def shared_review(secret: str) -> Review | None:
    """Return the review that a link's secret opens, or None if no working link has it."""
    link = valid_links().filter(digest=digest_of(secret)).select_related("review").first()
    return link.review if link else None
