"""Tables of pairs, in and out: pairs.csv, or a table as a study keeps it."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from analysis.core.clock import Moment
from analysis.core.errors import InputError
from analysis.core.measurands import CARDIAC_OUTPUT, Measurand
from analysis.core.wording import counted, listed, quoted
from analysis.estimators.registry import CONTROL
from analysis.evaluation.epochs import Epochs
from analysis.evaluation.pairs import EXCLUDED, Attributes, Pair, Pairs, bolus_sets
from analysis.evaluation.reference_window import CONTEXT, ReferenceWindow
from analysis.io.tables import numbers, pair_patients
from analysis.io.tables.attributes import attribute_name, read_attribute
from analysis.io.tables.column_names import column_name
from analysis.io.tables.long_form import WidenedTable, long_form
from analysis.io.tables.method_columns import TEXT, are, chosen_methods, is_mark, read_column
from analysis.io.tables.pair_layout import VARIABILITY, PairLayout, is_exported
from analysis.io.tables.reference_columns import reference_columns
from analysis.io.tables.table import NO_COLUMN, InputTable
from analysis.io.tables.times import TimeColumn, Timeline, has_times

_AVERAGING = 'To average boluses, give them one number in a column "measurement".'


@dataclass(frozen=True)
class PatientPairs:
    pairs: Sequence[Pair]
    warnings: Sequence[str]
    started_at: Moment | None = None
    """Time zero, when the rows have dates and nothing else fixed it."""


class PairTable:
    """A reader of one table of pairs.

    A numeric column is a method unless its heading, its unit or arithmetic shows otherwise.
    `column_notes` says what each column was taken for.
    """

    def __init__(
        self, table: InputTable, methods: Iterable[str] = (), *, continuous: bool | None = None
    ) -> None:
        """Sort the table's rows by patient, and its columns by what they hold.

        `methods` are those already met. A column that differs only in case is the same one.
        `continuous` is what the user says of the reference, if anything.
        """
        self._epochs = Epochs(continuous=continuous)
        self._rows = list(table.limited_rows())
        self._patient = pair_patients.patient_column(table)
        self._warnings: list[str] = []
        if not is_exported(table):
            self._rows, self._warnings = pair_patients.without_summaries(
                table, self._rows, self._patient
            )
        if not self._rows:
            raise InputError(f"{table.file.name} has a heading but no pairs under it.")
        if not is_exported(table) and (form := long_form(table, self._rows, self._patient)):
            table = WidenedTable(table, self._rows, form, self._patient)
            self._rows = list(table.rows())
            self._warnings += table.warnings
            references = {"": table.reference}
        else:
            references = reference_columns(table, self._rows)
        self._table = table
        self._time, self._time_point = self._find_time()
        self._positions = self._find_patients(set(references.values()))

        times = self._time.columns if self._time else []
        columns = table.columns_besides(
            self._patient, self._time_point, *times, *references.values()
        )
        self._layout = layout = PairLayout(table, self._rows, references, columns, methods)
        self._warnings += layout.warnings
        self._order_by_time_point()
        self._numbers = {column: values.tolist() for column, values in layout.values.items()}
        for name, column in (*layout.bookkeeping.items(), *layout.variability.items()):
            if name not in ("unused_reason", "measurand"):
                self._numbers[column] = read_column(table, self._rows, column).tolist()
        self._context = {id: i for id, i in layout.bookkeeping.items() if id in CONTEXT}
        self._check_reference_unit()
        if table.choices.method_column and not chosen_methods(table):
            self._warnings.append(f"{table.file.name} has no column that was named as a method.")

    @property
    def measurand(self) -> Measurand:
        """Return what the reference measures, and so the unit of the pairs."""
        return self._layout.measurand

    @property
    def patients(self) -> list[str]:
        return list(self._positions)

    @property
    def names_patients(self) -> bool:
        """Tell whether a column names the patients. If not, each is named after their row."""
        return self._patient is not None

    @property
    def methods(self) -> list[str]:
        return self._layout.method_ids

    @cached_property
    def attributes(self) -> Attributes:
        """Return each patient's attributes, such as age, where all rows with a value agree."""
        found: dict[str, dict[str, str]] = defaultdict(dict)
        for column, by_patient in self._attribute_columns.items():
            name = attribute_name(self._table, column)
            for patient, value in by_patient.items():
                found[patient][name] = value
        return dict(found)

    def column_notes(self) -> list[str]:
        """Return plain sentences that say what each column was taken for."""
        table = self._table
        sentences = [table.note] if isinstance(table, WidenedTable) else []
        sentences += self._layout.notes(list(self._attribute_columns))
        if not is_exported(table):
            for column, role in (
                (self._patient, "the patient"),
                (self._time_point, "a time point"),
            ):
                sentences.append(are(table, [] if column is None else [column], role))
            sentences.append(are(table, self._time.columns if self._time else [], "the time"))
        return [f"{table.file.name}: {' '.join(filter(None, sentences))}"]

    def is_simulated(self, patient: str) -> bool:
        return self._bookkeeping("simulated", self._positions[patient][0]) == 1

    def read(
        self, patient: str, timeline: Timeline | None = None, *, earlier_measurements: int = 0
    ) -> PatientPairs:
        """Return one patient's pairs, timed on their time line, with any warnings.

        A measurement's boluses share a number, which is above `earlier_measurements`. Warnings
        about the whole table come with the first patient.
        """
        positions = self._positions[patient]
        rows = [self._rows[position] for position in positions]
        name = self._table.file.name
        warnings = list(self._warnings) if patient == next(iter(self._positions)) else []
        times: Sequence[float | None] = [None] * len(rows)
        if self._time and not all(numbers.is_blank(row.cells[self._time.index]) for row in rows):
            times = self._time.seconds(rows, timeline)
            warnings += self._time.warnings
        elif self._time_point is None and len(rows) > 1:
            warnings.append(f"{name} gives no times. Each patient's rows are taken to be in order.")

        pairs: list[Pair] = []
        counts: dict[object, int] = {}
        shift = self._shift_past(earlier_measurements, positions)
        for position, time_s in zip(positions, times, strict=True):
            number = None
            if (given_number := self._bookkeeping("measurement", position)) is not None:
                number = shift + int(given_number)
            elif self._layout.has_boluses:
                moment = ("row", position) if time_s is None else time_s
                number = counts.setdefault(moment, earlier_measurements + len(counts) + 1)
            pairs += self._pairs(patient, time_s, position, number, warnings)
        given = [time_s for time_s in times if time_s is not None]
        if self._may_be_boluses(given, pairs):
            warnings.append(
                f"{name} has rows within minutes of each other, and each is scored. {_AVERAGING}"
            )
        return PatientPairs(pairs, warnings, self._time.zero if self._time and given else None)

    def _shift_past(self, earlier_measurements: int, positions: Sequence[int]) -> int:
        """Return what to add to these rows' measurement numbers, so that no earlier table has one.

        Tables are numbered apart, and rows with the same number would be averaged as boluses.
        """
        given = (self._bookkeeping("measurement", position) for position in positions)
        lowest = min((int(number) for number in given if number is not None), default=1)
        return max(earlier_measurements + 1 - lowest, 0) if earlier_measurements else 0

    def _find_time(self) -> tuple[TimeColumn | None, int | None]:
        """Return the reader of the times, or else the column of time points, if there is one."""
        table = self._table
        if table.choices.time_column == NO_COLUMN:
            return None, None
        names = {i: column_name(name) for i, name in enumerate(table.columns) if i != self._patient}
        if has_times(table) or table.choices.time_column:
            time = TimeColumn(table)
            is_numbered = column_name(table.columns[time.index]).is_time_point and not (
                table.choices.time_unit or table.headings[time.index].time_unit
            )
            if is_numbered and ":" not in self._rows[0].cells[time.index]:
                return None, time.index
            if pair_patients.holds_time_points(self._rows, time.index):
                return None, time.index
            return time, None
        points = [i for i, name in names.items() if name.is_time_point]
        points = [i for i in points if i not in chosen_methods(table) and self._varies(i)]
        return None, (points[0] if len(points) == 1 else None)

    def _varies(self, column: int) -> bool:
        """Tell whether a column changes within any patient."""
        patient = self._patient
        seen = {(patient is None or row.cells[patient], row.cells[column]) for row in self._rows}
        return len(seen) > len({label for label, _ in seen})

    def _find_patients(self, references: set[int]) -> dict[str, list[int]]:
        """Return the positions of each patient's rows."""
        table, name = self._table, self._table.file.name
        if self._patient is None:
            taken = references | chosen_methods(table)
            if isinstance(table, WidenedTable):
                taken |= set(table.emptied)
            pair_patients.check_rows_are_patients(table, self._rows, taken)
            self._warnings.append(
                f"{name} has no patient column, so each row is taken to be a different patient "
                f"({counted(len(self._rows), 'patient')}). If any has several rows, add a column "
                '"patient".'
            )
            return {f"{table.file.stem} row {row.number}": [i] for i, row in enumerate(self._rows)}
        if table.headings[self._patient].meaning in ("age", "sex", "bsa"):
            self._warnings.append(
                f"{name}: patients with the same {quoted(table.columns[self._patient])} are taken "
                "to be one. If each row is a patient, give none as the patient column."
            )
        positions, warnings = pair_patients.rows_by_patient(
            table, self._rows, self._patient, merge=not is_exported(table)
        )
        self._warnings += warnings
        return positions

    def _order_by_time_point(self) -> None:
        if (column := self._time_point) is None:
            return
        labels = [row.cells[column] for row in self._rows]
        ranks = pair_patients.time_point_ranks(labels)
        name = self._table.file.name
        order = "taken to be in order"
        repeats = any(len({labels[i] for i in own}) < len(own) for own in self._positions.values())
        if ranks and not repeats:  # labels that repeat may start again on each day
            places = [ranks[label] for label in labels]
            for positions in self._positions.values():
                positions.sort(key=places.__getitem__)
            order = (
                f"put in the order {listed(sorted(dict.fromkeys(labels), key=ranks.__getitem__))}"
            )
        self._warnings.append(
            f"{name} gives time points in {quoted(self._table.columns[column])}, and no times. "
            f"Each patient's rows are {order}."
        )
        if repeats and "measurement" not in self._layout.bookkeeping:
            self._warnings.append(
                f"{name} has several rows of a patient at one time point, and each is scored. "
                f"{_AVERAGING}"
            )

    def _check_reference_unit(self) -> None:
        """Refuse a table whose every reference is out of range, as it is in another unit."""
        columns = list(self._layout.references.values())
        given = [value for column in columns for value in self._numbers[column] if value > 0]
        if len(given) < 3 or is_exported(self._table):
            return
        if not any(map(self.measurand.is_plausible, given)):
            raise InputError(
                f"{self._table.file.name}: no value of {quoted(self._table.columns[columns[0]])} "
                f"is a plausible {self.measurand.name} in {self.measurand.unit}. End the heading "
                "with its unit: (L/min), (mL/min), (L/min/m2) or, for stroke volume, (mL)."
            )

    @cached_property
    def _attribute_columns(self) -> dict[int, dict[str, str]]:
        """Return the columns that are attributes, each with its value by patient."""
        table = self._table
        found: dict[int, dict[str, str]] = {}
        for column, why in self._layout.left_out.items():
            agreed, varying, repeated = {}, 0, 0
            for patient, positions in self._positions.items():
                rows = {self._rows[i].cells[column]: self._rows[i] for i in positions}
                values = {read_attribute(table, row, column) for row in rows.values()} - {""}
                repeated += len(positions) > 1
                varying += len(values) > 1
                if len(values) == 1:
                    agreed[patient] = values.pop()
            is_personal = why == TEXT or table.headings[column].meaning in ("age", "sex", "bsa")
            if agreed and (is_personal or 2 * varying <= repeated):
                if attribute_name(table, column) in (attribute_name(table, i) for i in found):
                    name = quoted(table.columns[column])
                    raise InputError(f"{table.file.name} has two columns {name}. Rename one.")
                found[column] = agreed
        return found

    def _may_be_boluses(self, times_s: list[float], pairs: Sequence[Pair]) -> bool:
        if "measurement" in self._layout.bookkeeping or self._layout.has_boluses or not times_s:
            return False
        is_marked = any(pair.continuous for pair in pairs)
        if self._epochs.apply_to(np.array(times_s), from_monitor=is_marked):
            return False
        sets = bolus_sets(times_s)
        return len(set(sets.values())) < len(sets)

    def _bookkeeping(self, name: str, position: int) -> float | None:
        column = self._layout.bookkeeping.get(name)
        if column is None or math.isnan(value := self._numbers[column][position]):
            return None
        return float(value)

    def _values(self, columns: dict[str, int], position: int) -> dict[str, float]:
        read = ((name, self._numbers[column][position]) for name, column in columns.items())
        return {name: value for name, value in read if not math.isnan(value)}

    def _pairs(
        self,
        patient: str,
        time_s: float | None,
        position: int,
        number: int | None,
        warnings: list[str],
    ) -> Iterator[Pair]:
        """Yield a row's pair, or one for each of its boluses or time points."""
        table, layout, row = self._table, self._layout, self._rows[position]
        csai = self._bookkeeping("csai", position)
        if csai is not None and not 0 <= csai <= 1:
            problem = "is not a share between 0 and 1. Correct it."
            raise table.fault(row, layout.bookkeeping["csai"], problem)
        continuous = self._bookkeeping("continuous", position) == 1
        reason = layout.bookkeeping.get("unused_reason")
        references = layout.references
        if len(references) > 1:  # a row need not have every bolus
            filled = {k: i for k, i in references.items() if not numbers.is_blank(row.cells[i])}
            references = filled or dict([next(iter(references.items()))])
        for label, column in references.items():
            unused = "" if reason is None else row.cells[reason]
            unused = unused or self._reference_fault(position, column, warnings)
            window = ReferenceWindow(
                csai=csai,
                context=self._values(self._context, position),
                estimates=self._estimates(layout.methods[label], position, warnings),
                variability=self._values(layout.variability, position),
            )
            reference = self._numbers[column][position]
            yield Pair(patient, time_s, reference, window, unused, number, continuous=continuous)

    def _reference_fault(self, position: int, column: int, warnings: list[str]) -> str:
        """Return why a reference cannot be used, with a warning, or a blank if it can."""
        reference, measurand = self._numbers[column][position], self.measurand
        if measurand.is_plausible(reference):
            return ""
        low, high = measurand.plausible
        problem = f"is not a plausible {measurand.unit}."
        fault = f"{reference:g} {measurand.unit} is outside {low:g} to {high:g}"
        if math.isnan(reference):
            problem, fault = "gives no reference.", "no reference value"
        what = "The row" if len(self._layout.references) == 1 else "It"
        cell = self._table.fault(self._rows[position], column, problem)
        warnings.append(f"{cell} {what} is not used.")
        return f"{EXCLUDED}: {fault}"

    def _estimates(
        self, methods: dict[str, int], position: int, warnings: list[str]
    ) -> dict[str, float]:
        row, estimates = self._rows[position], {}
        for method, column in methods.items():
            value = self._numbers[column][position]
            if 1e-30 < value < 1e30:
                estimates[method] = value
            elif not math.isnan(value):
                problem = "cannot be in proportion to a flow. It is taken as no value."
                warnings.append(str(self._table.fault(row, column, problem)))
            elif row.cells[column] and is_mark(row.cells[column]):
                warnings.append(str(self._table.fault(row, column, "is taken as no value.")))
        return estimates


def measurements_used(pairs: Iterable[Pair]) -> int:
    """Return the number that a later table's measurements count on from, or 0 if none has one."""
    given = (pair.measurement for pair in pairs if pair.measurement is not None)
    return max((max(number, 1) for number in given), default=0)


def pair_columns(pairs: Pairs) -> dict[str, np.ndarray]:
    """Return the columns of pairs.csv, which are read back to the same table."""
    columns = {
        "patient": pairs.patient,
        "time_s": pairs.time_s,
        "reference": pairs.reference,
        "csai": pairs.csai,
        **pairs.context,
        **pairs.estimates,
        "measurement": pairs.measurement,
        "unused_reason": pairs.unused,
    }
    if pairs.simulated:
        columns["simulated"] = np.isin(pairs.patient, list(pairs.simulated)).astype(np.int64)
    if pairs.continuous.any():
        columns["continuous"] = pairs.continuous.astype(np.int64)
    if pairs.measurand != CARDIAC_OUTPUT:
        columns["measurand"] = np.full(len(pairs), pairs.measurand.id, dtype=object)
    for method, values in pairs.variability.items():
        if method != CONTROL:
            columns[f"{method}{VARIABILITY}"] = values
    return columns
