import shutil
import tempfile
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
import wfdb
from hypothesis import given, settings
from hypothesis import strategies as st

from analysis.core.errors import AmbiguityError, InputError
from analysis.core.subject import Subject
from analysis.io.choices import Choices
from analysis.io.files import Bundle, files_under
from analysis.io.limits import Limits
from analysis.io.waveforms import wfdb_samples
from analysis.io.waveforms.readers import open_record
from analysis.pipeline import Settings, analyze
from tests.synthetic import (
    edit,
    open_input,
    pulses,
    samples,
    write,
    write_master,
    write_record,
    zipped,
)

CLEAN = np.round(pulses(16) * 20) / 20


@pytest.fixture
def header(tmp_path):
    return write_record(tmp_path, "055", CLEAN, start="10:00:00 02/03/1995")


def recording(path, **choices):
    return open_input(path, **choices).channel_map.recording


def pressure(path, **choices):
    return samples(recording(path, **choices).abp)


def warnings(path):
    return " ".join(recording(path).warnings)


def shared_source(path, scratch):
    bundle = Bundle(files_under(path.parent, Limits()), scratch, Limits())
    return open_record(bundle.named(path.name), bundle, Choices())


class TestRealRecords:
    @pytest.mark.parametrize(
        "name",
        [
            "mixedsignals",
            "03700181",
            "v102s",
            "041s/041s",
            "s25047/s25047-2704-05-04-10-44",
            "../icu/a123l",
        ],
    )
    def test_every_sample_matches_wfdb_at_the_channels_own_rate(
        self, data, tmp_path, monkeypatch, name
    ):
        monkeypatch.setattr(wfdb_samples, "CHUNK_SAMPLES", 20_001)
        path = (data / "wfdb-samples" / name).resolve()
        theirs = wfdb.rdrecord(path, smooth_frames=False)

        ours = shared_source(Path(f"{path}.hea"), tmp_path)

        assert [channel.name for channel in ours.channels] == theirs.sig_name
        for channel, values, per_frame in zip(
            ours.channels, theirs.e_p_signal, theirs.samps_per_frame, strict=True
        ):
            assert channel.signal.fs == theirs.fs * per_frame
            np.testing.assert_allclose(samples(channel.signal), values)

    def test_missing_signal_files_are_named_and_the_rest_is_read(self, data, tmp_path):
        folder = data / "wfdb-samples/s00001"

        raw = shared_source(folder / "s00001-2896-10-10-00-31.hea", tmp_path)

        assert "3975656_0009.dat, 3975656_0010.dat and 3975656_0011.dat" in raw.warnings[0]
        last = wfdb.rdrecord(folder / "3975656_0015", channel_names=["ABP"]).p_signal[:, 0]
        after = wfdb.rdheader(folder / "3975656_0016").sig_len
        np.testing.assert_allclose(
            samples(raw.channels[3].signal)[-len(last) - after : -after], last
        )
        assert (str(raw.started_at), raw.subject) == (
            "2896-10-10 00:31:25.894",
            Subject(age=60, sex="F"),
        )

    def test_a_physiobank_export_has_the_samples_of_its_record(self, data, tmp_path):
        export = shared_source(data / "exports/237m.info", tmp_path)

        np.testing.assert_allclose(
            samples(export.channels[0].signal), wfdb.rdrecord(data / "mimic/237").p_signal[:, 0]
        )
        assert str(export.started_at) == "1995-07-20 12:40:38"

    def test_a_channel_without_units_has_none(self, data, tmp_path):
        assert [c.unit for c in shared_source(data / "icu/1071.hea", tmp_path).channels[1:3]] == [
            "mmHg",
            "",
        ]


