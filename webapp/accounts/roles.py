"""The roles that a member can have in a study."""

from django.db import models


class Role(models.IntegerChoices):
    """A member's role. Each may do all that the ones below it may."""

    OWNER = 40
    EDITOR = 30
    REVIEWER = 20
    VIEWER = 10
