"""How a section of the report is laid out on a page, where it differs from the files."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from analysis.report.agreement import bland_altman_chart
from analysis.report.blocks import Block, Chart, Section, Table, Text
from analysis.report.context import ReportContext
from analysis.report.render import blocks_html

SUMMARY = "ranking"

# For analyses frozen by 0.2.0, whose columns have no `label` of plainer words.
_PLAIN_HEADINGS = {"n alone": "Pairs on its own"}


def section_layout(
    shown: Section, csv_url: Callable[[str], str], figure: Chart | None = None
) -> dict[str, Any]:
    """Return the template context that shows a section.

    The summary opens with all its verdicts and cautions, in their order, and then its notes. Beside
    them stands `figure` if one is given, and otherwise the section's first.
    """
    blocks = [_with_plain_headings(block) for block in shown.blocks]
    verdicts = []
    if shown.id == SUMMARY:
        while blocks and isinstance(text := blocks[0], Text):
            answer, stop, detail = text.text.partition(". ")
            verdicts.append({"tone": text.tone, "answer": answer + stop, "detail": detail})
            del blocks[0]
        if any(verdict["tone"] == "finding" for verdict in verdicts):
            verdicts.sort(key=lambda verdict: verdict["tone"] not in ("finding", "warning"))
        figure = figure or next((block for block in blocks if isinstance(block, Chart)), None)
    return {
        "section": shown,
        "verdicts": verdicts,
        "figure": blocks_html([figure]) if figure else "",
        "blocks": blocks_html([block for block in blocks if block is not figure], csv_url),
    }


def ranked_devices(report: ReportContext) -> list[str]:
    """Return the devices that are compared as they measured, in the order of their verdicts."""
    return [device.method for device in report.as_measured if device.method in report.methods]


def device_figure(report: ReportContext, device: str) -> Chart:
    """Return the Bland-Altman plot that supports the verdict on a device."""
    if report.method != device:
        report = replace(report, chosen_method=device)
    return bland_altman_chart(report)


def _with_plain_headings(block: Block) -> Block:
    if not isinstance(block, Table):
        return block
    columns = [replace(c, heading=_PLAIN_HEADINGS.get(c.heading, c.heading)) for c in block.columns]
    return replace(block, columns=columns)
