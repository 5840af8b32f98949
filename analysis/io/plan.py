"""What an import would store: each file's fate, and what each patient would get."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

from analysis.core.clock import Moment, duration
from analysis.core.errors import InputError
from analysis.core.measurands import CARDIAC_OUTPUT, Measurand
from analysis.core.recording import Reference
from analysis.core.reference_kinds import SecondaryReference
from analysis.evaluation.pairs import Pair
from analysis.io.choices import Choices
from analysis.io.files import File
from analysis.io.format_detection import FileKind
from analysis.io.tables.events import TableEvent
from analysis.io.tables.references import References
from analysis.io.tables.series import TimeSeries
from analysis.io.tables.times import Timeline
from analysis.io.waveforms.raw_record import RawRecord
from analysis.io.waveforms.survey import Survey


@dataclass(frozen=True)
class FileAnswers:
    """What the user has said about one file."""

    choices: Choices = field(default_factory=Choices)
    kind: FileKind | None = None
    patient: str = ""


@dataclass(frozen=True)
class RecordPlacement:
    """Where a record lies on its patient's time line."""

    name: str
    offset_s: float
    duration_s: float

    @property
    def end_s(self) -> float:
        return self.offset_s + self.duration_s


@dataclass(eq=False)
class Entry:
    """What became of one file."""

    file: File
    kind: FileKind
    problem: InputError | None = None
    warnings: list[str] = field(default_factory=list)
    columns: Sequence[str] = ()
    read_as: str = ""
    """Which of a table's columns were taken for what."""
    patients: list[str] = field(default_factory=list)
    raw: RawRecord | None = None
    survey: Survey | None = None
    flow: References | None = None
    """What a record's flow channel gives, if one was chosen."""
    offset_s: float = 0.0


@dataclass
class PlannedPatient:
    """A patient as the import knows them: where their records lie, and what it would add."""

    label: str
    started_at: Moment | None = None
    """The clock at time zero."""
    spans: list[RecordPlacement] = field(default_factory=list)
    simulated: bool = False
    records: list[Entry] = field(default_factory=list)
    references: list[Reference] = field(default_factory=list)
    other_references: list[SecondaryReference] = field(default_factory=list)
    pairs: list[Pair] = field(default_factory=list)
    measurand: Measurand = CARDIAC_OUTPUT
    """What the references of `pairs` measure."""
    series: dict[str, TimeSeries] = field(default_factory=dict)
    track_series: set[str] = field(default_factory=set)
    """The series that come from records' own tracks. They add to a stored series of their name."""
    events: list[TableEvent] = field(default_factory=list)
    attributes: dict[str, str] = field(default_factory=dict)
    header_attributes: dict[str, str] = field(default_factory=dict)
    """Age and sex as a record's header gives them. They only fill in what is not known."""

    @property
    def timeline(self) -> Timeline:
        ends_s = (placement.end_s for placement in self.spans)
        return Timeline(self.started_at, max(ends_s, default=math.inf))

    @property
    def has_additions(self) -> bool:
        """Tell whether the import would add anything to this patient."""
        points = (self.references, self.other_references, self.pairs)
        return any((self.records, *points, self.series, self.events, self.attributes))


@dataclass(frozen=True)
class Plan:
    entries: Sequence[Entry]
    patients: Sequence[PlannedPatient]


def record_overlap_warnings(span: RecordPlacement, others: Sequence[RecordPlacement]) -> list[str]:
    """Return a warning for each other record that this one overlaps by a second or more."""
    warnings = []
    for other in others:
        shared_s = min(span.end_s, other.end_s) - max(span.offset_s, other.offset_s)
        if shared_s >= 1:
            warnings.append(
                f"{span.name} and {other.name} overlap by {duration(shared_s)}. "
                "There, the one that began first is used."
            )
    return warnings
