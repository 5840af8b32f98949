"""Who changed what in a study, and when."""

from collections.abc import Mapping
from typing import Protocol, runtime_checkable

from django.db.models import Model

from webapp.accounts.models import User
from webapp.studies.models import Change, Study
from webapp.studies.revisions import advance_revision


def note(
    user: User | None,
    study: Study,
    action: str,
    subject: Model | str,
    *,
    before: Mapping[str, object] | None = None,
    after: Mapping[str, object] | None = None,
    changes_results: bool = True,
) -> None:
    """Add a line to the study's history. Call this in the change's own transaction.

    The line reads as user, action and subject: "ada", "excluded", "the point at …".

    `before` and `after` are values by the names that a reader knows them by. Those that are
    equal are left out, and an edit that changed nothing is not noted.

    The study's kept results are outdated by this, unless the caller is sure that they still hold.
    """
    if changes_results:
        advance_revision(study.pk)
    old, new = dict(before or {}), dict(after or {})
    if old and old == new:
        return
    same = {name for name in old.keys() & new.keys() if old[name] == new[name]}
    Change.objects.create(
        study=study,
        author=user.username if user else "",
        action=action,
        subject=subject if isinstance(subject, str) else describe(subject),
        before={name: value for name, value in old.items() if name not in same},
        after={name: value for name, value in new.items() if name not in same},
    )


@runtime_checkable
class _SelfDescribing(Protocol):
    def describe(self) -> str: ...


def describe(row: Model) -> str:
    """Return words for a row, such as "record bed4 of patient 8463".

    A model with a `describe` method chooses its own words.
    """
    words = (
        row.describe() if isinstance(row, _SelfDescribing) else f"{row._meta.verbose_name} {row}"
    )
    patient = getattr(row, "patient", None)
    return f"{words} of patient {patient}" if isinstance(patient, Model) else words
