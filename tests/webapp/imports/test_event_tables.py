"""Tables of events on their way into a study, and out again."""

import json

import pytest
from django.core.files.base import ContentFile
from django.core.files.storage import default_storage

from analysis.core.errors import InputError
from tests.synthetic import pulses, write, write_record
from tests.webapp.api.test_api import Script
from tests.webapp.archive.test_archive import exported, send
from webapp.bin.entries import discard, empty_bin
from webapp.bin.restoration import restore
from webapp.cases.events import save_event
from webapp.records.models import Event

PAIRS = "patient,time_s,reference,mine\na,0,4,4.2\na,900,5,5.1\n"


def stored(study):
    events = Event.objects.filter(patient__study=study)
    return list(events.values_list("patient__label", "start_s", "end_s", "label"))


def test_events_come_with_a_record_once_and_keep_their_place(ada, tmp_path):
    write_record(tmp_path / "a", "bed4", pulses(20), start="10:00:00 02/03/2150")
    log = write(tmp_path / "a/log.csv", "clock time,end,event\n10:00:05,10:00:15,=Fluid\n")
    upload = ada.send(tmp_path / "a")
    assert "day 1, 10:00:05 to 10:00:15" in ada.text("upload", upload.pk)
    ada.confirm(upload)
    patient = ada.study.patients.get()
    write_record(tmp_path / "b", "earlier", pulses(21), start="09:00:00 02/03/2150")
    ada.add(tmp_path / "b", patient=patient.pk)

    assert stored(ada.study) == [("bed4", 5, 15, "=Fluid")]
    assert "day 1, 10:00:05 to 10:00:15" in ada.text("study-events", ada.study.pk)
    assert "nothing new" in ada.text("upload", ada.send(log, patient=patient.pk).pk)
    export = ada.text("case-events-csv", patient.pk)
    assert export == ada.text("study-events-csv", ada.study.pk)
    assert export.splitlines()[1].startswith("bed4,5,15,'=Fluid,")

    discard(ada.user, patient.events.get())
    empty_bin(ada.user, ada.study)
    ada.add(write(tmp_path / "earlier-events.csv", export))

    assert stored(ada.study) == [("bed4", 5, 15, "=Fluid")]


def test_a_longer_table_brings_back_no_event_that_was_edited_or_deleted(ada, tmp_path):
    ada.add(write(tmp_path / "pairs.csv", PAIRS + "b,0,4,4.1\nb,900,5,5.2\n"))
    log = "patient,time_s,event\na,60,Fliud\na,120,Slip\na,180,Head up\n"
    ada.add(write(tmp_path / "log.csv", log))
    misspelt, slip, _ = Event.objects.all()
    assert save_event(ada.user, misspelt, {"start_s": "70", "label": "Fluid"}).is_valid()
    discard(ada.user, slip)

    upload = ada.send(write(tmp_path / "log.csv", log + "a,240,Blood\nb,120,Slip\n"))
    page = ada.text("upload", upload.pk)
    ada.confirm(upload)

    for fate in ("edited", "deleted"):
        assert f'notice spaced">Patient a: 1 event will not be added again. It was {fate}' in page
    assert stored(ada.study) == [
        ("a", 70, None, "Fluid"),
        ("b", 120, None, "Slip"),
        ("a", 180, None, "Head up"),
        ("a", 240, None, "Blood"),
    ]
    save_event(ada.user, Event(patient=slip.patient), {"start_s": "120", "label": "Slip"})
    with pytest.raises(InputError, match="added again"):
        restore(ada.user, ada.study.bin.get())


def test_pairs_without_times_take_no_events(ada, tmp_path):
    write(tmp_path / "pairs.csv", "patient,reference,mine\na,4,4.2\na,5,5.1\n")
    write(tmp_path / "log.csv", "patient,time_s,event\na,60,Fluid\n")
    upload = ada.send(tmp_path)

    assert "the measurements have no times" in ada.text("upload", upload.pk)
    ada.confirm(upload)
    assert stored(ada.study) == []


def test_a_plan_from_before_events_still_shows_and_imports(ada, tmp_path):
    upload = ada.send(write(tmp_path / "pairs.csv", PAIRS))
    with default_storage.open(upload.preview["plan"]) as content:
        plan = json.load(content)
    del plan["patients"][0]["new_events"]
    del upload.preview["patients"][0]["events"], upload.preview["patients"][0]["event_count"]
    older = ContentFile(json.dumps(plan).encode())
    upload.preview["plan"] = default_storage.save(f"{upload.folder}/plans/old.json", older)
    upload.save()

    assert "Import 1 patient" in ada.text("upload", upload.pk)
    ada.confirm(upload)
    assert ada.study.patients.get().references.count() == 2


def test_the_api_the_bin_and_an_archive_carry_events(ada, outsider, tmp_path):
    ada.add(write(tmp_path / "pairs.csv", PAIRS))
    patient, api = ada.study.patients.get(), Script(ada.user)
    events = f"/patients/{patient.pk}/events"

    first = api("post", events, {"start_s": 60.25, "label": "Fluid"})
    second = api("post", events, {"start_s": 30, "end_s": 40, "label": "Slip"})
    api("patch", f"/events/{first['id']}", {"end_s": 90, "version": first["version"]})
    stale = {"label": "Blood", "version": first["version"]}
    assert api.error("patch", f"/events/{first['id']}", stale)["status"] == 409
    assert "end_s" in api.error("patch", f"/events/{first['id']}", {"end_s": 1})["fields"]
    assert api.error("post", events, {"start_s": 1e300, "label": "Far"})["status"] == 422
    assert [event["label"] for event in api.items(events)] == ["Slip", "Fluid"]
    api("delete", f"/events/{second['id']}")
    discard(ada.user, patient)
    restore(ada.user, ada.study.bin.first())
    send(outsider, exported(ada))

    copy = outsider.user.studies.exclude(pk=outsider.study.pk).get()
    assert stored(copy) == stored(ada.study) == [("a", 60.25, 90, "Fluid")]
