"""The types of the JSON that uploads, records and reference points store.

Rows written by earlier releases are read with these too, so a new key must be `NotRequired`.
"""

from typing import Any, NotRequired, TypedDict, final

from analysis.io.format_detection import FileKind
from analysis.io.waveforms.channel_kinds import ChannelKind

StoredAnswers = dict[str, Any]
"""What a user has said about one file: its kind, its patient, channels by role, and `Choices`."""


class StoredChannel(TypedDict):
    name: str
    unit: str
    fs: float
    role: str


class StoredTrack(TypedDict):
    """The fields of a `TrackSummary`."""

    name: str
    unit: str
    count: int
    median: float
    meaning: str
    use: str


class StoredSurvey(TypedDict):
    """The fields of a `Survey`."""

    name: str
    channels: list[StoredChannel]
    tracks: NotRequired[list[StoredTrack]]
    calibrated: bool
    duration_s: float
    started_at: str
    signal_s: float
    gap_count: int
    gaps_s: list[tuple[float, float]]
    glimpse_s: list[float]
    glimpse: list[float]
    warnings: list[str]


class ImportedValues(TypedDict):
    """What a table of pairs gave beside a reference, mostly as fields of a `ReferenceWindow`."""

    csai: float | None
    context: dict[str, float]
    estimates: dict[str, float]
    variability: dict[str, float]
    unusable: str
    measurement: int | None


class PointFields(TypedDict):
    """The columns of a reference point that is about to be stored."""

    time_s: float | None
    co: float | None
    excluded: str
    imported: NotRequired[ImportedValues]
    continuous: NotRequired[bool]
    averaged_s: NotRequired[float]
    measurand: NotRequired[str]


class SecondaryFields(TypedDict):
    """The columns of a secondary reference."""

    kind: str
    time_s: float
    value: float
    excluded: str


class EventFields(TypedDict):
    """The columns of an event from a table."""

    start_s: float
    end_s: float | None
    label: str


class Question(TypedDict):
    """What a reader must be told before it can read a file."""

    choice: str
    options: list[tuple[str, str]]
    """Each possible answer, with its meaning."""


class FilePreview(TypedDict):
    number: int
    name: str
    suffix: str
    kind: FileKind
    problem: str
    question: Question | None
    warnings: list[str]
    columns: list[str]
    read_as: str
    patients: list[str]
    survey: StoredSurvey | None


class StoredPlacement(TypedDict):
    """The fields of a `RecordPlacement`."""

    name: str
    offset_s: float
    duration_s: float


class PatientPreview(TypedDict):
    label: str
    is_new: bool
    simulated: bool
    started_at: NotRequired[str]
    """The bedside clock at time zero, or a blank if there is none."""
    records: list[str]
    spans: list[StoredPlacement]
    gaps_s: list[tuple[float, float]]
    reference_count: int
    """How many reference points would be added."""
    known_count: int
    """How many of the files' points the patient already has."""
    references: list[PointFields]
    event_count: NotRequired[int]
    """How many events would be added."""
    events: NotRequired[list[tuple[str, str]]]
    """The first of those, each as its time in words and its label."""
    methods: list[str]
    attributes: dict[str, str]


@final
class Preview(TypedDict):
    """What a user checks before an import."""

    entries: list[FilePreview]
    patients: list[PatientPreview]
    notes: list[str]
    plan: NotRequired[str]
    """The key of the stored plan. The command line keeps its plan in memory, and has none."""
    repeated: NotRequired[list[str]]
    """The names of the files that were uploaded to the study before."""


@final
class ImportOutcome(TypedDict):
    """What is kept in place of the preview once the files are imported."""

    only_patient: int | None
    left_out: list[str]


@final
class ArchiveOutcome(TypedDict):
    """What is kept once an uploaded archive has become a study."""

    study: int


class DrawnChannel(TypedDict):
    """A channel that is stored to be drawn. Its place in its record's list numbers its files."""

    name: str
    unit: str
    kind: ChannelKind
    fs: float
    length: int
    calibrated: bool
    """False when its values are raw counts."""
