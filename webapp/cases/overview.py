"""The strip over the chart that shows a whole stay at once."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from analysis.beats.abnormality import Flag
from analysis.charts.signal_quality import visible_spans
from analysis.charts.style import numbers
from analysis.charts.time_axis import clock_ticks
from analysis.core.clock import Span
from webapp.cases import timeline
from webapp.cases.case import Case
from webapp.cases.channels import channel_waveform, channels_of
from webapp.cases.marks import ShownEvent

_MOST_REFERENCES = 300


def overview(
    case: Case, span_s: Span, events: Sequence[ShownEvent], most_ticks: int
) -> dict[str, Any]:
    """Return the pressure's band, findings, events and references in a span, for JSON.

    Times are in seconds. The band has no slice where nothing was recorded, which shows the gaps.
    """
    first_s, last_s = span_s
    episodes, _ = timeline.joined_findings(case.stay, first_s, last_s)
    faults = np.flatnonzero(episodes.finding != Flag.IRREGULAR_RHYTHM)
    findings = [
        visible_spans(episodes.start_s[own], episodes.end_s[own], span_s).round(2).tolist()
        for own in (faults[episodes.finding[faults] == f] for f in set(episodes.finding[faults]))
    ]

    pairs = case.plotted_pairs
    inside = np.flatnonzero((pairs.time_s >= first_s) & (pairs.time_s <= last_s))
    inside = inside[:: 1 + len(inside) // _MOST_REFERENCES]
    references = zip(
        pairs.time_s[inside].tolist(),
        numbers(pairs.reference[inside]),
        (case.reasons[inside] == "").tolist(),
        strict=True,
    )
    ticks = clock_ticks(case.patient.clock, span_s, most_ticks) if case.timed else []
    return {
        "band": _pressure_band(case, span_s),
        "findings": [span for spans in findings for span in spans],
        "references": [{"at": at, "value": value, "used": used} for at, value, used in references],
        "events": [
            {"start": max(e.start_s, first_s), "end": min(e.span_s[1], last_s), "label": e.label}
            for e in events
            if e.touches(first_s, last_s)
        ],
        "ticks": [
            {"at": tick.time_s, "text": f"{tick.day}, {tick.text}" if tick.day else tick.text}
            for tick in ticks
        ],
    }


def _pressure_band(case: Case, span_s: Span) -> list[list[float | None]]:
    """Return the times, the lowest and the highest values of the arterial pressure's slices."""
    arterial = [channel for channel in channels_of(case.stay) if channel.kind == "arterial"]
    wave = channel_waveform(case.stay, arterial[0], *span_s) if arterial else None
    if wave is None:
        return [[], [], []]
    known = ~np.isnan(wave.low)
    high = wave.low if wave.high is None else wave.high
    return [numbers(column[known], 2) for column in (wave.time_s, wave.low, high)]
