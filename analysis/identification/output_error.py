"""An output-error model of pulmonary artery pressure that is seen only during ejection.

Y = B(z) / A(z) X + c (Lu 2006, equation 4.4). X holds each beat's size. B is the shape of ejection
and A its decay, with one time constant, towards c. The model runs from the sizes alone, so it needs
no pressure from between the beats.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from analysis.core.arrays import BoolArray, FloatArray, kernel

_SETTLING_BEATS = 3


class Trial(NamedTuple):
    """The best model with one time constant."""

    tau_s: float
    resting_mmhg: float
    carried_mmhg: FloatArray
    """What the earlier beats have left, above the resting pressure, as each valve opens."""
    error: float
    """The model's mean square error in the opening pressures."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Ejections:
    """A window's ejections, each as its opening pressure plus its size times a common shape.

    The shape starts from zero.
    """

    opens_s: FloatArray
    opening_mmhg: FloatArray
    size: FloatArray
    scored: BoolArray
    """The beats that the model is judged on: good ones that follow good ones."""
    offsets_s: FloatArray
    shape: FloatArray

    @classmethod
    def measure(
        cls, opens_s: FloatArray, offsets_s: FloatArray, mmhg: FloatArray, good: BoolArray
    ) -> "Ejections":
        """Fit each beat's opening pressure and size, from one row of pressures a beat.

        A bad beat is taken to be of the usual size.
        """
        shape = mmhg[good].mean(axis=0) - mmhg[good, 0].mean()
        opening, size = np.linalg.lstsq(np.column_stack([np.ones(len(shape)), shape]), mmhg.T)[0]
        recent = np.convolve(good, np.ones(_SETTLING_BEATS + 1, np.int64))[: len(good)]
        return cls(
            opens_s=opens_s,
            opening_mmhg=opening,
            size=np.where(good, size, 1.0),
            scored=recent > _SETTLING_BEATS,
            offsets_s=offsets_s,
            shape=shape,
        )

    def trial(self, tau_s: float) -> Trial:
        """Fit the resting pressure for one time constant, and score the resulting model."""
        carried = _carried(self.opens_s, self.size * self.shape[-1], self.offsets_s[-1], tau_s)
        residual = (self.opening_mmhg - carried)[self.scored]
        return Trial(tau_s, float(residual.mean()), carried, float(residual.var()))

    def pressure(self, trial: Trial, time_s: FloatArray) -> FloatArray:
        """Return the model's pulmonary artery pressure, between the beats as well as in them."""
        beat = (np.searchsorted(self.opens_s, time_s, side="right") - 1).clip(min=0)
        since_s = (time_s - self.opens_s[beat]).clip(min=0)
        risen = self.size[beat] * np.interp(since_s, self.offsets_s, self.shape)
        closed_s = (since_s - self.offsets_s[-1]).clip(min=0)
        decayed = (trial.carried_mmhg[beat] + risen) * np.exp(-closed_s / trial.tau_s)
        return trial.resting_mmhg + decayed


@kernel
def _carried(opens_s: FloatArray, rise: FloatArray, ejection_s: float, tau_s: float) -> FloatArray:
    """Return the pressure above rest that earlier beats have left as each valve opens."""
    carried = np.zeros(len(opens_s))
    for j in range(1, len(opens_s)):
        closed_s = max(opens_s[j] - opens_s[j - 1] - ejection_s, 0.0)
        carried[j] = (carried[j - 1] + rise[j - 1]) * np.exp(-closed_s / tau_s)
    return carried
