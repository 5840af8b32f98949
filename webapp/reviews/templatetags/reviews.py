"""The template filter that counts a user's unread notices."""

from django import template

from webapp.accounts.models import User
from webapp.reviews.notices import inbox_of

register = template.Library()


@register.filter
def unread_notices(user: User) -> int:
    return inbox_of(user).filter(read_at=None).count()
