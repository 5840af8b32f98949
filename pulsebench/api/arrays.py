"""The analysis on plain arrays."""

import math
from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from analysis import pipeline
from analysis.beats.abnormality import Thresholds
from analysis.beats.adaptive import QualityIndex
from analysis.beats.features import EndOfSystole
from analysis.core.arrays import FloatArray
from analysis.core.errors import InputError
from analysis.core.recording import Recording
from analysis.core.signal import Signal
from analysis.core.subject import Sex, Subject
from analysis.evaluation.calibration import DEFAULT_CALIBRATION, calibration_named
from analysis.evaluation.cohort import MAX_CSAI
from analysis.evaluation.reference_window import PAIRINGS, Pairing, summarise
from analysis.io.limits import Limits
from analysis.pipeline import Analysis


def analyze_array(
    abp: ArrayLike,
    fs: float,
    *,
    methods: Iterable[str] | None = None,
    age: float | None = None,
    sex: Sex | None = None,
    end_of_systole: EndOfSystole = "sqrt",
    thresholds: Thresholds | None = None,
    quality_index: QualityIndex = "sai",
    ecg: ArrayLike | None = None,
    ecg_fs: float | None = None,
    keep_balloon_pump: bool = False,
) -> Analysis:
    """Find and flag the beats in arterial pressure, and give each method's value for each beat.

    `abp` is in mmHg, with NaN in gaps, at `fs` samples a second. `methods` are ids, and default to
    the beat-level ones; "constant" is always among them. The results of a method that works on
    windows are in `windows`. One that lacks a channel, the age or the sex is listed in `skipped`.
    The adaptive index, with its `findings` and `episodes`, runs only when it is the one chosen.

    `ecg` is one lead in any unit, which starts when `abp` does. It has `ecg_fs` samples a second,
    or else `fs`. The pulses are checked against its heartbeats. Beats under a balloon pump are
    flagged under either index, unless `keep_balloon_pump` is set.
    """
    mmhg = _vector(abp, "abp")
    if not fs > 0:
        raise InputError(f"fs must be above zero, not {fs}.")
    Limits.from_environment().check_signal("The signal", fs=fs, duration_s=len(mmhg) / fs)
    pressure = Signal.from_array(mmhg, float(fs))
    if ecg is None and ecg_fs is not None:
        raise InputError("ecg_fs is given without an ecg.")
    others = {} if ecg is None else {"ecg": _ecg_beside(pressure, ecg, ecg_fs)}
    return pipeline.analyze(
        Recording(name="The signal", abp=pressure, others=others),
        Subject(age=age, sex=sex),
        pipeline.Settings(
            thresholds=thresholds or Thresholds(),
            end_of_systole=end_of_systole,
            quality_index=quality_index,
            keep_balloon_pump=keep_balloon_pump,
        ),
        methods=methods,
        both_indexes=False,
    )


def pair(
    analysis: Analysis,
    times_s: ArrayLike,
    *,
    pairing: Pairing = "thesis",
    max_csai: float = MAX_CSAI,
) -> dict[str, FloatArray]:
    """Return each method's uncalibrated estimate over the 60 s before each time.

    It is NaN where that minute is mostly without beats, or where the flagged share of its beats
    is not under `max_csai`.
    """
    if pairing not in PAIRINGS:
        raise InputError(f"pairing is {' or '.join(PAIRINGS)}, not {pairing!r}.")
    windows = [
        summarise(analysis.beats, analysis.estimates, t, pairing)
        for t in _vector(times_s, "times_s")
    ]
    usable = [w.estimates if w.csai is not None and w.csai < max_csai else {} for w in windows]
    return {
        method: np.array([values.get(method, math.nan) for values in usable])
        for method in analysis.estimates
    }


def calibrate(
    estimates: ArrayLike,
    *,
    reference: ArrayLike,
    rule: str = DEFAULT_CALIBRATION,
    times_s: ArrayLike | None = None,
) -> FloatArray:
    """Return one patient's estimates in L/min, given their references. Both are in time order.

    References are in L/min. A pair with a NaN is skipped. The result is NaN there, and wherever
    the rule does not score a pair: the first under a rule that looks back, and a lone pair under
    any rule but "none".

    Only "tracking" reads `times_s`, and without them takes the pairs to be 2 h apart. It has its
    default parameters here.
    """
    x, r = _vector(estimates, "estimates"), _vector(reference, "reference")
    if len(x) != len(r):
        raise InputError(f"There are {len(x)} estimates for {len(r)} references.")
    if (x <= 0).any() or (r <= 0).any():
        raise InputError("Estimates and references must be above zero. Use NaN for no value.")
    t = np.full(len(x), np.nan) if times_s is None else _vector(times_s, "times_s")
    if times_s is not None and (
        len(t) != len(x) or not np.isfinite(t).all() or any(np.diff(t) < 0)
    ):
        raise InputError("times_s must give one time for each pair, in order.")
    known = np.isfinite(x) & np.isfinite(r)
    calibrated = np.full(len(x), np.nan)
    calibrated[known] = calibration_named(rule).estimates(
        x[known], r[known], np.zeros(known.sum(), np.int64), t[known]
    )
    return calibrated


def _ecg_beside(pressure: Signal, ecg: ArrayLike, ecg_fs: float | None) -> Signal:
    """Return the ECG as a signal. A length unlike the pressure's needs its rate to be stated."""
    values = _vector(ecg, "ecg")
    fs = pressure.fs if ecg_fs is None else ecg_fs
    if not fs > 0:
        raise InputError(f"ecg_fs must be above zero, not {fs}.")
    if ecg_fs is None and len(values) != pressure.length:
        raise InputError(
            f"ecg has {len(values):,} samples and abp has {pressure.length:,}. "
            "Give the ECG's rate as ecg_fs."
        )
    Limits.from_environment().check_signal("The ECG", fs=fs, duration_s=len(values) / fs)
    return Signal.from_array(values, float(fs))


def _vector(values: ArrayLike, name: str) -> FloatArray:
    array = np.ma.filled(np.ma.asarray(values, dtype=np.float64), np.nan)
    if array.ndim != 1:
        raise InputError(f"{name} must have one dimension, not the shape {array.shape}.")
    return np.ascontiguousarray(array)
