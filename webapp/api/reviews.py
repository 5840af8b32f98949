"""Reviews, with their comments and decisions, and exclusions."""

from datetime import datetime
from typing import Annotated, Any, Literal

from django.db import transaction
from django.db.models import QuerySet
from django.http import QueryDict
from ninja import Field, Schema
from pydantic import BeforeValidator

from webapp.accounts.routes import REVIEWER, VIEWER, RoutedRequest, signed_in
from webapp.api.errors import ApiError
from webapp.api.operations import operation
from webapp.api.schemas import ComparisonOptions, RequestBody, StorableText, paged
from webapp.reviews import comments, exclusions, snapshots, workflow
from webapp.reviews.models import Comment, CommentVersion, Exclusion, Review
from webapp.studies.access import fetch
from webapp.studies.models import Patient, Study

_Username = Annotated[str | None, BeforeValidator(lambda user: user.username if user else None)]
_Status = Literal["open", "in_progress", "decided"]
_Decision = Literal["keep", "exclude", "unclear"]
_PEOPLE = ("author", "assignee", "decided_by")


class ReviewSummary(Schema):
    id: int
    patient_id: int
    title: str
    page: str = Field(
        validation_alias="get_absolute_url",
        description="The path of the review's page in a browser.",
    )
    author: _Username
    created_at: datetime
    assignee: _Username
    status: _Status
    decision: _Decision | Literal[""]
    rationale: str
    decided_by: _Username
    decided_at: datetime | None


class SavedView(ComparisonOptions, RequestBody):
    """The analysis parameters and the time range of a review's chart."""

    methods: list[str] = []
    calibration: str | None = None
    start_s: float | None = None
    end_s: float | None = None


class ReviewOut(ReviewSummary):
    view: SavedView
    run_ids: list[int] = Field(description="The runs that the review shows.")
    saved_with: str = Field(description="The version of Pulsebench that saved the review.")
    changed_since: list[str] = Field(
        description="How the case now differs from what the review shows."
    )

    @staticmethod
    def resolve_view(review: Review) -> dict[str, Any]:
        parameters = snapshots.saved_parameters(review)
        query = QueryDict(review.query)
        epochs = parameters.comparison.epochs
        return {name: query[name] for name in ("pairing", "boluses")} | {
            "calibration": parameters.comparison.calibration,
            "continuous": query.get("continuous") or None,
            "epoch": epochs.length_s,
            "change_interval": epochs.change_interval_s / 60,
            "methods": query.getlist("methods"),
            "max_csai": parameters.comparison.max_csai,
            "start_s": parameters.start_s,
            "end_s": parameters.end_s,
        }

    @staticmethod
    def resolve_run_ids(review: Review) -> list[int]:
        return [part.run_id for part in review.parts.all() if part.run_id]

    @staticmethod
    def resolve_saved_with(review: Review) -> str:
        return review.shown["version"]

    @staticmethod
    def resolve_changed_since(review: Review) -> list[str]:
        return snapshots.changes_since(review)


class NewReview(RequestBody):
    title: str
    view: SavedView = SavedView()


class ReviewEdit(RequestBody):
    assignee: StorableText | None = Field(None, description="A member's name, or null for nobody.")
    status: Literal["open", "in_progress"] = Field(
        "open", description="Setting the status of a decided review withdraws its decision."
    )


class NewDecision(RequestBody):
    decision: _Decision
    rationale: str


class _Anchored(Schema):
    id: int
    author: _Username
    created_at: datetime
    start_s: float | None
    end_s: float | None


class CommentOut(_Anchored):
    parent_id: int | None
    reference_id: int | None
    text: str
    edited_at: datetime | None

    @staticmethod
    def resolve_reference_id(comment: Comment) -> int | None:
        return comment.point.source_id if comment.point else None


class CommentVersionOut(Schema):
    text: str
    written_at: datetime


class CommentEdit(RequestBody):
    text: str


class ExclusionOut(_Anchored):
    review_id: int | None
    reference_id: int | None = Field(validation_alias="point_id")
    reason: str
    undone_by: _Username
    undone_at: datetime | None


class _NewAnchored(RequestBody):
    reference_id: int | None = None
    start_s: float | None = None
    end_s: float | None = None


class NewComment(_NewAnchored):
    """A new comment on a review.

    Give `parent_id` for a reply, `reference_id` for a reference point, `start_s` and `end_s` for a
    span, or `start_s` alone for a moment. With none of them, it is about the whole review.
    """

    text: str
    parent_id: int | None = None


class NewExclusion(_NewAnchored):
    """A new exclusion. Give `reference_id` for a point, or `start_s` and `end_s` for a span."""

    reason: str
    review_id: int | None = None


def _row_named(rows: QuerySet[Any], field: str, value: object, column: str = "pk") -> Any:
    """Return the row that a field of the body names, or None if the field is null.

    Raise `ApiError` if it is not among `rows`.
    """
    if value is None:
        return None
    if row := rows.filter(**{column: value}).first():
        return row
    raise ApiError(422, fields={field: "There is none such that can be used here."})


