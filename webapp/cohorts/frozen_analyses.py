"""Frozen analyses: permanent copies of a cohort's results and files."""

import hashlib
import io
import json
from collections.abc import Sequence

from django.core.files.storage import default_storage
from django.http import QueryDict

from analysis.core.errors import InputError
from analysis.evaluation.epochs import ONE_BY_ONE, Epochs
from analysis.evaluation.reference_window import Pairing
from analysis.io.export import columns_csv
from analysis.io.tables.pair_table import pair_columns
from analysis.report import blocks
from analysis.report.render import with_plotly
from webapp.cohorts.exports import EXPORTS, attributes_csv
from webapp.cohorts.kept import Kept, Outcome
from webapp.cohorts.models import FrozenAnalysis
from webapp.cohorts.parameters import AnalysisParameters
from webapp.cohorts.reading import StudyReading
from webapp.storage import audit
from webapp.storage.checksums import Checksum, recorded_in

SECTIONS_FILE = "sections.json"
REPORT_FILE = "report.html"

_LATER_EXPORTS = ("trending.csv", "reference.csv")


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
    return with_plotly(content) if name == REPORT_FILE else content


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


def has_changed(frozen: FrozenAnalysis) -> Outcome[bool]:
    """Tell whether the study's pairs or attributes differ from those that were frozen.

    In a large study that may not be known yet. The outcome then has no value, and may have a job.
    """
    parameters = AnalysisParameters.from_query(QueryDict(frozen.query))
    ways = [parameters.comparison.epochs]
    if frozen.version in ("0.1.0", "0.2.0"):  # these paired a continuous reference value by value
        ways.append(ONE_BY_ONE)
    for way in ways:
        digest = pairs_digest.ask(frozen.study, parameters.pairing, way)
        if digest.job or digest.as_of:
            return Outcome(job=digest.job)
        if digest.value == frozen.digest:
            return Outcome(False)
    return Outcome(True)


@Kept
def pairs_digest(reading: StudyReading, pairing: Pairing, epochs: Epochs) -> str:
    """Return the digest that an analysis frozen now would have."""
    pairs = reading.pairs(pairing, epochs)
    return digest_of_tables(columns_csv(pair_columns(pairs)), attributes_csv(pairs))


def digest_of_tables(pairs: bytes, attributes: bytes) -> str:
    """Return a frozen analysis's digest, given the content of pairs.csv and attributes.csv."""
    return hashlib.sha256(pairs + attributes).hexdigest()
