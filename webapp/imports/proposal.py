"""Reading an upload into a plan, which is shown as the preview and stored only when confirmed."""

import json
import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from typing import Any, cast

from analysis.core.clock import Moment
from analysis.core.errors import AmbiguityError, InputError
from analysis.core.signal import Progress
from analysis.core.stay_clock import StayClock
from analysis.core.wording import at_most, quoted
from analysis.io.cohort_plan import plan_import
from analysis.io.files import Bundle
from analysis.io.plan import Entry, PlannedPatient, RecordPlacement
from analysis.io.stored import read_series
from analysis.io.tables.events import time_text
from analysis.io.track_values import joined
from analysis.io.waveforms.raw_record import RawRecord
from analysis.io.waveforms.survey import Survey
from webapp import storage
from webapp.common.digests import digest_of
from webapp.imports.known_events import binned_events
from webapp.imports.plan import PLAN_FORMAT, PatientPlan, RecordFields, StoredPlan
from webapp.imports.reconciliation import PatientChanges, changes_for
from webapp.imports.storable import storable
from webapp.jobs.execution import Attempt
from webapp.records.answers import EVERY_FILE, answers_for, as_answers
from webapp.records.joining import Joining
from webapp.records.measurands import measurands_in
from webapp.records.models import Record, ReferencePoint, Upload, UploadFile
from webapp.records.shapes import (
    FilePreview,
    PatientPreview,
    PointFields,
    Preview,
    Question,
    StoredPlacement,
    StoredSurvey,
)
from webapp.records.uploads import open_bundle
from webapp.studies.models import Patient, Study

_LONGEST_LABEL = 200
_MOST_WARNINGS = 25
_MOST_POINTS_SHOWN = 200


@dataclass(frozen=True)
class Proposal:
    preview: Preview
    plan: StoredPlan
    """Everything that confirming will store, so that what was shown is what is stored."""


def read_upload(attempt: Attempt) -> None:
    """Do the job that reads an upload's files, and store their plan and their preview."""
    upload = attempt.job.upload
    answers = {EVERY_FILE: {"patient": upload.patient}} | upload.answers
    with storage.scratch() as work, Joining(upload) as joining:

        def report(share: float) -> None:
            attempt.progress(0.95 * share)
            joining.record_joined()

        try:
            bundle = open_bundle(upload, work, joining=joining)
            proposal = propose(upload.study, bundle, answers, report)
        except InputError:
            joining.finish(attempt.progress)  # a damaged file is the first thing to mend
            raise
        joining.finish(lambda share: attempt.progress(0.95 + 0.05 * share))
    key = f"{upload.folder}/plans/{attempt.job.claim}.json"
    storage.save_contents({key: json.dumps(proposal.plan, allow_nan=False).encode()})
    earlier = UploadFile.objects.filter(
        upload__study=upload.study, upload__state=Upload.State.IMPORTED
    )
    repeated = upload.files.filter(sha256__in=earlier.values("sha256"), size__gt=0)
    repeated = repeated.exclude(name__iendswith=".hea")  # two records can have equal headers
    preview = proposal.preview
    preview["plan"] = key
    preview["repeated"] = list(repeated.values_list("name", flat=True))
    with attempt.publishing():
        upload.state = Upload.State.PREVIEW
        upload.preview = preview
        upload.save(update_fields=["state", "preview", "touched_at"])


def propose(
    study: Study | None,
    bundle: Bundle,
    answers: Mapping[str, Mapping[str, Any]],
    progress: Progress,
) -> Proposal:
    """Return the plan and the preview of importing the files. The study is not changed."""
    basis = basis_of(study)
    known = _known_patients(study)
    owners = dict(
        Record.objects.filter(patient__study=study).values_list("digest", "patient__label")
    )
    checksums: dict[str, dict[str, str]] = {}
    first_seen: dict[str, str] = {}

    def duplicate_of(raw: RawRecord) -> str:
        """Return the label of the patient who already has this record, or "".

        This also keeps its checksums, and refuses a second copy within the upload.
        """
        name = raw.file.name
        checksums[name] = {file.name: file.sha256() for file in raw.files}
        digest = digest_of(sorted(checksums[name].values()))
        if first_seen.setdefault(digest, name) != name:
            raise InputError(f"{name} is a copy of {first_seen[digest]}, and is left out.")
        return owners.get(digest, "")

    plan = plan_import(
        bundle,
        lambda file: as_answers(answers_for(answers, file.name)),
        known,
        measurands=measurands_in(study),
        duplicate_of=duplicate_of,
        progress=progress,
    )

    def record_fields(entry: Entry) -> RecordFields:
        assert entry.survey is not None
        own = checksums[entry.file.name]
        survey = replace(entry.survey, warnings=entry.warnings, glimpse=[], glimpse_s=[])
        return {
            "name": entry.survey.name,
            "file": entry.file.name,
            "answers": answers_for(answers, entry.file.name),
            "checksums": own,
            "digest": digest_of(sorted(own.values())),
            "survey": _stored_survey(survey),
            "offset_s": entry.offset_s,
            "duration_s": entry.survey.duration_s,
            "calibrated": entry.survey.calibrated,
        }

    stored = Patient.objects.filter(study=study).prefetch_related(
        "references", "other_references", "series"
    )
    by_label = {patient.label: patient for patient in stored}
    binned = binned_events(study)
    patients, summaries, notes = [], [], []
    for patient in plan.patients:
        if had := by_label.get(patient.label):
            _keep_stored_tracks(patient, had)
        changes = changes_for(patient, had, binned.get(had.pk, []) if had else [])
        notes += [f"Patient {patient.label}: {note}" for note in changes.notes]
        if patient.records or patient.series or changes:
            records = [record_fields(entry) for entry in patient.records]
            patients.append(_patient_plan(patient, changes, records))
            summaries.append(
                _patient_preview(patient, changes, is_new=patient.label not in by_label)
            )
    preview: Preview = {
        "entries": [_file_preview(number, entry) for number, entry in enumerate(plan.entries)],
        "patients": summaries,
        "notes": at_most(notes, _MOST_WARNINGS),
    }
    # All that any reader found reaches the database through these two.
    stored_plan: StoredPlan = {"format": PLAN_FORMAT, "basis": basis, "patients": patients}
    return Proposal(storable(preview), storable(stored_plan))


