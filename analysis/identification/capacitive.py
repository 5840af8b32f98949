"""How much of a change in the chest's pressure reaches the arteries at once (Lu 2006, 5.3)."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from analysis.core.arrays import BoolArray, FloatArray
from analysis.identification.arx import Arx
from analysis.identification.screening import ARTEFACT
from analysis.identification.series import impulse_train, samples_at
from analysis.protocol.window_estimator import UNSTABLE, NoValueError, Samples

FS, SLOW_FS = 90.0, 1.5

_LEAD_S = 0.03  # how long a contraction precedes its foot, by when the pressure is rising
_MARGIN_S = 0.025  # left out at each end of systole and diastole, whose borders are uncertain
_ROWS_A_TERM = 3


class Term(NamedTuple):
    """One input of a regression, with the lags at which it enters."""

    series: FloatArray
    lags: range


@dataclass(frozen=True, eq=False)
class RegressionFit:
    """The result of `regress`."""

    weights: list[FloatArray]
    """The fitted weights: one array for each term, with one element a lag."""
    error: float
    """The standard error of `gain`."""
    variance: float
    """The variance of the residuals."""
    innovation: FloatArray
    """The first term at its first lag, less what the other terms predict of it."""
    response: FloatArray
    """The output, less what the other terms predict of it. Its slope on `innovation` is `gain`."""

    @property
    def gain(self) -> float:
        """Return the weight of the first term at its first lag."""
        return float(self.weights[0][0])


def regress(y: FloatArray, terms: Sequence[Term], usable: BoolArray) -> RegressionFit:
    """Fit `y` to the terms and a constant by least squares, on rows whose every lag is usable."""
    reach = max(term.lags[-1] for term in terms)
    rows = np.convolve(~usable, np.ones(reach + 1), "valid") == 0
    columns = np.array([x[reach - k : len(y) - k] for x, lags in terms for k in lags])
    if rows.sum() < _ROWS_A_TERM * len(columns):
        raise NoValueError(ARTEFACT)
    columns, y = columns.compress(rows, axis=1), y[reach:][rows]
    columns -= columns.mean(axis=1, keepdims=True)
    products = columns @ columns.T
    inverse = np.linalg.inv(products + 1e-12 * np.diag(np.diag(products)))
    weights = inverse @ (columns @ y)
    residuals = y - y.mean() - weights @ columns
    variance = residuals @ residuals / (len(y) - len(columns) - 1)
    innovation = inverse[0] @ columns / inverse[0, 0]
    return RegressionFit(
        weights=np.split(weights, np.cumsum([len(term.lags) for term in terms])[:-1]),
        error=float(np.sqrt(variance * inverse[0, 0])),
        variance=float(variance),
        innovation=innovation,
        response=residuals + weights[0] * innovation,
    )


def downsampled(values: FloatArray) -> FloatArray:
    """Resample values from 90 Hz down to 1.5 Hz."""
    from scipy.signal import resample_poly

    slow: FloatArray = resample_poly(values, 1, round(FS / SLOW_FS), padtype="mean")
    return slow


class Phases(NamedTuple):
    """A signal's mean in systole and in diastole, with one element a beat."""

    systole: FloatArray
    diastole: FloatArray


class PulseFreePressure:
    """An arterial pressure at 90 Hz, less what the times of its beats explain (5.6 to 5.8)."""

    def __init__(
        self, abp: Samples, clean: BoolArray, feet_s: FloatArray, breathing: FloatArray
    ) -> None:
        train = impulse_train(abp, feet_s - _LEAD_S, np.ones(len(feet_s)))
        terms = [Term(abp.values, range(1, 16)), Term(train, range(1, 36))]
        a, b, _ = regress(abp.values, [*terms, Term(breathing, range(11))], clean).weights
        model = Arx(a, b)
        if not model.stable:
            raise NoValueError(f"{UNSTABLE}: the pulse does not die away")
        self._abp, self._feet_s = abp, feet_s
        self._pulses = model.response(train - train.mean())
        self._rest = abp.values - self._pulses
        self._pulse_slope = np.gradient(model.impulse_response(round(FS)))
        # The modelled pulses start from nothing, and the filter to 1.5 Hz has edges.
        self._usable = clean & (np.abs(abp.time_s - abp.time_s.mean()) < np.ptp(feet_s) / 2 - 4)
        self._systole_s = 0.3 * np.sqrt(np.diff(feet_s))
        self._mmhg = self.by_phase(self._rest)
        self._modelled = self.by_phase(self._pulses)

    def lumped(self, chest: FloatArray) -> RegressionFit:
        """Regress the pressure on the chest's at 1.5 Hz (equation 5.9). The gain is h1."""
        pressure = downsampled(self._rest)
        terms = [
            Term(downsampled(chest), range(11)),
            Term(pressure, range(1, 11)),
            Term(downsampled(self._pulses), range(11)),
        ]
        return regress(pressure, terms, np.abs(downsampled(self._usable.astype(float)) - 1) < 0.1)

    def phased(self, chest: Phases) -> tuple[RegressionFit, RegressionFit]:
        """Regress systole and diastole on the chest's pressure, beat by beat.

        These are equations 5.10 and 5.11, whose gains are c0 in systole and g0 in diastole.
        """
        mmhg = self._mmhg
        spoilt = np.add.reduceat(~self._usable, samples_at(self._abp, self._feet_s))[:-1]
        usable = spoilt <= _LEAD_S * FS + 1
        in_systole = [
            Term(chest.systole, range(8)),
            *(Term(x, range(1, 8)) for x in (chest.diastole, *mmhg)),
            *(Term(x, range(8)) for x in self._modelled),
        ]
        in_diastole = [
            *(Term(x, range(3)) for x in (chest.diastole, chest.systole, mmhg.systole)),
            Term(mmhg.diastole, range(1, 3)),
            *(Term(x, range(3)) for x in self._modelled),
        ]
        systole = regress(mmhg.systole, in_systole, usable)
        diastole = regress(mmhg.diastole, in_diastole, usable)
        return systole, diastole

    def by_phase(self, values: FloatArray) -> Phases:
        """Return the mean of the values over each beat's systole and over its diastole.

        Breathing moves a foot by a millisecond or so, which would pass for a third of the effect
        sought. So systole's weights are orthogonal to the pulse's slope, and a shift cancels.
        """
        time_s, feet_s = self._abp.time_s, self._feet_s
        into_s = np.arange(_MARGIN_S, np.median(self._systole_s) - _MARGIN_S, 0.5 / FS)
        slope = np.interp((into_s + _LEAD_S) * FS, np.arange(FS), self._pulse_slope)
        weights = 1 - slope * slope.sum() / (slope @ slope)
        systole = np.interp(feet_s[:-1, None] + into_s, time_s, values) @ weights / weights.sum()
        diastole_s = np.linspace(
            feet_s[:-1] + self._systole_s + _MARGIN_S, feet_s[1:] - _MARGIN_S, 48, axis=1
        )
        return Phases(systole, np.interp(diastole_s, time_s, values).mean(axis=1))
