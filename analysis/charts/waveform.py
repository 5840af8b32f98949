"""The case chart's panel of a recorded channel: its envelope from afar, and its beats close up."""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from analysis.beats.abnormality import Thresholds, reasons
from analysis.beats.table import Beats
from analysis.charts.panels import Panel, read_out
from analysis.charts.style import FLAGGED, INK, SIGNAL, ToAxis, Trace, literal, numbers
from analysis.core.arrays import FloatArray

BEAT_VIEW_S = 120.0
"""Views up to this long show single beats."""

_CLOSE_UP_PX = {"ecg": 110, "arterial": 170, "pressure": 90, "other": 70}
_BAND_PX, _ARTERIAL_BAND_PX = 64, 130
_LONGEST_WITH_SYSTOLES_S = 40  # in a longer view their marks would hide the pulses
_BAND_COLOUR = "#b9c4cf"
_BEAT_TEXT = "{:.0f}/{:.0f} ({:.0f}) mmHg, {:.0f} /min"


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
    fault: str = ""
    """Why it could not be read, if it could not."""


@dataclass(frozen=True, eq=False)
class BeatView:
    """The beats and their estimates, for a view that is short enough to show them."""

    beats: Beats
    estimates: Mapping[str, FloatArray]
    thresholds: Thresholds


def channel_panel(
    channel: ChannelHeading,
    wave: Waveform,
    x: ToAxis,
    *,
    beats: BeatView | None = None,
    over: Iterable[Trace] = (),
) -> Panel:
    """Return a channel's panel, with marks on the `beats` given and further traces `over` it."""
    known = ~np.isnan(wave.low)
    scale: dict[str, Any] = {"showticklabels": bool(wave.calibrated and known.any())}
    plain = {"type": "scatter", "mode": "lines", "name": literal(channel.name), "showlegend": False}
    if wave.high is None:
        height_px = _CLOSE_UP_PX[channel.kind]
        line = {
            "x": x(wave.time_s),
            "y": numbers(wave.low, _decimals(channel, wave.low[known])),
            "line": {"color": SIGNAL, "width": 1.2},
        }
        traces = [read_out(plain | line, "line", channel.name)]
        if beats and known.any():
            samples = wave.time_s[known], wave.low[known]
            traces += _beat_marks(beats, *samples, x, calibrated=wave.calibrated)
    else:
        height_px = _ARTERIAL_BAND_PX if channel.kind == "arterial" else _BAND_PX
        low, high = wave.low[known], wave.high[known]
        band = {
            "x": x(np.repeat(wave.time_s, 2)),
            "y": numbers(_zigzag(wave.low, wave.high), _decimals(channel, np.append(low, high))),
            "line": {"color": _BAND_COLOUR, "width": 2, "simplify": False},
        }
        traces = [read_out(plain | band, "band", channel.name)]
        if known.any():
            scale["range"] = _range_of_most(low, high)
    if not wave.calibrated:  # its numbers would pass for a pressure
        traces[0] = plain | {key: traces[0][key] for key in ("x", "y", "line")}
    return Panel(
        title=channel.name,
        unit=channel.unit or "no unit",
        height_px=height_px,
        traces=[*traces, *over],
        scale=scale,
        remark="" if known.any() else wave.fault or "Nothing was recorded here",
    )


def _decimals(channel: ChannelHeading, values: FloatArray) -> int:
    """Return the decimals that keep a hundred steps or more between the lowest and the highest."""
    if channel.unit == "mmHg" and channel.kind == "arterial":
        return 1
    spread = float(np.ptp(values)) if len(values) else 0
    return max(2 - math.floor(math.log10(spread)), 0) if spread else 3


def _zigzag(low: FloatArray, high: FloatArray) -> FloatArray:
    """Return two values for each slice, so that one line goes up a slice and down the next.

    It looks like a filled band, and is far quicker to draw than a stroke for each slice.
    """
    rising = np.arange(len(low)) % 2 == 0
    return np.column_stack((np.where(rising, low, high), np.where(rising, high, low))).ravel()


def _range_of_most(low: FloatArray, high: FloatArray) -> list[float]:
    """Return an axis range that a few flushes run off, so that they do not flatten the rest."""
    bottom, top = np.percentile(low, 1), np.percentile(high, 99)
    margin = 0.15 * (top - bottom) or 1
    return [float(bottom - margin), float(top + margin)]


def _beat_marks(
    shown: BeatView, time_s: FloatArray, mmhg: FloatArray, x: ToAxis, *, calibrated: bool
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
        }

    clean = beats[~beats.abnormal]
    onsets = marks("Onset", clean.onset_s, color=INK, size=7, symbol="triangle-up")
    if calibrated:
        numbers_of_beats = zip(
            clean.systolic, clean.diastolic, clean.mean, clean.heart_rate, strict=True
        )
        onsets["text"] = [_BEAT_TEXT.format(*beat) for beat in numbers_of_beats]
        onsets = read_out(onsets, "notes", "This beat")
    yield onsets
    if time_s[-1] - time_s[0] <= _LONGEST_WITH_SYSTOLES_S:
        ends_s = beats.onset_s + beats.systole_s
        yield marks("End of systole", ends_s, color=INK, size=6, symbol="circle-open")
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
        crosses = marks("Flagged beat", flagged.onset_s, color=FLAGGED, size=9, symbol="x")
        crosses["text"] = ["; ".join(reasons(int(f), shown.thresholds)) for f in flagged.flags]
        yield read_out(crosses, "notes", "Flagged")
