"""The models of reviews and their snapshots, comments, exclusions, notices and links."""

from django.conf import settings
from django.db import models
from django.urls import reverse
from django.utils import timezone

from analysis.core.stay_clock import StayClock
from webapp.records.models import PointNature, Record, ReferencePoint, describe_point
from webapp.reviews.shapes import Snapshot
from webapp.runs.models import Run
from webapp.studies.models import Patient

_USER = settings.AUTH_USER_MODEL


class Review(models.Model):
    """A snapshot of a case, with all that its chart was drawn from, and what was decided."""

    class Status(models.TextChoices):
        OPEN = "open"
        IN_PROGRESS = "in_progress", "In progress"
        DECIDED = "decided"

    class Decision(models.TextChoices):
        KEEP = "keep", "Keep the data"
        EXCLUDE = "exclude", "Exclude some data"
        UNCLEAR = "unclear", "Cannot tell"

    study_path = "patient__study__"

    patient = models.ForeignKey(Patient, models.CASCADE, related_name="reviews")
    title = models.CharField(max_length=200)
    author = models.ForeignKey(_USER, models.SET_NULL, null=True, related_name="+")
    created_at = models.DateTimeField(default=timezone.now)
    query = models.TextField()
    """The analysis parameters as a query string. Defaults are written out, as they may change."""
    shown: "models.JSONField[Snapshot, Snapshot]" = models.JSONField()
    """The snapshot, apart from its `ShownPart`, `ShownPoint` and `ShownSeries` rows."""

    assignee = models.ForeignKey(_USER, models.SET_NULL, null=True, blank=True, related_name="+")
    status = models.CharField(max_length=20, choices=Status, default=Status.OPEN)
    decision = models.CharField(max_length=20, choices=Decision, blank=True)
    rationale = models.TextField(blank=True)
    decided_by = models.ForeignKey(_USER, models.SET_NULL, null=True, related_name="+")
    decided_at = models.DateTimeField(null=True)

    class Meta:
        ordering = ["-pk"]

    def __str__(self) -> str:
        return self.title

    def get_absolute_url(self) -> str:
        return reverse("review", args=[self.pk])


class ShownPart(models.Model):
    """A record in a review, with the run that was current. A finished run never changes."""

    study_path = "review__patient__study__"

    review = models.ForeignKey(Review, models.CASCADE, related_name="parts")
    record = models.ForeignKey(Record, models.CASCADE, related_name="+")
    run = models.ForeignKey(Run, models.CASCADE, null=True, related_name="+")
    start_s = models.FloatField()
    end_s = models.FloatField()

    class Meta:
        ordering = ["start_s", "pk"]

    def __str__(self) -> str:
        return f"Record {self.record_id} in review {self.review_id}"


class ShownPoint(PointNature):
    """A copy of a reference point, which outlasts any change to its source."""

    study_path = "review__patient__study__"

    review = models.ForeignKey(Review, models.CASCADE, related_name="points")
    source = models.ForeignKey(ReferencePoint, models.SET_NULL, null=True, related_name="+")
    number = models.PositiveIntegerField()
    """Its place among the patient's points, from 1. It stands in for a missing time."""
    time_s = models.FloatField(null=True)
    co = models.FloatField(null=True)
    excluded = models.TextField(blank=True)
    imported = models.JSONField(null=True)

    class Meta:
        ordering = ["number"]

    def __str__(self) -> str:
        return describe_point(self.time_s, self.co, self.unit)


class ShownSeries(models.Model):
    """A copy of a user's own series, which a later import may replace."""

    study_path = "review__patient__study__"

    review = models.ForeignKey(Review, models.CASCADE, related_name="series")
    method = models.CharField(max_length=200)
    folder = models.CharField(max_length=200)

    class Meta:
        verbose_name_plural = "shown series"

    def __str__(self) -> str:
        return self.method


class Comment(models.Model):
    """A remark on a point, a span, a moment (a span of no length), or the review as a whole."""

    study_path = "review__patient__study__"

    review = models.ForeignKey(Review, models.CASCADE, related_name="comments")
    parent = models.ForeignKey("self", models.CASCADE, null=True, related_name="replies")
    """For a reply, the first comment of its thread. Only that one names a point or a time."""
    author = models.ForeignKey(_USER, models.SET_NULL, null=True, related_name="+")
    created_at = models.DateTimeField(default=timezone.now)
    text = models.TextField()
    edited_at = models.DateTimeField(null=True)
    """When the text last changed. What it said before is in `versions`."""
    start_s = models.FloatField(null=True)
    end_s = models.FloatField(null=True)
    point = models.ForeignKey(ShownPoint, models.CASCADE, null=True, related_name="+")

    class Meta:
        ordering = ["pk"]

    def __str__(self) -> str:
        return f"Comment {self.pk}"

    def get_absolute_url(self) -> str:
        return f"{reverse('review', args=[self.review_id])}#comment-{self.pk}"

    @property
    def anchor(self) -> str:
        """Return the point or the time that the comment is about in words, or an empty string."""
        return _point_or_span(self.review.patient.clock, self.point, self.start_s, self.end_s)


