"""Changing a password, and the link that sets one in place of a forgotten one."""

from datetime import timedelta
from typing import Any

from django.conf import settings
from django.contrib import messages
from django.contrib.auth import update_session_auth_hash
from django.contrib.auth.tokens import default_token_generator
from django.contrib.auth.views import PasswordResetConfirmView
from django.core.exceptions import PermissionDenied
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.urls import reverse
from django.utils import timezone
from django.utils.http import urlsafe_base64_encode

from analysis.core.clock import duration
from webapp.accounts import mail
from webapp.accounts.forms import ChangePasswordForm, ForgottenForm, NewPasswordForm
from webapp.accounts.models import User
from webapp.accounts.routes import signed_in
from webapp.accounts.throttling import unlock
from webapp.common.public_address import public_link

_BETWEEN_MAILS = timedelta(minutes=5)  # so that the form cannot be used to flood an inbox
LINK_TERMS = f"It works once, within {settings.PASSWORD_RESET_TIMEOUT // 3600} hours."


def reset_link(request: HttpRequest, user: User) -> str:
    """Return an absolute link at which the user can set a password, once."""
    encoded_id = urlsafe_base64_encode(str(user.pk).encode())
    path = reverse("reset-password", args=[encoded_id, default_token_generator.make_token(user)])
    return public_link(request, path)


def mail_link(user: User, link: str) -> bool:
    """Mail the user a link that sets their password, and tell whether it was sent."""
    body = (
        f"This link sets the password of the Pulsebench account {user.username}. {LINK_TERMS}\n\n"
        f"{link}\n\nIf you did not expect it, ignore it, and nothing changes.\n"
    )
    return mail.send(user.email, "Set your Pulsebench password", body)


def change_password(request: HttpRequest) -> HttpResponse:
    user = signed_in(request)
    if not user.has_usable_password():
        raise PermissionDenied("Your account has no password: it uses single sign-on.")
    form = ChangePasswordForm(user, request.POST or None)
    if not form.is_valid():
        return render(request, "accounts/change_password.html", {"form": form, "tab": "password"})
    update_session_auth_hash(request, form.save())
    messages.info(request, "Your password is changed, and your other browsers are signed out.")
    return redirect("account")


def forgotten_password(request: HttpRequest) -> HttpResponse:
    """Ask for a mail address, and send its accounts a link that sets a new password.

    The answer is the same whether or not the address is known.
    """
    form = ForgottenForm(request.POST or None) if settings.MAIL_IS_SET else None
    if not (form and form.is_valid()):
        return render(request, "accounts/forgotten_password.html", {"form": form})
    now = timezone.now()
    due = User.objects.exclude(reset_mailed_at__gt=now - _BETWEEN_MAILS)
    for user in User.objects.filter(email__iexact=form.cleaned_data["email"], is_active=True):
        if user.has_usable_password() and due.filter(pk=user.pk).update(reset_mailed_at=now):
            mail_link(user, reset_link(request, user))
    messages.info(
        request,
        "If an account has that address, a link is on its way. "
        f"You can ask for another in {duration(_BETWEEN_MAILS.total_seconds())}.",
    )
    return redirect("sign-in")


class ResetPassword(PasswordResetConfirmView):
    """The page behind a password link. Setting the password also unlocks the account."""

    form_class = NewPasswordForm
    template_name = "accounts/reset_password.html"

    def get_user(self, uidb64: str) -> User | None:
        user = super().get_user(uidb64)
        return user if isinstance(user, User) and user.is_active else None

    def render_to_response(self, context: dict[str, object], **options: object) -> HttpResponse:
        return super().render_to_response(context, status=200 if self.validlink else 404)

    def get_success_url(self) -> str:
        return reverse("sign-in")

    def form_valid(self, form: Any) -> HttpResponse:
        unlock(form.user)
        messages.info(self.request, f"The password is set. Sign in as {form.user.username}.")
        return super().form_valid(form)
