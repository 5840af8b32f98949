"""What a review's page and chart hold, for a member and for the holder of a link alike."""

import copy
from functools import cached_property
from typing import Any

from django.db.models import Prefetch
from django.http import QueryDict

from analysis.core.version import VERSION
from analysis.evaluation.calibration import CALIBRATIONS
from analysis.evaluation.reference_window import PAIRINGS
from webapp.cases.channels import channels_of
from webapp.cases.marks import ShownEvent, mark_excluded_spans
from webapp.cases.viewer import Viewer, ViewerOptions
from webapp.cases.views import references_context
from webapp.cohorts.parameters import AnalysisParameters
from webapp.common.digests import digest_of
from webapp.reviews import marks, snapshots
from webapp.reviews.figure_range import trim
from webapp.reviews.models import Comment, Exclusion, Review
from webapp.stays.stay import ExcludedSpan

_PLACE = ("start", "end", "at")
_OPTIONS = ("channels", "trends", "jump", "to", "go", "overview", "width")


class ReviewPage:
    """The contents of one review's page and chart.

    With `by_link`, they hold no data from outside the saved time range.
    """

    def __init__(self, review: Review, *, by_link: bool = False) -> None:
        if by_link and "channels" not in review.shown:
            # Links made by 0.2.0 never showed the bedside clock. These copies are not saved.
            review = copy.copy(review)
            review.patient = copy.copy(review.patient)
            review.patient.started_at = ""
        self.review = review
        self.by_link = by_link
        self.parameters = snapshots.saved_parameters(review)
        self.saved_s = self.parameters.start_s or 0, self.parameters.end_s or 0
        """The start and the end of the time range that the review was saved with."""

    @cached_property
    def timed(self) -> bool:
        """Tell whether every point of the review has a time."""
        return not self.review.points.filter(time_s=None).exists()

    @cached_property
    def threads(self) -> list[Comment]:
        """Return the first comment of each thread, with its replies prefetched."""
        replies = Prefetch("replies", Comment.objects.select_related("author"))
        firsts = self.review.comments.filter(parent=None).select_related("author", "point")
        return list(firsts.prefetch_related("versions", replies, "replies__versions"))

    @cached_property
    def exclusions(self) -> list[Exclusion]:
        """Return the exclusions that were made in this review, including those undone."""
        found = list(self.review.exclusions.select_related("author", "undone_by", "point"))
        for exclusion in found:
            exclusion.patient = self.review.patient  # whose clock writes its times
        return found

    def stamp(self) -> str:
        """Return a short digest that changes whenever the page has something new to show."""
        review = self.review
        return digest_of(
            [
                [str(at) for at in review.comments.values_list("edited_at", flat=True)],
                [str(at) for at in review.patient.exclusions.values_list("undone_at", flat=True)],
                [review.status, review.assignee_id, str(review.decided_at)],
            ]
        )[:16]

    def news(self) -> dict[str, Any]:
        """Return the context of the parts of the page that others can change while it is open."""
        return {
            "review": self.review,
            "by_link": self.by_link,
            "clock": self.review.patient.clock,
            "stamp": self.stamp(),  # first, so that what arrives meanwhile counts as new
            "threads": [(first, self._reachable_s(first)) for first in self.threads],
            "exclusions": self.exclusions,
            "excludes_nothing": all(exclusion.undone_at for exclusion in self.exclusions),
            "version": VERSION,
            "changes": snapshots.changes_since(self.review),
        }

    def context(self, query: QueryDict) -> dict[str, Any]:
        """Return the template context of the page, apart from its forms."""
        context = self.news() | {
            "patient": self.review.patient,
            "parameters": self.parameters,
            "timed": self.timed,
            "calibration": CALIBRATIONS[self.parameters.comparison.calibration],
            "pairing": PAIRINGS[self.parameters.pairing],
        }
        if not snapshots.has_all_records(self.review):
            return context | {"no_chart": snapshots.RECORD_GONE}
        viewer = self._viewer(query)
        table = references_context(viewer.case)
        rows = [
            row
            for row in table["reference_rows"]
            if self._may_show(row.from_s) and self._may_show(row.at_s)
        ]
        shown = {"case": viewer.case, "reference_rows": rows, "events": viewer.events}
        return context | table | viewer.controls() | shown

    def chart(self, query: QueryDict) -> dict[str, Any]:
        """Return the snapshot's chart, with the review's exclusions and comments marked on it.

        `query` can move the view and choose its channels, and can change no result.
        """
        chart = self._viewer(query).chart()
        figure = chart["figure"]
        if self.by_link:
            trim(figure, *self.saved_s)

        in_force = [exclusion for exclusion in self.exclusions if not exclusion.undone_at]
        spans = [
            ExcludedSpan(exclusion.start_s, exclusion.end_s, exclusion.reason)
            for exclusion in in_force
            if exclusion.start_s is not None and exclusion.end_s is not None
        ]
        mark_excluded_spans(figure, spans)
        points = self.review.points.filter(source__in=[e.point_id for e in in_force], excluded="")
        marks.mark_excluded_points(figure, (marks.position_s(p, timed=self.timed) for p in points))
        marks.mark_threads(figure, self.threads, timed=self.timed)
        return chart

    def _viewer(self, query: QueryDict) -> Viewer:
        """Return the viewer of the snapshot. What `query` leaves out is as it was saved."""
        asked = QueryDict(self.review.query, mutable=True)
        if any(query.get(name) for name in _PLACE):
            for name in _PLACE:
                asked[name] = query.get(name, "")
        for name in set(query) & set(_OPTIONS):
            asked.setlist(name, query.getlist(name))
        case = snapshots.saved_case(self.review, AnalysisParameters.from_query(asked))
        options = ViewerOptions.from_query(asked)
        channels, events = channels_of(case.stay), snapshots.saved_events(self.review)
        if not self.by_link:
            return Viewer(case, options, channels, events)

        first_s, last_s = self.saved_s
        events = [
            ShownEvent(max(e.start_s, first_s), e.end_s and min(e.end_s, last_s), e.label)
            for e in events
            if e.touches(first_s, last_s)
        ]
        if "channels" in self.review.shown:
            channels = [c for c in channels if c.name in self.review.shown["channels"]]
        else:
            channels = [c for c in channels if c.kind == "arterial"]
        return Viewer(case, options, channels, events, limits_s=self.saved_s)

    def _may_show(self, time_s: float) -> bool:
        return not self.by_link or self.saved_s[0] <= time_s <= self.saved_s[1]

    def _reachable_s(self, comment: Comment) -> tuple[float, float] | None:
        """Return the span that a comment is about, if the reader may see either end of it."""
        span = marks.anchor_s(comment, timed=self.timed)
        if span and any(self._may_show(edge_s) for edge_s in span):
            return span
        return None
