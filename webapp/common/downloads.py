"""Responses that save as files."""

from collections.abc import Iterable

from django.http import Http404, StreamingHttpResponse
from django.utils.text import slugify

from analysis.report.blocks import Section
from analysis.report.render import table_csv

_TYPES = {
    "csv": "text/csv; charset=utf-8",
    "html": "text/html; charset=utf-8",
    "json": "application/json",
    "xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
    "zip": "application/zip",
}


def download(
    content: bytes | Iterable[bytes], subject: str, name: str, *, simulated: bool
) -> StreamingHttpResponse:
    """Return a response that the browser saves as a file.

    The file's name joins `subject`, which is a user's text, and `name`, which is ours, such as
    "beats.csv". That of simulated data starts with "simulated".
    """
    parts = ("simulated" if simulated else "", slugify(subject)[:60], name)
    filename = "-".join(part for part in parts if part)
    return StreamingHttpResponse(
        [content] if isinstance(content, bytes) else content,
        content_type=_TYPES[name.rpartition(".")[2]],
        headers={"Content-Disposition": f'attachment; filename="{filename}"'},
    )


def download_table(
    section: Section, table_id: str, subject: str, *, simulated: bool
) -> StreamingHttpResponse:
    """Return one of a section's tables as a CSV file, or raise `Http404` if none has this id."""
    for table in section.tables:
        if table.id == table_id:
            return download(table_csv(table), subject, f"{table.id}.csv", simulated=simulated)
    raise Http404
