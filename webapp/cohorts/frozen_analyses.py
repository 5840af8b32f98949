"""Frozen analyses: permanent copies of a cohort's results and files."""

import hashlib
import io
import json
from collections.abc import Sequence
from dataclasses import asdict

from django.core.files.storage import default_storage
from django.db import transaction
from django.http import QueryDict

from analysis.core.errors import InputError
from analysis.core.version import VERSION
from analysis.evaluation.epochs import ONE_BY_ONE, Epochs
from analysis.evaluation.pairs import Pairs
from analysis.evaluation.reference_window import Pairing
from analysis.io.export import columns_csv
from analysis.io.tables.pair_table import pair_columns
from analysis.report import blocks
from analysis.report.render import with_plotly, without_plotly
from analysis.report.sections import all_sections
from webapp import storage
from webapp.accounts.models import User
from webapp.cohorts.exports import EXPORTS, Exports, attributes_csv
from webapp.cohorts.kept import Kept
from webapp.cohorts.models import FrozenAnalysis
from webapp.cohorts.parameters import AnalysisParameters
from webapp.cohorts.reading import StudyReading
from webapp.storage import audit
from webapp.storage.checksums import Checksum, recorded_in
from webapp.studies import history
from webapp.studies.models import Study

SECTIONS_FILE = "sections.json"

_REPORT_FILE = "report.html"
_LATER_EXPORTS = ("trending.csv", "reference.csv")


def freeze(study: Study, user: User, name: str, query: QueryDict) -> FrozenAnalysis:
    """Store the cohort's report and export files, as computed with the parameters in `query`."""
    parameters = AnalysisParameters.from_query(query)
    files, digest, simulated = files_to_freeze.wait(study, parameters, f"{study.name}: {name}")
    folder = storage.new_folder(study.folder, "frozen")
    storage.save_contents({f"{folder}/{file}": content for file, content in files.items()})
    with transaction.atomic():
        frozen = study.frozen.create(
            name=name,
            user=user,
            version=VERSION,
            query=query.urlencode(),
            digest=digest,
            simulated=simulated,
            folder=folder,
        )
        history.note(user, study, "added", frozen, changes_results=False)
    return frozen


@Kept
def files_to_freeze(
    reading: StudyReading, parameters: AnalysisParameters, title: str
) -> tuple[dict[str, bytes], str, bool]:
    """Return a frozen analysis's files by name, its pairs' digest, and whether it is simulated."""
    exports = Exports(reading, parameters, title)
    sections = [asdict(section) for section in all_sections(exports.report)]
    files = {file: exports.content(file) for file in EXPORTS}
    files[_REPORT_FILE] = without_plotly(files[_REPORT_FILE])
    files[SECTIONS_FILE] = json.dumps(
        {"format": blocks.FORMAT, "sections": sections}, allow_nan=False
    ).encode()
    return files, _digest(exports.report.cohort.all_pairs), exports.simulated


def frozen_exports(frozen: FrozenAnalysis) -> dict[str, str]:
    """Return those of `EXPORTS` that an analysis has. One frozen by 0.2.0 or before lacks two."""
    recorded = recorded_in(frozen.folder)
    return {
        name: title
        for name, title in EXPORTS.items()
        if name not in _LATER_EXPORTS
        or name in recorded
        or default_storage.exists(f"{frozen.folder}/{name}")
    }


def frozen_file(frozen: FrozenAnalysis, name: str) -> bytes:
    """Read one file of a frozen analysis, or raise `InputError` if it is not as it was stored."""
    try:
        with default_storage.open(f"{frozen.folder}/{name}") as file:
            content = file.read()
    except OSError:
        raise _not_sound(frozen, name, audit.MISSING) from None
    if expected := recorded_in(frozen.folder).get(name):
        if Checksum.of(content).sha256 != expected.sha256:
            raise _not_sound(frozen, name, audit.CHANGED)
    elif not audit.is_well_formed(name, io.BytesIO(content)):
        raise _not_sound(frozen, name, audit.MALFORMED)
    return with_plotly(content) if name == _REPORT_FILE else content


def _not_sound(frozen: FrozenAnalysis, name: str, problem: str) -> InputError:
    return InputError(
        f"The stored file {name} {problem}, so this part of the frozen analysis “{frozen}” "
        "cannot be shown. Restore it from a backup."
    )


def frozen_sections(frozen: FrozenAnalysis) -> Sequence[blocks.Section]:
    """Read the report sections that were stored with a frozen analysis."""
    stored = json.loads(frozen_file(frozen, SECTIONS_FILE))
    if stored["format"] > blocks.FORMAT:
        raise InputError("This analysis was frozen by a newer Pulsebench. Upgrade to open it.")
    return [blocks.section_from(section) for section in stored["sections"]]


def has_changed(frozen: FrozenAnalysis) -> bool:
    """Tell whether the study's pairs or attributes differ from those that were frozen."""
    parameters = AnalysisParameters.from_query(QueryDict(frozen.query))
    ways = [parameters.comparison.epochs]
    if frozen.version in ("0.1.0", "0.2.0"):  # these paired a continuous reference value by value
        ways.append(ONE_BY_ONE)
    digests = (pairs_digest.wait(frozen.study, parameters.pairing, way) for way in ways)
    return frozen.digest not in digests


@Kept
def pairs_digest(reading: StudyReading, pairing: Pairing, epochs: Epochs) -> str:
    """Return the digest that an analysis frozen now would have."""
    return _digest(reading.pairs(pairing, epochs))


def _digest(pairs: Pairs) -> str:
    return hashlib.sha256(columns_csv(pair_columns(pairs)) + attributes_csv(pairs)).hexdigest()
