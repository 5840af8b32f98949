import numpy as np

from analysis.core.arrays import highest_at, lowest_at


def test_the_first_of_equal_extremes_is_chosen_as_numpy_does():
    # Recorded pressure comes in steps, so a beat's foot and peak are often level.
    rng = np.random.default_rng(0)
    for length in range(1, 100):
        values = rng.integers(-3, 4, length).astype(float)
        assert lowest_at(values) == np.argmin(values)
        assert highest_at(values) == np.argmax(values)
