"""Works out who is who in a bundle of files, so that it can be shown before anything is stored."""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace

from analysis.core.errors import AmbiguityError, InputError
from analysis.core.signal import Progress
from analysis.core.wording import counted, listed, quoted
from analysis.io.files import Bundle, File, without_copy_mark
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
from analysis.io.reference_files import embedded_references, read_references
from analysis.io.tables.attributes import read_attributes
from analysis.io.tables.pair_table import PairTable
from analysis.io.tables.references import References, ReferenceTable
from analysis.io.tables.series import SeriesTable
from analysis.io.tables.table import InputTable
from analysis.io.tables.times import Timeline
from analysis.io.waveforms.channel_map import map_channels
from analysis.io.waveforms.raw_record import RawRecord
from analysis.io.waveforms.readers import open_record
from analysis.io.waveforms.survey import survey


def plan_import(
    bundle: Bundle,
    answers: Callable[[File], FileAnswers],
    known: Sequence[PlannedPatient] = (),
    *,
    duplicate_of: Callable[[RawRecord], str] = lambda _source: "",
    progress: Progress = lambda _share: None,
) -> Plan:
    """A fault in one file is kept with its entry, and stops nothing else.

    `known` are the patients already in the study. `duplicate_of` names the patient who already has
    a record, if any does.
    """
    choices = {file.name: answers(file).choices for file in bundle.files}
    entries = [_entry(item, answers(item.file)) for item in detect_files(bundle, choices)]
    planner = _Planner(bundle, answers, {patient.label: patient for patient in known})

    records = [entry for entry in entries if entry.kind == "record" and not entry.problem]
    for done, entry in enumerate(records):
        progress(done / len(records))
        with _kept_with(entry):
            raw = open_record(entry.file, bundle, choices[entry.file.name])
            entry.survey = survey(raw, map_channels(raw, choices[entry.file.name]))
            entry.warnings += entry.survey.warnings
            if owner := duplicate_of(raw):
                entry.warnings.append(
                    f"{entry.file.name} is already in the study, for patient {owner}. "
                    "It is not added again."
                )
                entry.patients = [owner]
                planner.copies.append(entry)
            entry.raw = raw
    planner.place([entry for entry in records if entry.raw and not entry.patients])

    planner.unread = any(entry.kind == "record" and entry.problem for entry in entries)
    readers = {
        "record": planner.add_own_track,
        "numerics": planner.add_numerics,
        "pairs": planner.add_pairs,
        "series": planner.add_series,
        "reference": planner.add_references,
        "attributes": planner.add_attributes,
    }
    for kind, read in readers.items():
        for entry in entries:
            if entry.kind == kind and not entry.problem:
                with _kept_with(entry):
                    read(entry)
    planner.drop_faulty_records()
    for entry in entries:
        entry.warnings = list(dict.fromkeys(entry.warnings))
    return Plan(entries, [patient for patient in planner.patients.values() if patient.has_news])


def _entry(item: DetectedFile, answers: FileAnswers) -> Entry:
    if answers.kind == "ignore":
        return Entry(item.file, "ignore")
    return Entry(item.file, answers.kind or item.kind, item.problem)


@contextmanager
def _kept_with(entry: Entry) -> Iterator[None]:
    try:
        yield
    except InputError as problem:
        entry.problem = problem


