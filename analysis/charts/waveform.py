"""The case chart's panel of arterial pressure: its envelope from afar, and its beats close up."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from analysis.beats.abnormality import Thresholds, reasons
from analysis.beats.table import Beats
from analysis.charts.style import FAINT, FLAGGED, INK, SIGNAL, ToAxis, Trace, numbers
from analysis.core.arrays import FloatArray

BEAT_VIEW_S = 120.0
"""Views up to this long show single beats."""


@dataclass(frozen=True)
class ChannelHeading:
    """What a channel of a stay is called, and what it holds."""

    name: str
    """The recorder's own name for it, which no other channel of the stay has."""
    unit: str
    """The unit of its values, or a blank if they have none."""
    kind: Literal["ecg", "arterial", "pressure", "other"]
    """Only the pressure in which the beats were found is "arterial"."""


@dataclass(frozen=True, eq=False)
class Waveform:
    """Samples, or the lowest and highest in each slice of time. NaN marks each gap."""

    time_s: FloatArray
    low: FloatArray
    high: FloatArray | None = None
    calibrated: bool = True


@dataclass(frozen=True, eq=False)
class BeatView:
    """The beats and their estimates, for a view that is short enough to show them."""

    beats: Beats
    estimates: Mapping[str, FloatArray]
    thresholds: Thresholds


def waveform_traces(wave: Waveform, shown: BeatView | None, x: ToAxis) -> Iterator[Trace]:
    """Yield the pressure's envelope, or else its samples with marks on the beats shown."""
    plain = {"type": "scatter", "mode": "lines", "name": "Arterial pressure", "showlegend": False}
    if wave.high is not None:
        # One upright stroke a slice: nothing joins two slices, so nothing can cross a gap.
        gaps = np.full(len(wave.time_s), np.nan)
        yield plain | {
            "x": x(np.column_stack((wave.time_s, wave.time_s, gaps)).ravel()),
            "y": numbers(np.column_stack((wave.low, wave.high, gaps)).ravel(), 0),
            "line": {"color": FAINT, "width": 2},
            "hoverinfo": "skip",
        }
        return
    yield plain | {
        "x": x(wave.time_s),
        "y": numbers(wave.low, 1),
        "line": {"color": SIGNAL, "width": 1.2},
        "hoverinfo": "skip" if shown else "y",
    }
    if shown and (known := ~np.isnan(wave.low)).any():
        yield from _beat_marks(shown, wave.time_s[known], wave.low[known], x)


def _beat_marks(
    shown: BeatView, time_s: FloatArray, mmhg: FloatArray, x: ToAxis
) -> Iterator[Trace]:
    beats = shown.beats
    flagged = beats[beats.abnormal]

    def marks(name: str, at_s: FloatArray, **marker: Any) -> Trace:
        return {
            "type": "scatter",
            "mode": "markers",
            "name": name,
            "x": x(at_s),
            "y": numbers(np.interp(at_s, time_s, mmhg, left=np.nan, right=np.nan), 1),
            "marker": marker,
            "hovertemplate": f"%{{x}} s<extra>{name}</extra>",
        }

    yield marks("Onset", beats.onset_s[~beats.abnormal], color=INK, size=7, symbol="triangle-up")
    yield marks(
        "End of systole", beats.onset_s + beats.systole_s, color=INK, size=6, symbol="circle-open"
    )
    if len(flagged):
        beat = np.searchsorted(flagged.onset_s, time_s, side="right") - 1
        inside = (beat >= 0) & (time_s < flagged.end_s[beat])
        rows = np.flatnonzero(inside | np.roll(inside, 1))
        yield {
            "type": "scatter",
            "mode": "lines",
            "name": "Flagged pressure",
            "x": x(time_s[rows]),
            "y": numbers(np.where(inside[rows], mmhg[rows], np.nan), 1),
            "line": {"color": FLAGGED, "width": 1.8},
            "hoverinfo": "skip",
            "showlegend": False,
        }
        yield marks("Flagged beat", flagged.onset_s, color=FLAGGED, size=9, symbol="x") | {
            "text": ["<br>".join(reasons(int(flags), shown.thresholds)) for flags in flagged.flags],
            "hovertemplate": "%{text}<extra>Flagged beat</extra>",
        }
