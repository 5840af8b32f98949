"""The views of a study's members and invitations."""

from typing import Any

from django import forms
from django.conf import settings
from django.contrib import messages
from django.db import transaction
from django.http import HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.urls import reverse

from webapp.accounts import mail
from webapp.accounts.forms import NewAccountForm
from webapp.accounts.roles import Role
from webapp.accounts.routes import RoutedRequest, signed_in
from webapp.accounts.views import start_session
from webapp.common.forms import cleaned_or_raise
from webapp.common.public_address import public_link
from webapp.studies import members
from webapp.studies.access import fetch
from webapp.studies.conflicts import Versioned, lock_row
from webapp.studies.models import Invitation, Membership, Study

_WHAT_ROLES_MAY_DO = {
    Role.VIEWER: "See and download results, reviews and the history",
    Role.REVIEWER: "Also start reviews, comment, decide, exclude and grade",
    Role.EDITOR: "Also add, change, run, delete and restore data",
    Role.OWNER: "Also manage members, empty the bin, and rename, export or delete the study",
}


class RoleForm(Versioned, forms.Form):
    role = forms.TypedChoiceField(
        choices=Role.choices, coerce=lambda text: Role(int(text)), initial=Role.REVIEWER
    )


class InvitationForm(RoleForm):
    email = forms.EmailField(label="Mail address (optional)", required=False, max_length=254)


def member_list(request: RoutedRequest, study_id: int) -> HttpResponse:
    """List the study's members. On POST, create an invitation, show its link and try to mail it."""
    study = fetch(request, Study, study_id)
    if request.method == "GET":
        return _render_members(request, study)
    form = InvitationForm(request.POST)
    if not form.is_valid():
        return _render_members(request, study, form=form)
    user = signed_in(request)
    role = form.cleaned_data["role"]
    email = form.cleaned_data["email"]
    secret = members.invite(user, study, role, email)
    link = public_link(request, reverse("invitation", args=[secret]))
    mailed = mail.send(
        email,
        f"{user} invites you to {study}",
        f'{user} invites you to the Pulsebench study "{study}" as {role.label.lower()}.\n\n'
        f"{link}\n\nThe link works once, for {members.INVITATION_DAYS} days.\n",
    )
    response = _render_members(request, study, link=link, email=email, mailed=mailed)
    response.headers["Cache-Control"] = "no-store"
    return response


@transaction.atomic
def change_role(request: RoutedRequest, member_id: int) -> HttpResponse:
    study = lock_row(fetch(request, Membership, member_id).study)
    membership = fetch(request, Membership, member_id)
    form = RoleForm(request.POST, initial={"role": membership.role})
    if form.errors and form.conflict:
        return _render_members(request, study, {membership.pk: form})
    members.set_role(signed_in(request), membership, cleaned_or_raise(form)["role"])
    return redirect("members", study.pk)


def remove_member(request: RoutedRequest, member_id: int) -> HttpResponse:
    membership = fetch(request, Membership, member_id)
    members.set_role(signed_in(request), membership, None)
    if membership.user == request.user:
        return redirect("studies")
    return redirect("members", membership.study_id)


def leave(request: RoutedRequest, study_id: int) -> HttpResponse:
    """Remove the signed-in user from the study."""
    study = fetch(request, Study, study_id)
    user = signed_in(request)
    members.set_role(user, get_object_or_404(study.membership_set, user=user), None)
    messages.info(request, f"You have left {study}.")
    return redirect("studies")


def revoke_invitation(request: RoutedRequest, invitation_id: int) -> HttpResponse:
    invitation = fetch(request, Invitation, invitation_id)
    members.revoke(signed_in(request), invitation)
    return redirect("members", invitation.study_id)


def invitation_page(request: RoutedRequest, secret: str) -> HttpResponse:
    """Show an invitation. On POST, accept it, creating an account if nobody is signed in.

    Opening the page does not use the invitation up, because mail scanners follow links.
    """
    invitation = members.invitation_for(secret)
    if invitation is None:
        return render(request, "workspace/invitation.html", status=404)
    if request.method == "POST" and request.user.is_authenticated:
        members.accept(signed_in(request), invitation)
        return redirect(invitation.study)
    form = NewAccountForm(request.POST or None, initial={"email": invitation.email})
    if not form.is_valid():
        return render(
            request, "workspace/invitation.html", {"invitation": invitation, "form": form}
        )
    with transaction.atomic():
        user = form.save()
        members.accept(user, invitation)
    start_session(request, user)
    return redirect(invitation.study)


def _render_members(
    request: RoutedRequest, study: Study, sent: dict[int, RoleForm] | None = None, **more: Any
) -> HttpResponse:
    """Render the members page. `sent` holds role forms to show again, by membership id."""
    sent = sent or {}
    rows = []
    for row in study.membership_set.select_related("user").order_by("-role", "user__username"):
        form = sent.get(row.pk) or RoleForm(initial={"role": row.role}, auto_id=f"%s-{row.pk}")
        rows.append((row, form))
    context = {
        "study": study,
        "tab": "members",
        "rows": rows,
        "invitations": members.open_invitations().filter(study=study).select_related("author"),
        "form": InvitationForm(),
        "roles": [(role.label, may) for role, may in _WHAT_ROLES_MAY_DO.items()],
        "days": members.INVITATION_DAYS,
        "mail_is_set": settings.MAIL_IS_SET,
    }
    return render(request, "workspace/members.html", context | more)
