"""Resampling, filtering and indexing that put a model's input and output on one time grid."""

from functools import lru_cache

import numpy as np

from analysis.core.arrays import BoolArray, FloatArray, IntArray
from analysis.core.resample import resampled
from analysis.core.signal import Chunk
from analysis.protocol.window_estimator import Samples


def at_rate(samples: Samples, fs: float) -> Samples:
    """Resample a window's channel to `fs`."""
    pieces = resampled([Chunk(0, samples.values)], samples.fs, fs)
    return Samples(np.concatenate([mmhg for _, mmhg in pieces]), fs, samples.start_s)


def low_passed(samples: Samples, cutoff_hz: float) -> FloatArray:
    """Low-pass the samples with a zero-phase filter."""
    from scipy import signal

    return signal.filtfilt(*_butterworth("lowpass", cutoff_hz, samples.fs), samples.values)


def high_passed(samples: Samples, cutoff_hz: float) -> FloatArray:
    """Remove the samples' mean and high-pass them with a causal filter.

    The same filter on input and output leaves their model unchanged.
    """
    from scipy import signal

    weights = _butterworth("highpass", cutoff_hz, samples.fs)
    return signal.lfilter(*weights, samples.values - samples.values.mean())


@lru_cache(maxsize=16)
def _butterworth(kind: str, cutoff_hz: float, fs: float) -> tuple[FloatArray, FloatArray]:
    """Design a second-order Butterworth filter.

    It is cached, because designing it takes as long as running it over a window.
    """
    from scipy import signal

    return signal.butter(2, cutoff_hz, kind, fs=fs)


def samples_at(samples: Samples, time_s: FloatArray) -> IntArray:
    """Return the index of the sample nearest to each time."""
    nearest = np.rint((time_s - samples.start_s) * samples.fs)
    return nearest.astype(np.int64).clip(0, len(samples.values) - 1)


def samples_within(samples: Samples, first_s: FloatArray, last_s: FloatArray) -> BoolArray:
    """Tell for each sample whether it lies in one of these spans, which may overlap."""
    edges = np.zeros(len(samples.values), np.int32)
    np.add.at(edges, samples_at(samples, first_s), 1)
    np.add.at(edges, samples_at(samples, last_s), -1)
    return np.cumsum(edges, dtype=np.int32) > 0


def impulse_train(grid: Samples, time_s: FloatArray, area: FloatArray) -> FloatArray:
    """Return a signal on the grid with an impulse of the given area at each time.

    An impulse between two samples is shared between them, so that its timing is kept.
    """
    length = len(grid.values)
    before, part = np.divmod(((time_s - grid.start_s) * grid.fs).clip(0, length - 1), 1)
    at = np.r_[before, before + 1].astype(np.int64)
    shares = np.r_[area * (1 - part), area * part]
    return np.bincount(at, weights=shares, minlength=length + 1)[:length].astype(np.float64)


def epochs_after(samples: Samples, time_s: FloatArray, offsets_s: FloatArray) -> FloatArray:
    """Interpolate the signal at these offsets after each time, with one row for each time."""
    from scipy.ndimage import map_coordinates

    positions = (np.add.outer(time_s, offsets_s) - samples.start_s) * samples.fs
    return map_coordinates(samples.values, positions[None], mode="nearest")


def peak_offsets(values: FloatArray, peaks: IntArray) -> FloatArray:
    """Return each peak's offset in samples to the top of a parabola through its three points."""
    before, after = values[peaks - 1], values[peaks + 1]
    bend = 2 * values[peaks] - before - after
    shift = np.divide(after - before, 2 * bend, out=np.zeros(len(peaks)), where=bend > 0)
    return shift.clip(-1, 1)
