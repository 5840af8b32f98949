"""Adding, changing and exporting a patient's events, for pages and the API alike."""

from collections.abc import Iterable, Mapping
from functools import partial
from typing import Any, cast

from django import forms
from django.core.exceptions import PermissionDenied

from analysis.core.clock import Span
from analysis.core.stay_clock import StayClock
from analysis.io.export import csv_bytes
from analysis.io.tables.event_columns import EXPORT_COLUMNS
from analysis.io.tables.events import LONGEST_LABEL, LONGEST_STAY_S, is_near_stay, time_text
from webapp.accounts.models import User
from webapp.accounts.routes import Permissions, RoutedRequest
from webapp.cases.edits import save_row
from webapp.cases.time_field import TimeField, known_span_s
from webapp.records.models import Event
from webapp.studies.access import fetch
from webapp.studies.conflicts import Versioned
from webapp.studies.models import Patient

NO_TIMES = (
    "This patient's measurements have no times, so there is nowhere to put an event. "
    "Add a recording, or a table with a column of times."
)


class EventForm(Versioned, forms.ModelForm):  # type: ignore[type-arg]
    start_s = TimeField(label="Time")
    end_s = TimeField(label="Until (optional)", required=False)
    label = forms.CharField(
        label="What happened",
        max_length=LONGEST_LABEL,
        widget=forms.TextInput({"placeholder": "500 mL fluid"}),
    )

    class Meta:
        model = Event
        fields = ["start_s", "end_s", "label"]

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        for name in ("start_s", "end_s"):
            cast(TimeField, self.fields[name]).use_clock_of(self.instance.patient)
        self.fields["end_s"].widget.attrs.pop("placeholder")

    def clean_label(self) -> str:
        return " ".join(self.cleaned_data["label"].split())

    def clean(self) -> None:
        patient = self.instance.patient
        if has_no_times(patient):
            self.add_error("start_s", NO_TIMES)
            return
        self._refuse_far_times(patient)
        if self.errors:
            return
        event = self.cleaned_data
        if event["end_s"] == event["start_s"]:
            event["end_s"] = None
        if event["end_s"] is not None and event["end_s"] < event["start_s"]:
            start = patient.clock.text(event["start_s"])
            self.add_error("end_s", f"This is before the start, {start}. Correct it, or clear it.")
        elif patient.events.filter(**event).exclude(pk=self.instance.pk).exists():
            self.add_error("label", "The patient already has this event.")

    def _refuse_far_times(self, patient: Patient) -> None:
        """Add an error to each time that was changed to one far from the patient's data."""
        stay_s = _stay_s(patient)
        for name in ("start_s", "end_s"):
            time_s = self.cleaned_data.get(name)
            if time_s in (None, getattr(self.instance, name)) or is_near_stay(time_s, stay_s):
                continue
            self.add_error(
                name,
                "This is more than a day outside the patient's time line, which runs from "
                f"{patient.clock.span_text(*stay_s)}. Correct it.",
            )


def save_event(
    user: User, event: Event, data: Mapping[str, Any], prefix: str | None = None
) -> EventForm:
    """Add or change an event, and return the form. Nothing was saved if that has errors."""
    return save_row(user, event, partial(EventForm, data, prefix=prefix), _event_values)


def may_change(can: Permissions, event: Event) -> bool:
    """Tell whether a member may change or delete an event. One from a file takes an editor."""
    return can.review if event.origin == Event.Origin.TYPED else can.edit


def fetch_to_change(request: RoutedRequest, event_id: int) -> Event:
    """Return an event, or raise `PermissionDenied` if the user may not change it."""
    event = fetch(request, Event, event_id, "patient")
    if not may_change(request.can, event):
        raise PermissionDenied(
            "This event came from a file, so changing it needs the role of editor in this study."
        )
    return event


def has_no_times(patient: Patient) -> bool:
    """Tell whether all that the patient has is pairs that do not say when they were measured."""
    points = patient.references
    has_times = patient.records.exists() or patient.series.exists()
    return not has_times and points.exists() and not points.exclude(time_s=None).exists()


def when(event: Event) -> str:
    """Return an event's moment or span by its patient's clock."""
    return time_text(event.patient.clock, event.start_s, event.end_s)


def events_csv(events: Iterable[Event]) -> bytes:
    """Return a table of events that can be imported again."""
    rows = (
        (
            event.patient.label,
            event.start_s,
            event.end_s,
            event.label,
            when(event),
            event.get_origin_display(),
        )
        for event in events
    )
    return csv_bytes(EXPORT_COLUMNS, rows)


def _stay_s(patient: Patient) -> Span:
    """Return the span of the patient's data, or a year if its end is not known."""
    first_s, last_s = known_span_s(patient)
    is_open = not patient.records.exists() and (first_s == last_s or patient.series.exists())
    return first_s, LONGEST_STAY_S if is_open else last_s


def _event_values(event: Event) -> dict[str, object]:
    """Return the values that the history shows. A time that words would round is in seconds."""
    clock = event.patient.clock

    def written(time_s: float | None) -> object:
        return clock.text(time_s) if time_s is not None and _is_whole(time_s, clock) else time_s

    return {
        "Time": written(event.start_s),
        "Until": written(event.end_s),
        "What happened": event.label,
    }


def _is_whole(time_s: float, clock: StayClock) -> bool:
    return round(float(time_s) + (clock.origin_s or 0), 3).is_integer()
