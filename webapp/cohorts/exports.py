"""A cohort's files for download."""

import json
from collections.abc import Callable
from dataclasses import asdict, replace
from functools import cached_property

from django.utils import timezone

from analysis.core.version import versions
from analysis.evaluation.conditions import attribute_names
from analysis.evaluation.pairs import Pairs
from analysis.io.export import columns_csv, csv_bytes
from analysis.io.tables.pair_table import pair_columns
from analysis.report import blocks
from analysis.report.context import ReportContext
from analysis.report.render import report_html, tables_xlsx
from analysis.report.results import RESULT_TABLES, result_csv
from analysis.report.sections import all_sections
from webapp.cohorts.parameters import AnalysisParameters
from webapp.cohorts.reading import StudyReading
from webapp.cohorts.report_context import report_context
from webapp.runs.models import Run

EXPORTS = {
    "report.html": "Report (HTML, opens offline)",
    "tables.xlsx": "All tables (xlsx)",
    "pairs.csv": "All pairs, before filters (CSV)",
    "attributes.csv": "Patient attributes (CSV)",
    "agreement.csv": "Agreement (CSV)",
    "predictions.csv": "Predictions (CSV)",
    "trending.csv": "Trending (CSV)",
    "reference.csv": "Precision of the reference (CSV)",
    "analysis.json": "Settings, versions and checksums (JSON)",
}


class Exports:
    """The maker of the files in `EXPORTS`. It reads the study once for all of them."""

    def __init__(self, reading: StudyReading, parameters: AnalysisParameters, title: str) -> None:
        self._study = reading.study
        self._parameters = parameters
        self._title = title
        self._stays = reading.stays
        self.report: ReportContext = report_context(reading, parameters)
        self.simulated = any(stay.patient.simulated for stay in self._stays)

    def content(self, name: str) -> bytes:
        """Return the bytes of one of the files in `EXPORTS`."""
        if name in RESULT_TABLES:
            return result_csv(self.report, name)
        cohort = self.report.cohort
        makers: dict[str, Callable[[], bytes]] = {
            "report.html": self._report_html,
            "tables.xlsx": lambda: tables_xlsx(self._unlinked_sections, simulated=self.simulated),
            "pairs.csv": lambda: columns_csv(pair_columns(cohort.all_pairs)),
            "attributes.csv": lambda: attributes_csv(cohort.all_pairs),
            "analysis.json": self._analysis_json,
        }
        return makers[name]()

    @cached_property
    def _unlinked_sections(self) -> list[blocks.Section]:
        """Return the report's sections without links, which would lead nowhere from a file."""
        return all_sections(replace(self.report, link=None))

    def _report_html(self) -> bytes:
        made = f"Made on {timezone.now():%Y-%m-%d}."
        return report_html(
            self._title, self._unlinked_sections, simulated=self.simulated, subtitle=made
        ).encode()

    def _analysis_json(self) -> bytes:
        labels = {run.pk: stay.patient.label for stay in self._stays for _, run in stay.analysed}
        runs = (
            Run.objects.filter(record__patient__study=self._study)
            .select_related("record")
            .order_by("pk")
        )
        comparison = self.report.cohort.comparison
        provenance = {
            "format": blocks.FORMAT,
            "versions": versions(),
            "simulated": self.simulated,
            "comparison": asdict(comparison) | {"where": list(map(str, comparison.where))},
            "pairing": self._parameters.pairing,
            "runs": [
                {"patient": labels[run.pk]} | run.provenance() for run in runs if run.pk in labels
            ],
        }
        return json.dumps(provenance, indent=2).encode()


def attributes_csv(pairs: Pairs) -> bytes:
    """Return a CSV file with a row for each patient and a column for each attribute."""
    names = attribute_names(pairs)
    rows = (
        [patient, *(known.get(name) for name in names)]
        for patient, known in sorted(pairs.attributes.items())
    )
    return csv_bytes(["patient", *names], rows)
