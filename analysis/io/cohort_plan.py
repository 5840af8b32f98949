"""Works out which patient each file belongs to, so that an import can be shown before it runs."""

from collections import Counter
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace

from analysis.core.errors import AmbiguityError, InputError
from analysis.core.measurands import CARDIAC_OUTPUT, Measurand
from analysis.core.signal import Progress
from analysis.core.wording import counted, listed, quoted
from analysis.evaluation.pairs import only_measurand
from analysis.evaluation.reference_window import WINDOW_S
from analysis.io.files import Bundle, File, without_copy_mark
from analysis.io.flow_reference import with_flow
from analysis.io.format_detection import DetectedFile, detect_files, waveform_of
from analysis.io.matching import match_labels, named_for, names_patient, patient_of
from analysis.io.plan import (
    Entry,
    FileAnswers,
    Plan,
    PlannedPatient,
    RecordPlacement,
    record_overlap_warnings,
)
from analysis.io.reference_files import read_references, references_from_flow
from analysis.io.tables.attributes import read_attributes
from analysis.io.tables.events import EventTable
from analysis.io.tables.pair_table import PairTable, measurements_used
from analysis.io.tables.references import References, ReferenceTable
from analysis.io.tables.series import SeriesTable, TimeSeries
from analysis.io.tables.table import InputTable
from analysis.io.tables.times import Timeline
from analysis.io.track_choice import NO_TRACK, choose_tracks
from analysis.io.track_values import joined, track_devices, track_references
from analysis.io.waveforms.channel_map import map_channels
from analysis.io.waveforms.raw_record import RawRecord
from analysis.io.waveforms.readers import open_record
from analysis.io.waveforms.survey import survey, track_summaries


def plan_import(
    bundle: Bundle,
    answers: Callable[[File], FileAnswers],
    known: Sequence[PlannedPatient] = (),
    *,
    measurands: Collection[Measurand] = (),
    duplicate_of: Callable[[RawRecord], str] = lambda _raw: "",
    epoch_s: float = WINDOW_S,
    progress: Progress = lambda _share: None,
) -> Plan:
    """Return what importing the bundle would add to each patient, without storing anything.

    A fault in one file is kept with its entry, and stops nothing else. `known` are the patients
    already in the study, and `measurands` are what it measures. `duplicate_of` names the patient
    who already has a record, if any does. A flow channel is read as means over `epoch_s`.
    """
    choices = {file.name: answers(file).choices for file in bundle.files}
    entries = [_entry(item, answers(item.file)) for item in detect_files(bundle, choices)]
    planner = _Planner(
        bundle, answers, {patient.label: patient for patient in known}, set(measurands)
    )

    records = [entry for entry in entries if entry.kind == "record" and not entry.problem]
    for done, entry in enumerate(records):
        progress(done / len(records))
        with _keeping_fault_in(entry):
            raw = open_record(entry.file, bundle, choices[entry.file.name])
            channel_map = map_channels(raw, choices[entry.file.name])
            planner.keep_to_one_measurand(entry, CARDIAC_OUTPUT)
            entry.survey = survey(raw, channel_map)
            entry.flow = references_from_flow(raw, channel_map, epoch_s)
            entry.warnings += entry.survey.warnings
            if owner := duplicate_of(raw):
                entry.warnings.append(
                    f"{entry.file.name} is already in the study, for patient {owner}. "
                    "It is not added again."
                )
                entry.patients = [owner]
                planner.copies.append(entry)
            entry.raw = raw
    planner.known = set(planner.patients)
    planner.place([entry for entry in records if entry.raw and not entry.patients])

    planner.unread = any(entry.kind == "record" and entry.problem for entry in entries)
    readers = {
        "record": planner.add_own_tracks,
        "numerics": planner.add_numerics,
        "pairs": planner.add_pairs,
        "series": planner.add_series,
        "reference": planner.add_references,
        "attributes": planner.add_attributes,
        "events": planner.add_events,
    }
    for kind, read in readers.items():
        for entry in entries:
            if entry.kind == kind and not entry.problem:
                with _keeping_fault_in(entry):
                    read(entry)
    planner.drop_faulty_records()
    for entry in entries:
        entry.warnings = list(dict.fromkeys(entry.warnings))
    return Plan(
        entries, [patient for patient in planner.patients.values() if patient.has_additions]
    )


def _entry(item: DetectedFile, answers: FileAnswers) -> Entry:
    if answers.kind == "ignore":
        return Entry(item.file, "ignore")
    return Entry(item.file, answers.kind or item.kind, item.problem)


@contextmanager
def _keeping_fault_in(entry: Entry) -> Iterator[None]:
    """Catch an `InputError`, and keep it as the entry's problem."""
    try:
        yield
    except InputError as problem:
        entry.problem = problem


