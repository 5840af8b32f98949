"""Studies, with their members, invitations, patients, history and bin."""

import contextlib
import uuid
from typing import Literal

from django.conf import settings
from django.core.serializers.json import DjangoJSONEncoder
from django.core.validators import MaxValueValidator, MinValueValidator
from django.db import models
from django.urls import reverse
from django.utils import timezone

from analysis.core.stay_clock import StayClock
from analysis.core.subject import LONGEST_PATH_M, OLDEST_YEARS, Subject
from webapp.accounts.roles import Role


class Study(models.Model):
    study_path = ""

    name = models.CharField(max_length=200)
    members = models.ManyToManyField(
        settings.AUTH_USER_MODEL, through="Membership", related_name="studies"
    )
    key = models.UUIDField(default=uuid.uuid4, unique=True, editable=False)
    run_options = models.JSONField(default=dict, editable=False)
    """The methods and settings that each of its records is run with."""
    created_at = models.DateTimeField(auto_now_add=True)
    binned_at = models.DateTimeField(null=True, editable=False)
    """While this is set nobody can open the study, and only its owners see it, in their bin."""

    class Meta:
        verbose_name_plural = "studies"

    def __str__(self) -> str:
        return self.name

    def get_absolute_url(self) -> str:
        return reverse("study", args=[self.pk])

    @property
    def folder(self) -> str:
        """Return the folder in storage that holds all of the study's files."""
        return f"studies/{self.key.hex}"

    @property
    def simulated(self) -> bool:
        """Tell whether any of the study's patients is simulated."""
        return self.patients.filter(simulated=True).exists()


class RevisionCount(models.Model):
    """A share of the count of a study's changes. See `revisions`."""

    archived = False

    study = models.ForeignKey(Study, models.CASCADE, related_name="+")
    changes = models.BigIntegerField()

    def __str__(self) -> str:
        return f"{self.changes} changes"


class Membership(models.Model):
    study_path = "study__"
    archived = False

    study = models.ForeignKey(Study, models.CASCADE)
    user = models.ForeignKey(settings.AUTH_USER_MODEL, models.CASCADE)
    role = models.PositiveSmallIntegerField(choices=Role, default=Role.OWNER)

    class Meta:
        constraints = [
            models.UniqueConstraint(fields=["study", "user"], name="one_membership_each")
        ]

    def __str__(self) -> str:
        return f"{self.user} in {self.study}"


class Invitation(models.Model):
    """A link that makes a member of whoever first follows it."""

    study_path = "study__"
    archived = False

    study = models.ForeignKey(Study, models.CASCADE, related_name="invitations")
    digest = models.CharField(max_length=64, unique=True)
    """The digest of the secret in the link. The secret itself is not stored."""
    role = models.PositiveSmallIntegerField(choices=Role)
    email = models.EmailField(blank=True)
    author = models.ForeignKey(settings.AUTH_USER_MODEL, models.CASCADE, related_name="+")
    expires_at = models.DateTimeField()

    class Meta:
        ordering = ["pk"]

    def __str__(self) -> str:
        return f"for {self.email}" if self.email else "by link"


class Patient(models.Model):
    study_path = "study__"

    study = models.ForeignKey(Study, models.CASCADE, related_name="patients")
    label = models.CharField(max_length=200)
    age = models.FloatField(
        "age (years)",
        null=True,
        blank=True,
        validators=[MinValueValidator(0), MaxValueValidator(OLDEST_YEARS)],
    )
    sex = models.CharField(max_length=1, blank=True, choices={"F": "Female", "M": "Male"})
    attributes = models.JSONField(default=dict, editable=False)
    """Whatever is known of the patient besides age and sex, as text by the attribute's name."""
    started_at = models.CharField(max_length=32, blank=True, editable=False)
    """The bedside clock at time zero of the patient's time line, as a `Moment`."""
    simulated = models.BooleanField(default=False, editable=False)

    class Meta:
        ordering = ["label"]
        constraints = [
            models.UniqueConstraint(fields=["study", "label"], name="one_patient_a_label")
        ]

    def __str__(self) -> str:
        return self.label

    def get_absolute_url(self) -> str:
        return reverse("case", args=[self.pk])

    @property
    def clock(self) -> StayClock:
        """Return what writes and reads the times of this patient's stay."""
        return StayClock.started_at(self.started_at)

    @property
    def subject(self) -> Subject:
        """Return the facts about the patient that methods can use."""
        sex: Literal["F", "M"] | None = None
        if self.sex:
            sex = "M" if self.sex == "M" else "F"
        return Subject(age=self.age, sex=sex, distance_m=self.distance_m)

    @property
    def distance_m(self) -> float | None:
        """Return the attribute "distance_m", if it is a length that the pulse's path can have."""
        with contextlib.suppress(ValueError):
            metres = float(self.attributes.get("distance_m", ""))
            if 0 < metres <= LONGEST_PATH_M:
                return metres
        return None

    @property
    def all_attributes(self) -> dict[str, str]:
        """Return the attributes as text, with age and sex among them where those are known."""
        known = {"age": "" if self.age is None else f"{self.age:g}", "sex": self.sex}
        return self.attributes | {name: value for name, value in known.items() if value}


class Change(models.Model):
    """A line of a study's history. It is all text, so it outlives what it speaks of."""

    study_path = "study__"

    study = models.ForeignKey(Study, models.CASCADE, related_name="changes")
    author = models.CharField(max_length=200, blank=True)
    """The account's name at the time. Blank for the command line."""
    at = models.DateTimeField(default=timezone.now)
    action = models.CharField(max_length=100)
    subject = models.TextField()
    before = models.JSONField(default=dict, encoder=DjangoJSONEncoder)
    after = models.JSONField(default=dict, encoder=DjangoJSONEncoder)

    class Meta:
        ordering = ["-pk"]

    def __str__(self) -> str:
        return f"{self.author} {self.action} {self.subject}"


class BinEntry(models.Model):
    """Something deleted. Its rows have left their tables, so no query can count them."""

    study_path = "study__"
    archived = False

    study = models.ForeignKey(Study, models.CASCADE, related_name="bin")
    subject = models.TextField()
    author = models.CharField(max_length=200, blank=True)
    at = models.DateTimeField(default=timezone.now)
    rows = models.JSONField()
    """The deleted rows by model, as `rows.fields_of` gives them. Their files are still stored."""
    last_ids = models.JSONField()
    """Each model's highest id at the time of the deletion. A row with a higher one came later."""
    links = models.JSONField(default=list)
    """The model, id, field and value of each foreign key to these rows that was set to null."""
    columns = models.JSONField(default=dict)
    """The values that were taken out of each reference point's `imported`, by the point's id."""

    class Meta:
        ordering = ["-pk"]
        verbose_name_plural = "bin entries"

    def __str__(self) -> str:
        return self.subject
