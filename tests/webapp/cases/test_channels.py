from pathlib import Path

import numpy as np
import pytest
from django.core.files.storage import default_storage
from django.db import connection
from django.http import QueryDict
from django.test.utils import CaptureQueriesContext

from analysis.core.errors import InputError
from analysis.io.files import File
from analysis.io.waveforms.wfdb_samples import SignalFile
from analysis.pipeline import Settings
from tests.analysis.io.test_edf import write_edf
from tests.synthetic import pulses, write, write_record
from webapp import storage
from webapp.archive.exporter import export_study
from webapp.archive.importer import import_study
from webapp.bin.entries import discard
from webapp.bin.restoration import restore, restore_study
from webapp.cases.channels import channel_notes, channel_waveform, channels_of, channels_pending
from webapp.records.channel_sets import request_missing_channels
from webapp.records.models import ChannelSet
from webapp.reviews.snapshots import saved_stay
from webapp.reviews.workflow import start_review
from webapp.runs.scheduling import run_study
from webapp.stays.stay import stay_of
from webapp.studies.models import Change

SECONDS = 300
SPIKES_S = np.arange(1, SECONDS, 0.8)


def write_bedside(folder, name="bed", start="10:00:00", cvp_unit="cmH2O"):
    """Five minutes. The ECG has 500 Hz and one-sample spikes, and the CVP lacks 100 to 130 s."""
    ecg = np.zeros(500 * SECONDS)
    ecg[np.rint(SPIKES_S * 500).astype(int)] = 0.75
    cvp = np.arange(125 * SECONDS) // 125 / 10  # a tenth of the whole seconds so far
    cvp[100 * 125 : 130 * 125] = -3276.8  # the mark for no value
    signals = {
        "CO2": ("mmHg", 10, np.full(125 * SECONDS, 38)),
        "CVP": (cvp_unit, 10, cvp),
        "ABP": ("mmHg", 100, np.resize(pulses(SECONDS), 125 * SECONDS)),
        "II": ("mV", 1000, ecg),
    }
    folder.mkdir(exist_ok=True)
    lines = [f"{name} 4 125 {125 * SECONDS} {start} 02/03/2150"]
    frames = []
    for label, (unit, gain, values) in signals.items():
        frames.append(np.rint(values * gain).astype("<i2").reshape(125 * SECONDS, -1))
        lines.append(f"{name}.dat 16x{frames[-1].shape[1]} {gain}/{unit} 16 0 0 0 0 {label}")
    (folder / f"{name}.hea").write_text("\n".join(lines) + "\n")
    np.hstack(frames).tofile(folder / f"{name}.dat")
    return folder


@pytest.fixture
def bedside(ada, tmp_path):
    run_study(ada.study, ["liljestrand"], Settings())
    ada.add(write_bedside(tmp_path / "bedside"))
    return ada.study.patients.get()


def read(patient, name, start_s, end_s):
    stay = stay_of(patient)
    (channel,) = (channel for channel in channels_of(stay) if channel.name == name)
    return channel_waveform(stay, channel, start_s, end_s)


def test_every_channel_is_read_in_its_own_unit_at_any_zoom(bedside):
    stay = stay_of(bedside)
    assert [(c.name, c.unit, c.kind) for c in channels_of(stay)] == [
        ("II", "mV", "ecg"),
        ("ABP", "mmHg", "arterial"),
        ("CVP", "cmH2O", "pressure"),
        ("CO2", "mmHg", "other"),
    ]
    assert (channel_notes(stay), channels_pending(stay)) == ([], False)
    assert read(bedside, "II", 10, 12).time_s == pytest.approx(10 + np.arange(1001) / 500)

    thinned = read(bedside, "II", 50.1, 170)
    assert len(thinned.time_s) <= 3002
    assert (np.diff(thinned.time_s) > 0).all()
    in_view = SPIKES_S[(SPIKES_S > 50.1) & (SPIKES_S < 170)]
    assert thinned.time_s[thinned.low == 0.75] == pytest.approx(in_view)

    whole = read(bedside, "II", 0, SECONDS)
    assert 600 <= len(whole.time_s) <= 900
    assert (set(whole.low), set(whole.high)) == ({0}, {0, 0.75})

    for start_s, end_s in [(95, 135), (20, 250.99)]:
        cvp = read(bedside, "CVP", start_s, end_s)
        (gap,) = np.flatnonzero(np.isnan(cvp.low))
        assert cvp.time_s[[gap - 1, gap + 1]] == pytest.approx([100, 130], abs=0.3)
        assert start_s <= cvp.time_s[0] < cvp.time_s[-1] <= end_s
        assert cvp.low[[0, -1]] == pytest.approx([start_s / 10, int(end_s) / 10])
    assert len(read(bedside, "CVP", 105, 120).time_s) == 0


def names_of(patient):
    return [channel.name for channel in channels_of(stay_of(patient))]


