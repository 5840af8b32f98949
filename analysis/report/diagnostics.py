"""How a window method came to one window's values, and why other windows have none."""

from collections import Counter
from collections.abc import Iterator

from analysis.charts.diagnostics import panel_figure
from analysis.core.stay_clock import StayClock
from analysis.core.wording import counted
from analysis.protocol.sliding_windows import WindowResults
from analysis.protocol.window_estimator import Fit, Refusal, WindowEstimator
from analysis.report.blocks import Block, Chart, Column, Table, Text


def diagnostic_blocks(
    method: WindowEstimator, end_s: float, fit: Fit | Refusal, clock: StayClock
) -> Iterator[Block]:
    """Yield the values and diagnostic plots of the window that ends at `end_s`, or its refusal."""
    span = clock.span_text(end_s - method.window_s, end_s)
    if isinstance(fit, Refusal):
        yield Text(f"The window from {span} gives no value: {fit.reason}.")
        return
    for warning in fit.warnings:
        yield Text(f"{warning[0].upper()}{warning[1:].removesuffix('.')}.", "warning")
    yield Table(
        f"{method.id}-values",
        f"The window from {span}",
        [Column("Quantity"), Column("Value", ".4g"), Column("Unit")],
        [
            [q.name, float(fit.values[q.id]), q.unit]
            for q in method.quantities
            if q.id in fit.values
        ],
    )
    for number, panel in enumerate(fit.diagnostics(), 1):
        figure = panel_figure(panel, method.colour)
        yield Chart(f"{method.id}-working-{number}", panel.title, figure, panel.note, "half")


def outcomes_table(method: WindowEstimator, windows: WindowResults) -> Table:
    """Return a table of how many windows gave a value, and how many gave none for each reason."""
    total = len(windows.reason)
    return Table(
        f"{method.id}-windows",
        f"What became of {counted(total, 'window')}",
        [Column("Outcome"), Column("Windows", ",d"), Column("Share (%)", ".0f")],
        [
            [f"No value: {reason}" if reason else "Gave a value", count, 100 * count / total]
            for reason, count in Counter(windows.reason).most_common()
        ],
    )
