"""Blocks as HTML, for a page or for one file that opens offline, and as spreadsheets."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cache
from importlib.util import find_spec
from pathlib import Path

import jinja2

from analysis.core.version import VERSION
from analysis.io.export import csv_bytes, xlsx_bytes
from analysis.report.blocks import Block, Cell, Column, Section, Table

ASSETS = Path(__file__).with_name("assets")
DISCLAIMER = "For research, not for clinical decisions."
_PLOTLY_LEFT_OUT = b"<script>/* Pulsebench puts Plotly here on download. */</script>"
_IMPORT = re.compile(r'^import \{[^}]*\} from "\./([\w-]+\.js)";\n', re.MULTILINE)


def plotly_folder() -> Path:
    """Return the folder in which the plotly package keeps plotly.min.js.

    It is found without importing the package, which is slow.
    """
    spec = find_spec("plotly")
    assert spec is not None and spec.origin is not None  # noqa: PT018
    return Path(spec.origin).with_name("package_data")


def blocks_html(blocks: Iterable[Block], csv_url: Callable[[str], str] | None = None) -> str:
    """Return the blocks as HTML for a page. `csv_url` gives a table's address from its id."""
    return _templates().get_template("blocks.html").render(blocks=blocks, csv_url=csv_url)


def report_html(
    title: str, sections: Sequence[Section], *, simulated: bool, subtitle: str = ""
) -> str:
    """Return the report as one HTML file, with its styles and scripts inside it."""
    return (
        _templates()
        .get_template("report.html")
        .render(
            title=title,
            subtitle=subtitle,
            sections=sections,
            simulated=simulated,
            version=VERSION,
            disclaimer=DISCLAIMER,
            style=(ASSETS / "base.css").read_text(encoding="utf-8"),
            plotly=_plotly(),
            figures=_inline(_with_imports("figures.js", set())),
        )
    )


def without_plotly(report: bytes) -> bytes:
    """Return a report with a mark in place of its megabytes of Plotly, for storing."""
    return report.replace(_plotly_element(), _PLOTLY_LEFT_OUT)


def with_plotly(report: bytes) -> bytes:
    """Return a stored report as a file that opens offline. One that has Plotly is unchanged."""
    return report.replace(_PLOTLY_LEFT_OUT, _plotly_element(), 1)


def _plotly_element() -> bytes:
    return f"<script>{_plotly()}</script>".encode()


def _plotly() -> str:
    return _inline((plotly_folder() / "plotly.min.js").read_text(encoding="utf-8"))


def _inline(script: str) -> str:
    return script.replace("</script", r"<\/script")


def table_csv(table: Table) -> bytes:
    return csv_bytes(_headings(table), table.rows)


def tables_xlsx(sections: Iterable[Section], *, simulated: bool) -> bytes:
    """Return a workbook with a sheet for each table, after one that explains them."""
    tables = [table for section in sections for table in section.tables]
    about = [
        [f"Pulsebench {VERSION}", DISCLAIMER],
        ["A blank cell", "Not enough data, or does not apply."],
    ]
    if simulated:
        about.append(["Simulated data", "These are not patients."])
    about += [
        [table.id, f"{table.title}. {table.note}{_label_sentences(table)}"] for table in tables
    ]
    sheets = {table.id: (_headings(table), table.rows) for table in tables}
    return xlsx_bytes({"about": (["Sheet", "Meaning"], about), **sheets})


def _label_sentences(table: Table) -> str:
    """Return a sentence for each column that the pages head with other words."""
    labelled = (column for column in table.columns if column.label not in ("", column.heading))
    return "".join(f" “{column.heading}” is “{column.label}” on the page." for column in labelled)


def _with_imports(name: str, included: set[str]) -> str:
    """Return a script with each import replaced by the module itself, the first time it is met.

    A report that is one file has no other file to import.
    """
    if name in included:
        return ""
    included.add(name)
    script = (ASSETS / name).read_text(encoding="utf-8")
    return _IMPORT.sub(lambda found: _with_imports(found[1], included), script)


def _headings(table: Table) -> list[str]:
    names = [column.heading for column in table.columns]
    for i, column in enumerate(table.columns):
        if column.interval:
            names[i : i + 2] = f"{column.heading}: low", f"{column.heading}: high"
    return names


def _shown(table: Table, number: int | None = None) -> Iterator[tuple[Column, str | None]]:
    """Yield each column with its cell in a row as text, and an interval's two ends as one.

    With no row number, every text is None.
    """
    row = [None] * len(table.columns) if number is None else table.rows[number]
    cells = zip(table.columns, row, strict=True)
    for column, cell in cells:
        text = _formatted(cell, column.format)
        if column.row_labels and number is not None:
            text = column.row_labels[number]
        if column.interval and (high := _formatted(next(cells)[1], column.format)) and text:
            text = f"{text} to {high}"
        yield column, text and column.cell_labels.get(text, text)


def _formatted(cell: Cell, spec: str) -> str | None:
    if cell is None or isinstance(cell, str):
        return cell
    if spec == "p":
        return "< 0.001" if cell < 0.001 else f"{cell:.3f}"
    return format(cell, spec.replace(".", "z.")).replace("-", "−")


@cache
def _templates() -> jinja2.Environment:
    templates = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).with_name("templates")),
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.globals["shown"] = _shown
    templates.policies["json.dumps_kwargs"] = {"allow_nan": False, "separators": (",", ":")}
    return templates
