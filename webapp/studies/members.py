"""Who is in a study, and the invitations that let others in."""

import secrets
from datetime import timedelta

from django.db import transaction
from django.db.models import QuerySet
from django.shortcuts import get_object_or_404
from django.utils import timezone

from analysis.core.errors import InputError
from webapp.accounts.models import User
from webapp.accounts.roles import Role
from webapp.common.digests import digest_of
from webapp.studies import history
from webapp.studies.conflicts import lock_row
from webapp.studies.models import Invitation, Membership, Study

INVITATION_DAYS = 7


@transaction.atomic
def invite(user: User, study: Study, role: Role, email: str = "") -> str:
    """Create an invitation, and return the secret for its link.

    Only a digest is stored, so the secret cannot be found out again.
    """
    secret = secrets.token_urlsafe(32)
    invitation = study.invitations.create(
        digest=digest_of(secret),
        role=role,
        email=email,
        author=user,
        expires_at=timezone.now() + timedelta(days=INVITATION_DAYS),
    )
    history.note(user, study, "made", invitation, after={"Role": role.label})
    return secret


@transaction.atomic
def revoke(user: User, invitation: Invitation) -> None:
    history.note(
        user, invitation.study, "revoked", invitation, before=_role_for_history(invitation)
    )
    invitation.delete()


def open_invitations() -> QuerySet[Invitation]:
    """Return the unexpired invitations whose author is active and whose study is not binned."""
    return Invitation.objects.filter(
        expires_at__gt=timezone.now(), author__is_active=True, study__binned_at=None
    )


def invitation_for(secret: str) -> Invitation | None:
    """Return the open invitation whose link has this secret, or None."""
    return open_invitations().filter(digest=digest_of(secret)).first()


@transaction.atomic
def accept(user: User, invitation: Invitation) -> None:
    """Give the user the invitation's role in its study, and delete the invitation.

    A member who has that role or a higher one keeps it, and the link stays unused.
    """
    study = lock_row(invitation.study)
    invitation = get_object_or_404(open_invitations(), pk=invitation.pk)
    held = study.membership_set.filter(user=user).first()
    if held and held.role >= invitation.role:
        return
    study.membership_set.update_or_create(user=user, defaults={"role": invitation.role})
    history.note(
        user,
        study,
        "accepted",
        f"an invitation from {invitation.author}",
        before=_role_for_history(held) if held else None,
        after=_role_for_history(invitation),
    )
    invitation.delete()


@transaction.atomic
def set_role(user: User, membership: Membership, role: Role | None) -> None:
    """Change a member's role, or remove the member if `role` is None.

    Whoever stops being an owner loses their open invitations too. The last active owner cannot stop
    being one.
    """
    study = lock_row(membership.study)
    membership = lock_row(membership)
    member = membership.user
    before = _role_for_history(membership)
    if membership.role == Role.OWNER and role != Role.OWNER:
        owners = study.membership_set.filter(role=Role.OWNER, user__is_active=True)
        if not owners.exclude(pk=membership.pk).exists():
            raise InputError("A study needs an owner. Make someone else one first.")
        for invitation in study.invitations.filter(author=member):
            revoke(user, invitation)
    if role is None:
        membership.delete()
        if member == user:
            history.note(user, study, "left", "the study", before=before)
        else:
            history.note(user, study, "removed", f"member {member}", before=before)
    else:
        membership.role = role
        membership.save(update_fields=["role"])
        history.note(
            user,
            study,
            "changed",
            f"member {member}",
            before=before,
            after=_role_for_history(membership),
        )


def _role_for_history(row: Membership | Invitation) -> dict[str, str]:
    return {"Role": row.get_role_display()}
