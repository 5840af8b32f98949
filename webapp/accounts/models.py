"""Users, and their identities at single sign-on providers."""

from django.contrib.auth.models import AbstractUser
from django.db import models


class User(AbstractUser):
    """Our own model, because Django cannot swap it once an installation has users.

    An administrator is a superuser. That opens the pages of the server, and no study.
    """

    reset_mailed_at = models.DateTimeField(null=True, editable=False)


def people() -> models.QuerySet[User]:
    """Return the accounts of real people.

    This leaves out the placeholder users for an imported study's authors, as whom nobody may ever
    sign in.
    """
    return User.objects.exclude(username__contains=" (imported ")


class Identity(models.Model):
    """Who a user is to an OpenID provider. Names and addresses can change hands; this cannot."""

    user = models.ForeignKey(User, models.CASCADE, related_name="identities")
    issuer = models.CharField(max_length=500)
    subject = models.CharField(max_length=255)

    class Meta:
        verbose_name_plural = "identities"
        constraints = [
            models.UniqueConstraint(fields=["issuer", "subject"], name="one_user_an_identity")
        ]

    def __str__(self) -> str:
        return f"{self.user} at {self.issuer}"
