"""Where the viewer goes: to a range, a typed time, a reference, or the next thing of a kind."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from analysis.core.clock import Span
from analysis.core.errors import InputError
from webapp.cases import timeline
from webapp.cases.case import Case
from webapp.cases.marks import ShownEvent
from webapp.cases.reference_rows import ReferenceRows

TARGETS = {
    "reference": "reference",
    "finding": "signal problem",
    "flag": "flagged beat",
    "event": "event",
}
"""What the viewer can jump to, in words, by id."""

SHORTEST_VIEW_S = 1.0
_BEATS_VIEW_S = 16
_BESIDE_A_WINDOW_S = 15
_AROUND_A_MOMENT_S = 1800
_AROUND_AN_EVENT_S = 900
_TYPED_VIEW_S = 600
_ROUNDING_S = 0.01


class Place(NamedTuple):
    """A time range, and the moment that is marked in it."""

    start_s: float
    end_s: float
    at_s: float | None = None


def asked_place(case: Case, references: ReferenceRows) -> Place:
    """Return the range in the address, or else one around the marked moment, or else all."""
    parameters = case.parameters
    if parameters.start_s is not None and parameters.end_s is not None:
        start_s, end_s = sorted((parameters.start_s, parameters.end_s))
        return Place(start_s, max(end_s, start_s + SHORTEST_VIEW_S), parameters.at_s)
    if parameters.at_s is None:
        return Place(*case.whole_s)
    return _around_moment(case, references, parameters.at_s)


def typed_place(case: Case, typed: str, now: Place) -> Place:
    """Return the range of "A to B", or the present zoom around one typed time."""
    clock, (first_s, last_s) = case.patient.clock, case.whole_s
    start, _, end = typed.partition(" to ")
    start_s = clock.parse(start, case.whole_s)
    if not first_s - 0.5 <= start_s <= last_s + 0.5:
        raise InputError(f"{start.strip()} is outside {clock.span_text(first_s, last_s)}.")
    if end:
        # An end without a day is the next time that the clock shows it.
        end_s = clock.parse(end, (start_s, min(start_s + 86_399, last_s + 0.5)))
        if end_s <= start_s:
            raise InputError("The end must come after the start.")
        return Place(start_s, max(end_s, start_s + SHORTEST_VIEW_S))
    length_s = now.end_s - now.start_s
    if length_s >= last_s - first_s - _ROUNDING_S and case.stay.parts:
        length_s = _TYPED_VIEW_S
    return _within(case, start_s - length_s / 2, start_s + length_s / 2, at_s=start_s)


def next_place(
    case: Case,
    references: ReferenceRows,
    events: Sequence[ShownEvent],
    now: Place,
    *,
    target: str,
    forward: bool,
) -> Place | None:
    """Return the place of the next or the previous target, or None if there is none."""
    if target == "flag":
        starts_s = ends_s = timeline.flagged_onsets(case.stay)
    elif target == "finding":
        episodes, _ = timeline.joined_findings(case.stay)
        starts_s, ends_s = episodes.start_s, episodes.end_s
    elif target == "event":
        starts_s = np.array([event.start_s for event in events])
        ends_s = np.array([event.span_s[1] for event in events])
    else:
        starts_s = ends_s = references.times_s

    from_s = _search_start_s(now, forward=forward, skips_view=target == "flag")
    distances_s = starts_s - from_s if forward else from_s - starts_s
    ahead = np.flatnonzero(distances_s > _ROUNDING_S)
    if not len(ahead):
        return None
    nearest = ahead[np.argmin(distances_s[ahead])]
    start_s, end_s = float(starts_s[nearest]), float(ends_s[nearest])
    if target == "reference":
        return _around_moment(case, references, start_s)
    if target == "event":
        return around_event(case, start_s, end_s)
    margin_s = max(_BEATS_VIEW_S / 2, (end_s - start_s) / 10)
    return _slid_within(case, Place(start_s - margin_s, end_s + margin_s, start_s))


def around_event(case: Case, start_s: float, end_s: float) -> Place:
    """Return a range that shows what came before an event, and the response to it."""
    if not case.stay.parts:
        return Place(*case.whole_s, start_s)
    margin_s = max(_AROUND_AN_EVENT_S, (end_s - start_s) / 2)
    return _within(case, start_s - margin_s, end_s + 2 * margin_s, at_s=start_s)


def _search_start_s(now: Place, *, forward: bool, skips_view: bool) -> float:
    """Return the marked moment if it is in view, and otherwise the edge that takes in the view.

    With `skips_view`, a close view is passed over, since all its beats have been seen.
    """
    if skips_view and now.end_s - now.start_s <= 2 * _BEATS_VIEW_S:
        return now.end_s - 1 if forward else now.start_s
    if now.at_s is not None and now.start_s <= now.at_s <= now.end_s:
        return now.at_s
    return now.start_s - 2 * _ROUNDING_S if forward else now.end_s + 2 * _ROUNDING_S


def _around_moment(case: Case, references: ReferenceRows, at_s: float) -> Place:
    """Return the window that a reference at this moment is paired with, or else an hour."""
    if not case.stay.parts:
        return Place(*case.whole_s, at_s)
    row = references.at(at_s)
    if row and (paired_s := references.paired_s(row)):
        start_s, end_s = paired_s[0] - _BESIDE_A_WINDOW_S, paired_s[1] + _BESIDE_A_WINDOW_S
        # The whole window is shown even where it has no signal, since that is why it is unused.
        first_s, last_s = case.whole_s
        start_s = max(start_s, min(first_s, paired_s[0]))
        return Place(start_s, min(end_s, max(last_s, paired_s[1], at_s)), at_s)
    return _within(case, at_s - _AROUND_A_MOMENT_S, at_s + _AROUND_A_MOMENT_S, at_s=at_s)


def _within(case: Case, start_s: float, end_s: float, *, at_s: float) -> Place:
    """Cut a range to the stay, unless the moment that it is about lies outside."""
    first_s, last_s = case.whole_s
    if first_s <= at_s <= last_s:
        return Place(max(start_s, first_s), min(end_s, last_s), at_s)
    return Place(start_s, end_s, at_s)


def _slid_within(case: Case, place: Place) -> Place:
    """Move a range into the stay, and keep as much of its length as fits there."""
    first_s, last_s = case.whole_s
    length_s = min(place.end_s - place.start_s, last_s - first_s)
    if place.start_s < first_s:
        return Place(first_s, first_s + length_s, place.at_s)
    return Place(last_s - length_s, last_s, place.at_s) if place.end_s > last_s else place


def kept_within(place: Place, limits_s: Span) -> Place:
    """Return the nearest place that has nothing outside the limits."""
    first_s, last_s = limits_s
    start_s = max(min(place.start_s, last_s - SHORTEST_VIEW_S), first_s)
    end_s = min(max(place.end_s, start_s + SHORTEST_VIEW_S), last_s)
    is_inside = place.at_s is not None and first_s <= place.at_s <= last_s
    return Place(start_s, end_s, place.at_s if is_inside else None)