@dataclass
class _Planner:
    """Gathers what each file adds to each patient.

    Each `add_` method reads a whole file before it adds anything, so a fault adds nothing.
    """

    bundle: Bundle
    answers: Callable[[File], FileAnswers]
    patients: dict[str, PlannedPatient]
    measurands: set[Measurand]
    """What the study and the files so far measure."""
    copies: list[Entry] = field(default_factory=list)
    """Records that the study already has."""
    known: set[str] = field(default_factory=set)
    """The labels of the patients that the study already has."""
    unread: bool = False
    """Whether any record could not be opened. A table beside it may be that record's."""

    def place(self, records: Sequence[Entry]) -> None:
        """Give each record a patient, and a place on that patient's time line."""
        raw_records = {id(entry): entry.raw for entry in records if entry.raw}
        names: Counter[object] = Counter(raw.name for raw in raw_records.values())
        names.update((raw.name, raw.file.folder) for raw in raw_records.values())

        def start(entry: Entry) -> tuple[bool, str]:
            moment = raw_records[id(entry)].started_at
            return not (moment and moment.day), str(moment)

        for entry in sorted(records, key=start):
            raw = raw_records[id(entry)]
            answers = self.answers(entry.file)
            folder = entry.file.folder.rpartition("/")[2]
            # Records of one name are told apart by their folders, or else by their files' names.
            alone_in_folder = folder and names[raw.name, entry.file.folder] == 1
            unique = folder if alone_in_folder else entry.file.stem
            label = answers.patient or patient_of(
                raw.name if names[raw.name] == 1 else unique, entry.file
            )
            patient = self.patients.get(label) or PlannedPatient(label)
            with _keeping_fault_in(entry):
                if (
                    patient.spans
                    and not answers.patient
                    and not names_patient(raw.name, entry.file)
                ):
                    raise AmbiguityError(
                        f"{entry.file.name} is a new record, but there is already a patient "
                        f"{label}. Give that label if it is the same person, or else a new one.",
                        "patient",
                    )
                entry.offset_s = _record_offset_s(raw, patient, answers.choices.offset)
                # Another channel may outlast the pressure, which is what the study stores.
                duration_s = (entry.survey or raw).duration_s
                placement = RecordPlacement(raw.name, entry.offset_s, duration_s)
                entry.warnings += record_overlap_warnings(placement, patient.spans)
                if not patient.spans and not patient.started_at and not entry.offset_s:
                    patient.started_at = raw.started_at
                patient.spans.append(placement)
                patient.records.append(entry)
                patient.simulated |= raw.simulated
                for name, value in (("age", raw.subject.age), ("sex", raw.subject.sex)):
                    if value is not None:
                        patient.header_attributes[name] = (
                            value if isinstance(value, str) else f"{value:g}"
                        )
                self.patients[label] = patient
                entry.patients = [label]

    def keep_to_one_measurand(self, entry: Entry, measurand: Measurand) -> None:
        """Note what a file measures, or raise `InputError` if the study measures another thing."""
        try:
            self.measurands = {only_measurand(self.measurands | {measurand})}
        except InputError as mixture:
            raise InputError(f"{entry.file.name} is read as {measurand.name}. {mixture}") from None

    def drop_faulty_records(self) -> None:
        """Drop each record that has a fault, and a patient who was here only for such records."""
        for label, patient in list(self.patients.items()):
            sound = [entry for entry in patient.records if not entry.problem]
            if patient.records and not sound and not (label in self.known or patient.pairs):
                del self.patients[label]
            patient.records = sound

    def add_own_tracks(self, entry: Entry) -> None:
        """Add the references and the devices that a record holds in its own file.

        A record that the study already has adds only a flow or a device that the user names.
        """
        raw, choices = entry.raw, self.answers(entry.file).choices
        is_copy = entry in self.copies
        if raw is None or entry.survey is None or (is_copy and not (entry.flow or choices.device)):
            return
        reference = NO_TRACK if entry.flow or is_copy else choices.co_column
        tracks = choose_tracks(raw, reference, choices.device)
        found = entry.flow or track_references(raw, tracks)
        devices = track_devices(raw, tracks)
        entry.survey = replace(entry.survey, tracks=track_summaries(raw, tracks))
        self._add_from_record(entry, entry, found)
        entry.warnings += devices.warnings
        patient = self.patients[entry.patients[0]]
        for name, (time_s, values) in devices.series.items():
            series = TimeSeries(time_s + self._offset_of(entry), values)
            earlier = patient.series.get(name)
            patient.series[name] = joined(earlier, series) if earlier else series
            patient.track_series.add(name)

    def add_numerics(self, entry: Entry) -> None:
        waveform = waveform_of(entry.file, self.bundle)
        answers = self.answers(entry.file)
        records = self._records()
        own = [record for record in records if record.file is waveform]
        if not own and (answers.patient or waveform is None):
            label = self._owner(entry)
            own = [record for record in records if record.patients == [label]]
        if not own or not own[0].raw:
            raise InputError(f"{entry.file.name} needs its waveform record. Upload them together.")
        found = read_references(entry.file, self.bundle, own[0].raw, answers.choices, "")
        self._add_from_record(entry, own[0], found)

    def add_references(self, entry: Entry) -> None:
        table = ReferenceTable(self._table(entry), self.patients)
        found = [
            (patient, table.read(label, _timeline_for(entry.file, patient, named=bool(label))))
            for label, patient in self._match(entry, table.patients)
        ]
        self.keep_to_one_measurand(entry, CARDIAC_OUTPUT)
        entry.read_as = table.read_as
        for patient, references in found:
            self._add_points(entry, patient, references)

    def add_pairs(self, entry: Entry) -> None:
        table = PairTable(self._table(entry))
        found = []
        for label, patient in self._patients_of(entry, table).items():
            is_known = patient.label in self.patients
            timeline = _timeline_for(entry.file, patient, named=True) if is_known else None
            earlier = measurements_used(patient.pairs)
            found.append(
                (label, patient, table.read(label, timeline, earlier_measurements=earlier))
            )
        attributes = table.attributes
        entry.read_as = " ".join(table.column_notes())
        self.keep_to_one_measurand(entry, table.measurand)
        for label, patient, read in found:
            self.patients[patient.label] = patient
            patient.pairs += read.pairs
            patient.measurand = table.measurand
            patient.started_at = patient.started_at or read.started_at
            patient.simulated |= table.is_simulated(label)
            patient.attributes |= attributes.get(label, {})
            entry.warnings += read.warnings
            entry.patients.append(patient.label)

    def add_series(self, entry: Entry) -> None:
        table = SeriesTable(self._table(entry), self.patients)
        if not self.patients:  # a study of monitors' outputs needs no waveform
            self.patients |= {label: PlannedPatient(label) for label in table.patients if label}
        found = [
            (p, table.read(label, _timeline_for(entry.file, p, named=bool(label))))
            for label, p in self._match(entry, table.patients)
        ]
        self.keep_to_one_measurand(entry, CARDIAC_OUTPUT)
        entry.read_as = " ".join(table.column_notes())
        for patient, series in found:
            patient.series |= series

    def add_attributes(self, entry: Entry) -> None:
        attributes = read_attributes(self._table(entry))
        for label, patient in self._match(entry, list(attributes)):
            patient.attributes |= attributes[label]

    def add_events(self, entry: Entry) -> None:
        table = EventTable(self._table(entry), self.patients)
        found = []
        for label, patient in self._match(entry, table.patients):
            timeline = patient.timeline  # an export counts from time zero, whatever its name
            if not table.is_export:
                timeline = _timeline_for(entry.file, patient, named=bool(label))
            first_s = min([0.0, *(placement.offset_s for placement in patient.spans)])
            found.append((patient, table.read(label, timeline, first_s)))
        entry.read_as = table.read_as
        entry.warnings += table.warnings
        for patient, events in found:
            patient.events += events

    def _patients_of(self, entry: Entry, table: PairTable) -> dict[str, PlannedPatient]:
        """Return the patient, known or new, that each label of a table of pairs stands for."""
        if table.names_patients:
            owners = match_labels(table.patients, self._other_names())
            labels = {label: owner or label for label, owner in owners.items()}
        else:  # they are named after their rows, as those of another file of this name would be
            taken = {label for label, patient in self.patients.items() if patient.pairs}
            mark = "" if taken.isdisjoint(table.patients) else f" of {entry.file.name}"
            labels = {label: label + mark for label in table.patients}
            if not self.patients.keys().isdisjoint(labels.values()):
                entry.warnings.append(
                    f"{entry.file.name} names no patients, and the study has rows from a file of "
                    "that name. They are matched row by row. If they are other people, rename it."
                )
        return {
            label: self.patients.get(owner) or PlannedPatient(owner)
            for label, owner in labels.items()
        }

    def _table(self, entry: Entry) -> InputTable:
        table = InputTable(entry.file, self.answers(entry.file).choices)
        entry.columns = table.columns
        return table

    def _records(self) -> list[Entry]:
        return [*(record for p in self.patients.values() for record in p.records), *self.copies]

    def _other_names(self) -> Mapping[str, list[str]]:
        """Return the other name by which a table may know each patient: their only record's."""
        return {
            label: [patient.spans[0].name] if len(patient.spans) == 1 else []
            for label, patient in self.patients.items()
        }

    def _offset_of(self, record: Entry) -> float:
        """Return a record's start on its patient's time line. A copy's is the stored one's."""
        if record not in self.copies or record.raw is None:
            return record.offset_s
        spans = self.patients[record.patients[0]].spans
        return next((s.offset_s for s in spans if s.name == record.raw.name), record.offset_s)

    def _add_from_record(self, entry: Entry, record: Entry, found: References) -> None:
        patient = self.patients[record.patients[0]]
        offset_s = self._offset_of(record)
        points = [replace(p, time_s=p.time_s + offset_s) for p in found.points]
        secondary = [replace(p, time_s=p.time_s + offset_s) for p in found.secondary]
        self._add_points(entry, patient, References(points, found.warnings, secondary))
        entry.patients = record.patients

    def _add_points(self, entry: Entry, patient: PlannedPatient, found: References) -> None:
        """Add a file's references to a patient, but none that a flow channel of theirs gives."""
        if entry.kind != "record" and any(point.averaged_s for point in patient.references):
            flow = References(patient.references, (), patient.other_references)
            found = with_flow(flow, found, entry.file.name)
            patient.other_references = list(found.secondary)
        else:
            patient.references += found.points
            patient.other_references += found.secondary
        entry.warnings += found.warnings

    def _match(self, entry: Entry, labels: list[str]) -> list[tuple[str, PlannedPatient]]:
        """Return each of a table's labels with its patient, and warn of those with none."""
        chosen = self.answers(entry.file).patient
        if labels == [""] or (chosen and len(labels) == 1):
            owners: Mapping[str, str | None] = {labels[0]: self._owner(entry)}
            claimed = {labels[0]} if labels[0] else self._named_in(entry.file)
            if chosen and claimed and chosen not in claimed:
                entry.warnings.append(
                    f"{entry.file.name} names the patient {listed(map(quoted, claimed))}, but is "
                    f"added to {chosen}."
                )
        else:
            owners = match_labels(labels, self._other_names())
        if strangers := [quoted(label) for label, owner in owners.items() if owner is None]:
            entry.warnings.append(
                f"{entry.file.name} names {counted(len(strangers), 'patient')} with no record "
                f"here: {listed(strangers)}. Their rows are left out."
            )
        entry.patients = [owner for owner in owners.values() if owner]
        return [(label, self.patients[owner]) for label, owner in owners.items() if owner]

    def _named_in(self, file: File) -> set[str]:
        """Return the patients whose label or record is in the file's name. The longest wins."""
        fitting = [
            (len(name), label)
            for label, patient in self.patients.items()
            for name in (label, *(placement.name for placement in patient.spans))
            if named_for(file, name)
        ]
        return {label for length, label in fitting if length == max(fitting)[0]}

    def _owner(self, entry: Entry) -> str:
        """Return the patient of a table that has no patient column.

        The user's choice decides, then the file's name, then the records that came with it.
        """
        if (chosen := self.answers(entry.file).patient) in self.patients:
            return chosen
        fitting = self._named_in(entry.file)
        records = self._records()
        # A number in its name may be that of a patient who is not here.
        can_guess = not self.unread and not any(
            map(str.isdigit, without_copy_mark(entry.file.stem))
        )
        for candidates in (
            fitting,
            {r.patients[0] for r in records if can_guess and r.file.folder == entry.file.folder},
            {r.patients[0] for r in records if can_guess},
        ):
            if len(candidates) == 1 and not chosen:
                return candidates.pop()
        if not self.patients:
            raise InputError(f"{entry.file.name} needs a record to go with it. Add one.")
        raise AmbiguityError(
            f"{entry.file.name} does not say whose it is. Choose the patient, or add a column "
            '"patient".',
            "patient",
            {label: label for label in self.patients},
        )


def _timeline_for(table: File, patient: PlannedPatient, *, named: bool) -> Timeline:
    """Return the patient's time line, with the origin that this table's times count from.

    A table belongs to the record in its file's name, or to the one record that came with it. One
    that names its patients in a column counts from their time zero.
    """
    if not any(placement.offset_s for placement in patient.spans):
        return patient.timeline
    own = [placement for placement in patient.spans if named_for(table, placement.name)]
    if not own and not named and len(patient.records) == 1:
        own = [patient.spans[-1]]
    record = max(own, key=lambda placement: len(placement.name), default=None)
    origin = (record.name, record.offset_s) if record else (f"{patient.label}'s time line", 0.0)
    return replace(patient.timeline, origin=origin)


def _record_offset_s(raw: RawRecord, patient: PlannedPatient, given: float | None) -> float:
    if given is not None:
        return given
    start, zero = raw.started_at, patient.started_at
    if start and start.day and zero and zero.day:
        return start.since(zero)
    if not patient.spans:
        return 0.0
    raise AmbiguityError(
        f"{raw.file.name} is another record of patient {patient.label}, but the two do not both "
        "have a date. Give the offset: the seconds from the first record's start to this one's. "
        "Or give it to another patient.",
        "offset",
    )
