"""A study's revision: a number that goes up with every change, so that results can be kept.

Two places advance it, inside the change's own transaction. `history.note` does for what people
change, and `Attempt.publishing` for what jobs change.
"""

from django.db import transaction
from django.db.models import F, Sum

from webapp.studies.models import RevisionCount, Study


def revision_of(study: Study) -> int:
    """Return the study's present revision."""
    return RevisionCount.objects.filter(study=study).aggregate(all=Sum("changes"))["all"] or 0


@transaction.atomic
def advance_revision(study_id: int) -> None:
    """Count one more change of the study.

    The count is spread over as many rows as there are writers at one time. So none waits for
    another's lock, which could end in a deadlock.
    """
    counts = RevisionCount.objects.filter(study=study_id)
    if free := counts.select_for_update(skip_locked=True).first():
        counts.filter(pk=free.pk).update(changes=F("changes") + 1)
    else:
        RevisionCount.objects.create(study_id=study_id, changes=1)
