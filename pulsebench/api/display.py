"""The report's tables and figures as pandas and Plotly have them, and as a notebook shows them."""

from collections.abc import Iterable, Mapping
from typing import Self

import pandas as pd
import plotly.graph_objects as go

from analysis.beats.table import Beats
from analysis.charts.style import literal
from analysis.core.arrays import BoolArray, FloatArray
from analysis.io.export import beat_columns
from analysis.report.blocks import Block, Chart, Text
from analysis.report.render import DISCLAIMER, blocks_html
from analysis.report.results import Rows

_TITLE_PX, _LEGEND_PX = 56, 44


class BeatTable(Beats):
    """Beats that carry each method's values with them, so that they can become a DataFrame."""

    __slots__ = ("_estimates",)  # no field, so that `vars` and `asdict` give only the arrays
    _estimates: Mapping[str, FloatArray]

    @classmethod
    def of(cls, beats: Beats, estimates: Mapping[str, FloatArray]) -> Self:
        table = cls(**vars(beats))
        object.__setattr__(table, "_estimates", estimates)
        return table

    def __getitem__(self, rows: slice | BoolArray) -> "BeatTable":
        chosen = {method: values[rows] for method, values in self._by_method().items()}
        return BeatTable.of(super().__getitem__(rows), chosen)

    def to_pandas(self) -> pd.DataFrame:
        """Return the table of beats.csv. The methods' columns are uncalibrated."""
        return pd.DataFrame(beat_columns(self, self._by_method()))

    def _by_method(self) -> Mapping[str, FloatArray]:
        """Return the methods' values, which a copy made by `dataclasses.replace` lacks."""
        return getattr(self, "_estimates", {})

    def __repr__(self) -> str:
        return repr(self.to_pandas())

    def _repr_html_(self) -> str:
        return self.to_pandas().to_html(max_rows=10, show_dimensions=True)


def frame_of(table: Rows) -> pd.DataFrame:
    """Return a result's table with the columns of its CSV file, and NaN for a blank."""
    names, rows = table
    cells = ([float("nan") if cell is None else cell for cell in row] for row in rows)
    return pd.DataFrame(cells, columns=names)


def figure_of(chart: Chart, *, simulated: bool) -> go.Figure:
    """Return a chart as Plotly's own figure. It has left its page, so it takes its title along."""
    figure = go.Figure(chart.figure)
    caution = f"Simulated data. {DISCLAIMER}" if simulated else DISCLAIMER
    title = {"text": literal(chart.title), "subtitle": {"text": caution}, "font": {"size": 15}}
    room_px = _TITLE_PX + (_LEGEND_PX if figure.layout.showlegend else 0)
    figure.update_layout(
        template="none",
        title=title | {"x": 0.01, "y": 1, "yanchor": "top", "pad": {"t": 14}},
        height=figure.layout.height + room_px,
        margin_t=figure.layout.margin.t + room_px,
    )
    return figure


def summary_html(blocks: Iterable[Block], *, simulated: bool) -> str:
    """Return the blocks' sentences and tables, which need no script, as HTML."""
    label = [Text("Simulated data.")] if simulated else []
    return blocks_html([*label, *(block for block in blocks if not isinstance(block, Chart))])
