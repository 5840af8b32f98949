"""The pieces of a report. They are plain data, so a frozen analysis can store them as JSON."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal

from analysis.charts.style import Figure

FORMAT = 1

Cell = str | int | float | None


@dataclass(frozen=True)
class Text:
    text: str
    tone: Literal["plain", "finding", "warning"] = "plain"
    kind: Literal["text"] = "text"


@dataclass(frozen=True)
class Column:
    heading: str
    """Its heading in CSV files and workbooks. Programs match it, so it must not change."""
    format: str = ""
    """A format specification for numbers, or "p" for a p-value. Blank for text."""
    interval: bool = False
    """Whether this and the next column are shown as one, "low to high"."""
    label: str = ""
    """Plainer words for the heading, which pages and reports show in its place."""
    cell_labels: Mapping[str, str] = field(default_factory=dict, hash=False)
    """Plainer words for some of its values, which pages and reports show in their place."""
    row_labels: Sequence[str] = field(default=(), hash=False)
    """Plainer words for each row's value in turn, where those depend on more than the value."""


@dataclass(frozen=True)
class Table:
    id: str
    title: str
    columns: Sequence[Column]
    rows: Sequence[Sequence[Cell]]
    """None stands for not enough data."""
    note: str = ""
    links: Sequence[str] = ()
    """An address for each row's first cell."""
    colours: Sequence[str] = ()
    kind: Literal["table"] = "table"


@dataclass(frozen=True)
class Chart:
    id: str
    title: str
    figure: Figure
    note: str = ""
    width: Literal["full", "half", "third"] = "full"
    kind: Literal["chart"] = "chart"


@dataclass(frozen=True)
class Flow:
    """A flow chart. Each step has what was left out at it and why, and what then remains."""

    table: Table
    kind: Literal["flow"] = "flow"


Block = Text | Table | Chart | Flow


@dataclass(frozen=True)
class Section:
    id: str
    title: str
    blocks: Sequence[Block] = field(default=())

    @property
    def tables(self) -> list[Table]:
        blocks = (block.table if isinstance(block, Flow) else block for block in self.blocks)
        return [block for block in blocks if isinstance(block, Table)]


def section_from(stored: dict[str, Any]) -> Section:
    """Rebuild a section from what `dataclasses.asdict` made of it."""
    return Section(stored["id"], stored["title"], [_block_from(b) for b in stored["blocks"]])


def _block_from(stored: dict[str, Any]) -> Any:
    match stored["kind"]:
        case "table":
            return replace(Table(**stored), columns=[Column(**c) for c in stored["columns"]])
        case "flow":
            return Flow(_block_from(stored["table"]))
        case "chart":
            return Chart(**stored)
    return Text(**stored)
