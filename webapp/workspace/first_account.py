"""The link that creates the first account. It stops working once any account exists."""

from django.db import transaction
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.urls import reverse
from django.utils.crypto import constant_time_compare, salted_hmac

from webapp.accounts.forms import NewAccountForm
from webapp.accounts.models import people
from webapp.accounts.views import start_session
from webapp.studies.models import Study


def first_account_path() -> str | None:
    """Return the path of the link, with its token, or None if an account exists."""
    return None if people().exists() else f"{reverse('first-account')}?token={_token()}"


def opens_first_account(token: str) -> bool:
    """Tell whether the token is right and there is still no account."""
    return constant_time_compare(token, _token()) and not people().exists()


def _token() -> str:
    return salted_hmac("pulsebench.first-account", "", algorithm="sha256").hexdigest()[:32]


@transaction.atomic
def first_account(request: HttpRequest) -> HttpResponse:
    """Show the form for the first account. On POST, create it as an administrator and sign in."""
    if not opens_first_account(request.GET.get("token", "")):
        return render(request, "workspace/link_spent.html", status=404)
    form = NewAccountForm(request.POST or None)
    if not form.is_valid():
        return render(request, "workspace/first_account.html", {"form": form})
    form.instance.is_staff = form.instance.is_superuser = True
    user = form.save()
    # Studies that were imported at the command line before any account existed have no member.
    user.studies.add(*Study.objects.filter(members=None, binned_at=None))
    start_session(request, user)
    return redirect("studies")
