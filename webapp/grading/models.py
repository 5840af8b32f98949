"""The models of a round of grading, its segments and their grades."""

from django.conf import settings
from django.db import models
from django.urls import reverse

from webapp.records.models import Record
from webapp.studies.models import Study


class Round(models.Model):
    """A random draw of segments for members to grade.

    While it is open nobody sees a result, and once it is closed nobody can change a grade.
    """

    study_path = "study__"

    study = models.ForeignKey(Study, models.CASCADE, related_name="rounds")
    name = models.CharField(max_length=200)
    seed = models.PositiveIntegerField()
    size = models.PositiveIntegerField()
    """How many segments were drawn. Fewer may remain, as they are deleted with their record."""
    thresholds = models.JSONField()
    """The abnormality thresholds of the runs from which the segments were read."""
    created_at = models.DateTimeField(auto_now_add=True)
    closed_at = models.DateTimeField(null=True)

    class Meta:
        verbose_name = "round of grading"

    def __str__(self) -> str:
        return self.name

    def get_absolute_url(self) -> str:
        return reverse("round", args=[self.pk])


class Segment(models.Model):
    """A short stretch of one record's pressure that was drawn for a round."""

    study_path = "round__study__"

    round = models.ForeignKey(Round, models.CASCADE, related_name="segments")
    number = models.PositiveIntegerField()
    """Its place in the draw, from 1. This is all that a grader is told about it."""
    record = models.ForeignKey(Record, models.CASCADE, related_name="segments")
    start_s = models.FloatField()
    """Where the segment starts, in seconds from the start of its record."""
    reading = models.JSONField()
    """The fields of a `Reading`, stored at the draw so that later runs change no result."""

    class Meta:
        ordering = ["number"]
        constraints = [
            models.UniqueConstraint(fields=["round", "number"], name="one_segment_a_number")
        ]

    def __str__(self) -> str:
        return f"Segment {self.number}"


class Mark(models.Model):
    """One member's grade of one segment."""

    study_path = "segment__round__study__"

    segment = models.ForeignKey(Segment, models.CASCADE, related_name="marks")
    grader = models.ForeignKey(settings.AUTH_USER_MODEL, models.PROTECT, related_name="+")
    grade = models.PositiveSmallIntegerField()
    given_at = models.DateTimeField(auto_now=True)

    class Meta:
        constraints = [models.UniqueConstraint(fields=["segment", "grader"], name="one_mark_each")]

    def __str__(self) -> str:
        return f"Grade of {self.segment}"
