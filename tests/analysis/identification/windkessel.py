"""Pressures in closed form: a windkessel of known time constant, filled by varied beats."""

import numpy as np
from scipy.signal import lfilter

from analysis.core.recording import Recording
from analysis.core.signal import Signal
from analysis.core.subject import Subject
from analysis.pipeline import Settings, analyze
from analysis.protocol.sliding_windows import fits_at
from analysis.protocol.window_estimator import Refusal

SECONDS = 360
FINE_HZ = 1000
TIME_S = np.arange(SECONDS * FINE_HZ) / FINE_HZ
EJECTION_S = 0.25
R_WAVE_LEAD_S = 0.08


def beats_s(*, period_s=0.8, variation=0.05, seed=0):
    """They start before the record, so that it opens in a steady state."""
    steps = np.random.default_rng(seed).normal(1, variation, round((SECONDS + 60) / period_s))
    return np.cumsum(period_s * steps) - 30


def since(onsets_s, time_s=TIME_S):
    return time_s - onsets_s[np.searchsorted(onsets_s, time_s, side="right") - 1]


def pressure(onsets_s, *, tau_s, stroke_mmhg, resting=0.0, impedance_s=0.03):
    """dP/dt = Q - P / tau, where each beat's Q is a half sine whose area is `stroke_mmhg`."""
    phase = since(onsets_s, np.arange(-20 * FINE_HZ, len(TIME_S)) / FINE_HZ) / EJECTION_S
    flow = np.where(phase < 1, np.sin(np.pi * phase), 0) * stroke_mmhg * np.pi / 2 / EJECTION_S
    stored = lfilter([1 / FINE_HZ], [1, -np.exp(-1 / FINE_HZ / tau_s)], flow)
    return (resting + stored + impedance_s * flow)[-len(TIME_S) :]


def ecg(onsets_s):
    return np.exp(-(((since(onsets_s - R_WAVE_LEAD_S - 0.1) - 0.1) / 0.015) ** 2))


def ventricle(onsets_s, pap, filling=4.0):
    """The artery's pressure while the valve is open, with a quick rise before and fall after."""
    after_s = since(onsets_s - 0.06) - 0.06
    rise = 1 - np.cos(np.pi / 2 * (1 + after_s / 0.06).clip(0, 1))
    fall = (1 + np.cos(np.pi * ((after_s - EJECTION_S) / 0.08).clip(0, 1))) / 2
    return filling + (pap - filling) * rise * fall


def recording(fs=125, noise=0.1, **channels):
    rng = np.random.default_rng(1)
    time_s = np.arange(SECONDS * fs) / fs
    signals = {
        role: Signal.from_array(
            np.interp(time_s, TIME_S, values)
            + rng.normal(0, noise / (20 if role == "ecg" else 1), len(time_s)),
            fs,
        )
        for role, values in {"abp": np.zeros(len(TIME_S)), **channels}.items()
    }
    return Recording(name="windkessel", abp=signals.pop("abp"), others=signals)


def fitted(method, made):
    """The last window's fit, or the reason that it has none."""
    beats = analyze(made, Subject(), Settings(), methods=[]).beats
    fit = next(fits_at(method, made, beats, Subject(), [SECONDS]))
    return fit.reason if isinstance(fit, Refusal) else fit
