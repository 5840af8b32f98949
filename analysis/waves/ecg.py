"""The times of the heartbeats in an electrocardiogram."""

import numpy as np

from analysis.core.arrays import FloatArray
from analysis.identification.series import peak_offsets
from analysis.protocol.window_estimator import Samples

_QRS_BAND_HZ = (5.0, 30.0)  # the detector's own
_DETECTOR_HZ = 200  # slower leads are interpolated: the band's edge needs room
_LEARNING_S = 2.0  # the detector sets its thresholds from this much signal
_QRS_REACH_S = 0.06
_SMALLEST = 0.1  # of the tall complexes: in a pause the detector lowers its threshold to nothing


def r_peaks_s(ecg: Samples) -> FloatArray:
    """Return the time of each R peak, in seconds from the record's start.

    Times are found to a fraction of a sample. A flat lead has none.

    SleepECG finds the complexes, after Pan and Tompkins 1985. Each is timed at its tallest wave,
    with the lead turned so that this points up. So an inverted lead gives the same times.
    """
    from scipy import signal
    from sleepecg import detect_heartbeats

    if len(ecg.values) < 2 * _LEARNING_S * ecg.fs or not np.ptp(ecg.values) > 0:
        return np.empty(0)
    upsampling = int(np.ceil(_DETECTOR_HZ / ecg.fs))
    fs = ecg.fs * upsampling
    lead = signal.resample_poly(ecg.values - np.median(ecg.values), upsampling, 1, padtype="edge")
    qrs = signal.sosfiltfilt(signal.butter(2, _QRS_BAND_HZ, "bandpass", fs=fs, output="sos"), lead)
    lowest, highest = np.percentile(qrs, [0.5, 99.5])
    if -lowest > highest:
        lead, qrs = -lead, -qrs
    samples_after_flat_start = np.count_nonzero(np.cumsum(lead != lead[0]))
    if samples_after_flat_start < _LEARNING_S * fs:
        return np.empty(0)  # the detector skips a flat start, and too little would be left

    reach = round(_QRS_REACH_S * fs)
    near = detect_heartbeats(lead, fs)[:, None] + np.arange(-reach, reach + 1)
    near = near[(near[:, 0] > 0) & (near[:, -1] < len(qrs) - 1)]
    near = near[np.abs(qrs[near]).max(axis=1) > _SMALLEST * max(highest, -lowest)]
    peaks = np.unique(near[np.arange(len(near)), qrs[near].argmax(axis=1)])
    return ecg.start_s + (peaks + peak_offsets(qrs, peaks)) / fs
