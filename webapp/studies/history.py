"""Who changed what in a study, and when."""

from collections.abc import Mapping

from django.db.models import Model

from analysis.core.clock import elapsed
from analysis.core.reference_kinds import OTHER_KINDS
from webapp.accounts.models import User
from webapp.records.models import OtherReference, ReferencePoint
from webapp.studies.models import Change, Study


def note(
    user: User | None,
    study: Study,
    action: str,
    subject: Model | str,
    *,
    before: Mapping[str, object] | None = None,
    after: Mapping[str, object] | None = None,
) -> None:
    """Call it in the change's own transaction. It reads "ada", "excluded", "the point at …".

    `before` and `after` are values by the names that a reader knows them by. Those that are
    equal are left out, and an edit that changed nothing is not noted.
    """
    old, new = dict(before or {}), dict(after or {})
    if old and old == new:
        return
    same = {name for name in old.keys() & new.keys() if old[name] == new[name]}
    Change.objects.create(
        study=study,
        author=user.username if user else "",
        action=action,
        subject=subject if isinstance(subject, str) else described(subject),
        before={name: value for name, value in old.items() if name not in same},
        after={name: value for name, value in new.items() if name not in same},
    )


def described(row: Model) -> str:
    """Such as "record bed4 of patient 8463"."""
    patient = getattr(row, "patient", None)
    whose = f" of patient {patient}" if isinstance(patient, Model) else ""
    if isinstance(row, ReferencePoint):
        value = "with no value" if row.co is None else f"of {row.co:g} L/min"
        when = "" if row.time_s is None else f" at {elapsed(row.time_s)}"
        return f"the point {value}{when}{whose}"
    if isinstance(row, OtherReference):
        kind = OTHER_KINDS[row.kind]
        return (
            f"the {kind.name.lower()} of {row.value:g} {kind.unit} at {elapsed(row.time_s)}{whose}"
        )
    return f"{row._meta.verbose_name} {row}{whose}"
