"""The table of waveform formats, and opening a file with the reader of its format."""

from collections.abc import Callable
from dataclasses import dataclass, replace

from analysis.core.errors import AmbiguityError, InputError
from analysis.core.wording import listed
from analysis.io.choices import Choices
from analysis.io.files import Bundle, File
from analysis.io.tables.cells import TABLE_SUFFIXES
from analysis.io.tables.table import InputTable
from analysis.io.waveforms.edf import open_edf
from analysis.io.waveforms.matlab_export import open_matlab_export
from analysis.io.waveforms.raw_record import RawRecord
from analysis.io.waveforms.vital import open_vital
from analysis.io.waveforms.waveform_text import has_numeric_column, open_waveform_text
from analysis.io.waveforms.wfdb_record import open_wfdb


@dataclass(frozen=True)
class Reader:
    name: str
    """What users call the format."""
    suffixes: tuple[str, ...]
    """The suffixes of the file that a record is known by, in lower case and the usual one first."""
    open: Callable[[File, Bundle, Choices], RawRecord]
    """Returns the record, or raises `InputError` with the file's name and the cause."""

    @property
    def label(self) -> str:
        return f"{self.name} ({self.suffixes[0]})"


READERS = (
    Reader("WFDB", (".hea",), open_wfdb),
    Reader("EDF", (".edf",), open_edf),
    Reader("VitalDB", (".vital",), open_vital),
    Reader("a PhysioBank export", (".info",), open_matlab_export),
    Reader("a table of samples", TABLE_SUFFIXES, open_waveform_text),
)

SAMPLE_SUFFIXES = (".dat", ".mat")
"""These files hold only samples. A header beside them says how to read them."""


def reader_for(file: File) -> Reader | None:
    return next((reader for reader in READERS if file.suffix in reader.suffixes), None)


def readable_formats() -> str:
    """Return the formats in words, as in "WFDB (.hea) and EDF (.edf)"."""
    return listed(reader.label for reader in READERS)


def open_record(file: File, bundle: Bundle, choices: Choices) -> RawRecord:
    """Open the record that this file is, or whose samples it holds."""
    if file.suffix in SAMPLE_SUFFIXES:
        file = _header_of(file, bundle)
    if reader := reader_for(file):
        return reader.open(file, bundle, choices)
    return _open_unknown(file, bundle, choices)


def missing_header(file: File) -> InputError:
    """Return the error for a file of samples that came without its header."""
    wanted = f"{file.stem}.hea" if file.suffix == ".dat" else f"{file.stem}.info or {file.stem}.hea"
    return InputError(f"{file.name} holds samples, which {wanted} describes. Add it and try again.")


def _header_of(file: File, bundle: Bundle) -> File:
    for suffix in (".hea", ".info"):
        if header := bundle.beside(file, file.stem + suffix):
            return header
    raise missing_header(file)


def _open_unknown(file: File, bundle: Bundle, choices: Choices) -> RawRecord:
    """Read a file of no known suffix as a table if it holds one, and tell the user so.

    Recorders give their text exports all kinds of suffix, such as .asc and .log.
    """
    unknown = f"{file.name} does not have the suffix of a known format"
    refusal = f"{unknown}, and is not a table of numbers"
    way_out = f"The formats are {readable_formats()}."
    try:
        is_table = has_numeric_column(InputTable(file, choices))
    except AmbiguityError:
        raise
    except InputError as cause:
        raise InputError(f"{refusal}: {cause} {way_out}") from None
    if not is_table:
        raise InputError(f"{refusal}. {way_out}")
    raw = open_waveform_text(file, bundle, choices)
    return replace(raw, warnings=[f"{unknown}. It is read as a table of samples.", *raw.warnings])
