"""Placeholder users, who stand for the authors in an imported study.

Nobody can sign in as one, and none is a member of anything.

An account here with the same name may be another person, so nothing is ever credited to it.
"""

import re

from webapp.accounts.models import User
from webapp.common.digests import digest_of
from webapp.studies.models import Study

_IMPORTED_SUFFIX = re.compile(r" \(imported [0-9a-f]+\)$")


def name_for(study: Study, username: str) -> str:
    """Return the username of an author's placeholder in this study.

    No real account can have it, because of its spaces.
    """
    original = _IMPORTED_SUFFIX.sub("", username)[:130]
    tag = digest_of([study.key.hex, username])[:6]
    return f"{original} (imported {tag})"


def create(study: Study, username: str) -> User:
    """Create an author's placeholder user.

    Its last name is the study's key, by which `delete_all` finds it when the study is removed.
    """
    return User.objects.create_user(
        name_for(study, username), is_active=False, last_name=study.key.hex
    )


def delete_all(study: Study) -> None:
    User.objects.filter(is_active=False, last_name=study.key.hex).delete()
