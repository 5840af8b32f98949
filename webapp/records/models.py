"""Uploads and their files, records, references, users' series and PhysioNet scans."""

from django.conf import settings
from django.db import models
from django.urls import reverse

from analysis.core.clock import elapsed
from analysis.core.measurands import CARDIAC_OUTPUT, MEASURANDS
from analysis.core.reference_kinds import SECONDARY_KINDS
from webapp.jobs.models import Job
from webapp.records.shapes import (
    ArchiveOutcome,
    DrawnChannel,
    EventFields,
    ImportOutcome,
    Preview,
    StoredAnswers,
    StoredSurvey,
)
from webapp.studies.models import Patient, Study

_AnswersByFile = dict[str, StoredAnswers]
_PreviewOrOutcome = Preview | ImportOutcome | ArchiveOutcome | None


class Upload(models.Model):
    """Files that came together, kept unchanged, and what the user has said about them."""

    class State(models.TextChoices):
        RECEIVING = "receiving"
        READING = "reading"
        PREVIEW = "preview"
        IMPORTING = "importing"
        IMPORTED = "imported"

    study_path = "study__"

    study = models.ForeignKey(Study, models.CASCADE, related_name="uploads")
    user = models.ForeignKey(settings.AUTH_USER_MODEL, models.SET_NULL, null=True)
    state = models.CharField(max_length=10, choices=State, default=State.RECEIVING)
    folder = models.CharField(max_length=200)
    patient = models.CharField(max_length=200, blank=True)
    """The label of the patient whose page it was started from."""
    fingerprint = models.CharField(max_length=64, blank=True)
    """A digest of the files' names, sizes and dates, so that dropping them again resumes it."""
    remote = models.JSONField(null=True)
    """The PhysioNet database and records, when the files come from there."""
    answers: "models.JSONField[_AnswersByFile, _AnswersByFile]" = models.JSONField(default=dict)
    preview: "models.JSONField[_PreviewOrOutcome, _PreviewOrOutcome]" = models.JSONField(null=True)
    """What the page shows before the import, and after it only the outcome."""
    job = models.OneToOneField(Job, models.SET_NULL, null=True)
    created_at = models.DateTimeField(auto_now_add=True)
    touched_at = models.DateTimeField(auto_now=True)

    class Meta:
        ordering = ["pk"]

    def __str__(self) -> str:
        return f"Upload {self.pk}"

    def get_absolute_url(self) -> str:
        return reverse("upload", args=[self.pk])

    @property
    def last_preview(self) -> Preview | None:
        """Return what the files were last read as, or None before that and after the import."""
        return self.preview if self.preview is not None and "entries" in self.preview else None


class UploadFile(models.Model):
    upload = models.ForeignKey(Upload, models.CASCADE, related_name="files")
    name = models.CharField(max_length=500)
    size = models.BigIntegerField()
    modified = models.BigIntegerField(default=0)
    received = models.BigIntegerField(default=0)
    sha256 = models.CharField(max_length=64, blank=True)
    """The whole file's checksum. It is blank until the pieces have been joined."""

    class Meta:
        constraints = [models.UniqueConstraint(fields=["upload", "name"], name="one_file_a_name")]

    def __str__(self) -> str:
        return self.name

    @property
    def key(self) -> str:
        """Return the storage key of the whole file."""
        return f"{self.upload.folder}/originals/{self.pk}"

    @property
    def pieces(self) -> str:
        """Return the folder in storage that holds the file's pieces until they are joined."""
        return f"{self.upload.folder}/pieces/{self.pk}"


class Record(models.Model):
    """One recording of a patient's arterial pressure."""

    study_path = "patient__study__"

    patient = models.ForeignKey(Patient, models.CASCADE, related_name="records")
    upload = models.ForeignKey(Upload, models.RESTRICT, related_name="records")
    name = models.CharField(max_length=500)
    file = models.TextField()
    """The name, within the upload, of the file that the record is known by."""
    answers = models.JSONField()
    checksums = models.JSONField()
    """The SHA-256 of each of the record's files, by file name."""
    digest = models.CharField(max_length=64, db_index=True)
    """A digest of the checksums, to recognise the record if it is uploaded again."""
    survey: "models.JSONField[StoredSurvey, StoredSurvey]" = models.JSONField()
    offset_s = models.FloatField(default=0)
    """Where it starts on the patient's time line."""
    duration_s = models.FloatField()
    calibrated = models.BooleanField()
    fs = models.FloatField(null=True)
    folder = models.CharField(max_length=200, blank=True)
    """The folder in storage of the converted signal. It is blank until the record is converted."""
    job = models.OneToOneField(Job, models.RESTRICT)

    class Meta:
        ordering = ["offset_s", "pk"]

    def __str__(self) -> str:
        return self.name

    @property
    def roles(self) -> set[str]:
        """Return the roles that the record's channels have, such as "abp"."""
        return {channel["role"] for channel in self.survey["channels"]} - {""}


class ChannelSet(models.Model):
    """A record's channels besides the arterial pressure, stored only to be drawn."""

    record = models.OneToOneField(Record, models.CASCADE, related_name="channel_set")
    job = models.OneToOneField(Job, models.RESTRICT, related_name="channel_set")
    folder = models.CharField(max_length=200, blank=True)
    """The folder in storage. It is blank until the job is done, and if there is no channel."""
    channels: "models.JSONField[list[DrawnChannel], list[DrawnChannel]]" = models.JSONField(
        default=list
    )
    warnings = models.JSONField(default=list)
    """A sentence for each channel, or kind of note, that the job left out."""

    def __str__(self) -> str:
        return f"Channels of record {self.record_id}"

    def describe(self) -> str:
        return f"the other channels of record {self.record}"


