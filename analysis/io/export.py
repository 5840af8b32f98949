"""Tables out, as CSV and xlsx. A blank cell means no value, and users' text stays text."""

import csv
import io
import math
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence

import numpy as np

from analysis.beats.abnormality import Flag
from analysis.beats.episodes import Episodes
from analysis.beats.store import BeatStore
from analysis.beats.table import Beats
from analysis.beats.variability import Variability
from analysis.core.arrays import FloatArray, IntArray
from analysis.io.csv_numbers import csv_rows

Columns = Mapping[str, np.ndarray]

_BATCH_ROWS = 2**13


def csv_bytes(names: Sequence[str], rows: Iterable[Sequence[object]]) -> bytes:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(map(_csv_cell, names))
    writer.writerows(map(_csv_cell, row) for row in rows)
    return text.getvalue().encode()


def columns_csv(columns: Columns, *, heading: bool = True) -> bytes:
    """Return what `csv_bytes` gives for the columns' rows, but several times as fast."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    if heading:
        writer.writerow(map(_csv_cell, columns))
    writer.writerows(zip(*map(_csv_cells, columns.values()), strict=True))
    return text.getvalue().encode()


def long_csv(columns: Columns, *, heading: bool = True) -> Iterator[bytes]:
    """Yield a CSV file in batches, quickly enough for millions of rows.

    The columns must hold numbers, or words of our own. Values keep eight significant digits.
    """
    if heading:
        yield csv_bytes(list(columns), [])
    first_column, *_ = columns.values()
    for first in range(0, len(first_column), _BATCH_ROWS):
        yield csv_rows(
            {name: cells[first : first + _BATCH_ROWS] for name, cells in columns.items()}
        )


def beats_csv(store: BeatStore) -> Iterator[bytes]:
    """Yield beats.csv a batch at a time, so that no column is ever held whole."""
    for rows in store.batches():
        batch = beat_columns(store.beats(rows), store.estimates(rows))
        yield from long_csv(batch, heading=rows.start == 0)


def beat_columns(beats: Beats, estimates: Mapping[str, FloatArray]) -> dict[str, np.ndarray]:
    """Return the columns of beats.csv."""
    return {
        "onset_s": beats.onset_s,
        "period_s": beats.period_s,
        "systolic": beats.systolic,
        "diastolic": beats.diastolic,
        "mean": beats.mean,
        "pulse_pressure": beats.pulse_pressure,
        "heart_rate": beats.heart_rate,
        "abnormal": beats.abnormal.astype(np.int8),
        **estimates,
        "systole_sqrt_s": beats.systole_sqrt_s,
        "systole_zero_slope_s": beats.systole_zero_slope_s,
        "noise": beats.noise,
        "flags": _flag_names(beats.flags),
        "findings": _flag_names(
            np.zeros_like(beats.flags) if beats.findings is None else beats.findings
        ),
    }


def episode_columns(seen: Episodes) -> dict[str, np.ndarray]:
    """Return the columns of findings.csv."""
    return {"start_s": seen.start_s, "end_s": seen.end_s, "finding": np.array(seen.names, object)}


def variability_columns(breaths: Variability) -> dict[str, np.ndarray]:
    """Return the columns of variability.csv."""
    return breaths._asdict() | {"withheld": np.array(breaths.reasons, dtype=object)}


def _flag_names(flags: IntArray) -> np.ndarray:
    patterns, which = np.unique(flags, return_inverse=True)
    names = [" ".join(str(flag.name).lower() for flag in Flag(int(bits))) for bits in patterns]
    return np.array(names, dtype=object)[which]


def xlsx_bytes(sheets: Mapping[str, tuple[Sequence[str], Iterable[Sequence[object]]]]) -> bytes:
    """Return a workbook with each table's names and rows on a sheet of its own."""
    import openpyxl  # slow to import, and seldom needed
    from openpyxl.cell import WriteOnlyCell

    book = openpyxl.Workbook(write_only=True)
    for title, (names, rows) in sheets.items():
        sheet = book.create_sheet(title[:31])

        def cell(value: object, sheet: object = sheet) -> object:
            if not isinstance(value, str):
                return None if _is_missing(value) else value
            text = WriteOnlyCell(sheet, re.sub(r"[\x00-\x08\x0b\x0c\x0e-\x1f]", " ", value))  # type: ignore[arg-type]
            text.data_type = "s"  # even when it begins with =
            return text

        for row in (names, *rows):
            sheet.append([cell(value) for value in row])
    content = io.BytesIO()
    book.save(content)
    return content.getvalue()


def _csv_cells(column: np.ndarray) -> list[object]:
    if column.dtype.kind != "f":
        values = column.tolist()
        texts = {value: _csv_cell(value) for value in set(values) if isinstance(value, str)}
        return [texts[value] if value in texts else _csv_cell(value) for value in values]
    cells = np.full(len(column), "", dtype=object)
    is_known = np.isfinite(column)
    cells[is_known] = [repr(value).removesuffix(".0") for value in column[is_known].tolist()]
    return list(cells)


def _csv_cell(value: object) -> object:
    if isinstance(value, str):
        # A spreadsheet would run these as formulas. Our readers drop the apostrophe again.
        return f"'{value}" if value.lstrip().startswith(("=", "+", "-", "@")) else value
    if _is_missing(value):
        return ""
    return repr(float(value)).removesuffix(".0") if isinstance(value, float) else value


def _is_missing(value: object) -> bool:
    return value is None or (isinstance(value, float) and not math.isfinite(value))
