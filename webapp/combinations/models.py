"""The model of a saved combined estimator."""

from django.db import models

from analysis.core.wording import quoted
from analysis.evaluation.combination.file import read_combination
from analysis.evaluation.combination.model import Combination
from webapp.studies.models import Study

# The `combination` parameter is LEARN, or SAVED followed by the name of a saved estimator.
LEARN = "learn"
SAVED = "saved:"


class SavedCombination(models.Model):
    """A combined estimator that a study can apply. It never changes."""

    study_path = "study__"

    study = models.ForeignKey(Study, models.CASCADE, related_name="combinations")
    name = models.CharField(max_length=100)
    content = models.TextField()
    """The estimator's JSON file, exactly as it is downloaded."""

    class Meta:
        ordering = ["name"]
        verbose_name = "combined estimator"
        constraints = [
            models.UniqueConstraint(fields=["study", "name"], name="one_combination_a_name")
        ]

    def __str__(self) -> str:
        return self.name

    @property
    def choice(self) -> str:
        """Return the value of the `combination` parameter that selects this estimator.

        It holds the name, because an archive keeps names and not ids.
        """
        return f"{SAVED}{self.name}"

    @property
    def combination(self) -> Combination:
        """Parse the stored file and return the estimator."""
        return read_combination(self.content.encode(), quoted(self.name))
