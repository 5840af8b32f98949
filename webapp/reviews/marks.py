"""Comments and exclusions, drawn on a case's figure."""

from collections.abc import Iterable

from analysis.charts.style import Figure
from webapp.cases.marks import EXCLUDED_COLOUR, draw_label, draw_span
from webapp.reviews.models import Comment, ShownPoint

_COMMENT_COLOUR = "#0b5f96"


def mark_excluded_points(figure: Figure, times_s: Iterable[float]) -> None:
    """Mark the points at these times as excluded since the review began.

    The figure itself shows them as used, because they were when its snapshot was taken.
    """
    for time_s in times_s:
        x = draw_span(figure, time_s, time_s, EXCLUDED_COLOUR)
        if x is not None:
            draw_label(figure, "Now excluded", EXCLUDED_COLOUR, x=x, y=0, yanchor="bottom")


def mark_threads(figure: Figure, threads: Iterable[Comment], *, timed: bool) -> None:
    """Mark what each thread is about, and label it with the thread's number.

    Labels that would cover each other go one under another.
    """
    first, last = figure["layout"]["xaxis"]["range"]
    taken: list[float] = []
    for number, comment in enumerate(threads, 1):
        span = anchor_s(comment, timed=timed)
        x = draw_span(figure, *span, _COMMENT_COLOUR) if span else None
        if x is not None:
            labels_above = sum(abs(x - other) < (last - first) / 25 for other in taken)
            taken.append(x)
            name = f"comment-{comment.pk}"  # by which a click on it finds the thread
            draw_label(figure, str(number), _COMMENT_COLOUR, x=x, y=1, yanchor="top", name=name)
            figure["layout"]["annotations"][-1]["yshift"] = -22 * labels_above


def anchor_s(comment: Comment, *, timed: bool) -> tuple[float, float] | None:
    """Return the start and the end of what a comment is about, or None for the whole review."""
    if comment.point:
        at_s = position_s(comment.point, timed=timed)
        return at_s, at_s
    if comment.start_s is None or comment.end_s is None:
        return None
    return comment.start_s, comment.end_s


def position_s(point: ShownPoint, *, timed: bool) -> float:
    """Return a point's place on the x axis: its time, or its number if the case is not timed."""
    return point.time_s if timed and point.time_s is not None else point.number
