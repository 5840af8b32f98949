"""A left ventricle ejecting into an arterial tree, with every beat's volume known.

The ventricle is a time-varying elastance, filled from an atrium that breathing sways. It ejects
through an inertance into a windkessel that stiffens with pressure. A resonant artery and catheter
carry that pressure to the transducer. Units are mmHg, mL and s.
"""

import math
from dataclasses import dataclass

import numpy as np

from analysis.arrays import FloatArray, kernel

FS = 125
_STEPS_A_SAMPLE = 4
_DT = 1 / (FS * _STEPS_A_SAMPLE)

_DIASTOLIC_ELASTANCE = 0.07
_FILLING_RESISTANCE = 0.006
_IMPEDANCE = 0.05
_INERTANCE = 0.0004
_VENOUS_PRESSURE = 5.0
_ARTERY_HZ, _ARTERY_DAMPING = 3.6, 0.22
_PERIPHERAL_SHARE = 0.6
_BREATHS_HZ = 0.23


@dataclass(frozen=True, eq=False)
class Course:
    """The patient's state, one element a second."""

    heart_rate: FloatArray
    resistance: FloatArray
    filling_pressure: FloatArray
    contractility: FloatArray
    """The ventricle's end-systolic elastance."""
    prematurity: FloatArray
    """Above zero where a beat that begins in this second is cut short by an ectopic one."""
    compliance: float
    """At 90 mmHg."""


class Circulation:
    def __init__(self, course: Course) -> None:
        self._course = course
        self._state = np.array([140.0, 0.0, 80.0, 80.0, 0.0, 0.0, 0.8])

    def advance(self, first_s: int, stop_s: int) -> tuple[FloatArray, FloatArray]:
        """The pressure at 125 Hz, and the volume ejected in each second."""
        course, seconds = self._course, slice(first_s, stop_s)
        return _advance(
            self._state,
            first_s,
            course.heart_rate[seconds],
            course.resistance[seconds],
            course.filling_pressure[seconds],
            course.contractility[seconds],
            course.prematurity[seconds],
            course.compliance,
        )


@kernel
def _advance(
    state: FloatArray,
    first_s: int,
    heart_rate: FloatArray,
    resistance: FloatArray,
    filling_pressure: FloatArray,
    contractility: FloatArray,
    prematurity: FloatArray,
    compliance: float,
) -> tuple[FloatArray, FloatArray]:
    volume, flow, windkessel, artery, artery_rate, into_beat, period = state
    mmhg, ejected_ml = np.empty(len(heart_rate) * FS), np.zeros(len(heart_rate))
    omega = 2 * math.pi * _ARTERY_HZ
    for sample in range(len(mmhg)):
        s = sample // FS
        breath = math.sin(2 * math.pi * _BREATHS_HZ * (first_s + sample / FS))
        systole = 0.42 * math.sqrt(60 / heart_rate[s])
        aorta = windkessel
        for _ in range(_STEPS_A_SAMPLE):
            into_beat += _DT
            if into_beat >= period:
                into_beat -= period
                period = 60 / heart_rate[s] * (1 + 0.015 * breath) * (1 - prematurity[s])
            phase = into_beat / systole
            activation = math.sin(math.pi * phase * (0.7 + 0.3 * phase)) ** 2 if phase < 1 else 0.0
            ventricle = (_DIASTOLIC_ELASTANCE + contractility[s] * activation) * volume
            filling = max(filling_pressure[s] * (1 + 0.06 * breath) - ventricle, 0.0)
            flow += _DT * (ventricle - windkessel - _IMPEDANCE * flow) / _INERTANCE
            flow = max(flow, 0.0)  # the aortic valve
            volume += _DT * (filling / _FILLING_RESISTANCE - flow)
            stiffness = (windkessel + 20) / 110 / compliance
            windkessel += _DT * stiffness * (flow - (windkessel - _VENOUS_PRESSURE) / resistance[s])
            aorta = windkessel + _IMPEDANCE * flow
            artery_rate += (
                _DT * omega * (omega * (aorta - artery) - 2 * _ARTERY_DAMPING * artery_rate)
            )
            artery += _DT * artery_rate
            ejected_ml[s] += _DT * flow
        mmhg[sample] = _PERIPHERAL_SHARE * artery + (1 - _PERIPHERAL_SHARE) * aorta
    state[:] = np.array([volume, flow, windkessel, artery, artery_rate, into_beat, period])
    return mmhg, ejected_ml
