"""The models of a study's alert rules and of each patient's counted alerts."""

from django.db import models

from webapp.studies.models import Patient, Study


class AlertRules(models.Model):
    """A study's alert rules. A study with no such row has the default rules."""

    study_path = "study__"

    study = models.OneToOneField(Study, models.CASCADE, related_name="+")
    rules = models.JSONField()
    """The fields of `Rules`."""

    class Meta:
        verbose_name_plural = "alert rules"

    def __str__(self) -> str:
        return f"of {self.study}"


class StoredTally(models.Model):
    """A patient's alerts, counted. It holds only while all that it was made from is unchanged."""

    study_path = "patient__study__"
    archived = False

    patient = models.OneToOneField(Patient, models.CASCADE, related_name="+")
    key = models.CharField(max_length=64)
    """A digest of the rules, runs, points, exclusions and version that it was counted from."""
    tally = models.JSONField()

    class Meta:
        verbose_name_plural = "stored tallies"

    def __str__(self) -> str:
        return f"of {self.patient}"
