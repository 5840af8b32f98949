"""The signal abnormality index: nine criteria, any of which flags a beat (Sun 2006, table 3.2)."""

import enum
import math
from dataclasses import dataclass, fields

import numpy as np

from analysis.core.arrays import FloatArray, IntArray, kernel
from analysis.core.errors import InputError


@dataclass(frozen=True, kw_only=True)
class Thresholds:
    """Limits of the abnormality index. Pressures are in mmHg and rates in beats a minute."""

    max_systolic: float = 300.0
    min_diastolic: float = 20.0
    min_mean: float = 30.0
    max_mean: float = 200.0
    min_heart_rate: float = 20.0
    max_heart_rate: float = 200.0
    min_pulse_pressure: float = 20.0
    min_noise: float = -40.0
    """The mean of a beat's negative slopes, in mmHg per 100 ms."""
    max_systolic_change: float = 20.0
    max_diastolic_change: float = 20.0
    max_period_change_s: float = 2 / 3

    def __post_init__(self) -> None:
        for field in fields(self):
            if not math.isfinite(getattr(self, field.name)):
                raise InputError(f"The threshold {field.name} must be a finite number.")
        if self.min_mean >= self.max_mean or self.min_heart_rate >= self.max_heart_rate:
            raise InputError("The lowest mean pressure and heart rate must be under the highest.")
        if min(self.max_systolic_change, self.max_diastolic_change, self.max_period_change_s) <= 0:
            raise InputError("The largest jumps must be above zero.")
        if self.min_noise >= 0:
            raise InputError("The limit on noise is a falling slope, so it must be below zero.")


class Flag(enum.IntFlag):
    """Why a beat is abnormal. Runs store these bits, so their values never change."""

    SYSTOLIC = 1
    DIASTOLIC = 2
    MEAN = 4
    HEART_RATE = 8
    PULSE_PRESSURE = 16
    NOISE = 32
    SYSTOLIC_CHANGE = 64
    DIASTOLIC_CHANGE = 128
    PERIOD_CHANGE = 256
    UNCALIBRATED = 512
    """Not part of the index: the channel is not in mmHg, so the criteria cannot be applied."""
    FLUSH = 1 << 10
    """This bit and those after it are set only by the adaptive index."""
    ZEROING = 1 << 11
    FLAT_LINE = 1 << 12
    CLIPPING = 1 << 13
    OVERDAMPING = 1 << 14
    RINGING = 1 << 15
    DISTURBANCE = 1 << 16
    FAINT_PULSE = 1 << 17
    IRREGULAR_RHYTHM = 1 << 18
    """A finding that is not artefact, so it is never among a beat's `flags`."""
    BALLOON_PUMP = 1 << 19
    """This bit and those after it are in `WITHHELD`."""
    NO_PULSE = 1 << 20
    RATE_MISMATCH = 1 << 21


WITHHELD = Flag.BALLOON_PUMP | Flag.NO_PULSE | Flag.RATE_MISMATCH
"""The findings under which no method holds, so they leave a beat out under either index."""


FINDINGS = {
    Flag.FLUSH: "flush",
    Flag.ZEROING: "zeroing or blood draw",
    Flag.FLAT_LINE: "flat line",
    Flag.CLIPPING: "clipping",
    Flag.OVERDAMPING: "overdamping",
    Flag.RINGING: "ringing",
    Flag.DISTURBANCE: "noise or movement",
    Flag.FAINT_PULSE: "faint pulse",
    Flag.IRREGULAR_RHYTHM: "irregular rhythm",
    Flag.BALLOON_PUMP: "balloon pump",
    Flag.NO_PULSE: "ripple or shaking, and no pulse",
    Flag.RATE_MISMATCH: "pulse rate unlike the heart rate",
}
"""The name of each finding of the adaptive index."""


def criteria(limits: Thresholds) -> dict[Flag, str]:
    """Describe each flag of the published index in plain words, with its limit."""
    return {
        Flag.SYSTOLIC: f"systolic pressure above {limits.max_systolic:g} mmHg",
        Flag.DIASTOLIC: f"diastolic pressure below {limits.min_diastolic:g} mmHg",
        Flag.MEAN: f"mean pressure outside {limits.min_mean:g} to {limits.max_mean:g} mmHg",
        Flag.HEART_RATE: (
            f"heart rate outside {limits.min_heart_rate:g} to {limits.max_heart_rate:g} a minute"
        ),
        Flag.PULSE_PRESSURE: f"pulse pressure below {limits.min_pulse_pressure:g} mmHg",
        Flag.NOISE: f"noise: pressure falls faster than {-limits.min_noise:g} mmHg in 100 ms",
        Flag.SYSTOLIC_CHANGE: f"systolic pressure jumps over {limits.max_systolic_change:g} mmHg",
        Flag.DIASTOLIC_CHANGE: (
            f"diastolic pressure jumps over {limits.max_diastolic_change:g} mmHg"
        ),
        Flag.PERIOD_CHANGE: f"beat length jumps over {limits.max_period_change_s:.2g} s",
        Flag.UNCALIBRATED: "the channel is not calibrated in mmHg",
    }


def reasons(flags: int, limits: Thresholds) -> list[str]:
    """Return the words for each bit that is set in a beat's flags."""
    return [words for flag, words in (FINDINGS | criteria(limits)).items() if flags & flag]


class AbnormalityIndex:
    """Flags the beats of one stretch, remembering the last so that the next is compared with it."""

    def __init__(self, limits: Thresholds) -> None:
        self._limits = np.array([getattr(limits, field.name) for field in fields(limits)], float)
        self._before = np.full(3, np.nan)  # the last beat's systolic, diastolic and period

    def flag(
        self,
        *,
        systolic: FloatArray,
        diastolic: FloatArray,
        mean: FloatArray,
        period_s: FloatArray,
        noise: FloatArray,
    ) -> IntArray:
        """Return the bits of `Flag` for each of the next beats in the stretch."""
        return _flag(systolic, diastolic, mean, period_s, noise, self._limits, self._before)


@kernel
def _flag(
    systolic: FloatArray,
    diastolic: FloatArray,
    mean: FloatArray,
    period_s: FloatArray,
    noise: FloatArray,
    limits: FloatArray,
    before: FloatArray,
) -> IntArray:
    max_ps, min_pd, min_pm, max_pm, min_f, max_f, min_pp, min_w, max_dps, max_dpd, max_dt = limits
    flags = np.zeros(len(period_s), dtype=np.int64)
    for k in range(len(flags)):
        ps, pd, t = systolic[k], diastolic[k], period_s[k]
        failed = (  # in the order of Flag's bits
            ps > max_ps,
            pd < min_pd,
            not min_pm <= mean[k] <= max_pm,
            not min_f <= 60 / t <= max_f,
            ps - pd < min_pp,
            noise[k] < min_w,
            abs(ps - before[0]) > max_dps,
            abs(pd - before[1]) > max_dpd,
            abs(t - before[2]) > max_dt,
        )
        for bit in range(len(failed)):
            flags[k] |= int(failed[bit]) << bit
        before[0], before[1], before[2] = ps, pd, t
    return flags
