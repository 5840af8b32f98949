"""The contract that every reader of waveforms keeps. A new format needs a writer in `WRITERS`."""

import struct
from contextlib import suppress

import edfio
import numpy as np
import pytest
import vitaldb
import wfdb

from analysis.core.errors import InputError
from analysis.core.subject import Subject
from analysis.io.choices import Choices
from analysis.io.files import Bundle, File, files_under
from analysis.io.format_detection import detect_files
from analysis.io.limits import Limits
from analysis.io.waveforms.readers import READERS, open_record
from analysis.pipeline import Settings, analyze
from tests.synthetic import open_input, pulses, samples, write

SECONDS, PERIOD_S = 20, 0.6


def write_wfdb(path, channels, fs):
    wfdb.wrsamp(
        path.stem,
        fs,
        units=["mmHg"] * len(channels),
        sig_name=list(channels),
        p_signal=np.column_stack(list(channels.values())),
        fmt=["16"] * len(channels),
        write_dir=str(path.parent),
    )


def write_edf(path, channels, fs):
    signals = [
        edfio.EdfSignal(mmhg, fs, label=name, physical_dimension="mmHg")
        for name, mmhg in channels.items()
    ]
    edfio.Edf(signals).write(path)


def write_vital(path, channels, fs):
    vital, start = vitaldb.VitalFile(), 1.6e9
    for name, mmhg in channels.items():
        seconds = enumerate(mmhg.astype("f4").reshape(-1, fs))
        packets = [{"dt": start + second, "val": values} for second, values in seconds]
        vital.add_track(name, packets, srate=fs, unit="mmHg")
    vital.dtstart, vital.dtend = start, start + SECONDS
    vital.to_vital(str(path), packed=False)


def write_physiobank(path, channels, fs):
    counts = np.round(100 * np.column_stack(list(channels.values()))).astype("<i2")
    matrix = struct.pack("<5I", 30, len(channels), len(counts), 0, 4) + b"val\0"
    write(path.with_suffix(".mat"), matrix + counts.tobytes())
    rows = [f"{row}\t{name}\t100\t0\tmmHg" for row, name in enumerate(channels, 1)]
    heading = [f"Sampling frequency: {fs} Hz", "Row\tSignal\tGain\tBase\tUnits"]
    write(path, "\n".join([*heading, *rows, ""]))


def write_table(path, channels, fs):
    columns = np.column_stack([np.arange(SECONDS * fs) / fs, *channels.values()])
    heading = ",".join(["time_s", *(f"{name} (mmHg)" for name in channels)])
    np.savetxt(path, columns, fmt="%.4f", delimiter=",", header=heading, comments="")


WRITERS = {
    ".hea": write_wfdb,
    ".edf": write_edf,
    ".vital": write_vital,
    ".info": write_physiobank,
    ".csv": write_table,
}


def pressures(fs):
    """The arterial pressure is not the first channel, so a reader must keep names and order."""
    beats = {"fs": fs, "period_s": PERIOD_S}
    return {
        "PAP": pulses(SECONDS, diastolic=10, systolic=25, **beats),
        "ART": pulses(SECONDS, diastolic=55, systolic=105, **beats),
    }


@pytest.fixture(params=READERS, ids=lambda reader: reader.suffixes[0])
def reader(request):
    return request.param


@pytest.fixture
def record(reader, tmp_path):
    """Writes a record in the reader's format, and returns the path that it is known by."""

    def written(fs=200):
        path = tmp_path / "bed" / f"bed7{reader.suffixes[0]}"
        path.parent.mkdir()
        WRITERS[reader.suffixes[0]](path, pressures(fs), fs)
        return path

    return written


def bundle_of(path, limits=None):
    limits = limits or Limits()
    return Bundle(files_under(path.parent, limits), path.parent.parent, limits)


def opened(path, limits=None):
    bundle = bundle_of(path, limits)
    return open_record(bundle.named(path.name), bundle, Choices(limits=limits or Limits()))


