"""Wesseling's Modelflow, with the aortic area law of Langewouters et al. 1984.

Pressure P drives flow q = (P - Pw) / Z through the aortic impedance into a windkessel at pressure
Pw, where C dPw/dt = q - Pw / R. Units are mmHg, mL and s.
"""

import math

import numpy as np

from analysis.beats.table import Pulses
from analysis.core.arrays import BoolArray, FloatArray, IntArray, kernel
from analysis.core.resample import FS
from analysis.core.subject import Subject
from analysis.estimators.formulas import LOST_ON_THE_BENCH
from analysis.protocol.estimator import Estimator, Source, docstring_of

_AORTA_CM = 80.0
_DENSITY = 1.05 / 1333.22  # 1.05 g/cm³, in mmHg s²/cm²
_FOLLOW = 0.2  # how far each clean beat moves R toward its own pressure over flow
_FIRST_BEAT_ROUNDS = 8
# The area law is tabulated, which is three times as fast and changes a result by under 0.1%.
_LOWEST, _ROWS_A_MMHG = -100, 40
_PRESSURES = np.arange(_LOWEST, 500, 1 / _ROWS_A_MMHG)


class Modelflow:
    """Flow simulated in a model of aortic impedance, compliance and peripheral resistance.
    Impedance and compliance follow from the aorta's area at each pressure, given age and sex.
    Resistance is mean pressure over flow in the clean beats before; after a gap it is solved on
    the first beat. Each beat starts with no flow at its onset, and forward flow is summed over
    systole. The area law was measured in adults. It must be calibrated like any other method,
    because in simulated adults it gives under half the true output. It is not the makers' program.
    """

    def __init__(self, subject: Subject) -> None:
        if subject.age is None or subject.sex is None:
            raise ValueError("Modelflow needs an age and a sex.")
        self._aorta = _aorta(subject.age, subject.sex)
        self._stretch, self._resistance = -1, math.nan

    def __call__(self, pulses: Pulses) -> FloatArray:
        beats = pulses.beats
        if beats.stretch[0] != self._stretch:
            self._stretch, self._resistance = beats.stretch[0], math.nan
        stroke_volume_ml, self._resistance = _stroke_volumes(
            pulses.mmhg,
            pulses.onset,
            pulses.end,
            beats.systole_s,
            beats.mean,
            beats.abnormal,
            self._aorta,
            self._resistance,
        )
        return stroke_volume_ml * beats.heart_rate / 1000


modelflow = Estimator(
    id="modelflow",
    name="Modelflow",
    formula="f ∫ (P − Pw) / Z dt",
    source=Source(
        citation="Wesseling KH et al. J Appl Physiol 1993;74:2566-2573", thesis_section="2.3.2"
    ),
    colour="#AA4499",
    evidence="a bench",
    checked_on=LOST_ON_THE_BENCH,
    description=docstring_of(Modelflow),
    start=Modelflow,
    demographics=("age", "sex"),
    youngest_years=18,
    parameters=("end_of_systole",),
)


def _aorta(age: float, sex: str) -> FloatArray:
    """Tabulate the aorta's admittance 1 / Z and compliance, with a row for each of `_PRESSURES`."""
    max_area_cm2, p0_at_birth = (5.62, 76) if sex == "M" else (4.12, 72)
    p0, p1 = p0_at_birth - 0.89 * age, 57 - 0.44 * age
    distension = (_PRESSURES - p0) / p1
    area = max_area_cm2 * (0.5 + np.arctan(distension) / np.pi)
    area_slope = max_area_cm2 / (np.pi * p1 * (1 + distension**2))
    return np.column_stack((np.sqrt(area * area_slope / _DENSITY), _AORTA_CM * area_slope))


@kernel
def _stroke_volumes(
    mmhg: FloatArray,
    onset: IntArray,
    end: IntArray,
    systole_s: FloatArray,
    mean: FloatArray,
    abnormal: BoolArray,
    aorta: FloatArray,
    resistance: float,
) -> tuple[FloatArray, float]:
    """Return each beat's stroke volume in mL, and the resistance to carry to the next batch."""
    volume_ml = np.full(len(onset), np.nan)
    steps = np.empty((3, (end - onset).max()))
    for k in range(len(onset)):
        if math.isnan(systole_s[k]) or mean[k] <= 0:
            continue
        beat = mmhg[onset[k] : end[k] + 1]
        pressure_time = mean[k] * (len(beat) - 1) / FS
        samples = systole_s[k] * FS
        _look_up(beat[: math.ceil(samples) + 1], aorta, steps)
        assumed = resistance
        if math.isnan(assumed):
            assumed = math.inf
            for _ in range(_FIRST_BEAT_ROUNDS):
                assumed = pressure_time / _ejected(beat[0], samples, steps, assumed)
        volume_ml[k] = _ejected(beat[0], samples, steps, assumed)
        if volume_ml[k] > 0 and not abnormal[k]:
            own = pressure_time / volume_ml[k]
            resistance = own if math.isnan(resistance) else assumed + _FOLLOW * (own - assumed)
    return volume_ml, resistance


@kernel
def _look_up(systole: FloatArray, aorta: FloatArray, steps: FloatArray) -> None:
    """Fill `steps` with the pressure, admittance and 2 C / dt between each two samples.

    This is a pass of its own so that `_ejected`, where each step waits for the last, stays short.
    """
    for i in range(len(systole) - 1):
        pressure = (systole[i] + systole[i + 1]) / 2
        row = np.uint32(min(max((pressure - _LOWEST) * _ROWS_A_MMHG + 0.5, 0.0), len(aorta) - 1.0))
        steps[0, i], steps[1, i], steps[2, i] = pressure, aorta[row, 0], aorta[row, 1] * (2 * FS)


@kernel
def _ejected(windkessel: float, samples: float, steps: FloatArray, resistance: float) -> float:
    """Return the forward volume of one systole, in mL. Its length in `samples` may be fractional.

    It integrates by the trapezoidal rule, which is stable at any stiffness.
    """
    conductance, count = 1 / resistance, math.ceil(samples)
    flow = total = 0.0
    for i in range(count):
        pressure, admittance, storage = steps[0, i], steps[1, i], steps[2, i]
        if pressure < windkessel:  # the valve is shut
            windkessel *= (storage - conductance) / (storage + conductance)
            flow = 0.0
        else:
            share = 1 / (storage + admittance + conductance)
            kept, gained = storage * share, admittance * pressure * share
            midway = kept * windkessel + gained
            windkessel = (2 * kept - 1) * windkessel + 2 * gained  # as far again past midway
            flow = admittance * (pressure - midway)
            total += flow
    return (total - flow * (count - samples)) / FS  # only part of the last step is in systole
