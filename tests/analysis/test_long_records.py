"""Beats kept in files and read in batches give what beats in memory give, in less memory."""

import tracemalloc
from dataclasses import replace

import numpy as np
import pytest

from analysis.beats import store as beat_store
from analysis.beats.complexes import ComplexStream
from analysis.beats.long_variability import variability_of
from analysis.beats.variability import variability
from analysis.core.recording import Recording
from analysis.core.signal import Chunk, Signal
from analysis.core.subject import Subject
from analysis.evaluation import moving_average
from analysis.evaluation.moving_average import running_trend, trend_of
from analysis.evaluation.reference_window import beats_before, summarise
from analysis.io import stored
from analysis.io.export import beats_csv
from analysis.pipeline import Settings, analyze, open_analysis

FS = 125
SUBJECT = Subject(age=60, sex="F")


def simulated_pressure(seed, beats=2500):
    """Pulses that swing with breathing, with early beats, pauses, flushes and gaps."""
    rng = np.random.default_rng(seed)
    lengths = rng.choice([100, 65, 480], beats, p=[0.98, 0.015, 0.005])
    since_s = np.concatenate([np.arange(length) for length in lengths]) / FS
    breathing = 1 + 0.1 * np.sin(2 * np.pi * 0.22 * np.arange(len(since_s)) / FS)
    mmhg = 65 + 50 * breathing * since_s / 0.13 * np.exp(1 - since_s / 0.13)
    for value in (np.nan, 290) * 6:
        first = rng.integers(len(mmhg))
        mmhg[first : first + rng.integers(10, 4000)] = value
    return mmhg


@pytest.mark.parametrize(("seed", "batch"), [(0, 7), (1, 64), (2, 301)])
def test_neither_files_nor_batches_change_a_result(seed, batch, tmp_path, monkeypatch):
    recording = Recording(name="r", abp=Signal.from_array(simulated_pressure(seed), FS))
    whole = analyze(recording, SUBJECT, Settings())
    trend, breaths = running_trend(whole.beats, whole.estimates), variability(whole.beats)
    seen = whole.episodes
    assert np.isfinite(breaths.ppv).sum() > 50
    assert len(seen.finding) > 3

    monkeypatch.setattr(beat_store, "BATCH_BEATS", batch)
    monkeypatch.setattr(moving_average, "_BATCH_WINDOWS", 1 + batch // 10)
    with open_analysis(recording, SUBJECT, Settings(), scratch=tmp_path) as found:
        store = found.store
        np.testing.assert_equal(vars(trend_of(store)), vars(trend))
        np.testing.assert_equal(variability_of(store), breaths)
        np.testing.assert_equal(found.episodes, seen)
        assert store.tally.flagged == whole.beats.abnormal.sum()
        for end_s in (-5, 61, 777.7, whole.beats.end_s[900], 1e5):
            expected = summarise(whole.beats, whole.estimates, end_s, "trial")
            assert summarise(*beats_before(store, end_s), end_s, "trial") == expected
        stored.write_results(tmp_path, store, trend)
    beats, estimates = stored.read_beats(lambda name: (tmp_path / name).open("rb"))
    np.testing.assert_equal(beats.columns(), whole.beats.columns())
    np.testing.assert_equal(estimates, whole.estimates)


def test_memory_grows_far_less_than_the_table_of_beats(tmp_path, monkeypatch):
    monkeypatch.setattr(beat_store, "BATCH_BEATS", 2000)
    monkeypatch.setattr(moving_average, "_BATCH_WINDOWS", 200)
    mmhg = simulated_pressure(3, beats=1000)

    def peak_and_table_bytes(repeats):
        chunks = [Chunk(i * len(mmhg), mmhg) for i in range(repeats)]
        recording = Recording(name="r", abp=Signal(FS, repeats * len(mmhg), lambda: chunks))
        tracemalloc.start()
        try:
            with open_analysis(recording, SUBJECT, Settings(), scratch=tmp_path) as found:
                store = found.store
                stored.write_results(tmp_path, store, trend_of(store))
                stored.write_findings(tmp_path, found.episodes, variability_of(store))
                assert sum(part.count(b"\n") for part in beats_csv(store)) == len(store) + 1
            return tracemalloc.get_traced_memory()[1], 8 * len(store) * len(store.names)
        finally:
            tracemalloc.stop()

    peak_and_table_bytes(1)  # loads the kernels
    (short_peak, short_table), (long_peak, long_table) = map(peak_and_table_bytes, (5, 40))
    assert long_peak - short_peak < (long_table - short_table) / 4


def test_no_file_is_left_when_the_analysis_fails(tmp_path):
    signal = Signal.from_array(simulated_pressure(4, beats=200), FS)

    def failing():
        yield from signal.read()
        raise OSError("The disk has gone.")

    recording = Recording(name="r", abp=replace(signal, read=failing))
    with (
        pytest.raises(OSError, match="has gone"),
        open_analysis(recording, SUBJECT, Settings(), scratch=tmp_path),
    ):
        pass
    assert not list(tmp_path.iterdir())


def test_only_the_complexes_near_a_span_are_held_with_their_neighbours():
    lead = np.tile(np.exp(-(((np.arange(100) - 50) / 3) ** 2)), 1000)
    lead[40_000:60_000] = np.nan
    every = ComplexStream(Signal.from_array(lead, FS)).around(0, len(lead)).at
    assert len(every) == 800

    stream = ComplexStream(Signal.from_array(lead, FS, chunk_samples=1500))
    for first in range(0, len(lead), 3000):
        held = stream.around(first, first + 3000).at
        low, high = np.searchsorted(every, [first, first + 3000])
        assert set(every[max(low - 2, 0) : high + 2]) <= set(held) <= set(every)
        assert len(held) < 60