@pytest.mark.parametrize("fs", [100, 500])
def test_every_channel_has_its_name_unit_rate_and_samples(record, fs):
    raw = opened(record(fs))

    assert (raw.name, raw.duration_s) == ("bed7", SECONDS)
    for channel, (name, mmhg) in zip(raw.channels, pressures(fs).items(), strict=True):
        assert name in channel.name
        assert (channel.unit, channel.signal.fs) == ("mmHg", fs)
        np.testing.assert_allclose(samples(channel.signal), mmhg, atol=0.01)


def test_a_signal_can_be_read_again_and_its_chunks_are_in_order(record):
    signal = opened(record()).channels[1].signal

    first, again = samples(signal), samples(signal)
    edges = [edge for start, mmhg in signal.chunks() for edge in (start, start + len(mmhg))]

    np.testing.assert_array_equal(first, again)
    assert edges == sorted(edges)
    assert edges[-1] <= signal.length


def test_the_record_lists_all_its_files_and_changes_none(record):
    path = record()
    before = {file.name: file.read_bytes() for file in path.parent.iterdir()}

    raw = opened(path)
    samples(raw.channels[0].signal)

    assert {file.name for file in raw.files} == before.keys()
    assert {file.name: file.read_bytes() for file in path.parent.iterdir()} == before


def test_an_upload_finds_it_as_one_record_whatever_the_case_of_its_suffix(record):
    path = record()
    path = path.rename(path.with_suffix(path.suffix.upper()))

    (found,) = detect_files(bundle_of(path))

    assert (found.file.name, found.kind, found.problem) == (path.name, "record", None)
    assert len(opened(path).channels) == 2


def test_the_arterial_beats_are_found_in_it(record):
    recording = open_input(record()).channel_map.recording

    beats = analyze(recording, Subject(), Settings(), methods=[]).beats

    assert len(beats) == pytest.approx(SECONDS / PERIOD_S, abs=2)
    assert np.median(beats.systolic) == pytest.approx(105, abs=1)


@pytest.mark.parametrize("limits", [Limits(rate_hz=150), Limits(record_days=1e-4)], ids=range(2))
def test_a_record_past_a_limit_is_refused(record, limits):
    with pytest.raises(InputError, match=r"bed7.*more than the limit"):
        opened(record(), limits)


@pytest.mark.parametrize("content", [b"", bytes(range(256)) * 4], ids=["empty", "binary"])
def test_a_file_of_something_else_is_refused_by_name(record, content):
    path = write(record(), content)

    with pytest.raises(InputError, match=path.name):
        opened(path)


@pytest.mark.parametrize("share", [0.01, 0.5, 0.99])
def test_a_file_cut_short_is_refused_or_gives_only_true_samples(record, share):
    path = record()
    largest = max(path.parent.iterdir(), key=lambda file: file.stat().st_size)
    write(largest, largest.read_bytes()[: int(share * largest.stat().st_size)])

    with suppress(InputError):
        read = samples(opened(path).channels[0].signal)
        known = ~np.isnan(read)
        np.testing.assert_allclose(
            read[known], pressures(200)["PAP"][: len(read)][known], atol=0.01
        )


def test_no_two_readers_claim_one_suffix():
    suffixes = [suffix for reader in READERS for suffix in reader.suffixes]

    assert len(suffixes) == len(set(suffixes))


@pytest.mark.parametrize("name", ["bed7.asc", "bed7"])
def test_a_table_with_an_unknown_suffix_is_read_and_the_user_is_told(tmp_path, name):
    write_table(tmp_path / name, pressures(200), 200)

    recording = open_input(tmp_path / name).channel_map.recording

    assert recording.abp.fs == 200
    assert f"{name} does not have the suffix of a known format" in recording.warnings[0]


@pytest.mark.parametrize(
    "content",
    [bytes(range(256)), '{"fs": 125,\n"abp": [80, 81]}', "<abp>\n<v>80</v>\n<v>81</v>\n</abp>"],
    ids=["binary", "json", "xml"],
)
def test_anything_else_with_an_unknown_suffix_is_refused_with_the_formats(tmp_path, content):
    file = File.at(write(tmp_path / "bed7.acq", content))

    with pytest.raises(InputError, match=r"bed7.acq does not have the suffix.*EDF \(.edf\)"):
        open_record(file, Bundle([file], tmp_path, Limits()), Choices(fs=125))