class TestFormats:
    @pytest.mark.parametrize("form", ["16", "24", "32", "80", "212", "508", "516", "524"])
    def test_each_format_is_read_across_chunks_with_its_invalid_samples(
        self, tmp_path, monkeypatch, form
    ):
        monkeypatch.setattr(wfdb_samples, "CHUNK_SAMPLES", 301)
        values = np.round(CLEAN[:1999])
        values[700:705] = np.nan
        wfdb.wrsamp(
            "r",
            125,
            ["mmHg"],
            ["ABP"],
            values[:, None],
            fmt=[form],
            adc_gain=[1],
            baseline=[-100],
            write_dir=str(tmp_path),
        )

        np.testing.assert_equal(pressure(tmp_path / "r"), values)

    def test_differences_are_carried_across_chunks(self, tmp_path, monkeypatch):
        monkeypatch.setattr(wfdb_samples, "CHUNK_SAMPLES", 301)
        counts = np.round(CLEAN)
        np.diff(counts, prepend=90).astype(np.int8).tofile(tmp_path / "r.dat")

        np.testing.assert_equal(
            pressure(write(tmp_path / "r.hea", "r 1 125\nr.dat 8 1/mmHg 8 0 90 0 0 ABP")), counts
        )


class TestHeaders:
    @pytest.mark.parametrize(
        ("old", "new"),
        [
            ("mmHg", "mm Hg"),
            ("mmHg", "MMHG"),
            (" 125 ", " 1.25e2 "),
            (" 125 ", " 125/1000(0) "),
            (" 2000 ", " 0 "),
            (" 2000 10:00:00 02/03/1995", ""),
            ("\n", "\r\n"),
            ("\n", "\r"),
            ("055 1", "\ufeff# a comment\n\n055\t1"),
            ("20(0)", "20,0(0)"),
        ],
    )
    def test_other_spellings_give_the_clean_result(self, header, old, new):
        found = recording(edit(header, old, new))

        np.testing.assert_equal(samples(found.abp), CLEAN)
        assert (found.abp.fs, found.calibrated, found.warnings) == (125, True, ())

    def test_a_latin_1_comment_and_a_decimal_comma(self, header):
        write(
            header, header.read_bytes().replace(b" 125 ", b" 62,5 ") + "# Müller".encode("latin-1")
        )

        assert recording(header).abp.fs == 62.5

    @pytest.mark.parametrize(
        ("start", "expected"),
        [
            ("10:00:00 2014-05-08", "2014-05-08 10:00:00"),
            ("05-May-2020 09:49:17", "2020-05-05 09:49:17"),
            ("31:25.894 10/10/2896", "2896-10-10 00:31:25.894"),
            ("10:00:00 02/03/199", "10:00:00"),
            ("10:00:00 31/02/1995", "10:00:00"),
            ("25:61:00", "None"),
        ],
    )
    def test_a_start_is_read_rightly_or_dropped_with_a_warning(self, header, start, expected):
        found = recording(edit(header, "10:00:00 02/03/1995", start))

        assert str(found.started_at) == expected
        assert ("dropped" in " ".join(found.warnings)) == ("-" not in expected)

    @pytest.mark.parametrize(
        ("text", "problem"),
        [
            ("", "is empty"),
            ("055 2 125 2000\n055.dat 16", "line 1.*2 signals, but 1"),
            ("055/1 1 125 9\n055 9", "line 2.*lists itself"),
            ("055 1 125 99999999999999999999\n055.dat 16", "line 1.*limit of 60 days"),
            ("055 1 fast\n055.dat 16", "line 1.*not a sampling rate"),
            ("055 1 1,000\n055.dat 16", "line 1.*not a clear number"),
            ("055 1 0\n055.dat 16", "line 1.*above zero"),
            ("055 1 20000\n055.dat 16", "limit of 10,000 Hz"),
            ("055 1 125\n055.dat 17", "line 2.*not a WFDB signal format"),
            ("055 1 125\n055.dat 16 high/mmHg", "line 2.*not a gain"),
            ("055 1 125\n055.dat 516 1/mmHg", "damaged"),
            ("055 1 25\n055.dat 16 20/mmHg 16 0 0 0 0 ABP", "at least 50 Hz"),
        ],
    )
    def test_a_broken_header_names_the_line(self, header, text, problem):
        with pytest.raises(InputError, match=f"055.*{problem}"):
            recording(write(header, text))

    @pytest.mark.parametrize("scale", ["0/mmHg", "20", "20/mV"])
    def test_a_channel_without_gain_or_unit_is_timed_but_never_taken_as_mmhg(self, header, scale):
        found = analyze(recording(edit(header, "20(0)/mmHg", scale)), Subject(), Settings())

        assert "uncalibrated" in found.warnings[0]
        assert found.beats.heart_rate == pytest.approx([75] * 19)
        assert np.isnan(found.beats.systolic).all()
        assert found.beats.abnormal.all()
        assert found.estimates == {}

    def test_the_user_can_supply_a_missing_unit_but_not_a_missing_gain(self, header):
        np.testing.assert_equal(pressure(edit(header, "/mmHg", ""), unit="mmHg"), CLEAN)
        assert not recording(edit(header, "20(0)", "0(0)"), unit="mmHg").calibrated

    @settings(max_examples=300)
    @given(st.data())
    def test_a_damaged_header_never_ends_in_a_traceback(self, choices):
        with tempfile.TemporaryDirectory() as folder:
            segment = write_record(Path(folder), "a", CLEAN[:600], start="10:00:00 02/03/1995")
            master = write_master(
                Path(folder), "m", [("~", 50), ("a", 600)], start="9:59:59.6 02/03/1995"
            )
            path = choices.draw(st.sampled_from([segment, master]))
            text = path.read_bytes()
            for _ in range(choices.draw(st.integers(1, 3))):
                at, cut = choices.draw(st.integers(0, len(text))), choices.draw(st.integers(0, 4))
                junk = st.sampled_from(
                    [
                        b"9" * 9,
                        b"-",
                        b"0",
                        b"x4",
                        b":7",
                        b"+3",
                        b"e99",
                        b"e-99",
                        b"/",
                        b" ",
                        b"\n",
                        b"m",
                    ]
                )
                text = text[:at] + choices.draw(junk | st.binary(max_size=2)) + text[at + cut :]
            write(path, text)
            for opened in (segment, master):
                try:
                    beats = analyze(recording(opened), Subject(), Settings()).beats
                except InputError as error:
                    message = str(error)
                    assert ".hea" in message or ".dat" in message
                else:
                    assert (np.diff(beats.onset_s) > 0).all()


