"""The authors in an imported study. Nobody can sign in as one, and none is a member of anything.

An account here with the same name may be another person, so nothing is ever credited to it.
"""

import re

from webapp.accounts.models import User
from webapp.common.digests import digest_of
from webapp.studies.models import Study

_MARK = re.compile(r" \(imported [0-9a-f]+\)$")


def name_for(study: Study, username: str) -> str:
    """No real account can have it, because of its spaces."""
    return f"{_MARK.sub('', username)[:130]} (imported {digest_of([study.key.hex, username])[:6]})"


def create(study: Study, username: str) -> User:
    """Its last name is the study's key, by which it goes when the study does."""
    return User.objects.create_user(
        name_for(study, username), is_active=False, last_name=study.key.hex
    )


def delete_all(study: Study) -> None:
    User.objects.filter(is_active=False, last_name=study.key.hex).delete()
