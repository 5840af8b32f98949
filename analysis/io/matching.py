"""Which patient a record, a file or a row belongs to."""

import re
from collections import defaultdict
from collections.abc import Iterable, Mapping

from analysis.io.files import File, without_copy_mark

_MIMIC_RECORD = re.compile(r"([sp]\d{5,6})(?:-\d+){5}", re.IGNORECASE)
_MIMIC_FOLDER = re.compile(r"p\d{8}")


def patient_of(record: str, file: File) -> str:
    """Return the label of a record's patient.

    MIMIC puts the patient in a record's name or folder. Any other record is its own patient.
    """
    if named := _MIMIC_RECORD.fullmatch(record):
        return named[1].lower()
    for folder in file.folder.split("/"):
        if _MIMIC_FOLDER.fullmatch(folder):
            return folder
    return record


def names_patient(record: str, file: File) -> bool:
    """Tell whether the record's name or folder says who the patient is, as MIMIC's do."""
    return patient_of(record, file) != record


def match_labels(
    labels: Iterable[str], patients: Mapping[str, Iterable[str]]
) -> dict[str, str | None]:
    """Return the known patient that each of a table's labels stands for, or None.

    `patients` gives each patient's other names. A label matches exactly, or else without regard to
    case and to what spreadsheets drop (55 for 055, 20 for s00020). A loose match counts only when
    it is the only one.
    """
    matched: dict[str, str | None] = {
        label: label if label in patients else None for label in labels
    }
    for key in (str.casefold, _as_number):
        owners, claimants = defaultdict(set), defaultdict(list)
        for patient, other_names in patients.items():
            for name in (patient, *other_names):
                owners[key(name)].add(patient)
        for label in matched:
            claimants[key(label)].append(label)
        for loose, spellings in claimants.items():
            # 7 and 07 in one table may be two people. P1 and p1 are one.
            if len(owners[loose]) == len(set(map(str.casefold, spellings))) == 1:
                (owner,) = owners[loose]
                matched |= {label: matched[label] or owner for label in spellings}
    return matched


def named_for(file: File, record: str) -> bool:
    """Tell whether a table's name holds the record's, as 055_reference.csv holds 055."""
    whole_word = rf"(?<![^\W_]){re.escape(record)}(?![^\W_])"
    return bool(re.search(whole_word, without_copy_mark(file.stem), re.IGNORECASE))


def _as_number(label: str) -> str:
    return re.sub(r"^[sp](?=\d+$)|(?<!\d)0+(?=\d)", "", label.casefold())