def _keep_stored_tracks(planned: PlannedPatient, stored: Patient) -> None:
    """Join each device's track to its stored series, which the import will replace."""
    for series in stored.series.all():
        if series.method in planned.track_series:
            earlier = read_series(storage.opener(series.folder))
            planned.series[series.method] = joined(earlier, planned.series[series.method])


def _known_patients(study: Study | None) -> list[PlannedPatient]:
    return [
        PlannedPatient(
            patient.label,
            Moment.from_text(patient.started_at) if patient.started_at else None,
            [
                RecordPlacement(record.name, record.offset_s, record.duration_s)
                for record in patient.records.all()
            ],
        )
        for patient in (study.patients.prefetch_related("records") if study else [])
    ]


def basis_of(study: Study | None) -> str:
    """Return a digest of the study that changes when anything does that a plan rests on."""
    rows = (
        Patient.objects.filter(study=study).values_list("label", "age", "sex"),
        Record.objects.filter(patient__study=study).values_list("pk"),
        ReferencePoint.objects.filter(patient__study=study).values_list("pk", "time_s", "co"),
        Upload.objects.filter(study=study, state=Upload.State.IMPORTED).values_list("pk"),
    )
    return digest_of([list(columns.order_by("pk")) for columns in rows])


def _patient_plan(
    patient: PlannedPatient, changes: PatientChanges, records: list[RecordFields]
) -> PatientPlan:
    for name in (patient.label, *patient.series):
        if len(name) > _LONGEST_LABEL:
            raise InputError(f"{quoted(name)} is too long for a name. Shorten it.")
    return {
        "label": patient.label,
        "started_at": str(patient.started_at or ""),
        "simulated": patient.simulated,
        "attributes": changes.attributes,
        "new_points": changes.new,
        "new_others": changes.new_others,
        "new_events": changes.new_events,
        "updated_points": changes.updated,
        "series": {
            name: [column.tolist() for column in series] for name, series in patient.series.items()
        },
        "records": records,
    }


def _file_preview(number: int, entry: Entry) -> FilePreview:
    problem = entry.problem
    question: Question | None = None
    if isinstance(problem, AmbiguityError):
        question = {"choice": problem.choice, "options": list(problem.options.items())}
    return {
        "number": number,
        "name": entry.file.name,
        "suffix": entry.file.suffix,
        "kind": entry.kind,
        "problem": str(problem or ""),
        "question": question,
        "warnings": at_most(entry.warnings, _MOST_WARNINGS),
        "columns": list(entry.columns),
        "read_as": entry.read_as,
        "patients": entry.patients,
        "survey": _stored_survey(entry.survey) if entry.survey else None,
    }


def _patient_preview(
    patient: PlannedPatient, changes: PatientChanges, *, is_new: bool
) -> PatientPreview:
    gaps_s = [
        (entry.offset_s + start, entry.offset_s + end)
        for entry in patient.records
        for start, end in (entry.survey.gaps_s if entry.survey else ())
    ]
    methods = {
        *patient.series,
        *(method for pair in patient.pairs for method in pair.window.estimates),
    }
    clock = StayClock(patient.started_at)
    return {
        "label": patient.label,
        "is_new": is_new,
        "simulated": patient.simulated,
        "started_at": str(patient.started_at or ""),
        "records": [entry.file.name for entry in patient.records],
        "spans": [cast(StoredPlacement, asdict(span)) for span in patient.spans],
        "gaps_s": gaps_s,
        "reference_count": len(changes.new) + len(changes.new_others),
        "known_count": changes.known,
        "references": _points_shown(changes),
        "event_count": len(changes.new_events),
        "events": [
            (time_text(clock, event["start_s"], event["end_s"]), event["label"])
            for event in changes.new_events[:_MOST_POINTS_SHOWN]
        ],
        "methods": sorted(methods),
        "attributes": changes.attributes,
    }


def _points_shown(changes: PatientChanges) -> list[PointFields]:
    """Return the first new reference points, or an even sample of a continuous reference."""
    rows = [row for row in changes.new if "imported" not in row]
    if any(row.get("continuous") for row in rows):
        return rows[:: math.ceil(len(rows) / _MOST_POINTS_SHOWN)]
    return rows[:_MOST_POINTS_SHOWN]


def _stored_survey(survey: Survey) -> StoredSurvey:
    return cast(StoredSurvey, asdict(survey))
