"""Several tables of pairs, and one of attributes, as one cohort."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from analysis.core.errors import InputError
from analysis.core.measurands import CARDIAC_OUTPUT
from analysis.core.wording import counted, listed, quoted
from analysis.evaluation.pairs import Pair, Pairs
from analysis.io.matching import match_labels
from analysis.io.tables.attributes import read_attributes
from analysis.io.tables.pair_table import PairTable, measurements_used
from analysis.io.tables.table import InputTable
from analysis.io.tables.times import Timeline


class PairsRead(NamedTuple):
    pairs: Pairs
    warnings: list[str]
    column_notes: list[str]
    """For each table, what its columns were taken for."""


def read_pairs(
    tables: Sequence[InputTable], attributes: InputTable | None = None
) -> tuple[Pairs, list[str]]:
    """Return the tables' rows as one table of pairs, and the warnings about them."""
    pairs, warnings, _ = read_pairs_with_notes(tables, attributes)
    return pairs, warnings


def read_pairs_with_notes(
    tables: Sequence[InputTable],
    attributes: InputTable | None = None,
    *,
    continuous: bool | None = None,
) -> PairsRead:
    """Return the tables' rows as one table of pairs, with warnings and notes on the columns.

    A patient in two of the tables is one patient, on one time line. `continuous` is what the user
    says of the reference, if anything.
    """
    notes: list[str] = []
    measurand = CARDIAC_OUTPUT
    last_measurement: dict[str, int] = defaultdict(int)
    rows: list[Pair] = []
    methods: list[str] = []
    warnings: list[str] = []
    known: dict[str, dict[str, str]] = defaultdict(dict)
    timelines: dict[str, Timeline] = {}
    simulated = []
    for table in tables:
        pair_table = PairTable(table, methods, continuous=continuous)
        if notes and pair_table.measurand != measurand:
            raise InputError(
                f"{table.file.name} holds {pair_table.measurand.name}, and {tables[0].file.name} "
                f"holds {measurand.name}. Evaluate them one at a time."
            )
        measurand = pair_table.measurand
        notes += pair_table.column_notes()
        earlier = timelines if pair_table.names_patients else {}
        owners = match_labels(pair_table.patients, dict.fromkeys(earlier, ()))
        if again := [owner for owner in owners.values() if owner]:
            warnings.append(
                f"{table.file.name} shares {counted(len(again), 'patient')} with an earlier table "
                f"({listed(again)}). Their rows are joined on one time line."
            )
        methods += pair_table.methods
        own_attributes = pair_table.attributes
        for label, owner in owners.items():
            patient = owner or label
            if not owner and label in timelines:  # the same row of another file of this name
                patient = f"{label} of table {len(notes)}"
            found = pair_table.read(
                label, timelines.get(patient), earlier_measurements=last_measurement[patient]
            )
            used = measurements_used(found.pairs)
            last_measurement[patient] = max(last_measurement[patient], used)
            timelines.setdefault(patient, Timeline(found.started_at))
            rows += [pair._replace(patient=patient) for pair in found.pairs]
            warnings += found.warnings
            known[patient] |= own_attributes.get(label, {})
            if pair_table.is_simulated(label):
                simulated.append(patient)

    if attributes:
        given = read_attributes(attributes)
        owners = match_labels(given, dict.fromkeys(timelines, ()))
        for label, owner in owners.items():
            if owner:
                known[owner] |= given[label]
        if lacking := sorted(timelines.keys() - set(owners.values())):
            warnings.append(
                f"{attributes.file.name} has no row for {listed(map(quoted, lacking))}."
            )

    described = {patient: values for patient, values in known.items() if values}
    pairs = Pairs.of(rows, methods, described, simulated, measurand)
    repeated = (np.diff(pairs.group) == 0) & (np.diff(pairs.time_s) == 0)
    repeated &= np.diff(pairs.measurement) != 0  # two boluses may well be equal
    if repeats := int((repeated & (np.diff(pairs.reference) == 0)).sum()):
        warnings.append(
            f"{counted(repeats, 'row')} of {listed(t.file.name for t in tables)} repeat another's "
            "patient, time and reference. All are counted. Remove any that are copies."
        )
    return PairsRead(pairs, list(dict.fromkeys(warnings)), notes)
