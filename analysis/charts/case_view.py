"""What the case chart draws, and the lines and dots that its panels share."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from analysis.beats.episodes import Episodes
from analysis.beats.table import Beats
from analysis.beats.variability import Variability
from analysis.charts.details import Detail
from analysis.charts.lines import points_in_view
from analysis.charts.panels import with_companion
from analysis.charts.style import Trace, numbers
from analysis.charts.waveform import BEAT_VIEW_S, BeatView, ChannelHeading, Waveform
from analysis.core.arrays import FloatArray
from analysis.core.clock import Span
from analysis.core.stay_clock import StayClock
from analysis.evaluation.calibrated_series import CalibratedSeries, Scale, Track
from analysis.evaluation.pairs import Pairs

OPTIONAL_TRENDS = {"pulse_pressure": "Pulse pressure", "variation": "Variation with breathing"}
"""The names of the panels that can be left out, by id."""


@dataclass(frozen=True, kw_only=True, eq=False)
class CaseView:
    """Everything that the case chart draws, for one range of time."""

    start_s: float
    end_s: float
    calibrated_series: CalibratedSeries
    context: Mapping[str, Track]
    """Pressures, heart rate and "csai", by name."""
    pairs: Pairs
    reasons: np.ndarray
    """Why each pair is not used. Blank if it is."""
    max_csai: float
    details: Sequence[Detail] = ()
    findings: tuple[Episodes, Variability] | None = None
    channels: Sequence[tuple[ChannelHeading, Waveform]] = ()
    """The recorded channels to draw, from the top down."""
    has_waveform: bool = False
    """Whether the record's samples are at hand, even if every channel is hidden."""
    beat_view: BeatView | None = None
    flagged_rate: Track | None = None
    """The rate of each beat, for a view in which too many are flagged to give a heart rate."""
    trends: Sequence[str] = tuple(OPTIONAL_TRENDS)
    timed: bool = True
    """False when the pairs have no times, and their positions stand in."""
    clock: StayClock = field(default_factory=StayClock)
    zooms_itself: bool = False
    """Whether Plotly zooms it. Its axis then has plain numbers, which a report's script rewords."""
    most_ticks: int = 7
    marked_s: float | None = None
    simulated: bool = False

    @property
    def span_s(self) -> Span:
        return self.start_s, self.end_s

    @property
    def close_up(self) -> bool:
        """Tell whether the waveforms lead, and not the trends."""
        return self.has_waveform and self.end_s - self.start_s <= BEAT_VIEW_S

    @property
    def unit_s(self) -> int:
        """Return the seconds in one unit of the time axis: 1, 60 or 3600."""
        span_s = self.end_s - self.start_s
        if span_s <= 300 or not self.timed:
            return 1
        return 60 if span_s <= 3 * 86_400 else 3600

    @property
    def unit(self) -> str:
        """Return the name of the time axis's unit."""
        return {1: "s", 60: "min", 3600: "h"}[self.unit_s]

    def x(self, time_s: FloatArray) -> list[float | None]:
        """Return the times as positions on the time axis."""
        return numbers(time_s / self.unit_s, 3 if self.unit_s == 1 else 4)

    def when(self, time_s: float) -> str:
        """Return a time in words, or a blank if the pairs have no times."""
        return self.clock.text(time_s) if self.timed else ""


def line_trace(
    view: CaseView, track: Track, colour: str, label: str, scale: Scale | None = None, **extra: Any
) -> Trace:
    """Return the part of a track that is in view. `label` must already be escaped."""
    time_s, values = points_in_view(track, view.start_s, view.end_s, scale)
    drawn = np.pad(~np.isnan(values), 1)
    alone = drawn[1:-1] & ~drawn[:-2] & ~drawn[2:]  # a line of one point would not show
    at = f"%{{x}} {view.unit} from the start" if view.timed else "%{x}"
    line = {
        "type": "scatter",
        "mode": "lines",
        "x": view.x(time_s),
        "y": numbers(values),
        "line": {"color": colour, "width": 1.5},
        "marker": {"color": colour, "size": 8, "opacity": 1, "line": {"width": 0}},
        "name": label,
        "showlegend": False,
        "hovertemplate": f"%{{y:.2f}} at {at}<extra>{label}</extra>",
    } | extra
    if not alone.any():
        return line
    if not track.continuous:
        return line | {"mode": "lines+markers"}
    # Plotly draws a trace's markers at all of its points, even with no size, and that is slow.
    dots = {
        "type": "scatter",
        "mode": "markers",
        "x": view.x(time_s[alone]),
        "y": numbers(values[alone]),
        "marker": {"color": colour, "size": 3},
        "opacity": line.get("opacity", 1),
        "name": f"{label}, lone values",
        "hoverinfo": "skip",
    }
    return with_companion(line, dots)


def beat_dots(view: CaseView, beats: Beats, values: FloatArray, colour: str, label: str) -> Trace:
    """Return a dot for each unflagged beat's value. `label` must already be escaped."""
    clean = ~beats.abnormal
    return {
        "type": "scatter",
        "mode": "markers",
        "x": view.x(beats.onset_s[clean]),
        "y": numbers(values[clean]),
        "marker": {"color": colour, "size": 4, "opacity": 0.55},
        "name": f"{label}, one beat",
        "showlegend": False,
        "hovertemplate": f"%{{y:.2f}}<extra>{label}, one beat</extra>",
    }
