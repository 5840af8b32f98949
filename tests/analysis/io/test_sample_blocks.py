import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from analysis.core.signal import Chunk, Signal
from analysis.io import sample_blocks, sample_files
from analysis.io.sample_blocks import BLOCK_SAMPLES, Block, blocks_of
from tests.synthetic import samples


def unpacked(blocks, length):
    return samples(Signal(125, length, lambda: (c for block in blocks for c in block.chunks())))


def assert_same_bits(found, given):
    valid = np.isfinite(given)
    assert np.isfinite(found).tolist() == valid.tolist()
    assert found[valid].tobytes() == given[valid].tobytes()


@settings(deadline=None)
@given(arrays(np.float64, st.integers(1, 200)), st.integers(1, 50), st.integers(1, 50))
def test_any_floats_come_back_bit_for_bit_whatever_the_chunks(values, chunk, block):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(sample_blocks, "BLOCK_SAMPLES", block)
        blocks = list(blocks_of(Signal.from_array(values, 125, chunk).chunks()))
        at_once = list(blocks_of(Signal.from_array(values, 125).chunks()))

    assert_same_bits(unpacked(blocks, len(values)), values)
    np.testing.assert_equal(blocks, at_once)


@pytest.mark.parametrize("levels", [1, 2, 256, 257, 65_536, 65_537, BLOCK_SAMPLES])
def test_leaps_between_any_number_of_levels_survive_the_file(levels, tmp_path):
    rng = np.random.default_rng(levels)
    values = np.resize(rng.normal(90, 30, levels), BLOCK_SAMPLES + 1000)
    values[-500:-400] = np.nan

    count = sample_files.write(tmp_path / "s", Signal.from_array(values, 125).chunks())
    chunks = sample_files.read(lambda name: (tmp_path / name).open("rb"), "s", 0, np.inf)

    assert count == BLOCK_SAMPLES + 900
    assert_same_bits(samples(Signal(125, len(values), lambda: chunks)), values)


def test_a_block_is_laid_out_as_described():
    (block,) = blocks_of([Chunk(5, np.array([80.0, 120])), Chunk(9, np.array([100.0, 80]))])

    assert (block.starts.tolist(), block.stops.tolist()) == ([5, 9], [7, 11])
    assert block.levels.tolist() == [80, 100, 120]
    assert list(block.steps) == [128, 130, 127, 127]


def test_a_step_to_no_level_is_an_error_and_not_a_number():
    block = Block(np.array([0]), np.array([1]), np.array([80.0, 120]), bytes([131]))

    with pytest.raises(ValueError, match="past the highest level"):
        block.chunks()
