"""A patient's panel of events, a study's list of them, and their downloads."""

from django.core.paginator import Paginator
from django.db.models import Q, QuerySet
from django.http import HttpResponse, StreamingHttpResponse
from django.shortcuts import render

from webapp.accounts.routes import RoutedRequest, signed_in
from webapp.bin.entries import discard
from webapp.cases import events
from webapp.cases.events import EventForm
from webapp.common.downloads import download
from webapp.records.models import Event
from webapp.studies.access import fetch
from webapp.studies.models import Patient, Study

_EVENTS_A_PAGE = 200
_NEW, _EDITED = "event", "edited-event"  # the prefixes of the panel's two forms


def event_panel(request: RoutedRequest, patient_id: int) -> HttpResponse:
    """Show a patient's events, or add one on POST."""
    patient = fetch(request, Patient, patient_id)
    if request.method == "GET":
        return _render_panel(request, patient, request.GET.get("page"))
    return _save(request, Event(patient=patient), _NEW)


def edit_event(request: RoutedRequest, event_id: int) -> HttpResponse:
    """Show the form of an event, or save it on POST."""
    event = events.fetch_to_change(request, event_id)
    if request.method == "GET":
        form = EventForm(instance=event, prefix=_EDITED)
        return _render_panel(request, event.patient, _page_of(event), form)
    return _save(request, event, _EDITED)


def delete_event(request: RoutedRequest, event_id: int) -> HttpResponse:
    """Move an event to the study's bin."""
    event = events.fetch_to_change(request, event_id)
    discard(signed_in(request), event)
    return _render_change(request, event)


def study_events(request: RoutedRequest, study_id: int) -> HttpResponse:
    """List the events of all of a study's patients."""
    study = fetch(request, Study, study_id)
    page = Paginator(_events_in(study), _EVENTS_A_PAGE).get_page(request.GET.get("page"))
    rows = [{"event": event, "time": events.when(event)} for event in page]
    context = {"study": study, "tab": "events", "page": page, "rows": rows}
    return render(request, "cases/events_of_study.html", context)


def patient_csv(request: RoutedRequest, patient_id: int) -> StreamingHttpResponse:
    patient = fetch(request, Patient, patient_id)
    content = events.events_csv(patient.events.all())
    return download(content, patient.label, "events.csv", simulated=patient.simulated)


def study_csv(request: RoutedRequest, study_id: int) -> StreamingHttpResponse:
    study = fetch(request, Study, study_id)
    content = events.events_csv(_events_in(study).iterator())
    return download(content, study.name, "events.csv", simulated=study.simulated)


def _events_in(study: Study) -> QuerySet[Event]:
    found = Event.objects.filter(patient__study=study).select_related("patient")
    return found.order_by("patient__label", "start_s", "pk")


def _save(request: RoutedRequest, event: Event, prefix: str) -> HttpResponse:
    form = events.save_event(signed_in(request), event, request.POST, prefix)
    if form.errors:
        return _render_panel(request, event.patient, _page_of(event) if event.pk else 1, form)
    return _render_change(request, form.instance)


def _render_change(request: RoutedRequest, event: Event) -> HttpResponse:
    """Return the panel at the event's place, and tell the page that the events have changed."""
    panel = _render_panel(request, event.patient, _page_of(event))
    panel["HX-Trigger"] = "events-changed"
    return panel


def _page_of(event: Event) -> int:
    earlier = Q(start_s__lt=event.start_s) | Q(start_s=event.start_s, pk__lt=event.pk)
    return event.patient.events.filter(earlier).count() // _EVENTS_A_PAGE + 1


def _render_panel(
    request: RoutedRequest,
    patient: Patient,
    page_number: int | str | None,
    form: EventForm | None = None,
) -> HttpResponse:
    """Return the panel, with `form` in the place of the new event's form or of its own row."""
    editing = form if form and form.instance.pk else None
    if editing or not form:
        form = EventForm(instance=Event(patient=patient), prefix=_NEW)
    page = Paginator(patient.events.all(), _EVENTS_A_PAGE).get_page(page_number)
    rows = [
        {
            "event": event,
            "time": events.when(event),
            "may_change": events.may_change(request.can, event),
        }
        for event in page
    ]
    context = {
        "patient": patient,
        "form": form,
        "editing": editing,
        "page": page,
        "rows": rows,
        "no_times": events.NO_TIMES if events.has_no_times(patient) else "",
    }
    return render(request, "cases/events.html", context)
