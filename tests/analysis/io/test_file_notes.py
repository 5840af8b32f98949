"""The notes in EDF+, .vital and LabChart files, and the kinds of channel."""

import struct

import edfio
import numpy as np
import pytest
import vitaldb

from analysis.io.choices import Choices
from analysis.io.files import Bundle, File
from analysis.io.waveforms import file_notes
from analysis.io.waveforms.channel_kinds import kind_of
from analysis.io.waveforms.file_notes import read_notes
from analysis.io.waveforms.readers import open_record
from tests import vital_files as vital
from tests.analysis.io.test_edf import write_edf
from tests.analysis.io.test_text_exports import labchart
from tests.synthetic import pulses, samples, write


def opened(path):
    file = File.at(path)
    return open_record(file, Bundle([file], path.parent, Choices().limits), Choices())


def notes_of(path):
    return read_notes(opened(path)).notes


def annotated_edf(path, *annotations):
    signal = edfio.EdfSignal(pulses(8), 125, label="ABP", physical_dimension="mmHg")
    edfio.Edf([signal], annotations=[edfio.EdfAnnotation(*a) for a in annotations]).write(path)
    return path


def test_annotations_that_another_library_wrote_keep_their_times_and_durations(tmp_path):
    written = [(0.25, None, "Flush"), (2, 4.5, "500 mL Ringerlösung"), (7.5, None, "수액")]

    assert notes_of(annotated_edf(tmp_path / "r.edf", *written)) == [
        (0.25, None, "Flush"),
        (2, 6.5, "500 mL Ringerlösung"),
        (7.5, None, "수액"),
    ]


def test_an_interrupted_edf_times_its_annotations_from_its_first_sample(tmp_path):
    onsets = [0.5, 1.5, 2.5, 3.5, 60.5, 61.5, 62.5, 63.5]
    path = write_edf(tmp_path, onsets=onsets, note=b"+61\x150\x14N\xe4he\x14Two\x14\0")

    assert notes_of(path) == [(60.5, None, "Nähe"), (60.5, None, "Two")]


def test_notes_are_bounded_and_a_warning_counts_what_was_lost(tmp_path, monkeypatch):
    monkeypatch.setattr(file_notes, "MOST_NOTES", 2)
    written = [(1, None, "a" * 300), (2, None, "b\nc"), (3, None, "d"), (1e7, None, "far")]

    found = read_notes(opened(annotated_edf(tmp_path / "r.edf", *written)))

    assert [note.text for note in found.notes] == ["a" * 199 + "…", "b c"]
    assert found.warnings == [
        "r.edf: 1 note left out, because only the first 2 are read.",
        "r.edf: 1 note left out for having no time within a day of the recording.",
        "r.edf: 1 note shortened to 200 characters.",
    ]


def test_vital_events_are_read_and_a_devices_text_only_when_it_changes(tmp_path):
    def said(id, time_s, words):
        return vital.packet(
            1, struct.pack("<HdHI", 10, vital.START + time_s, id, 0) + vital.text(words)
        )

    path = vital.save(
        tmp_path / "r.vital",
        vital.device(1, "Monitor"),
        vital.track(1, "ART", fs=125),
        vital.track(2, "EVENT", "", kind=5),
        vital.track(3, "RHYTHM", "", kind=5, device=1),
        *(said(3, i, words) for i, words in enumerate(["Sinus", "Sinus", "AF", "AF"])),
        *(said(2, time_s, "수액 500 mL") for time_s in (1.5, 6)),
        *vital.seconds(1, pulses(8)),
    )

    by_its_makers = vitaldb.VitalFile(str(path)).trks["EVENT"].recs
    assert [event["val"] for event in by_its_makers] == ["수액 500 mL"] * 2
    assert notes_of(path) == [
        (0, None, "Monitor/RHYTHM: Sinus"),
        (1.5, None, "수액 500 mL"),
        (2, None, "Monitor/RHYTHM: AF"),
        (6, None, "수액 500 mL"),
    ]


def test_a_vital_file_is_unpacked_once_for_all_its_channels(tmp_path):
    ramp = np.arange(1000.0)
    packets = zip(vital.seconds(1, ramp), vital.seconds(2, -ramp, fs=125, format=5), strict=True)
    path = vital.save(
        tmp_path / "r.vital",
        vital.track(1, "ART", fs=125),
        vital.track(2, "CVP", fs=125, format=5, gain=0.5),
        *(packet for pair in packets for packet in pair),
    )
    raw = opened(path)

    raw.prepare_all_channels()
    path.unlink()

    np.testing.assert_array_equal([samples(c.signal) for c in raw.channels], [ramp, -ramp / 2])


def test_labchart_comments_lie_where_their_blocks_do(tmp_path):
    later = labchart(start="4.5000500694444e+004\t3/15/2023 12:01:00.0", first_s=2)
    later = later.replace("#1 clamp on\n", "#* bolus #2\nof saline #* flush\n", 1)

    notes = notes_of(write(tmp_path / "r.txt", labchart() + later))

    assert [note.start_s for note in notes] == pytest.approx([0, 0.25, 62, 62, 62.25])
    assert [note.text for note in notes[1:4]] == ["clamp on", "bolus #2 of saline", "flush"]


def test_a_real_labchart_exports_comments_are_timed_from_its_first_row(data, tmp_path):
    # Its first row is at 0.5 s, and its comments are in the rows at 2.43, 2.69 and 2.91 s.
    content = (data / "awkward/labchart-real/lc.txt").read_bytes()

    notes = notes_of(write(tmp_path / "lc.txt", content))

    assert [note.text for note in notes] == ["INSPI", "Dia1", "EXPI"]
    assert [note.start_s for note in notes] == pytest.approx([1.93, 2.19, 2.41])


def test_a_channels_kind_is_told_by_its_name_and_its_unit():
    kinds = {
        "ecg": [("ECG lead V", "mV"), ("SNUADC/ECG_II", "mV"), ("aVR", ""), ("II #2", "mV")],
        "pressure": [("CVP", ""), ("PAP", "V"), ("Primus/AWP", "hPa"), ("P1", "kPa")],
        "other": [("Primus/CO2", "mmHg"), ("Resp. Imp.", "mV"), ("BIS/EEG1_WAV", "uV")],
    }
    for kind, channels in kinds.items():
        assert {kind_of(*channel) for channel in channels} == {kind}