class PointNature(models.Model):
    """The columns that say what sort of value a reference point, or a copy of one, holds."""

    continuous = models.BooleanField(default=False)
    """Whether it is known to come from a monitor's continuous track or a flow probe."""
    averaged_s = models.FloatField(default=0)
    """The length of the epoch that ends at its time, if it is already a mean over one."""
    measurand = models.CharField(max_length=10, default=CARDIAC_OUTPUT.id)
    """The id of a `Measurand`. Only a table of pairs gives any but cardiac output."""

    class Meta:
        abstract = True

    @property
    def unit(self) -> str:
        return MEASURANDS[self.measurand].unit


class ReferencePoint(PointNature):
    """A measurement of cardiac output, usually by thermodilution, or of another measurand."""

    study_path = "patient__study__"

    patient = models.ForeignKey(Patient, models.CASCADE, related_name="references")
    time_s = models.FloatField(null=True)
    """The time on the patient's time line. Only a table of pairs can leave it out."""
    imported_time_s = models.FloatField(null=True)
    """The time that its file gave, by which it is recognised there even after an edit."""
    co = models.FloatField(null=True)
    """The value, in `unit`. Only a row of a table of pairs can lack it, and is then excluded."""
    excluded = models.TextField(blank=True)
    """Why it must not be used, if it must not."""
    imported = models.JSONField(null=True)
    """The `ImportedValues` that a table of pairs gave with it."""

    class Meta:
        ordering = ["time_s", "pk"]

    def __str__(self) -> str:
        return f"{self.co} {self.unit} at {self.time_s} s"

    def describe(self) -> str:
        return describe_point(self.time_s, self.co, self.unit)


def secondary_kind_choices() -> dict[str, str]:
    """Return the kinds' labels by id. A migration names this function, so a new kind needs none."""
    return {kind.id: kind.label for kind in SECONDARY_KINDS.values()}


class OtherReference(models.Model):
    """A secondary reference, such as a wedge pressure.

    It has a table of its own, so that it can never pass for a cardiac output.
    """

    study_path = "patient__study__"

    patient = models.ForeignKey(Patient, models.CASCADE, related_name="other_references")
    kind = models.CharField(max_length=10, choices=secondary_kind_choices)
    time_s = models.FloatField()
    """The time on the patient's time line."""
    imported_time_s = models.FloatField(null=True)
    """The time that its file gave, by which it is recognised there even after an edit."""
    value = models.FloatField()
    excluded = models.TextField(blank=True)
    """Why it must not be used, if it must not."""

    class Meta:
        ordering = ["time_s", "pk"]

    def __str__(self) -> str:
        return f"{self.get_kind_display()} {self.value} at {self.time_s} s"

    def describe(self) -> str:
        kind = SECONDARY_KINDS[self.kind]
        return f"the {kind.name.lower()} of {self.value:g} {kind.unit} at {elapsed(self.time_s)}"


class Event(models.Model):
    """Something that happened to a patient, such as "500 mL fluid", at a moment or over a span."""

    class Origin(models.TextChoices):
        TYPED = "typed", "Typed here"
        TABLE = "table", "From a table"
        RECORDING = "recording", "From the recording's own notes"

    study_path = "patient__study__"

    patient = models.ForeignKey(Patient, models.CASCADE, related_name="events")
    start_s = models.FloatField()
    """The time on the patient's time line."""
    end_s = models.FloatField(null=True, blank=True)
    """The end of a span. A moment has none."""
    label = models.CharField(max_length=200)
    origin = models.CharField(max_length=10, choices=Origin, default=Origin.TYPED)
    record = models.ForeignKey(Record, models.CASCADE, null=True, related_name="events")
    """The record in whose notes it was found, if it was. It goes when that record goes."""
    imported_as: "models.JSONField[EventFields | None, EventFields | None]" = models.JSONField(
        null=True
    )
    """What its table gave, by which it is recognised there even after an edit."""

    class Meta:
        ordering = ["start_s", "pk"]

    def __str__(self) -> str:
        return f"Event {self.pk}"

    def describe(self) -> str:
        return f"the event “{self.label}” at {elapsed(self.start_s)}"


class Series(models.Model):
    """A user's own method, or a monitor's output, over time."""

    patient = models.ForeignKey(Patient, models.CASCADE, related_name="series")
    method = models.CharField(max_length=200)
    folder = models.CharField(max_length=200)

    class Meta:
        verbose_name_plural = "series"
        constraints = [
            models.UniqueConstraint(fields=["patient", "method"], name="one_series_a_method")
        ]

    def __str__(self) -> str:
        return self.method


class Scan(models.Model):
    """A search of PhysioNet's headers for records with arterial pressure and cardiac output."""

    study_path = "study__"

    study = models.ForeignKey(Study, models.CASCADE, related_name="scans")
    database = models.CharField(max_length=200)
    records = models.JSONField()
    reference = models.JSONField(default=dict)
    """The track or the user's table that gives cardiac output, if it is not the default."""
    folder = models.CharField(max_length=200, blank=True)
    """The folder in storage that holds that table."""
    results = models.JSONField(default=list)
    job = models.OneToOneField(Job, models.CASCADE)

    def __str__(self) -> str:
        return self.database

    def get_absolute_url(self) -> str:
        return reverse("scan", args=[self.pk])


def describe_point(time_s: float | None, co: float | None, unit: str) -> str:
    """Return words for a reference point, with its value and its time where it has them."""
    value = "with no value" if co is None else f"of {co:g} {unit}"
    return f"the point {value}" + ("" if time_s is None else f" at {elapsed(time_s)}")