@operation("GET", "/studies/{int:study_id}/reviews", VIEWER, list[ReviewSummary])
@paged
def list_reviews(
    request: RoutedRequest, study_id: int, status: _Status | None = None
) -> QuerySet[Review]:
    reviews = Review.objects.filter(patient__study=fetch(request, Study, study_id))
    wanted = reviews.filter(status=status) if status else reviews
    return wanted.select_related(*_PEOPLE).order_by("pk")


@operation("POST", "/patients/{int:patient_id}/reviews", REVIEWER, ReviewOut, 201)
def create_review(request: RoutedRequest, patient_id: int, body: NewReview) -> Review:
    """Start a review, which keeps a snapshot of the patient's chart as `view` describes it."""
    patient = fetch(request, Patient, patient_id)
    query = body.view.as_query()
    for edge in ("start", "end"):
        query.setlist(edge, query.pop(f"{edge}_s", []))  # a page's address has no _s suffix
    return workflow.start_review(signed_in(request), patient, body.title, query)


@operation("GET", "/reviews/{int:review_id}", VIEWER, ReviewOut)
def get_review(request: RoutedRequest, review_id: int) -> Review:
    return fetch(request, Review, review_id)


@operation("PATCH", "/reviews/{int:review_id}", REVIEWER, ReviewOut)
def edit_review(request: RoutedRequest, review_id: int, body: ReviewEdit) -> Review:
    """Change a review's assignee or status. Only the fields that are sent change."""
    review = fetch(request, Review, review_id)
    user = signed_in(request)
    with transaction.atomic():
        if "assignee" in body.given():
            reviewers = workflow.reviewers(review.patient.study)
            workflow.assign(
                user, review, _row_named(reviewers, "assignee", body.assignee, "username")
            )
        if "status" in body.given():
            workflow.set_status(user, review, body.status)
    return review


@operation("POST", "/reviews/{int:review_id}/decision", REVIEWER, ReviewOut)
def decide_review(request: RoutedRequest, review_id: int, body: NewDecision) -> Review:
    """Record the decision on a review.

    A decision only records what was agreed. Data are left out only by an exclusion.
    """
    review = fetch(request, Review, review_id)
    workflow.decide(signed_in(request), review, body.decision, body.rationale)
    return review


@operation("GET", "/reviews/{int:review_id}/comments", VIEWER, list[CommentOut])
@paged
def list_comments(request: RoutedRequest, review_id: int) -> QuerySet[Comment]:
    return fetch(request, Review, review_id).comments.select_related("author", "point")


@operation("POST", "/reviews/{int:review_id}/comments", REVIEWER, CommentOut, 201)
def create_comment(request: RoutedRequest, review_id: int, body: NewComment) -> Comment:
    """Add a comment to the review, and notify the members whom it concerns."""
    review = fetch(request, Review, review_id)
    return comments.add_comment(
        signed_in(request),
        review,
        body.text,
        parent=_row_named(review.comments.all(), "parent_id", body.parent_id),
        point=_row_named(review.points.all(), "reference_id", body.reference_id, "source__pk"),
        start_s=body.start_s,
        end_s=body.end_s,
    )


@operation("PATCH", "/comments/{int:comment_id}", REVIEWER, CommentOut)
def update_comment(request: RoutedRequest, comment_id: int, body: CommentEdit) -> Comment:
    """Change the text of a comment of your own. What it said before is kept as a version."""
    return comments.edit_comment(signed_in(request), fetch(request, Comment, comment_id), body.text)


@operation("GET", "/comments/{int:comment_id}/versions", VIEWER, list[CommentVersionOut])
@paged
def list_comment_versions(request: RoutedRequest, comment_id: int) -> QuerySet[CommentVersion]:
    """List what a comment said before each edit, oldest first."""
    return fetch(request, Comment, comment_id).versions.all()


@operation("GET", "/patients/{int:patient_id}/exclusions", VIEWER, list[ExclusionOut])
@paged
def list_exclusions(request: RoutedRequest, patient_id: int) -> QuerySet[Exclusion]:
    """List the patient's exclusions, including those that have been undone."""
    return fetch(request, Patient, patient_id).exclusions.select_related("author", "undone_by")


@operation("POST", "/patients/{int:patient_id}/exclusions", REVIEWER, ExclusionOut, 201)
def create_exclusion(request: RoutedRequest, patient_id: int, body: NewExclusion) -> Exclusion:
    """Exclude a reference point, or every point whose window overlaps a span of time."""
    patient = fetch(request, Patient, patient_id)
    user = signed_in(request)
    review = _row_named(patient.reviews.all(), "review_id", body.review_id)
    point = _row_named(patient.references.all(), "reference_id", body.reference_id)
    start_s, end_s = body.start_s, body.end_s
    if point and start_s is None and end_s is None:
        return exclusions.exclude_point(user, point, body.reason, review=review)
    if not point and start_s is not None and end_s is not None:
        return exclusions.exclude_span(user, patient, start_s, end_s, body.reason, review=review)
    raise ApiError(422, "Give either reference_id, or start_s and end_s.")


@operation("POST", "/exclusions/{int:exclusion_id}/undo", REVIEWER, ExclusionOut)
def undo_exclusion(request: RoutedRequest, exclusion_id: int) -> Exclusion:
    """Undo an exclusion. It stays in the list, marked as undone."""
    exclusion = fetch(request, Exclusion, exclusion_id)
    exclusions.undo_exclusion(signed_in(request), exclusion)
    return exclusion
