import contextlib
import io

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from analysis.core.errors import InputError
from analysis.core.signal import Signal
from analysis.io import sample_files, stored
from tests.synthetic import samples

MMHG = np.random.default_rng(0).normal(90, 15, 400_000).round(1)
MMHG[100_000:250_000] = MMHG[7] = np.nan


@pytest.fixture(scope="module")
def opener(tmp_path_factory):
    folder = tmp_path_factory.mktemp("signal")
    stored.write_signal(Signal.from_array(MMHG, 125, 70_001), folder)
    return lambda name: (folder / name).open("rb")


def test_a_stored_signal_is_read_back_exactly_with_its_gaps(opener):
    np.testing.assert_equal(samples(stored.read_signal(opener, 125, len(MMHG))), MMHG)


@given(st.integers(0, 399_000))
def test_a_range_of_samples(opener, first):
    index, mmhg = stored.read_samples(opener, first, first + 999)

    assert len(index) == np.isfinite(MMHG[first : first + 1000]).sum()
    np.testing.assert_equal(mmhg, MMHG[index])


@settings(max_examples=10)
@given(st.sampled_from([8, 64, 2048, 32768]))
def test_the_envelope_is_each_slices_extremes_and_has_nothing_in_a_gap(opener, size):
    slices = MMHG[:393_216].reshape(-1, size)
    slices = slices[~np.isnan(slices).all(axis=1)]

    _, low, high = stored.read_envelope(opener, 0, 393_215, size)

    np.testing.assert_equal([low, high], [np.nanmin(slices, axis=1), np.nanmax(slices, axis=1)])


def test_a_damaged_or_newer_file_is_an_error_and_not_other_numbers(tmp_path, monkeypatch):
    stored.write_signal(Signal.from_array(MMHG, 125), tmp_path)
    signal = stored.read_signal(lambda name: (tmp_path / name).open("rb"), 125, len(MMHG))
    with (tmp_path / "samples.parquet").open("r+b") as file:
        file.seek(50_000)
        file.write(b"rot")

    with pytest.raises(InputError, match="damaged"):
        samples(signal)
    monkeypatch.setattr(sample_files, "FORMAT", 1)
    with pytest.raises(InputError, match="newer Pulsebench"):
        samples(signal)


def test_a_footer_that_has_lost_its_end_never_reads_as_a_gap(tmp_path):
    stored.write_signal(Signal.from_array(MMHG[:1000], 125), tmp_path)
    sound = (tmp_path / "samples.parquet").read_bytes()

    for lost in range(1, 200):
        damaged = sound[: -8 - lost] + bytes(lost) + sound[-8:]
        signal = stored.read_signal(lambda _, content=damaged: io.BytesIO(content), 125, 1000)
        with contextlib.suppress(InputError):
            np.testing.assert_equal(samples(signal), MMHG[:1000])
