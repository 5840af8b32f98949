"""Fills a study with simulated copies of its one patient, far faster than an import would.

Each copy has references and estimates of its own. Copies of a record share its stored files.
`large_study` runs this in a process of its own, with the number of patients as its argument.
"""

import copy
import math
import os
import random
import sys
from collections.abc import Iterable
from typing import Any

import django
from django.db import transaction

_PATIENTS_A_BATCH = 500


def main(patients: int) -> None:
    from webapp.studies.models import Patient
    from webapp.studies.revisions import advance_revision

    random.seed(17)
    first = Patient.objects.get()
    for start in range(1, patients, _PATIENTS_A_BATCH):
        numbers = range(start, min(start + _PATIENTS_A_BATCH, patients))
        with transaction.atomic():
            copies = _saved(_copy(first, label=f"simulated{n}", simulated=True) for n in numbers)
            _copy_points(first, copies)
            for record in first.records.all():
                _copy_record(record, copies)
    advance_revision(first.study_id)
    print(f"{patients:,} simulated patients with {first.references.count()} pairs each")


def _copy_points(first: Any, patients: list[Any]) -> None:
    points = list(first.references.all())
    _saved(
        _copy(
            point,
            patient_id=patient.pk,
            co=round(point.co * _noise(0.07), 2),
            imported=point.imported and _with_noise(point.imported),
        )
        for patient in patients
        for point in points
    )


def _copy_record(record: Any, patients: list[Any]) -> None:
    run = record.runs.get()
    windows = list(run.windows.all())
    conversions, analyses = (_saved(_copy(row.job) for _ in patients) for row in (record, run))
    records = _saved(
        _copy(record, patient_id=patient.pk, job_id=job.pk)
        for patient, job in zip(patients, conversions, strict=True)
    )
    runs = _saved(
        _copy(run, record_id=own.pk, job_id=job.pk)
        for own, job in zip(records, analyses, strict=True)
    )
    _saved(
        _copy(row, run_id=own.pk, window=_with_noise(row.window)) for own in runs for row in windows
    )
    if channels := getattr(record, "channel_set", None):
        jobs = _saved(_copy(channels.job) for _ in patients)
        _saved(
            _copy(channels, record_id=own.pk, job_id=job.pk)
            for own, job in zip(records, jobs, strict=True)
        )


def _with_noise(window: dict[str, Any]) -> dict[str, Any]:
    """Return a window's fields with noise on its estimates, more for each method than the last."""
    estimates = enumerate(window["estimates"].items())
    return window | {"estimates": {m: x * _noise(0.05 + 0.02 * i) for i, (m, x) in estimates}}


def _noise(sd: float) -> float:
    return math.exp(random.gauss(0, sd))


def _copy(row: Any, **changes: object) -> Any:
    new = copy.copy(row)
    vars(new).update(changes, id=None)
    new._state.fields_cache.clear()
    return new


def _saved(rows: Iterable[Any]) -> list[Any]:
    new = list(rows)
    return type(new[0]).objects.bulk_create(new) if new else []


if __name__ == "__main__":
    os.environ["DJANGO_SETTINGS_MODULE"] = "webapp.settings"
    django.setup()
    main(int(sys.argv[1]))
