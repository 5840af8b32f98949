"""Starting a review, handing it to someone, and deciding it."""

from django.db import transaction
from django.db.models import QuerySet
from django.http import QueryDict
from django.utils import timezone

from analysis.core.errors import InputError
from webapp.accounts.models import User
from webapp.accounts.roles import Role
from webapp.cases.case import Case
from webapp.cases.viewer import Viewer, ViewerOptions
from webapp.cohorts.parameters import AnalysisParameters
from webapp.reviews import snapshots
from webapp.reviews.checks import clean_text
from webapp.reviews.models import Notice, Review
from webapp.reviews.notices import notify
from webapp.studies import history
from webapp.studies.models import Patient, Study


@transaction.atomic
def start_review(user: User, patient: Patient, title: str, query: QueryDict) -> Review:
    """Store a new review with a snapshot of the patient's case.

    `query` holds the analysis parameters, as in the address of the patient's page.
    """
    title = " ".join(clean_text(title, "title", most=200).split())
    case = Case(patient, AnalysisParameters.from_query(query))
    if not case.has_results:
        raise InputError(f"Patient {patient} has no results to review yet.")
    viewer = Viewer.of(case, ViewerOptions.from_query(query))
    review = patient.reviews.create(
        title=title,
        author=user,
        query=snapshots.saved_query(viewer, query),
        shown=snapshots.snapshot_of(viewer),
    )
    snapshots.copy_case(review, case)
    history.note(user, patient.study, "started", review)
    return review


def reviewers(study: Study) -> QuerySet[User]:
    """Return the members to whom a review can be assigned."""
    return User.objects.filter(
        membership__study=study, membership__role__gte=Role.REVIEWER, is_active=True
    ).order_by("username")


@transaction.atomic
def assign(user: User, review: Review, assignee: User | None) -> None:
    """Assign a review to a member and notify them, or to nobody if `assignee` is None."""
    study = _lock_and_refresh(review).patient.study
    if assignee == review.assignee:
        return
    if assignee and assignee not in reviewers(study):
        raise InputError("A review can be given only to a member who is at least a reviewer.")
    before = {"assigned to": str(review.assignee or "")}
    after = {"assigned to": str(assignee or "")}
    review.assignee = assignee
    review.save(update_fields=["assignee"])
    history.note(user, study, "assigned", review, before=before, after=after)
    notify(user, review, {assignee: Notice.Kind.ASSIGNMENT})


@transaction.atomic
def set_status(user: User, review: Review, status: str) -> None:
    """Set a review's status to open or in progress.

    Reopening a review withdraws its decision, which stays in the history.
    """
    if status not in Review.Status.values:
        raise InputError(f"The status must be one of {', '.join(Review.Status.values)}.")
    if status == _lock_and_refresh(review).status:
        return
    if status == Review.Status.DECIDED:
        raise InputError("A review becomes decided when a decision is recorded.")
    before = _outcome(review)
    action = "reopened" if review.decision else "changed"
    review.status = status
    review.decision = review.rationale = ""
    review.decided_by = review.decided_at = None
    review.save()
    history.note(user, review.patient.study, action, review, before=before, after=_outcome(review))


@transaction.atomic
def decide(user: User, review: Review, decision: str, rationale: str) -> None:
    """Record the decision on a review, and notify its author and its assignee.

    A decision only records what was agreed. Data are left out only by an exclusion.
    """
    if decision not in Review.Decision.values:
        raise InputError(f"The decision must be one of {', '.join(Review.Decision.values)}.")
    before = _outcome(_lock_and_refresh(review))
    review.rationale = clean_text(rationale, "reason for the decision")
    review.status = Review.Status.DECIDED
    review.decision = decision
    if _outcome(review) == before:
        return
    review.decided_by, review.decided_at = user, timezone.now()
    review.save()
    history.note(
        user, review.patient.study, "decided", review, before=before, after=_outcome(review)
    )
    notify(user, review, dict.fromkeys((review.author, review.assignee), Notice.Kind.DECISION))


def _lock_and_refresh(review: Review) -> Review:
    review.refresh_from_db(from_queryset=Review.objects.select_for_update())
    return review


def _outcome(review: Review) -> dict[str, str]:
    return {
        "status": review.get_status_display(),
        "decision": review.get_decision_display(),
        "reason": review.rationale,
    }
