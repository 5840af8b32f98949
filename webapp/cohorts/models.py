"""The models of saved filters and frozen analyses."""

from django.conf import settings
from django.db import models
from django.urls import reverse

from webapp.jobs.models import Job
from webapp.studies.models import Study


class SavedFilter(models.Model):
    """A named list of conditions that selects a subset of a study's pairs."""

    study_path = "study__"

    study = models.ForeignKey(Study, models.CASCADE, related_name="filters")
    name = models.CharField(max_length=100)
    conditions = models.JSONField()

    class Meta:
        ordering = ["name"]
        constraints = [models.UniqueConstraint(fields=["study", "name"], name="one_filter_a_name")]

    def __str__(self) -> str:
        return self.name


class FrozenAnalysis(models.Model):
    """A cohort's inputs, settings and results as they were. Nothing about it ever changes."""

    study_path = "study__"

    study = models.ForeignKey(Study, models.CASCADE, related_name="frozen")
    name = models.CharField(max_length=200)
    user = models.ForeignKey(settings.AUTH_USER_MODEL, models.SET_NULL, null=True)
    created_at = models.DateTimeField(auto_now_add=True)
    version = models.CharField(max_length=50)
    query = models.TextField()
    """The analysis parameters, as the query string of a cohort page."""
    digest = models.CharField(max_length=64)
    """A digest of the pairs and the patients' attributes, to tell whether the study has changed."""
    simulated = models.BooleanField()
    folder = models.CharField(max_length=200)

    class Meta:
        ordering = ["-created_at"]
        verbose_name_plural = "frozen analyses"

    def __str__(self) -> str:
        return self.name

    def get_absolute_url(self) -> str:
        return reverse("frozen", args=[self.pk, "ranking"])


class FreezeRequest(models.Model):
    """What a job is to freeze. The row goes when the analysis has been frozen."""

    archived = False

    job = models.OneToOneField(Job, models.CASCADE, related_name="+")
    user = models.ForeignKey(settings.AUTH_USER_MODEL, models.SET_NULL, null=True, related_name="+")
    name = models.CharField(max_length=200)
    query = models.TextField()

    def __str__(self) -> str:
        return self.name
