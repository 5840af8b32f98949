"""Pressure as a reservoir's plus an excess that follows the inflow (Kamoi 2017, equations 1 to 11).

dPres/dt = alpha (P − Pres) − beta (Pres − Pcvp), where alpha = PWV / length and beta = 1 / RC.
"""

from dataclasses import dataclass

import numpy as np

from analysis.core.arrays import FloatArray, IntArray, kernel

VENOUS_MMHG = 8.0

_ALPHA_RANGE = (2.0, 50.0)  # per second: aortas of 0.2 to 2 m, at 4 to 10 m/s
_BISECTIONS = 8
_NEWTON_STEPS = 4
_CALIBRATION_BEATS = 10
# Excess pressure only tends to zero, so a late end of systole would drive alpha to its limit.
_SPENT = 0.025  # of the pulse pressure


@dataclass(frozen=True, eq=False)
class Separation:
    """A pressure split into reservoir and excess pressure."""

    reservoir: FloatArray
    """The reservoir pressure at each sample, and NaN outside the beats.

    The other fields have one element a beat.
    """
    beta: FloatArray
    excess_area: FloatArray
    """The area under the excess pressure, in mmHg s."""
    peak_excess: FloatArray
    peak_reservoir: FloatArray


@dataclass(frozen=True, eq=False)
class ReservoirModel:
    """A pressure, with the index of the first sample of each beat to use and of the next beat."""

    mmhg: FloatArray
    fs: float
    first: IntArray
    stop: IntArray

    @property
    def systole(self) -> int:
        """Return the length of systole, in samples.

        It is the median time of the steepest fall, weighted toward the beat's middle.
        """
        slope = np.gradient(self.mmhg)
        ends = [
            (slope[first:stop] * np.bartlett(stop - first) ** 2).argmin()
            for first, stop in zip(self.first, self.stop, strict=True)
        ]
        return int(np.median(ends))

    def separate(self, alpha: float, systole: int) -> Separation:
        """Split each beat into reservoir and excess pressure, for a given alpha.

        Each beat's beta brings the reservoir closest to the pressure in diastole.
        """
        reservoir, by_beat = _separate(self.mmhg, self.fs, self.first, self.stop, systole, alpha)
        return Separation(reservoir, *by_beat)

    def identify_alpha(self, systole: int) -> float | None:
        """Return the alpha that leaves no excess as systole ends, or None if it is implausible."""
        first, stop = self.first[:_CALIBRATION_BEATS], self.stop[:_CALIBRATION_BEATS]
        ends = np.minimum(first + systole, stop - 1)
        spent_mmhg = _SPENT * np.ptp(self.mmhg[first[0] : stop[0]])
        low, high = _ALPHA_RANGE
        for _ in range(_BISECTIONS):
            alpha = float(np.sqrt(low * high))
            reservoir, _by_beat = _separate(self.mmhg, self.fs, first, stop, systole, alpha)
            left_over = np.median(self.mmhg[ends] - reservoir[ends]) > spent_mmhg
            if left_over:
                low = alpha
            else:
                high = alpha
        return None if low == _ALPHA_RANGE[0] or high == _ALPHA_RANGE[1] else alpha


@kernel
def _separate(
    mmhg: FloatArray, fs: float, first: IntArray, stop: IntArray, systole: int, alpha: float
) -> tuple[FloatArray, FloatArray]:
    reservoir, by_beat = np.full(len(mmhg), np.nan), np.empty((4, len(first)))
    for beat in range(len(first)):
        pulse, stored = mmhg[first[beat] : stop[beat]], reservoir[first[beat] : stop[beat]]
        beta = 1.0
        for _ in range(_NEWTON_STEPS):
            beta += _fill(stored, pulse, min(systole, len(pulse) - 2), alpha / fs, beta / fs) * fs
        excess = pulse - stored
        by_beat[0, beat], by_beat[1, beat] = beta, excess.sum() / fs
        by_beat[2, beat], by_beat[3, beat] = excess.max(), stored.max()
    return reservoir, by_beat


@kernel
def _fill(stored: FloatArray, pulse: FloatArray, systole: int, alpha: float, beta: float) -> float:
    """Fill `stored` with one beat's reservoir pressure; return a Gauss-Newton step for beta.

    It integrates by trapezoids, with rates per sample.
    """
    half = (alpha + beta) / 2
    kept, share = (1 - half) / (1 + half), 1 / (1 + half)
    stored[0] = pulse[0]
    by_beta = along = across = 0.0
    for i in range(1, len(pulse)):
        inflow = alpha * (pulse[i] + pulse[i - 1]) / 2 + beta * VENOUS_MMHG
        stored[i] = kept * stored[i - 1] + share * inflow
        by_beta = kept * by_beta + share * (VENOUS_MMHG - (stored[i] + stored[i - 1]) / 2)
        if i >= systole:
            along += by_beta * (pulse[i] - stored[i])
            across += by_beta**2
    return along / across
