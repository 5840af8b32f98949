"""Mail, where the server has been given a way to send it."""

import logging

from django.conf import settings
from django.core.mail import send_mail

_log = logging.getLogger(__name__)


def send(address: str, subject: str, body: str) -> bool:
    """Send a plain-text mail, and tell whether the mail server took it.

    The subject is put on one line. Without a mail server or an address, nothing is sent.
    """
    if not (settings.MAIL_IS_SET and address):
        return False
    try:
        return bool(send_mail(" ".join(subject.split()), body, None, [address]))
    except (OSError, ValueError):
        _log.exception("A mail was not sent. Check EMAIL_URL.")
        return False
