"""What each file in a bundle is: a record, a kind of table, or a part of another file."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

from analysis.core.errors import AmbiguityError, InputError
from analysis.core.measurands import CARDIAC_OUTPUT
from analysis.io.choices import Choices
from analysis.io.files import Bundle, File, without_copy_mark
from analysis.io.tables import numbers
from analysis.io.tables.cells import TABLE_SUFFIXES, Row, opening_lines
from analysis.io.tables.column_names import column_name
from analysis.io.tables.event_columns import lists_events
from analysis.io.tables.long_form import long_form, names_methods
from analysis.io.tables.method_columns import why_no_method
from analysis.io.tables.pair_patients import item_column
from analysis.io.tables.reference_columns import usual_references
from analysis.io.tables.references import has_reference_shape
from analysis.io.tables.secondary_references import kinds_in
from analysis.io.tables.table import InputTable
from analysis.io.tables.times import has_times
from analysis.io.vocabulary import role_of
from analysis.io.waveforms.exports.logger import rate_above
from analysis.io.waveforms.readers import (
    SAMPLE_SUFFIXES,
    export_of,
    missing_header,
    reader_for,
    table_of_samples,
)
from analysis.io.waveforms.waveform_text import looks_like_waveform
from analysis.io.waveforms.wfdb_header import Header, read_header
from analysis.io.waveforms.wfdb_record import signal_file

FileKind = Literal[
    "record", "numerics", "reference", "pairs", "attributes", "series", "events", "ignore"
]
FILE_KINDS: dict[FileKind, str] = {
    "record": "Pressure waveform",
    "numerics": "Monitor numerics",
    "reference": "Reference measurements",
    "pairs": "Table of pairs",
    "attributes": "Patient attributes",
    "series": "Your own method, over time",
    "events": "Events",
    "ignore": "Leave out",
}
WFDB_SUFFIXES = (".hea", ".dat", ".info", ".mat")

_SUFFIXES_OF_SAMPLES_AS_TEXT = (".dat", ".asc")
_MOST_UNNAMED_PATIENTS = 1500
_NUMERICS_HZ = 2  # numerics come once a second or once a minute


@dataclass(frozen=True)
class DetectedFile:
    """A file that is imported in its own right: a header, but not its segments or samples."""

    file: File
    kind: FileKind
    problem: InputError | None = None


def detect_files(
    bundle: Bundle, choices: Mapping[str, Choices] | None = None
) -> list[DetectedFile]:
    """Return the kind of each file, or its fault, leaving out those that are parts of others."""
    items = [
        DetectedFile(archive, "record", problem) for archive, problem in bundle.unopened.items()
    ]
    headers: list[Header] = []
    choices = choices or {}
    usual = Choices()
    for file in bundle.files:
        try:
            if file.suffix == ".hea":
                headers.append(read_header(file))
            elif file.suffix in TABLE_SUFFIXES:
                given = choices.get(file.name, usual)
                kind = _export_kind(file, given) or table_kind(InputTable(file, given), bundle)
                items.append(DetectedFile(file, kind))
            elif reader_for(file) and not _repeats_a_header(file, bundle):
                items.append(DetectedFile(file, "record"))
        except InputError as problem:
            items.append(
                DetectedFile(file, "record" if file.suffix == ".hea" else "reference", problem)
            )

    parts: set[File | None] = set()
    for header in headers:
        parts.update(bundle.beside(header.file, f"{name}.hea") for name, _ in header.segments)
        parts.update(signal_file(bundle, header, spec.file) for spec in header.signals)
    items += [
        DetectedFile(h.file, "numerics" if h.fs <= _NUMERICS_HZ else "record") for h in headers
    ]
    with_header = {
        (item.file.folder, _plain_stem(item.file)) for item in items if item.kind == "record"
    }
    for file in bundle.files:
        holds_samples = file.suffix in SAMPLE_SUFFIXES
        is_described = holds_samples and (file.folder, _plain_stem(file)) in with_header
        if reader_for(file) or is_described or file in parts:
            continue
        if found := _kind_by_content(file, choices.get(file.name, usual)):
            items.append(DetectedFile(file, found))
        elif holds_samples:
            items.append(DetectedFile(file, "record", missing_header(file)))
    return sorted(
        (item for item in items if item.file not in parts), key=lambda item: item.file.name
    )


def waveform_of(numerics: File, bundle: Bundle) -> File | None:
    """Return the header of the waveform record that these numerics belong to, if it is here.

    MIMIC names a record's numerics after it, with an n added.
    """
    stem = without_copy_mark(numerics.stem)
    return bundle.beside(numerics, f"{stem[:-1]}.hea") if stem.lower().endswith("n") else None


def table_kind(table: InputTable, bundle: Bundle) -> FileKind:
    """Guess what a table holds, from its headings and first rows. The user can overrule it."""
    meanings = {heading.meaning for heading in table.headings}
    quantities = {heading.quantity for heading in table.headings}
    timed = has_times(table)
    if timed and waveform_of(table.file, bundle):
        return "numerics"
    if "patient" in meanings and "reference" in quantities and None in meanings:
        return "pairs"
    if looks_like_waveform(table) and "abp" in map(role_of, table.columns):
        return "record"
    if has_reference_shape(table):
        return "reference"
    if lists_events(table):
        return "events"
    # Beside a waveform, a timed table of outputs is more likely to be its references.
    is_alone = all(file.suffix in TABLE_SUFFIXES for file in bundle.files)
    may_be_samples = "patient" not in meanings and len(table.sample) > _MOST_UNNAMED_PATIENTS
    may_be_pairs = (is_alone and "patient" in meanings) if timed else not may_be_samples
    if may_be_pairs and _compares_methods(table):
        return "pairs"
    if meanings & {"co", "ci"} and (timed or "patient" not in meanings):
        return "reference"
    unexplained = [i for i, heading in enumerate(table.headings) if not heading.meaning]
    if timed and unexplained and unexplained == list(kinds_in(table)):
        return "reference"
    if "patient" in meanings:
        if "time" in meanings and not meanings & {"age", "sex"}:
            return "series"
        labels = table.sampled(table.meaning("patient")[0])
        return "pairs" if 2 * len(set(labels)) <= len(labels) else "attributes"
    has_numbers = any(numbers.is_number(cell) for row in table.sample for cell in row.cells)
    if looks_like_waveform(table) and has_numbers:
        return "series" if timed and _is_slow(table) else "record"
    if timed:
        return "series"
    return "reference" if has_numbers and table.file.suffix != ".txt" else "ignore"


def _export_kind(file: File, choices: Choices) -> FileKind | None:
    """Return what to take a recorder's text export for, or None if the file is not one."""
    if export := export_of(file, choices):
        return "record" if export.is_record(opening_lines(file, choices)) else "ignore"
    return None