@dataclass
class _Planner:
    """Each reader takes a whole file before it adds anything, so a fault adds nothing."""

    bundle: Bundle
    answers: Callable[[File], FileAnswers]
    patients: dict[str, PlannedPatient]
    copies: list[Entry] = field(default_factory=list)
    """Records that the study already has."""
    unread: bool = False
    """Whether a record could not be opened. A table beside it may be that record's."""

    def place(self, records: Sequence[Entry]) -> None:
        """Give each record a patient, and a place on that patient's time line."""
        raw_records = {id(entry): entry.raw for entry in records if entry.raw}
        names: Counter[object] = Counter(raw.name for raw in raw_records.values())
        names.update((raw.name, raw.file.folder) for raw in raw_records.values())

        def start(entry: Entry) -> tuple[bool, str]:
            moment = raw_records[id(entry)].started_at
            return not (moment and moment.day), str(moment)

        for entry in sorted(records, key=start):
            raw, said = raw_records[id(entry)], self.answers(entry.file)
            folder = entry.file.folder.rpartition("/")[2]
            # Records of one name are told apart by their folders, or else by their files' names.
            alone_in_folder = folder and names[raw.name, entry.file.folder] == 1
            unique = folder if alone_in_folder else entry.file.stem
            label = said.patient or patient_of(
                raw.name if names[raw.name] == 1 else unique, entry.file
            )
            patient = self.patients.get(label) or PlannedPatient(label)
            with _kept_with(entry):
                if patient.spans and not said.patient and not names_patient(raw.name, entry.file):
                    raise AmbiguityError(
                        f"{entry.file.name} is a new record, but there is already a patient "
                        f"{label}. Give that label if it is the same person, or else a new one.",
                        "patient",
                    )
                entry.offset_s = _offset(raw, patient, said.choices.offset)
                span = RecordPlacement(raw.name, entry.offset_s, raw.duration_s)
                entry.warnings += record_overlap_warnings(span, patient.spans)
                if not patient.spans and not patient.started_at and not entry.offset_s:
                    patient.started_at = raw.started_at
                patient.spans.append(span)
                patient.records.append(entry)
                patient.simulated |= raw.simulated
                for name, value in (("age", raw.subject.age), ("sex", raw.subject.sex)):
                    if value is not None:
                        patient.header_attributes[name] = (
                            value if isinstance(value, str) else f"{value:g}"
                        )
                self.patients[label], entry.patients = patient, [label]

    def drop_faulty_records(self) -> None:
        for patient in self.patients.values():
            patient.records = [entry for entry in patient.records if not entry.problem]

    def add_own_track(self, entry: Entry) -> None:
        if entry.raw and entry not in self.copies:
            choices = replace(self.answers(entry.file).choices, offset=None)
            self._add_from_record(entry, entry, embedded_references(entry.raw, choices))

    def add_numerics(self, entry: Entry) -> None:
        waveform, said = waveform_of(entry.file, self.bundle), self.answers(entry.file)
        records = self._records()
        own = [record for record in records if record.file is waveform]
        if not own and (said.patient or waveform is None):
            label = self._owner(entry)
            own = [record for record in records if record.patients == [label]][:1]
        if not own or not own[0].raw:
            raise InputError(f"{entry.file.name} needs its waveform record. Upload them together.")
        found = read_references(entry.file, self.bundle, own[0].raw, said.choices, "")
        self._add_from_record(entry, own[0], found)

    def add_references(self, entry: Entry) -> None:
        table = ReferenceTable(self._table(entry), self.patients)
        found = [
            (patient, table.read(label, _timeline_for(entry.file, patient, named=bool(label))))
            for label, patient in self._match(entry, table.patients)
        ]
        entry.read_as = table.read_as
        for patient, references in found:
            patient.references += references.points
            patient.other_references += references.secondary
            entry.warnings += references.warnings

    def add_pairs(self, entry: Entry) -> None:
        table = PairTable(self._table(entry))
        owners = match_labels(table.patients, self._other_names())
        found = []
        for label, owner in owners.items():
            patient = self.patients[owner] if owner else PlannedPatient(label)
            found.append(
                (
                    label,
                    patient,
                    table.read(
                        label, _timeline_for(entry.file, patient, named=True) if owner else None
                    ),
                )
            )
        attributes = table.attributes
        for label, patient, read in found:
            self.patients[patient.label] = patient
            patient.pairs += read.pairs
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
        for patient, series in found:
            patient.series |= series

    def add_attributes(self, entry: Entry) -> None:
        attributes = read_attributes(self._table(entry))
        for label, patient in self._match(entry, list(attributes)):
            patient.attributes |= attributes[label]

    def _table(self, entry: Entry) -> InputTable:
        table = InputTable(entry.file, self.answers(entry.file).choices)
        entry.columns = table.columns
        return table

    def _records(self) -> list[Entry]:
        return [*(record for p in self.patients.values() for record in p.records), *self.copies]

    def _other_names(self) -> Mapping[str, list[str]]:
        """A table may name a patient by their record, if they have only the one."""
        return {
            label: [patient.spans[0].name] if len(patient.spans) == 1 else []
            for label, patient in self.patients.items()
        }

    def _add_from_record(self, entry: Entry, record: Entry, found: References) -> None:
        patient = self.patients[record.patients[0]]
        name = record.raw.name if record.raw else ""
        offset_s = next((s.offset_s for s in patient.spans if s.name == name), record.offset_s)
        offset_s = offset_s if record in self.copies else record.offset_s
        patient.references += [replace(p, time_s=p.time_s + offset_s) for p in found.points]
        entry.warnings += found.warnings
        entry.patients = record.patients

    def _match(self, entry: Entry, labels: list[str]) -> list[tuple[str, PlannedPatient]]:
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
        entry.patients = list(filter(None, owners.values()))
        return [(label, self.patients[owner]) for label, owner in owners.items() if owner]

    def _named_in(self, file: File) -> set[str]:
        """The patients whose label or record the file's name holds. The longest name wins."""
        fitting = [
            (len(name), label)
            for label, patient in self.patients.items()
            for name in (label, *(span.name for span in patient.spans))
            if named_for(file, name)
        ]
        return {label for length, label in fitting if length == max(fitting)[0]}

    def _owner(self, entry: Entry) -> str:
        """Whose a table with no patient column is: by the user's word, its name, or its company."""
        if (chosen := self.answers(entry.file).patient) in self.patients:
            return chosen
        fitting = self._named_in(entry.file)
        records = self._records()
        # A number in its name may be that of a patient who is not here.
        alone = not self.unread and not any(map(str.isdigit, without_copy_mark(entry.file.stem)))
        for candidates in (
            fitting,
            {r.patients[0] for r in records if alone and r.file.folder == entry.file.folder},
            {r.patients[0] for r in records if alone},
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
    """A table belongs to the record in its file's name, or to the one record that came with it.

    One that names its patients in a column counts from their time zero.
    """
    if not any(span.offset_s for span in patient.spans):
        return patient.timeline
    own = [span for span in patient.spans if named_for(table, span.name)]
    if not own and not named and len(patient.records) == 1:
        own = patient.spans[-1:]
    span = max(own, key=lambda span: len(span.name), default=None)
    origin = (span.name, span.offset_s) if span else (f"{patient.label}'s time line", 0.0)
    return replace(patient.timeline, origin=origin)


def _offset(raw: RawRecord, patient: PlannedPatient, given: float | None) -> float:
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
