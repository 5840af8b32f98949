"""The table of background jobs."""

from django.db import models
from django.utils import timezone

from webapp.studies.models import Study


class Job(models.Model):
    """A piece of background work, as a row that users can see."""

    class State(models.TextChoices):
        QUEUED = "queued"
        RUNNING = "running"
        DONE = "done"
        FAILED = "failed"
        CANCELLED = "cancelled"

    ACTIVE = (State.QUEUED, State.RUNNING)
    STOPPED = (State.FAILED, State.CANCELLED)
    BACKGROUND = ("store_channels",)
    """The tasks that no result waits for. They take their turn last, and show no progress."""
    UNLISTED = (*BACKGROUND, "compute_results")
    """The tasks that are no part of a study's work in progress."""
    CHANGING_NO_RESULT = (*UNLISTED, "count_alerts", "freeze_analysis")
    study_path = "study__"

    study = models.ForeignKey(Study, models.CASCADE, related_name="jobs")
    task = models.CharField(max_length=50)
    title = models.TextField()
    batch = models.BigIntegerField(default=0)
    """A number shared by a study's jobs that stem from one upload. Batches take turns."""
    state = models.CharField(max_length=10, choices=State, default=State.QUEUED, db_index=True)
    progress = models.FloatField(default=0)
    error = models.TextField(blank=True)
    attempts = models.PositiveIntegerField(default=0)
    """How often it has been started since a person last asked for it."""
    claim = models.UUIDField(null=True)
    """A token set by the worker that holds the job. Only that worker may report on it."""
    worker = models.CharField(max_length=300, blank=True)
    """The name of the process that holds it, or held it last."""
    queued_at = models.DateTimeField(default=timezone.now)
    heartbeat_at = models.DateTimeField(null=True)
    ended_at = models.DateTimeField(null=True)

    def __str__(self) -> str:
        return self.title

    @property
    def active(self) -> bool:
        """Tell whether the job is queued or running."""
        return self.state in self.ACTIVE

    @property
    def stopped(self) -> bool:
        """Tell whether the job has failed or been cancelled."""
        return self.state in self.STOPPED
