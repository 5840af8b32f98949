"""What the flags of a command that takes many files say about each of them."""

from argparse import Namespace
from collections.abc import Mapping
from typing import Any

from pulsebench.arguments import table_answers, waveform_answers


def answers_by_file(arguments: Namespace, kinds: Mapping[str, str]) -> dict[str, dict[str, Any]]:
    """Return the fields of `Choices` for each file, apart from a record's channels.

    `kinds` says what each file is, such as "record" or "reference", by its name.
    """
    of_records, of_tables = waveform_answers(arguments), table_answers(arguments)
    # With no table that it could be about, --co-column names a track of the records.
    if arguments.co_column and {*kinds.values()}.isdisjoint(("reference", "pairs", "numerics")):
        of_records["co_column"] = arguments.co_column
    return {
        name: dict(of_records if kind == "record" else of_tables) for name, kind in kinds.items()
    }