def _kind_by_content(file: File, choices: Choices) -> FileKind | None:
    """Return the kind of a file that its suffix does not explain, or None to pass it over.

    Numbers alone do not make a record, since folders also hold lists and logs.
    """
    if kind := _export_kind(file, choices):
        return kind
    is_usual = file.suffix in _SUFFIXES_OF_SAMPLES_AS_TEXT
    try:
        table = table_of_samples(file, choices)
    except AmbiguityError:
        return "record" if is_usual else None
    if table and (is_usual or rate_above(table) or "abp" in map(role_of, table.columns)):
        return "record"
    return None


def _compares_methods(table: InputTable) -> bool:
    """Tell whether a table has one row a method, or a usual reference with a method beside it."""
    width = len(table.columns)
    rows = [Row(row.number, (row.cells + [""] * width)[:width]) for row in table.sample]
    patient = next(iter(table.meaning("patient")), item_column(table))
    if (form := long_form(table, rows, patient)) and names_methods(table, form.method):
        return True
    references = [i for run in usual_references(table, rows) for i in run.values()]
    if not references:
        return False
    measurand = column_name(table.columns[references[0]]).measurand or CARDIAC_OUTPUT.id
    for column in table.columns_besides(*references):
        name = column_name(table.columns[column])
        is_mean = name.has("mean|avg|average")
        if is_mean or why_no_method(table, rows, column) or column in kinds_in(table):
            continue
        if name.measurand in ("", measurand) and any(map(numbers.is_number, table.sampled(column))):
            return True
    return False


def _is_slow(table: InputTable) -> bool:
    """Tell whether the rows are a second or more apart, and so cannot be a waveform's samples."""
    column = (table.meaning("time") or table.meaning("date"))[0]
    cells = [row.cells[column] for row in table.sample[:20] if column < len(row.cells)]
    if table.headings[column].time_unit in ("ms", None) and all(map(numbers.is_number, cells)):
        return False
    without_fractions = {cell.replace(",", ".").rpartition(".")[0] or cell for cell in cells}
    return len(without_fractions) > len(cells) / 4


def _plain_stem(file: File) -> str:
    return without_copy_mark(file.stem).casefold()


def _repeats_a_header(file: File, bundle: Bundle) -> bool:
    """Tell whether this is a PhysioBank export's .info, whose .hea describes the same record."""
    return file.suffix == ".info" and bundle.beside(file, f"{file.stem}.hea") is not None
