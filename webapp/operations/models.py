"""What the server knows of itself. Of all this, a backup holds only the files' checksums."""

from datetime import timedelta

from django.db import models
from django.utils import timezone


class Worker(models.Model):
    """A worker process, as it last reported."""

    name = models.CharField(max_length=300, unique=True)
    version = models.CharField(max_length=50)
    slots = models.PositiveIntegerField()
    free_bytes = models.BigIntegerField()
    """The free space on the disk of the worker's data folder."""
    seen_at = models.DateTimeField()

    def __str__(self) -> str:
        return self.name


class Leftover(models.Model):
    """A stored folder that no other row names, and that is due to be deleted.

    This row makes sure of the deletion even if a process is killed first.
    """

    folder = models.CharField(max_length=300)
    claim = models.UUIDField(null=True)
    """The claim of the attempt that is writing the folder, which stays while that holds its job."""

    def __str__(self) -> str:
        return self.folder


class Backup(models.Model):
    """A backup that is being made, or has been made.

    While one is under way no stored file is deleted, since its snapshot may name the file.
    """

    SILENT_FOR = timedelta(minutes=10)

    seen_at = models.DateTimeField(default=timezone.now)
    size = models.BigIntegerField(null=True)
    """The backup's size in bytes. It is null until the backup has been written."""
    fault_count = models.PositiveIntegerField(null=True)
    """How many files were missing or damaged. It is null if an earlier release did not look."""

    def __str__(self) -> str:
        return f"Backup {self.pk}"

    @classmethod
    def under_way(cls) -> "models.QuerySet[Backup]":
        """Return the unfinished backups whose process has reported lately."""
        return cls.objects.filter(size=None, seen_at__gt=timezone.now() - cls.SILENT_FOR)


class StoredFile(models.Model):
    """A file that a stored folder must hold. An uploaded file's checksum is in its own row."""

    folder = models.CharField(max_length=200)
    name = models.CharField(max_length=300)
    sha256 = models.CharField(max_length=64)
    size = models.BigIntegerField(null=True)

    class Meta:
        constraints = [
            models.UniqueConstraint(fields=["folder", "name"], name="one_checksum_a_file")
        ]

    def __str__(self) -> str:
        return f"{self.folder}/{self.name}"


class Verification(models.Model):
    """The outcome of one `pulsebench verify`."""

    ended_at = models.DateTimeField(default=timezone.now)
    file_count = models.PositiveIntegerField()
    fault_count = models.PositiveIntegerField()

    def __str__(self) -> str:
        return f"Verification {self.pk}"


class KeptResult(models.Model):
    """One computed result of a study, which holds for as long as the study's revision does."""

    study_key = models.UUIDField()
    key = models.CharField(max_length=64)
    """A digest of what was asked for."""
    request = models.BinaryField(default=b"")
    """What was asked for, if a job is to compute it."""
    job_id = models.BigIntegerField(null=True)
    content = models.BinaryField(null=True)
    revision = models.BigIntegerField(default=-1)
    read_at = models.DateTimeField(null=True)
    kept_at = models.DateTimeField(default=timezone.now)
    was_overtaken = models.BooleanField(default=False)
    """Whether the study had changed again by the time that it was ready."""

    class Meta:
        constraints = [
            models.UniqueConstraint(fields=["study_key", "key"], name="one_result_a_key")
        ]

    def __str__(self) -> str:
        return f"Result {self.pk}"
