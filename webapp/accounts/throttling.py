"""Names that are locked after failed sign-ins. django-axes counts the failures."""

from axes.models import AccessAttempt
from django.conf import settings
from django.db.models import Sum
from django.http import HttpRequest
from django.utils import timezone

from webapp.accounts.models import User


def no_address(request: HttpRequest) -> None:
    """Return None, as the client's IP address for django-axes.

    Failures count against the name alone, so nobody's address needs to be kept.
    """


def locked_names() -> set[str]:
    """Return the usernames that are locked out after too many failed sign-ins."""
    since = timezone.now() - settings.AXES_COOLOFF_TIME
    failures = (
        AccessAttempt.objects.filter(attempt_time__gte=since)
        .values("username")
        .annotate(count=Sum("failures_since_start"))
    )
    locked = failures.filter(count__gte=settings.AXES_FAILURE_LIMIT)
    return set(locked.values_list("username", flat=True))


def unlock(user: User) -> None:
    """Delete the user's failed sign-ins, which lifts any lockout."""
    AccessAttempt.objects.filter(username=user.username).delete()
