"""Several tables of pairs, and one of attributes, as one cohort."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from analysis.core.wording import counted, listed, quoted
from analysis.evaluation.pairs import Pair, Pairs
from analysis.io.matching import match_labels
from analysis.io.tables.attributes import read_attributes
from analysis.io.tables.pair_table import PairTable
from analysis.io.tables.table import InputTable
from analysis.io.tables.times import Timeline


def read_pairs(
    tables: Sequence[InputTable], attributes: InputTable | None = None
) -> tuple[Pairs, list[str]]:
    """Return the tables' rows as one table of pairs, and the warnings about them.

    A patient in two of the tables is one patient, on one time line.
    """
    rows: list[Pair] = []
    methods: list[str] = []
    warnings: list[str] = []
    known: dict[str, dict[str, str]] = defaultdict(dict)
    timelines: dict[str, Timeline] = {}
    simulated = []
    for table in tables:
        pair_table = PairTable(table, methods)
        owners = match_labels(pair_table.patients, dict.fromkeys(timelines, ()))
        if again := [owner for owner in owners.values() if owner]:
            warnings.append(
                f"{table.file.name} shares {counted(len(again), 'patient')} with an earlier table "
                f"({listed(again)}). Their rows are joined on one time line."
            )
        methods += pair_table.methods
        own_attributes = pair_table.attributes
        for label, owner in owners.items():
            patient = owner or label
            found = pair_table.read(label, timelines.get(patient))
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

    pairs = Pairs.of(rows, methods, {p: values for p, values in known.items() if values}, simulated)
    repeated = (np.diff(pairs.group) == 0) & (np.diff(pairs.time_s) == 0)
    if repeats := int((repeated & (np.diff(pairs.reference) == 0)).sum()):
        warnings.append(
            f"{counted(repeats, 'row')} of {listed(t.file.name for t in tables)} repeat another's "
            "patient, time and reference. All are counted. Remove any that are copies."
        )
    return pairs, list(dict.fromkeys(warnings))