class TestFiles:
    @pytest.mark.parametrize(
        ("hea", "dat"),
        [
            ("055.HEA", "055.DAT"),
            ("bed 4.hea", "bed 4.dat"),
            ("055 (1).hea", "055.dat"),
            ("055.hea", "055 (1).dat"),
        ],
    )
    def test_renamed_files_give_the_clean_result(self, header, hea, dat):
        (header.parent / "055.dat").rename(header.parent / dat)

        np.testing.assert_equal(pressure(header.rename(header.parent / hea)), CLEAN)

    @pytest.mark.parametrize("spell", [str.lower, str.upper])
    def test_a_second_download_is_paired_with_its_own_samples(self, header, tmp_path, spell):
        write_record(tmp_path / "other", "055", CLEAN + 5)
        for suffix in ("hea", "dat"):
            shutil.move(tmp_path / f"other/055.{suffix}", tmp_path / f"055 (1).{spell(suffix)}")

        np.testing.assert_allclose(pressure(tmp_path / spell("055 (1).hea")), CLEAN + 5)
        np.testing.assert_equal(pressure(header), CLEAN)

    @pytest.mark.parametrize(("kept", "lost"), [("055.hea", "055.dat"), ("055.dat", "055.hea")])
    def test_half_a_record_says_which_file_to_add(self, header, tmp_path, kept, lost):
        (tmp_path / lost).unlink()
        for path in (tmp_path / kept, tmp_path):
            with pytest.raises(InputError, match=f"{lost}.*Add it"):
                recording(path)

    def test_a_short_signal_file_is_read_as_far_as_it_goes(self, header):
        write(header.with_suffix(".dat"), header.with_suffix(".dat").read_bytes()[:3001])

        np.testing.assert_equal(pressure(header), CLEAN[:1500])
        assert "055.dat holds 1,500 samples a signal, but 055.hea declares 2,000" in warnings(
            header
        )

    def test_a_zip_with_folders_and_a_macs_clutter(self, header, tmp_path):
        members = {"x/y/055.hea": header, "x/y/055.dat": header.with_suffix(".dat")}
        archive = zipped(
            tmp_path / "r.zip", members | {"__MACOSX/x/y/._055.hea": "junk", "x/.DS_Store": "junk"}
        )

        np.testing.assert_equal(pressure(archive), CLEAN)

    def test_names_in_a_zip_or_a_header_never_become_paths(self, header, tmp_path):
        text = header.read_text().replace("055.dat", str(tmp_path / "055.dat"))
        archive = zipped(write(tmp_path / "in/r.zip", ""), {"../../escaped.hea": text})

        with pytest.raises(InputError, match="not among the files"):
            recording(archive)
        assert not list(tmp_path.parent.rglob("escaped.hea"))

    @pytest.mark.parametrize(
        ("limits", "problem"),
        [(Limits(files=1), "limit of 1 files"), (Limits(unpacked_gb=1e-6), "unpacks to more")],
    )
    def test_an_archive_past_a_limit_is_refused(self, header, tmp_path, limits, problem):
        archive = zipped(
            tmp_path / "r.zip", {"055.hea": header, "055.dat": header.with_suffix(".dat")}
        )

        with pytest.raises(InputError, match=f"r.zip.*{problem}"):
            recording(archive, limits=limits)

    def test_a_cut_zip_is_refused(self, header, tmp_path):
        archive = zipped(tmp_path / "r.zip", {"055.hea": header})

        with pytest.raises(InputError, match=r"r\.zip is not a whole zip"):
            recording(write(archive, archive.read_bytes()[:-30]))


