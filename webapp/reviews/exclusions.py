"""Excluding data, and undoing that. `webapp.stays.stay` applies the exclusions in force."""

from django.db import transaction
from django.utils import timezone

from analysis.core.errors import InputError
from webapp.accounts.models import User
from webapp.records.models import ReferencePoint
from webapp.reviews.checks import check_span, clean_text
from webapp.reviews.models import Exclusion, Review
from webapp.studies import history
from webapp.studies.conflicts import lock_row
from webapp.studies.models import Patient

LONGEST_REASON = 1000


def exclude_point(
    user: User, point: ReferencePoint, reason: str, *, review: Review | None = None
) -> Exclusion:
    """Store the exclusion of one reference point, and note it in the history."""
    return _exclude(user, point.patient, reason, review, point=point)


def exclude_span(
    user: User,
    patient: Patient,
    start_s: float,
    end_s: float,
    reason: str,
    *,
    review: Review | None = None,
) -> Exclusion:
    """Store the exclusion of a span of time, and note it in the history.

    It excludes every point whose window it overlaps, including points that are added later.
    """
    check_span(start_s, end_s, timed=not patient.references.filter(time_s=None).exists())
    if start_s == end_s:
        raise InputError("A moment cannot be excluded. Choose a span or a point.")
    return _exclude(user, patient, reason, review, start_s=start_s, end_s=end_s)


@transaction.atomic
def undo_exclusion(user: User, exclusion: Exclusion) -> None:
    """Mark an exclusion as undone, and note it in the history. A second call changes nothing."""
    in_force = Exclusion.objects.filter(pk=exclusion.pk, undone_at=None)
    if in_force.update(undone_by=user, undone_at=timezone.now()):
        before, after = {"excluded because": exclusion.reason}, {"excluded because": ""}
        study = exclusion.patient.study
        subject = _subject(exclusion)
        history.note(user, study, "undid the exclusion of", subject, before=before, after=after)
    exclusion.refresh_from_db()


@transaction.atomic
def _exclude(
    user: User, patient: Patient, reason: str, review: Review | None, **what: object
) -> Exclusion:
    reason = " ".join(clean_text(reason, "reason", most=LONGEST_REASON).split())
    if review and review.patient_id != patient.pk:
        raise InputError("That review is of another patient.")
    lock_row(patient)
    if earlier := patient.exclusions.filter(undone_at=None, **what).first():
        raise InputError(f"{earlier.author or 'Someone'} has already excluded {earlier}.")
    exclusion = patient.exclusions.create(author=user, reason=reason, review=review, **what)
    history.note(
        user, patient.study, "excluded", _subject(exclusion), after={"excluded because": reason}
    )
    return exclusion


def _subject(exclusion: Exclusion) -> str:
    return f"{exclusion} of patient {exclusion.patient}"
