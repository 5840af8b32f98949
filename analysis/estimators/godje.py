"""Godje's windkessel with a compliance that depends on pressure."""

import numpy as np

from analysis.beats.table import Pulses
from analysis.core.arrays import FloatArray
from analysis.core.resample import FS
from analysis.estimators.formulas import ON_THE_BENCH
from analysis.protocol.estimator import Source, pulse_estimator


@pulse_estimator(
    id="godje",
    name="Godje",
    formula="f ∫ (P + Pm³ / (3 Pm P − 3 Pm² − P²) × P′ / ⟨P′⟩) dt",
    source=Source(
        citation="Godje O et al. Thorac Cardiovasc Surg 1998;46:242-249", thesis_section="2.3.1"
    ),
    colour="#8C510A",
    evidence="a bench",
    checked_on=ON_THE_BENCH,
    parameters=("end_of_systole",),
)
def godje(pulses: Pulses) -> FloatArray:
    """Flow through a fixed resistance and into a compliance that depends on pressure, integrated
    over systole. The mean slope ⟨P′⟩ is taken over diastole, because over a whole beat it is
    zero. A beat whose pressure does not fall in diastole has no value.
    """
    beats, mmhg = pulses.beats, pulses.mmhg
    systole = np.nan_to_num(beats.systole_s) * FS
    whole = systole.astype(np.int64)
    before, after = mmhg[pulses.onset + whole], mmhg[pulses.onset + whole + 1]
    end_systolic = before + (systole - whole) * (after - before)
    diastolic_slope = (mmhg[pulses.end] - end_systolic) / beats.diastole_s

    def stored(pressure: FloatArray) -> FloatArray:
        """Return the integral of Pm³ / (3 Pm P - 3 Pm² - P²) with respect to P."""
        angle = np.arctan((2 * pressure / beats.mean - 3) / np.sqrt(3))
        return -2 / np.sqrt(3) * beats.mean**2 * angle

    resistive = beats.systolic_area + beats.diastolic * beats.systole_s
    compliant = (stored(end_systolic) - stored(mmhg[pulses.onset])) / diastolic_slope
    return np.where(diastolic_slope < 0, (resistive + compliant) * beats.heart_rate, np.nan)
