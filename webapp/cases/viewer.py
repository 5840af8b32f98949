"""What the viewer's script is sent: the chart of one time range, and all that goes with it."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
from django import forms
from django.http import QueryDict

from analysis.beats.abnormality import reasons
from analysis.charts.case import case_figure
from analysis.charts.case_view import OPTIONAL_TRENDS, CaseView
from analysis.charts.details import method_details
from analysis.charts.style import Figure
from analysis.charts.waveform import BEAT_VIEW_S, BeatView, ChannelHeading, Waveform
from analysis.core.clock import Span
from analysis.core.errors import InputError
from analysis.core.stay_clock import StayClock
from analysis.evaluation.calibrated_series import Track
from webapp.cases import marks, navigation, timeline
from webapp.cases.case import Case
from webapp.cases.channels import channel_notes, channel_waveform, channels_of, channels_pending
from webapp.cases.marks import ShownEvent
from webapp.cases.navigation import TARGETS, Place
from webapp.cases.overview import overview
from webapp.cases.reference_rows import ReferenceRows
from webapp.common.forms import TextListField, cleaned_or_raise
from webapp.stays.pairing import secondary_references_of
from webapp.studies.models import Patient

_PX_A_TICK = 125
_LONGEST_FLAGGED_RATE_S = 6 * 3600  # it is read from every beat in view


class _OptionsForm(forms.Form):
    channels = TextListField(required=False)
    trends = TextListField(required=False)
    jump = forms.CharField(required=False)
    to = forms.ChoiceField(choices=TARGETS, required=False)
    go = forms.CharField(required=False, max_length=100)
    overview = forms.BooleanField(required=False)
    width = forms.IntegerField(required=False, min_value=0, max_value=20_000)


@dataclass(frozen=True, kw_only=True)
class ViewerOptions:
    """What a request asks of the viewer. None of it changes a result."""

    channels: Sequence[str] | None = None
    """The names of the channels to show, in order, or None for the usual ones."""
    trends: Sequence[str] | None = None
    jump: str = ""
    """Either "next" or "previous", to move to such a `target`."""
    target: str = "flag"
    typed: str = ""
    """A time or a range to move to, as it was typed."""
    with_overview: bool = False
    most_ticks: int = 7

    @classmethod
    def from_query(cls, query: QueryDict) -> Self:
        """Read the options from a query string, or raise `InputError` if one is invalid."""
        given = cleaned_or_raise(_OptionsForm(query))
        return cls(
            channels=given["channels"] if "channels" in query else None,
            trends=given["trends"] if "trends" in query else None,
            jump=given["jump"],
            target=given["to"] or cls.target,
            typed=given["go"],
            with_overview=given["overview"],
            most_ticks=max(given["width"] // _PX_A_TICK, 3) if given["width"] else cls.most_ticks,
        )


@dataclass(frozen=True)
class Viewer:
    """A case, with what its reader may see beside the results."""

    case: Case
    options: ViewerOptions
    channels: Sequence[ChannelHeading]
    """The channels that can be shown."""
    events: Sequence[ShownEvent]
    limits_s: Span | None = None
    """For the holder of a link, the only time range that can be shown."""

    @classmethod
    def of(cls, case: Case, options: ViewerOptions) -> Self:
        """Return the viewer of everything that the patient has now."""
        return cls(case, options, channels_of(case.stay), events_of(case.patient))

    @cached_property
    def clock(self) -> StayClock:
        return self.case.patient.clock

    @cached_property
    def references(self) -> ReferenceRows:
        return ReferenceRows(self.case)

    @cached_property
    def shown_channels(self) -> list[ChannelHeading]:
        """Return the channels that were asked for, or else the ECG and every pressure."""
        if self.options.channels is None:
            return [channel for channel in self.channels if channel.kind != "other"]
        by_name = {channel.name: channel for channel in self.channels}
        return [by_name[name] for name in dict.fromkeys(self.options.channels) if name in by_name]

    @property
    def shown_trends(self) -> list[str]:
        """Return the optional trends that were asked for. A band of pressure makes them spare."""
        usual = [] if self.channels else ["pulse_pressure"]
        wanted = usual if self.options.trends is None else self.options.trends
        return [trend for trend in OPTIONAL_TRENDS if trend in wanted]

    def controls(self) -> dict[str, Any]:
        """Return the template context of the viewer's controls."""
        hidden = [channel for channel in self.channels if channel not in self.shown_channels]
        return {
            "viewer": self,
            "clock": self.clock,
            "listed_channels": [*self.shown_channels, *hidden],
            "optional_trends": OPTIONAL_TRENDS.items(),
            "targets": [(id, name) for id, name in TARGETS.items() if self._can_jump_to(id)],
        }

    def place(self) -> tuple[Place, str]:
        """Return where the view is, and a sentence if a jump found nothing."""
        case, options = self.case, self.options
        place = navigation.asked_place(case, self.references)
        if options.typed:
            place = navigation.typed_place(case, options.typed, place)
        if self.limits_s:
            return navigation.kept_within(place, self.limits_s), ""
        if not options.jump:
            return place, ""
        forward = options.jump == "next"
        found = navigation.next_place(
            case, self.references, self.events, place, target=options.target, forward=forward
        )
        if found:
            return found, ""
        return place, f"There is no {'later' if forward else 'earlier'} {TARGETS[options.target]}."

    def chart(self) -> dict[str, Any]:
        """Return the figure, its time range and what is said about it, ready to send as JSON."""
        case = self.case
        place, nothing_found = self.place()
        start_s, end_s, at_s = place
        whole_s = self.limits_s or case.whole_s
        beats = timeline.beat_view(case.stay, start_s, end_s)
        figure = self._figure(place, beats)
        notes = [*filter(None, [nothing_found]), *case.notes()]
        if not self.limits_s:  # a link's holder learns nothing of other methods or channels
            notes += [*case.study_notes, *channel_notes(case.stay)]
        chart = {
            "figure": figure,
            "start": start_s,
            "end": end_s,
            "at": at_s,
            "whole": whole_s,
            "origin": self.clock.origin_s,
            "timed": case.timed,
            "range": self.clock.span_text(start_s, end_s) if case.timed else "",
            "notes": notes,
            "pending": channels_pending(case.stay),
            "flagged": list(dict.fromkeys(self._describe_flagged(beats))) if beats else [],
            "selected": self._select(figure, at_s),
        }
        if self.options.with_overview:
            ticks = self.options.most_ticks
            chart["overview"] = overview(case, whole_s, self.events, ticks)
        return chart

    def _can_jump_to(self, target: str) -> bool:
        if self.limits_s:
            return False
        if target == "event":
            return self.case.timed
        return target == "reference" or bool(self.case.stay.analysed)

    def _figure(self, place: Place, beats: BeatView | None) -> Figure:
        case = self.case
        start_s, end_s, at_s = place
        context = case.context_tracks
        shown = CaseView(
            start_s=start_s,
            end_s=end_s,
            calibrated_series=case.calibrated_series,
            context=context,
            details=list(method_details(case.windows, secondary_references_of(case.stay))),
            findings=timeline.joined_findings(case.stay, start_s, end_s),
            pairs=case.plotted_pairs,
            reasons=case.reasons,
            max_csai=case.comparison.max_csai,
            channels=self._waveforms(start_s, end_s),
            has_waveform=bool(self.channels),
            beat_view=beats,
            flagged_rate=self._flagged_rate(context["heart_rate"], start_s, end_s),
            trends=self.shown_trends,
            timed=case.timed,
            clock=self.clock,
            most_ticks=self.options.most_ticks,
            marked_s=at_s,
            simulated=case.patient.simulated,
        )
        figure = case_figure(shown)
        marks.mark_excluded_spans(figure, case.stay.excluded_spans)
        marks.mark_events(figure, self.events)
        return figure

    def _waveforms(self, start_s: float, end_s: float) -> list[tuple[ChannelHeading, Waveform]]:
        """Return the shown channels' values. From afar, the heart rate stands for the ECG."""
        close_up = end_s - start_s <= BEAT_VIEW_S
        drawn = [channel for channel in self.shown_channels if close_up or channel.kind != "ecg"]
        waves = [(channel, self._waveform(channel, start_s, end_s)) for channel in drawn]
        return [(channel, wave) for channel, wave in waves if wave]

    def _waveform(self, channel: ChannelHeading, start_s: float, end_s: float) -> Waveform | None:
        """Return a channel's values. Damage to any but the arterial costs only its panel."""
        try:
            return channel_waveform(self.case.stay, channel, start_s, end_s)
        except InputError as error:
            if channel.kind == "arterial":
                raise
            return Waveform(np.empty(0), np.empty(0), fault=str(error))

    def _flagged_rate(self, heart_rate: Track, start_s: float, end_s: float) -> Track | None:
        """Return the rate of every beat in a view that has no usable heart rate."""
        if not BEAT_VIEW_S < end_s - start_s <= _LONGEST_FLAGGED_RATE_S:
            return None
        if heart_rate.has_values_between(start_s, end_s):
            return None
        found = [beats for _, beats, _ in timeline.beats_between(self.case.stay, start_s, end_s)]
        if not any(map(len, found)):
            return None
        onset_s = np.concatenate([beats.onset_s for beats in found])
        rate = np.concatenate([beats.heart_rate for beats in found])
        after_a_gap = np.diff(onset_s, prepend=onset_s[0]) > 1.01 * 60 / np.roll(rate, 1)
        return Track(onset_s, rate, np.cumsum(after_a_gap))

    def _select(self, figure: Figure, at_s: float | None) -> dict[str, Any] | None:
        """Shade the window of the reference at the marked moment, and say how it is used."""
        row = self.references.at(at_s)
        if row is None:
            return None
        paired_s = self.references.paired_s(row)
        if self.limits_s and (paired_s[0] if paired_s else row.from_s) < self.limits_s[0]:
            return None
        if paired_s:
            marks.mark_paired_window(figure, paired_s)
        return {"text": self.references.explanation(row), "point": row.point.pk}

    def _describe_flagged(self, view: BeatView) -> list[str]:
        """Return a line for each flagged beat, with its onset and the reasons for its flags."""
        flagged = view.beats[view.beats.abnormal]
        return [
            f"{self.clock.text(onset_s)}: {'; '.join(reasons(int(flags), view.thresholds))}"
            for onset_s, flags in zip(flagged.onset_s, flagged.flags, strict=True)
        ]


def events_of(patient: Patient) -> list[ShownEvent]:
    """Return the patient's events in order of time."""
    return [ShownEvent(*row) for row in patient.events.values_list(*ShownEvent._fields)]
