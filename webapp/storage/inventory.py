"""The files that a database names, and whose they are.

It reads tables as plain rows, so it serves for a live database of any release and for a backup.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from django.db.models import QuerySet

from analysis.estimators.registry import registry, window_methods
from webapp.storage.checksums import Checksum, split_key

Row = dict[str, Any]
Tables = Callable[[str, Sequence[str]], Iterable[Row]]
"""Gives the rows of a model, by its label, with at least those of the columns that it has."""

RECORD, CHANNELS, RUN = "records.record", "records.channelset", "runs.run"
ORIGINAL, CHECKSUMS = "records.uploadfile", "operations.storedfile"

_COLUMNS = {
    "studies.study": ("name", "binned_at"),
    "studies.membership": ("study_id",),
    "studies.patient": ("study_id", "label"),
    "records.upload": ("study_id", "folder", "state", "preview"),
    ORIGINAL: ("upload_id", "name", "size", "sha256"),
    RECORD: ("patient_id", "upload_id", "name", "folder", "checksums"),
    CHANNELS: ("record_id", "folder", "channels"),
    RUN: ("record_id", "folder", "methods", "skipped", "channels", "has_findings"),
    "records.series": ("patient_id", "method", "folder"),
    "records.scan": ("study_id", "database", "folder"),
    "reviews.review": ("patient_id",),
    "reviews.shownseries": ("review_id", "method", "folder"),
    "cohorts.frozenanalysis": ("study_id", "name", "folder"),
}
_PARENTS = {
    "record_id": RECORD,
    "review_id": "reviews.review",
    "patient_id": "studies.patient",
    "upload_id": "records.upload",
    "study_id": "studies.study",
}
_WORDS = {
    "studies.study": "study “{name}”",
    "studies.patient": "patient {label}",
    "records.upload": "upload {id}",
    ORIGINAL: "uploaded file {name}",
    RECORD: "record {name}",
    CHANNELS: "other channels",
    RUN: "run {id}",
    "records.series": "series {method}",
    "records.scan": "scan of {database}",
    "reviews.review": "review {id}",
    "reviews.shownseries": "series {method}",
    "cohorts.frozenanalysis": "frozen analysis “{name}”",
}
_LEVELS = ("samples.parquet", *(f"envelope-{size}.parquet" for size in (32, 1024, 32768)))
_FROZEN_TABLES = ("pairs.csv", "attributes.csv", "agreement.csv", "predictions.csv", "tables.xlsx")
_REQUIRED: dict[str, Callable[[Row], Sequence[str]]] = {
    RECORD: lambda _: _LEVELS,
    CHANNELS: lambda row: [f"{n}-{name}" for n in range(len(row["channels"])) for name in _LEVELS],
    RUN: lambda row: _files_of_run(row),
    "records.series": lambda _: ["series.parquet"],
    "records.scan": lambda _: ["extract"],
    "reviews.shownseries": lambda _: ["series.parquet"],
    "cohorts.frozenanalysis": lambda _: [
        *_FROZEN_TABLES,
        "report.html",
        "analysis.json",
        "sections.json",
    ],
}
"""By model, the files that its folder holds in every release, whether or not they are recorded."""


@dataclass(frozen=True)
class NamedFile:
    """A file that the storage must hold."""

    key: str
    checksum: Checksum | None
    """None for a file of an earlier release, until it has been examined."""
    owner: str
    """Words for whose it is, from the study down."""
    label: str
    row_id: int
    binned: bool


def tables_of(querysets: Mapping[str, QuerySet[Any]]) -> Tables:
    """Return the tables that querysets give, by their models' labels. Any other is empty."""

    def read(label: str, columns: Sequence[str]) -> Iterable[Row]:
        if label not in querysets:
            return ()
        rows = querysets[label]
        known = {field.attname for field in rows.model._meta.concrete_fields}
        return rows.values(*known.intersection(columns)).iterator()

    return read


