"""Reading an upload into a plan, which is shown as the preview and stored only when confirmed."""

import hashlib
import json
import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any

from django.core.files.base import ContentFile
from django.core.files.storage import default_storage

from analysis.clock import Moment
from analysis.errors import AmbiguityError, InputError
from analysis.evaluation.pairs import EXCLUDED, Pair
from analysis.io.cohort_plan import plan_import
from analysis.io.files import Bundle
from analysis.io.plan import Entry, PlannedPatient, Span
from analysis.io.waveforms.source import Source
from analysis.signal import Progress
from analysis.wording import quoted
from webapp import storage
from webapp.jobs.execution import Attempt
from webapp.records.answers import EVERY_FILE, answers_for, as_answers
from webapp.records.models import Record, Upload, UploadFile
from webapp.records.uploads import bundle_of, join_pieces
from webapp.studies.models import Study

PLAN_FORMAT = 1

_LONGEST_LABEL = 200
_MOST_WARNINGS = 25
_MOST_POINTS_SHOWN = 200


@dataclass(frozen=True)
class Proposal:
    """Both parts are plain data."""

    preview: dict[str, Any]
    plan: dict[str, Any]
    """Everything that confirming will store, so that what was shown is what is stored."""


def read_upload(attempt: Attempt) -> None:
    upload = attempt.job.upload
    answers = {EVERY_FILE: {"patient": upload.patient}} | upload.answers
    with storage.scratch() as work:
        join_pieces(upload, work, lambda share: attempt.progress(0.2 * share))
        proposal = propose(
            upload.study,
            bundle_of(upload, work),
            answers,
            lambda s: attempt.progress(0.2 + 0.8 * s),
        )
    key = f"{upload.folder}/plans/{attempt.job.claim}.json"
    default_storage.save(key, ContentFile(json.dumps(proposal.plan, allow_nan=False).encode()))
    earlier = UploadFile.objects.filter(
        upload__study=upload.study, upload__state=Upload.State.IMPORTED
    )
    repeated = upload.files.filter(sha256__in=earlier.values("sha256"), size__gt=0)
    preview = proposal.preview | {
        "plan": key,
        "repeated": list(repeated.values_list("name", flat=True)),
    }
    with attempt.publishing():
        upload.state, upload.preview = Upload.State.PREVIEW, preview
        upload.save(update_fields=["state", "preview", "touched_at"])


def propose(
    study: Study | None,
    bundle: Bundle,
    answers: Mapping[str, Mapping[str, Any]],
    progress: Progress,
) -> Proposal:
    """Reads the study, and changes nothing."""
    known = known_patients(study)
    basis, existing = basis_of(known), {patient.label for patient in known}
    owners = dict(
        Record.objects.filter(patient__study=study).values_list("digest", "patient__label")
    )
    checksums: dict[str, dict[str, str]] = {}
    first_seen: dict[str, str] = {}

    def duplicate_of(source: Source) -> str:
        name = source.file.name
        checksums[name] = {file.name: file.sha256() for file in source.files}
        digest = _digest(sorted(checksums[name].values()))
        if first_seen.setdefault(digest, name) != name:
            raise InputError(f"{name} is a copy of {first_seen[digest]}, and is left out.")
        return owners.get(digest, "")

    plan = plan_import(
        bundle,
        lambda file: as_answers(answers_for(answers, file.name)),
        known,
        duplicate_of=duplicate_of,
        progress=progress,
    )

    def record(entry: Entry) -> dict[str, Any]:
        assert entry.survey is not None
        own = checksums[entry.file.name]
        return {
            "name": entry.survey.name,
            "file": entry.file.name,
            "answers": answers_for(answers, entry.file.name),
            "checksums": own,
            "digest": _digest(sorted(own.values())),
            "survey": asdict(entry.survey)
            | {"warnings": entry.warnings, "glimpse": [], "glimpse_s": []},
            "offset_s": entry.offset_s,
            "duration_s": entry.survey.duration_s,
            "calibrated": entry.survey.calibrated,
        }

    patients = [
        _planned(patient) | {"records": list(map(record, patient.records))}
        for patient in plan.patients
    ]
    preview = {
        "entries": [_entry(number, entry) for number, entry in enumerate(plan.entries)],
        "patients": [
            _summary(patient, is_new=patient.label not in existing) for patient in plan.patients
        ],
    }
    return Proposal(preview, {"format": PLAN_FORMAT, "basis": basis, "patients": patients})