def test_records_join_by_name_and_unit_and_a_review_reads_them_too(ada, bedside, tmp_path):
    ada.add(write_bedside(tmp_path / "two", "later", "10:10:00", "mmHg"), patient=bedside.pk)

    assert names_of(bedside) == ["II", "ABP", "CVP", "CVP (mmHg)", "CO2"]
    assert read(bedside, "CVP (mmHg)", 0, 900).time_s[0] == pytest.approx(600, abs=1)
    stay = saved_stay(start_review(ada.user, bedside, "Look", QueryDict()))
    ecg = channel_waveform(stay, channels_of(stay)[0], 0, 900)
    (gap,) = np.flatnonzero(np.isnan(ecg.low))
    assert ecg.time_s[[gap - 1, gap + 1]] == pytest.approx([300, 600], abs=1.2)


def test_an_earlier_releases_record_gets_its_channels_and_keeps_them_anywhere(
    ada, bedside, tmp_path
):
    ChannelSet.objects.all().delete()
    assert channel_notes(stay_of(bedside)) == [
        "The other channels of bed are still being prepared."
    ]

    request_missing_channels()
    request_missing_channels()
    assert (names_of(bedside), channels_pending(stay_of(bedside))) == (["ABP"], True)
    assert ada.study.jobs.filter(state="queued").count() == 1
    assert "HX-Refresh" in ada.get("study-progress", ada.study.pk).headers

    ada.work()
    discard(ada.user, bedside.records.get())
    restore(ada.user, ada.study.bin.get())
    assert read(bedside, "CO2", 0, 1).low == pytest.approx([38] * 126)

    archive = write(tmp_path / "study.zip", b"".join(export_study(ada.user, ada.study)))
    imported = import_study(ada.user, File.at(archive)).patients.get()
    assert read(imported, "CO2", 0, 1).low == pytest.approx([38] * 126)

    # What is remembered of a file must not hide its damage.
    co2 = Path(default_storage.path(bedside.records.get().channel_set.folder), "0-samples.parquet")
    co2.write_bytes(co2.read_bytes()[:-208] + bytes(200) + co2.read_bytes()[-8:])
    with pytest.raises(InputError, match=r"0-samples\.parquet is missing or damaged"):
        read(bedside, "CO2", 0, 1)


def test_a_damaged_channel_costs_only_itself_and_a_lost_upload_no_result(ada, bedside, monkeypatch):
    read_signal = SignalFile.read

    def failing(file, position, frames):
        yield from read_signal(file, position, frames)
        if file.specs[position].name == "CVP":
            raise InputError("bed.dat is damaged.")

    monkeypatch.setattr(SignalFile, "read", failing)
    ChannelSet.objects.all().delete()
    ada.work()
    assert names_of(bedside) == ["II", "ABP", "CO2"]
    assert read(bedside, "II", 0, 2).low.max() == 0.75
    assert channel_notes(stay_of(bedside)) == ["CVP of bed cannot be shown. bed.dat is damaged."]

    ChannelSet.objects.all().delete()
    storage.delete_folder(ada.study.uploads.get().folder)
    assert ada.work() == []
    (note,) = channel_notes(stay_of(bedside))
    assert "of bed could not be read. bed.hea is missing or damaged" in note
    assert not channels_pending(stay_of(bedside))


def test_a_files_notes_become_events_once_on_the_patients_time_line(ada, tmp_path):
    write_record(tmp_path / "wfdb", "first", pulses(8), start="09:59:00 02/03/2019")
    ada.add(tmp_path / "wfdb")
    write_edf(tmp_path / "edf", note=b"+2\x153\x14Fluid\x14\0")  # it starts at 10:00:00
    ada.add(tmp_path / "edf", patient=ada.study.patients.get().pk)
    ada.work()

    (event,) = ada.study.patients.get().events.all()
    assert (event.start_s, event.end_s, event.label) == (62, 65, "Fluid")
    assert (event.origin, event.record.name) == ("recording", "r")
    assert Change.objects.get(action="read").subject.startswith(
        "1 event from the notes of record r"
    )


def test_a_sweep_only_counts_the_records_when_none_lacks_its_channels(ada, bedside):
    with CaptureQueriesContext(connection) as queries:
        request_missing_channels()

    (of_records,) = (query["sql"] for query in queries if '"records_record"' in query["sql"])
    assert of_records.startswith("SELECT COUNT(*)")
    assert "JOIN" not in of_records


@pytest.mark.parametrize("is_stopped", [False, True])
def test_a_sweep_leaves_a_binned_study_until_it_is_restored(ada, bedside, is_stopped):
    if is_stopped:
        ada.study.jobs.filter(task="store_channels").update(state="cancelled")
    else:
        ChannelSet.objects.all().delete()
    queued = ada.study.jobs.filter(state="queued")
    discard(ada.user, ada.study)
    request_missing_channels()
    assert not queued.exists()

    restore_study(ada.user, ada.study)
    request_missing_channels()
    assert queued.get().task == "store_channels"
