"""A PhysioBank ATM export: a version 4 .mat file of 16-bit samples, described by a .info file."""

import re
import struct
from dataclasses import replace

from analysis.core.errors import InputError
from analysis.io.choices import Choices
from analysis.io.files import Bundle, File
from analysis.io.stamps import stamp
from analysis.io.text import open_text
from analysis.io.waveforms.raw_record import RawRecord
from analysis.io.waveforms.wfdb_header import Header, SignalSpec
from analysis.io.waveforms.wfdb_record import assemble_record

_FORMAT_OF_TYPE = {20: 32, 30: 16, 50: 80}  # MATLAB's code for int32, int16 and uint8
_NUMBER = r"-?[0-9]{1,12}(?:\.[0-9]+)?"


def open_matlab_export(file: File, bundle: Bundle, choices: Choices) -> RawRecord:
    raw = assemble_record(_read_info(file, bundle), bundle, choices.limits)
    # The export of record 237 is named 237m.
    return replace(raw, name=raw.name.removesuffix("m") or raw.name)


def _read_info(file: File, bundle: Bundle) -> Header:
    """Return the WFDB header that the export would have.

    After a short preamble, the .mat file is a WFDB signal file.
    """
    with open_text(file) as content:
        text = content.read(2**16)
    rate = re.search(rf"Sampling frequency:\s*({_NUMBER})\s*Hz", text)
    rows = re.findall(rf"(?m)^[0-9]+\t(.+?)\t({_NUMBER})\t({_NUMBER})\t(.*?)\s*$", text)
    if not rate or not rows or float(rate[1]) <= 0:
        raise InputError(f"{file.name} lacks the sampling rate or the signals. Export it again.")
    if (matrix := bundle.beside(file, f"{file.stem}.mat")) is None:
        raise InputError(f"{file.name} describes {file.stem}.mat. Add that file and try again.")
    with matrix.fetch().open("rb") as content:
        preamble = content.read(20).ljust(20, b"\xff")
    kind, signals, frames, _, name_length = struct.unpack("<5I", preamble)
    if kind not in _FORMAT_OF_TYPE or signals != len(rows):
        raise InputError(
            f"{matrix.name} is not the matrix that {file.name} describes. If it was saved again "
            "by MATLAB, use the original export."
        )
    try:
        start = re.search(r"Start: (\[.*?\])", text)
        started_at = stamp(start[1]).moment("dmy", 2000) if start else None
    except ValueError:
        started_at = None
    specs = [
        SignalSpec(
            file=matrix.base,
            format=_FORMAT_OF_TYPE[kind],
            byte_offset=20 + name_length,
            gain=float(gain),
            # The base applies to the bytes as stored, and wfdb takes 128 off in format 80.
            baseline=float(base) - (128 if _FORMAT_OF_TYPE[kind] == 80 else 0),
            unit=unit,
            name=name.strip(),
        )
        for name, gain, base, unit in rows
    ]
    return Header(
        file=file,
        name=file.stem,
        fs=float(rate[1]),
        frames=frames,
        started_at=started_at,
        signals=specs,
    )