class TestChannels:
    @pytest.mark.parametrize(
        "name", ["ABP", "ART", "ART 1", "Art", "BP", "AOBP", "UAP", "IBP1", "SNUADC/ART"]
    )
    def test_the_arterial_channel_is_found_by_role(self, tmp_path, name):
        found = open_input(
            write_record(tmp_path, "r", [("NBP", CLEAN + 1), ("ABPMean", CLEAN + 2), (name, CLEAN)])
        )

        assert found.channel_map.roles == {"abp": name}

    @pytest.mark.parametrize("first", [0.0, np.nan], ids=["flat", "empty"])
    def test_of_two_the_one_with_pulses_is_used_and_the_user_can_change_it(self, tmp_path, first):
        header = write_record(tmp_path, "r", [("ABP", np.full(2000, first)), ("ABP", CLEAN)])

        np.testing.assert_equal(pressure(header), CLEAN)
        assert "ABP #2 is used" in warnings(header)
        assert open_input(header, channel={"abp": "abp"}).channel_map.roles == {
            "abp": "ABP",
            "abp2": "ABP #2",
        }

    def test_with_no_arterial_channel_the_others_are_listed(self, tmp_path):
        with pytest.raises(AmbiguityError, match="Its channels are II and NBP"):
            recording(write_record(tmp_path, "r", [("II", CLEAN), ("NBP", CLEAN)]))