def known_patients(study: Study | None) -> list[PlannedPatient]:
    return [
        PlannedPatient(
            patient.label,
            Moment.from_text(patient.started_at) if patient.started_at else None,
            [
                Span(record.name, record.offset_s, record.duration_s)
                for record in patient.records.all()
            ],
        )
        for patient in (study.patients.prefetch_related("records") if study else [])
    ]


def basis_of(known: list[PlannedPatient]) -> str:
    """Changes when anything does that a plan's matches and times rest on."""
    return _digest(
        [[p.label, str(p.started_at), [asdict(span) for span in p.spans]] for p in known]
    )


def _digest(value: object) -> str:
    return hashlib.sha256(json.dumps(value).encode()).hexdigest()


def _planned(patient: PlannedPatient) -> dict[str, Any]:
    for name in (patient.label, *patient.series):
        if len(name) > _LONGEST_LABEL:
            raise InputError(f"{quoted(name)} is too long for a name. Shorten it.")
    points = [asdict(reference) for reference in patient.references] + list(
        map(_point, patient.pairs)
    )
    return {
        "label": patient.label,
        "started_at": str(patient.started_at or ""),
        "simulated": patient.simulated,
        "attributes": patient.attributes,
        "header_attributes": patient.header_attributes,
        "references": points,
        "series": {
            name: [column.tolist() for column in series] for name, series in patient.series.items()
        },
    }


def _point(pair: Pair) -> dict[str, Any]:
    excluded = pair.unused.startswith(EXCLUDED)
    window = vars(pair.window) | {"unusable": "" if excluded else pair.unused}
    return {
        "time_s": pair.time_s,
        "co": None if math.isnan(pair.reference) else pair.reference,
        "excluded": (pair.unused.partition(":")[2].strip() or "in its table") if excluded else "",
        "imported": window | {"measurement": pair.measurement},
    }


def _entry(number: int, entry: Entry) -> dict[str, Any]:
    problem, extra = entry.problem, len(entry.warnings) - _MOST_WARNINGS
    question = None
    if isinstance(problem, AmbiguityError):
        question = {"choice": problem.choice, "options": list(problem.options.items())}
    return {
        "number": number,
        "name": entry.file.name,
        "suffix": entry.file.suffix,
        "kind": entry.kind,
        "problem": str(problem or ""),
        "question": question,
        "warnings": entry.warnings[:_MOST_WARNINGS] + [f"And {extra:,} more."] * (extra > 0),
        "columns": list(entry.columns),
        "patients": entry.patients,
        "survey": entry.survey and asdict(entry.survey),
    }


def _summary(patient: PlannedPatient, *, is_new: bool) -> dict[str, Any]:
    gaps_s = [
        (entry.offset_s + start, entry.offset_s + end)
        for entry in patient.records
        for start, end in (entry.survey.gaps_s if entry.survey else ())
    ]
    methods = {
        *patient.series,
        *(method for pair in patient.pairs for method in pair.window.estimates),
    }
    return {
        "label": patient.label,
        "is_new": is_new,
        "simulated": patient.simulated,
        "records": [entry.file.name for entry in patient.records],
        "spans": [asdict(span) for span in patient.spans],
        "gaps_s": gaps_s,
        "reference_count": len(patient.references) + len(patient.pairs),
        "references": [asdict(reference) for reference in patient.references[:_MOST_POINTS_SHOWN]],
        "methods": sorted(methods),
        "attributes": patient.header_attributes | patient.attributes,
    }