class CommentVersion(models.Model):
    """What a comment said before an edit. Members can read it, and a link's holder cannot."""

    study_path = "comment__review__patient__study__"

    comment = models.ForeignKey(Comment, models.CASCADE, related_name="versions")
    text = models.TextField()
    written_at = models.DateTimeField()

    class Meta:
        ordering = ["pk"]

    def __str__(self) -> str:
        return f"An earlier version of comment {self.comment_id}"


class Exclusion(models.Model):
    """A point or a span that must not be used. Undoing it keeps the row, as the record of it."""

    study_path = "patient__study__"

    patient = models.ForeignKey(Patient, models.CASCADE, related_name="exclusions")
    review = models.ForeignKey(Review, models.SET_NULL, null=True, related_name="exclusions")
    point = models.ForeignKey(ReferencePoint, models.CASCADE, null=True, related_name="exclusions")
    start_s = models.FloatField(null=True)
    end_s = models.FloatField(null=True)
    reason = models.TextField()
    author = models.ForeignKey(_USER, models.SET_NULL, null=True, related_name="+")
    created_at = models.DateTimeField(default=timezone.now)
    undone_by = models.ForeignKey(_USER, models.SET_NULL, null=True, related_name="+")
    undone_at = models.DateTimeField(null=True)

    class Meta:
        ordering = ["pk"]

    def __str__(self) -> str:
        return _point_or_span(self.patient.clock, self.point, self.start_s, self.end_s)


class Notice(models.Model):
    """A line in someone's inbox. It is theirs and not the study's, so no archive carries it."""

    class Kind(models.TextChoices):
        MENTION = "mention", "mentioned you in"
        REPLY = "reply", "replied in"
        COMMENT = "comment", "commented on"
        ASSIGNMENT = "assignment", "assigned you"
        DECISION = "decision", "decided"

    archived = False

    user = models.ForeignKey(_USER, models.CASCADE, related_name="notices")
    kind = models.CharField(max_length=20, choices=Kind)
    actor = models.ForeignKey(_USER, models.SET_NULL, null=True, related_name="+")
    review = models.ForeignKey(Review, models.CASCADE, related_name="notices")
    comment = models.ForeignKey(Comment, models.CASCADE, null=True, related_name="+")
    created_at = models.DateTimeField(default=timezone.now)
    read_at = models.DateTimeField(null=True)

    class Meta:
        ordering = ["-pk"]

    def __str__(self) -> str:
        return f"Notice {self.pk}"

    def get_absolute_url(self) -> str:
        return (self.comment or self.review).get_absolute_url()


class ShareLink(models.Model):
    """A link that lets someone with no account read one review.

    It grants access, so no archive carries it.
    """

    study_path = "review__patient__study__"
    archived = False

    review = models.ForeignKey(Review, models.CASCADE, related_name="links")
    digest = models.CharField(max_length=64, unique=True)
    """A digest of the secret in the link's address. The secret itself is not stored."""
    label = models.CharField(max_length=100, blank=True)
    author = models.ForeignKey(_USER, models.CASCADE, related_name="+")
    created_at = models.DateTimeField(default=timezone.now)
    expires_at = models.DateTimeField()
    revoked_at = models.DateTimeField(null=True)

    class Meta:
        ordering = ["pk"]

    def __str__(self) -> str:
        return self.label or f"Link of {self.created_at:%Y-%m-%d}"


def _point_or_span(
    clock: StayClock,
    point: ShownPoint | ReferencePoint | None,
    start_s: float | None,
    end_s: float | None,
) -> str:
    """Return words for a point, a span or a moment, or an empty string if there is none."""
    if point:
        when = "" if point.time_s is None else f" at {clock.text(point.time_s)}"
        return describe_point(None, point.co, point.unit) + when
    if start_s is None or end_s is None:
        return ""
    return clock.text(start_s) if start_s == end_s else clock.span_text(start_s, end_s)
