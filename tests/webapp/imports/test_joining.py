import hashlib
import threading
import zlib

import edfio
import numpy as np
import pytest
from django.core.files.base import ContentFile
from django.core.files.storage import default_storage

from analysis.core.errors import InputError
from analysis.io import cohort_plan
from tests.synthetic import pulses, write_record
from webapp import storage
from webapp.cases.channels import channels_pending
from webapp.records import joining, uploads
from webapp.records.joining import Joining
from webapp.records.models import Event, Record
from webapp.stays.stay import stay_of

CONTENT = np.random.default_rng(0).bytes(2_500_000)


def in_pieces(ada, spans, content=CONTENT):
    """Return the row of a file that has arrived as these spans of its bytes."""
    upload = uploads.create_upload(ada.study, ada.user)
    (row,) = uploads.register_files(upload, [uploads.Announced("a.dat", len(content))])
    for start, stop in spans:
        piece = content[start:stop]
        default_storage.save(f"{row.pieces}/{start}-{zlib.crc32(piece)}", ContentFile(piece))
    upload.files.update(received=len(content))
    return row


def join(row):
    with Joining(row.upload) as under_way:
        under_way.finish(lambda _share: None)
    row.refresh_from_db()


@pytest.mark.parametrize(
    ("content", "spans"),
    [
        (CONTENT, [(0, 1_300_001), (0, 7), (5, 900), (1_000_000, 2_499_999), (2_499_999, None)]),
        (b"", []),
    ],
    ids=["overlapping", "empty"],
)
def test_pieces_give_the_file_that_was_sent_and_its_checksum(ada, content, spans):
    row = in_pieces(ada, spans, content)

    join(row)

    assert [path.read_bytes() for path in ada.stored_files()] == [content]
    assert row.sha256 == hashlib.sha256(content).hexdigest()


@pytest.mark.parametrize("spans", [[(0, 1000), (1001, None)], [(0, 2_499_999)]])
def test_a_file_that_lacks_a_byte_is_not_stored_and_is_asked_for_again(ada, spans):
    row = in_pieces(ada, spans)

    with pytest.raises(InputError, match=r"a\.dat was damaged on the server"):
        join(row)

    row.refresh_from_db()
    assert (row.received, row.sha256, default_storage.exists(row.key)) == (0, "", False)


def test_a_joining_that_is_cut_off_keeps_the_pieces_for_the_next(ada):
    row = in_pieces(ada, [(0, 1000), (1000, None)])
    with Joining(row.upload) as cut_off:
        cut_off.wait_for(row)
    assert len(list(storage.sizes(row.pieces))) == 2

    join(row)

    assert [path.read_bytes() for path in ada.stored_files()] == [CONTENT]


def test_a_record_is_read_while_a_later_one_is_still_being_joined(ada, tmp_path, monkeypatch):
    for name, systolic in (("a", 120), ("b", 130)):
        write_record(tmp_path, name, pulses(20, systolic=systolic))
    surveyed, join_file, survey = threading.Event(), joining._join, cohort_plan.survey

    def join_b_late(row):
        assert row.name != "b.dat" or surveyed.wait(20)
        return join_file(row)

    def survey_and_tell(*arguments):
        found = survey(*arguments)
        surveyed.set()
        return found

    monkeypatch.setattr(joining, "_join", join_b_late)
    monkeypatch.setattr(cohort_plan, "survey", survey_and_tell)

    ada.add(tmp_path)

    sent = hashlib.sha256((tmp_path / "b.dat").read_bytes()).hexdigest()
    assert Record.objects.get(name="b").checksums["b.dat"] == sent


def test_a_record_with_only_its_pressure_needs_no_worker_for_other_channels(ada, tmp_path):
    write_record(tmp_path, "alone", pulses(20))
    write_record(tmp_path, "both", [("ABP", pulses(20)), ("CVP", pulses(20) / 10)])

    ada.add(tmp_path)

    attempts = Record.objects.values_list("name", "channel_set__job__attempts")
    assert dict(attempts) == {"alone": 0, "both": 1}
    assert not channels_pending(stay_of(ada.study.patients.get(label="alone")))


def test_a_record_with_only_its_pressure_still_gives_its_notes(ada, tmp_path):
    pressure = edfio.EdfSignal(pulses(20), 125, label="ABP", physical_dimension="mmHg")
    note = edfio.EdfAnnotation(2, None, "Fluid")
    edfio.Edf([pressure], annotations=[note]).write(tmp_path / "bed.edf")

    ada.add(tmp_path / "bed.edf")

    assert list(Event.objects.values_list("start_s", "label")) == [(2, "Fluid")]
