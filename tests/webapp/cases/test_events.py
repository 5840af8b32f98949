"""Typing, changing and deleting events. The patient's record starts at 10:00 and lasts 15 min."""

import re

import pytest

from webapp.accounts.roles import Role
from webapp.bin.restoration import restore
from webapp.records.models import Event


@pytest.fixture
def patient(ada):
    """A patient with a bedside clock and two references, which is quicker than a recording."""
    patient = ada.study.patients.create(label="bed4", started_at="2150-03-02 10:00:00")
    patient.references.create(time_s=900, co=5)
    return patient


def add(who, patient, start, label="500 mL fluid", end=""):
    fields = {"event-start_s": start, "event-end_s": end, "event-label": label}
    return who.post("case-events", patient.pk, **fields)


def stored(patient):
    return list(patient.events.values_list("start_s", "end_s", "label"))


def test_a_reviewer_adds_changes_and_deletes_an_event_and_the_history_says_so(ada, patient):
    bea = ada.colleague("bea", Role.REVIEWER)

    added = add(bea, patient, "10:05", "<b>Fluid</b>", end="7 min")

    assert added["HX-Trigger"] == "events-changed"
    assert 'data-at="300" data-until="420">day 1, 10:05:00 to 10:07:00</a>' in added.text
    assert "<b>" not in added.text
    event = patient.events.get()
    version = re.search(r'-version" value="(.*?)"', bea.text("edit-event", event.pk))[1]
    edit = {"start_s": "day 1, 10:06", "end_s": "", "label": "Fluid", "version": version}
    fields = {f"edited-event-{name}": value for name, value in edit.items()}
    assert bea.post("edit-event", event.pk, **fields)["HX-Trigger"] == "events-changed"
    stale = bea.post("edit-event", event.pk, **fields | {"edited-event-label": "Blood"})
    assert "someone else changed this" in stale.text
    assert bea.post("delete-event", event.pk)["HX-Trigger"] == "events-changed"
    assert stored(patient) == []
    binned, changed, _ = ada.study.changes.filter(author="bea")
    assert binned.subject == "the event “Fluid” at 0:06:00 of patient bed4"
    assert (changed.before["Time"], changed.after["Time"]) == ("day 1, 10:05:00", "day 1, 10:06:00")
    restore(ada.user, ada.study.bin.get())
    assert stored(patient) == [(360, None, "Fluid")]


def test_a_wrong_event_is_refused_with_the_reason(ada, patient):
    add(ada, patient, "60")
    untimed = ada.study.patients.create(label="untimed")
    untimed.references.create(co=5)

    for whose, start, end, reason in [
        (patient, "day 3, 10:00", "", "runs from day 1, 10:00:00 to 10:15:00"),
        (patient, "60", "2 d", "more than a day outside"),
        (patient, "10:05", "10:04", "before the start, day 1, 10:05:00"),
        (patient, "soon", "", "Give a time such as"),
        (patient, "10:01", "10:01", "already has this event"),
        (untimed, "60", "", "measurements have no times"),
    ]:
        response = add(ada, whose, start, end=end)
        assert reason in response.text
        assert "HX-Trigger" not in response
    assert Event.objects.count() == 1


def test_only_an_editor_changes_an_event_that_came_from_a_file(ada, patient):
    event = patient.events.create(start_s=5, label="Incision", origin="table")
    bea = ada.colleague("bea", Role.REVIEWER)

    assert ">Edit<" not in bea.text("case-events", patient.pk)
    assert bea.post("edit-event", event.pk).status_code == 403
    assert bea.post("delete-event", event.pk).status_code == 403
    assert ada.colleague("ed", Role.EDITOR).post("delete-event", event.pk).status_code == 200


def test_a_long_list_opens_at_the_event_that_is_edited(ada, patient):
    Event.objects.bulk_create(Event(patient=patient, start_s=i, label="Mark") for i in range(201))

    panel = ada.text("edit-event", patient.events.last().pk)

    assert "Save event" in panel
    assert "201 to 201 of 201" in panel