class TestSegments:
    @settings(max_examples=25)
    @given(
        st.lists(
            st.tuples(
                st.integers(1, 1999), st.sampled_from([20, 40, 100, -20]), st.integers(-900, 900)
            ),
            max_size=8,
        )
    )
    def test_any_split_with_any_gains_gives_the_same_beats(self, cuts):
        starts = {at: (gain, baseline) for at, gain, baseline in [(0, 20, 0), *cuts]}
        edges = [*sorted(starts), 2000]
        with tempfile.TemporaryDirectory() as name:
            folder, segments = Path(name), []
            for first, stop in zip(edges, edges[1:], strict=False):  # noqa: RUF007
                gain, baseline = starts[first]
                write_record(folder, f"s{first}", CLEAN[first:stop], gain=gain, baseline=baseline)
                segments.append((f"s{first}", stop - first))
            split, whole = (
                analyze(recording(path), Subject(), Settings()).beats
                for path in (write_master(folder, "m", segments), write_record(folder, "w", CLEAN))
            )

        assert len(whole) == 19
        np.testing.assert_equal(split.columns(), whole.columns())

    def test_units_names_and_rates_are_converted_segment_by_segment(self, tmp_path):
        write_record(tmp_path, "a", [("ART", CLEAN / 7.500616)], gain=1000, unit="kPa")
        write_record(tmp_path, "b", pulses(16, fs=250), fs=250)
        write_record(tmp_path, "c", [("II", CLEAN)], unit="mV")
        write_record(tmp_path, "d", CLEAN)
        master = write_master(
            tmp_path, "m", [("a", 2000), ("~", 500), ("b", 2000), ("c", 2000), ("d", 2000)]
        )

        beats = analyze(recording(master), Subject(), Settings()).beats

        expected_s = [start + 0.4 + 0.8 * i for start in (0, 20, 52) for i in range(19)]
        assert beats.onset_s == pytest.approx(expected_s, abs=0.02)
        assert beats.systolic == pytest.approx(120, abs=0.2)

    def test_an_uncalibrated_segment_is_left_out_of_a_calibrated_channel(self, tmp_path):
        write_record(tmp_path, "a", CLEAN)
        write_record(tmp_path, "b", CLEAN, unit="mV")
        master = write_master(tmp_path, "m", [("a", 2000), ("b", 2000)])

        assert np.isnan(pressure(master)[2000:]).all()
        assert "1 segment (b.dat)" in warnings(master)

    def test_counts_and_lengths_that_disagree_are_named_and_the_whole_parts_kept(self, tmp_path):
        for name in "abc":
            write_record(tmp_path, name, CLEAN)
        write(tmp_path / "b.hea", "garbage")
        master = write_master(tmp_path, "m", [("a", 2100), ("b", 2000), ("gone", 900), ("c", 2000)])
        edit(master, "m/5 1 125 7000", "m/7 1 125 6999")

        np.testing.assert_equal(
            pressure(master), np.concatenate([CLEAN, np.full(3000, np.nan), CLEAN])
        )
        for fact in (
            "7 segments, but 5",
            "6,999 samples",
            "7,000",
            "declares 2,000",
            "2,100",
            "b.hea, line 1",
            "gone.hea",
        ):
            assert fact in warnings(master)

    def test_two_records_that_list_each_other_do_not_recurse(self, tmp_path):
        write(tmp_path / "b.hea", "b/1 1 125 9\na 9")

        with pytest.raises(InputError, match="no signals"):
            recording(write(tmp_path / "a.hea", "a/1 1 125 9\nb 9"))

    def test_a_gap_costs_no_memory(self, header, tmp_path):
        master = write_master(tmp_path, "m", [("~", 50 * 86_400 * 125), ("055", 2000)])
        analyze(recording(header), Subject(), Settings())  # so that compiling is not counted

        tracemalloc.start()
        beats = analyze(recording(master), Subject(), Settings()).beats
        _, peak = tracemalloc.get_traced_memory()
        tracemalloc.stop()

        assert beats.onset_s[0] == pytest.approx(50 * 86_400 + 0.4, abs=0.02)
        assert peak < 50e6  # the gap alone would be 4.3 GB
