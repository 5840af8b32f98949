"""The model of a personal API token."""

from django.conf import settings
from django.db import models


class Token(models.Model):
    """A secret that lets a script act as its user, with the roles that the user has at the time."""

    user = models.ForeignKey(settings.AUTH_USER_MODEL, models.CASCADE, related_name="tokens")
    name = models.CharField(max_length=100)
    digest = models.CharField(max_length=64, unique=True)
    """A digest of the token's secret. The secret itself is not stored."""
    created_at = models.DateTimeField(auto_now_add=True)
    used_on = models.DateField(null=True)

    class Meta:
        ordering = ["pk"]

    def __str__(self) -> str:
        return self.name
