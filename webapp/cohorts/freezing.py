"""A cohort's files for download, and keeping them as they are for good."""

import hashlib
import json
from collections.abc import Callable, Sequence
from dataclasses import asdict, replace
from functools import cached_property

from django.core.files.base import ContentFile
from django.core.files.storage import default_storage
from django.db import transaction
from django.http import QueryDict
from django.utils import timezone

from analysis.core.errors import InputError
from analysis.core.version import VERSION, versions
from analysis.evaluation.conditions import attribute_names
from analysis.evaluation.pairs import Pairs
from analysis.io.export import columns_csv, csv_bytes
from analysis.io.tables.pair_table import pair_columns
from analysis.report import blocks
from analysis.report.context import Findings
from analysis.report.render import report_html, tables_xlsx
from analysis.report.results import agreement_csv, predictions_csv
from analysis.report.sections import all_sections
from webapp import storage
from webapp.accounts.models import User
from webapp.cohorts.choices import View
from webapp.cohorts.findings import findings_of
from webapp.cohorts.models import FrozenAnalysis
from webapp.runs.models import Run
from webapp.runs.pairing import pairs_of
from webapp.runs.stays import stays_of
from webapp.studies.history import note
from webapp.studies.models import Study

EXPORTS = {
    "report.html": "Report (HTML, opens offline)",
    "tables.xlsx": "All tables (xlsx)",
    "pairs.csv": "All pairs, before filters (CSV)",
    "attributes.csv": "Patient attributes (CSV)",
    "agreement.csv": "Agreement (CSV)",
    "predictions.csv": "Predictions (CSV)",
    "analysis.json": "Settings, versions and checksums (JSON)",
}
SECTIONS_FILE = "sections.json"


class Exports:
    """Each of `EXPORTS`, from one reading of the study."""

    def __init__(self, study: Study, view: View, title: str) -> None:
        self._study, self._view, self._title = study, view, title
        self._stays = stays_of(study.patients.all())
        self.findings: Findings = findings_of(study, view, self._stays)
        self.simulated = any(stay.patient.simulated for stay in self._stays)

    def content(self, name: str) -> bytes:
        cohort = self.findings.cohort
        makers: dict[str, Callable[[], bytes]] = {
            "report.html": self._report,
            "tables.xlsx": lambda: tables_xlsx(self._unlinked_sections, simulated=self.simulated),
            "pairs.csv": lambda: columns_csv(pair_columns(cohort.everything)),
            "attributes.csv": lambda: _attributes_csv(cohort.everything),
            "agreement.csv": lambda: agreement_csv(cohort),
            "predictions.csv": lambda: predictions_csv(cohort),
            "analysis.json": self._settings,
        }
        return makers[name]()

    @cached_property
    def _unlinked_sections(self) -> list[blocks.Section]:
        """Addresses on this server would lead nowhere from a file."""
        return all_sections(replace(self.findings, link=None))

    def _report(self) -> bytes:
        made = f"Made on {timezone.now():%Y-%m-%d}."
        return report_html(
            self._title, self._unlinked_sections, simulated=self.simulated, subtitle=made
        ).encode()

    def _settings(self) -> bytes:
        owners = {run.pk: stay.patient.label for stay in self._stays for _, run in stay.analysed}
        runs = (
            Run.objects.filter(record__patient__study=self._study)
            .select_related("record")
            .order_by("pk")
        )
        comparison = self.findings.cohort.comparison
        described = {
            "format": blocks.FORMAT,
            "versions": versions(),
            "simulated": self.simulated,
            "comparison": asdict(comparison) | {"where": list(map(str, comparison.where))},
            "pairing": self._view.pairing,
            "runs": [
                {"patient": owners[run.pk]} | run.described() for run in runs if run.pk in owners
            ],
        }
        return json.dumps(described, indent=2).encode()


def freeze(study: Study, user: User, name: str, query: QueryDict) -> FrozenAnalysis:
    exports = Exports(study, View.of(query), f"{study.name}: {name}")
    sections = [asdict(section) for section in all_sections(exports.findings)]
    files = {file: exports.content(file) for file in EXPORTS}
    files[SECTIONS_FILE] = json.dumps(
        {"format": blocks.FORMAT, "sections": sections}, allow_nan=False
    ).encode()
    folder = storage.new_folder(study.folder, "frozen")
    for file, content in files.items():
        default_storage.save(f"{folder}/{file}", ContentFile(content))
    with transaction.atomic():
        frozen = study.frozen.create(
            name=name,
            user=user,
            version=VERSION,
            query=query.urlencode(),
            digest=_digest(exports.findings.cohort.everything),
            simulated=exports.simulated,
            folder=folder,
        )
        note(user, study, "added", frozen)
    return frozen


def frozen_file(frozen: FrozenAnalysis, name: str) -> bytes:
    try:
        with default_storage.open(f"{frozen.folder}/{name}") as content:
            return content.read()
    except OSError:
        raise InputError(f"The stored file {name} is missing. Restore it from a backup.") from None


def frozen_sections(frozen: FrozenAnalysis) -> Sequence[blocks.Section]:
    stored = json.loads(frozen_file(frozen, SECTIONS_FILE))
    if stored["format"] > blocks.FORMAT:
        raise InputError("This analysis was frozen by a newer Pulsebench. Upgrade to open it.")
    return [blocks.section_from(section) for section in stored["sections"]]


def has_changed(frozen: FrozenAnalysis) -> bool:
    """Whether the study's pairs or attributes now differ from those that were frozen."""
    pairing = View.of(QueryDict(frozen.query)).pairing
    return _digest(pairs_of(stays_of(frozen.study.patients.all()), pairing)) != frozen.digest


def _attributes_csv(pairs: Pairs) -> bytes:
    names = attribute_names(pairs)
    rows = (
        [patient, *(known.get(name) for name in names)]
        for patient, known in sorted(pairs.attributes.items())
    )
    return csv_bytes(["patient", *names], rows)


def _digest(pairs: Pairs) -> str:
    return hashlib.sha256(columns_csv(pair_columns(pairs)) + _attributes_csv(pairs)).hexdigest()
