from django.contrib.auth.models import AbstractUser


class User(AbstractUser):
    """Our own model, because Django cannot swap it once an installation has users."""