def named_files(tables: Tables) -> list[NamedFile]:
    """Return every file that the tables name, those of rows in a bin included."""
    rows = _Rows(tables)
    recorded: dict[str, dict[str, Checksum]] = defaultdict(dict)
    for row in tables(CHECKSUMS, ("folder", "name", "sha256", "size")):
        recorded[row["folder"]][row["name"]] = Checksum(row["sha256"], row["size"])
    files = []
    for label, row, folder, checksums in _holdings(rows, recorded):
        lineage = rows.lineage(label, row)
        if rows.is_unclaimed(lineage[0][1]):
            continue
        binned = any(member.get("binned_at") for _, member in lineage)
        owner = rows.words(lineage) + (", in the bin" if binned else "")
        files += [
            NamedFile(f"{folder}/{name}", checksum, owner, label, row["id"], binned)
            for name, checksum in checksums.items()
        ]
    return files


class _Rows:
    """The rows that have files or own such rows, by model and id."""

    def __init__(self, tables: Tables) -> None:
        self.of = {
            label: {row["id"]: _only(row, columns) for row in tables(label, ("id", *columns))}
            for label, columns in _COLUMNS.items()
        }
        for entry in tables("studies.binentry", ("rows",)):
            for label in entry["rows"].keys() & _COLUMNS.keys():
                for row in entry["rows"][label]:
                    self.of[label][row["id"]] = _only(row, _COLUMNS[label]) | {"binned_at": True}
        self._with_members = {row["study_id"] for row in self.of["studies.membership"].values()}
        self._read_from: dict[tuple[int, str], list[Row]] = defaultdict(list)
        for record in self.of[RECORD].values():
            for name in record["checksums"]:
                self._read_from[record["upload_id"], name].append(record)

    def lineage(self, label: str, row: Row) -> list[tuple[str, Row]]:
        """Return the row after all that it belongs to, the study first."""
        if label == ORIGINAL:
            records = self._read_from.get((row["upload_id"], row["name"]), [])
            if len(records) == 1:
                return [*self.lineage(RECORD, records[0]), (label, row)]
        for column, parent in _PARENTS.items():
            if row.get(column) in self.of[parent]:
                return [*self.lineage(parent, self.of[parent][row[column]]), (label, row)]
        return [(label, row)]

    def is_unclaimed(self, study: Row) -> bool:
        """Tell whether a study is an archive on its way in, whose files come and go."""
        is_hidden = study.get("binned_at") not in (None, True)
        return is_hidden and study["id"] not in self._with_members

    def words(self, lineage: list[tuple[str, Row]]) -> str:
        return ", ".join(_WORDS[label].format_map(row) for label, row in lineage)


def _only(row: Row, columns: Sequence[str]) -> Row:
    return {name: row.get(name) for name in ("id", *columns)}


def _holdings(
    rows: _Rows, recorded: Mapping[str, Mapping[str, Checksum]]
) -> Iterator[tuple[str, Row, str, Mapping[str, Checksum | None]]]:
    """Yield each row that has files, with its label, its folder and their checksums by name."""
    for label, required in _REQUIRED.items():
        for row in rows.of[label].values():
            if folder := row["folder"]:
                yield label, row, folder, {**dict.fromkeys(required(row)), **recorded[folder]}
    uploads = rows.of["records.upload"]
    for row in rows.of[ORIGINAL].values():
        if row["sha256"]:  # until then it is in pieces, which are checked when they are joined
            original = {f"originals/{row['id']}": Checksum(row["sha256"], row["size"])}
            yield ORIGINAL, row, uploads[row["upload_id"]]["folder"], original
    for row in uploads.values():
        if row["state"] == "preview" and (plan := (row["preview"] or {}).get("plan")):
            folder, name = split_key(plan)
            yield "records.upload", row, folder, {name: recorded[folder].get(name)}


def _files_of_run(run: Row) -> list[str]:
    ran = [method for method in run["methods"] if method not in run["skipped"]]
    windowed = window_methods([method for method in ran if method in registry()])
    names = ["beats", "trend", *(f"windows-{method.id}" for method in windowed)]
    names += [f"channel-{role}" for role in run["channels"] or ()]
    if run["has_findings"]:
        names += ["episodes", "variability"]
    return [f"{name}.parquet" for name in names]
