"""Events: what happened to a patient, at a moment or over a span."""

from typing import Annotated

from django.db.models import QuerySet
from ninja import Field, Schema

from webapp.accounts.routes import REVIEWER, VIEWER, RoutedRequest, signed_in
from webapp.api.edits import create_from_body, update_from_body
from webapp.api.operations import operation
from webapp.api.schemas import Edit, RequestBody, paged
from webapp.bin.entries import discard
from webapp.cases.events import EventForm, fetch_to_change, save_event
from webapp.records.models import Event
from webapp.studies.access import fetch
from webapp.studies.models import Patient

_Seconds = Annotated[float, Field(ge=-1e9, le=1e9)]


class EventOut(Schema):
    id: int
    patient_id: int
    start_s: float = Field(description="Seconds on the patient's time line.")
    end_s: float | None = Field(description="The end of a span. A moment has none.")
    label: str
    origin: Event.Origin = Field(description="Typed, from a table, or from a recording's notes.")
    version: str

    @staticmethod
    def resolve_version(event: Event) -> str:
        return EventForm(instance=event).version


class NewEvent(RequestBody):
    start_s: _Seconds
    end_s: _Seconds | None = None
    label: str


class EventEdit(Edit):
    start_s: _Seconds | None = None
    end_s: _Seconds | None = None
    label: str = ""


@operation("GET", "/patients/{int:patient_id}/events", VIEWER, list[EventOut])
@paged
def list_events(request: RoutedRequest, patient_id: int) -> QuerySet[Event]:
    """List the patient's events, earliest first."""
    return fetch(request, Patient, patient_id).events.all()


@operation("POST", "/patients/{int:patient_id}/events", REVIEWER, EventOut, 201)
def create_event(request: RoutedRequest, patient_id: int, body: NewEvent) -> Event:
    """Add an event, such as "500 mL fluid", to the patient."""
    event = Event(patient=fetch(request, Patient, patient_id))
    return create_from_body(request, save_event, event, body)


@operation("PATCH", "/events/{int:event_id}", REVIEWER, EventOut)
def edit_event(request: RoutedRequest, event_id: int, body: EventEdit) -> Event:
    """Change the fields that are sent. An event that came from a file needs an editor."""
    form = EventForm(instance=fetch_to_change(request, event_id))
    return update_from_body(request, save_event, form, body)


@operation("DELETE", "/events/{int:event_id}", REVIEWER, None, 204)
def delete_event(request: RoutedRequest, event_id: int) -> None:
    """Move the event to the study's bin. One that came from a file needs an editor."""
    discard(signed_in(request), fetch_to_change(request, event_id))
