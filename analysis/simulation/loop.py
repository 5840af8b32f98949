"""The equations of a closed circulation. Units are mmHg, mL and s.

Four chambers of varying elastance, with valves, drive blood round both circulations. The aorta is
a tapering line of viscoelastic segments that stiffen with pressure and leak into the tissues, so
the pulse's travel and its reflections are not prescribed: they emerge. The heart, the lungs and
the first of the aorta lie in the chest, and feel its pressure.
"""

import math
from typing import NamedTuple

import numpy as np

from analysis.core.arrays import FloatArray, kernel

STEP_HZ = 500
TRACES = ("abp", "abp2", "pap", "rvp", "lap", "flow")
PER_BEAT = ("stroke_volume_ml", "pre_ejection_s", "ejection_s", "transit_s")

_DT = 1 / STEP_HZ

# The aorta. The last segment ends in the small arteries, behind a resistance.
_SEGMENTS, _IN_CHEST, _ARCH, _FEMORAL = 10, 3, 0, 8
_TAPER = 1.08 ** np.arange(_SEGMENTS)
_COMPLIANCE_SHARE = 0.85 / _TAPER / (1 / _TAPER).sum()
_INERTANCE = 0.00043 * _TAPER
_WALL_VISCOSITY = 0.028 * _TAPER
_RUNOFF_SHARE = np.array([0.1, 0.1, 0.05, 0.05, 0.15, 0.15, 0.1, 0.05, 0.05, 0.0])
_END_RESISTANCE, _END_RUNOFF_SHARE, _END_COMPLIANCE_SHARE = 0.19, 0.2, 0.15

_AORTIC_INERTANCE, _AORTIC_RESISTANCE = 0.0004, 0.01
_CLOSING_ML = 0.8  # flows back as the aortic valve shuts, which makes the dicrotic notch
_SHORTENING_LOSS = 0.0005  # the share of a ventricle's active pressure lost to each mL/s it ejects
_PULMONARY_INERTANCE, _PULMONARY_IMPEDANCE = 0.0003, 0.014
_BRANCH_INERTANCE, _BRANCH_RESISTANCE = 0.0006, 0.012
_INLET_RESISTANCE = 0.006
_VENOUS_COMPLIANCE, _VENOUS_RESISTANCE = 90.0, 0.06
_LUNG_VEIN_COMPLIANCE, _LUNG_VEIN_RESISTANCE = 12.0, 0.006
_EXCITATION_DELAY_S, _PR_S, _ATRIAL_SYSTOLE_S = 0.025, 0.13, 0.13
_SET_POINT, _REFLEX_RANGE, _REFLEX_S = 90.0, 30.0, 12.0
_REFLEX_RESISTANCE, _REFLEX_VOLUME_ML = 0.3, 250.0

# Ventricular activation against time over its time to peak: a rising and a falling Hill curve.
_PHASES = np.linspace(0, 2, 2001)
_HILL = _PHASES**1.3 / (_PHASES**1.3 + 0.75**1.3) / (1 + (_PHASES / 1.19) ** 20)
_ACTIVATION = _HILL / _HILL.max()


class Vessels(NamedTuple):
    """The fields of `Body` that the equations use, in a form that a kernel accepts."""

    compliance: float
    pulmonary_compliance: float
    stiffening: float
    reflex: float


class Drive(NamedTuple):
    """The state over the whole run, one element a second, and the time of each QRS."""

    resistance: FloatArray
    pulmonary_resistance: FloatArray
    volume_ml: FloatArray
    contractility: FloatArray
    qrs_s: FloatArray


class Blood(NamedTuple):
    """Where the blood is and how it moves. `advance` changes these in place."""

    lumps_ml: FloatArray
    """The volumes of the chambers, the veins, the pulmonary vessels and the small arteries."""
    motion: FloatArray
    """Two pulmonary flows, how far the aortic valve is open, and the reflex's tone."""
    aorta_ml: FloatArray
    """Each segment's volume above what it holds at 90 mmHg."""
    aorta_flow: FloatArray
    """The flow into each segment, and out of the last."""


def at_rest() -> Blood:
    """Return the starting state, in which no blood is flowing."""
    lumps_ml = np.array([120.0, 120, 45, 50, 780, 130, 0, 0, 0])
    return Blood(lumps_ml, np.zeros(4), np.zeros(_SEGMENTS), np.zeros(_SEGMENTS + 1))


@kernel
def _wall(strain: float, stiffening: float) -> float:
    """Return the elastic pressure at a strain, relative to the vessel's pressure scale.

    The curve is an exponential to third order, which rises for every strain.
    """
    bend = stiffening * strain
    return strain * (1 + bend * (1 / 2 + bend * (1 / 6)))


@kernel
def _transit_s(aorta_ml: FloatArray, vessels: Vessels) -> float:
    """Return the pulse's transit time between the two sites, at the present pressure.

    It is the sum of sqrt(inertance x compliance) over the segments between them.
    """
    total = 0.0
    for i in range(_ARCH + 1, _FEMORAL + 1):
        compliance = vessels.compliance * _COMPLIANCE_SHARE[i]
        bend = vessels.stiffening * aorta_ml[i] / (110 * compliance)
        total += math.sqrt(_INERTANCE[i] * compliance / (1 + bend + bend**2 / 2))
    return total


@kernel
def _ventricle(ml: float, active: float, elastance: float, passive: float) -> float:
    """Return a ventricle's pressure across its wall, from its volume and activation."""
    relaxed = passive * ml * (1 + (ml * (1 / 130)) ** 2)
    return relaxed + active * max(elastance * ml - relaxed, 0.0)


@kernel
def _step_aorta(
    ml: FloatArray,
    flow: FloatArray,
    mmhg: FloatArray,
    per_ml: FloatArray,
    stiffening: float,
    conductance: float,
    chest: float,
    p_veins: float,
    p_small: float,
) -> float:
    """Move the blood along the segments, and return the flow that leaks into the tissues."""
    drained = 0.0
    for i in range(_SEGMENTS):
        elastic = 90 + 110 * _wall(ml[i] * per_ml[i], stiffening)
        elastic += chest if i < _IN_CHEST else 0.0
        runoff = _RUNOFF_SHARE[i] * conductance * (elastic - p_veins)
        filling = flow[i] - flow[i + 1] - runoff
        ml[i] += _DT * filling
        # Viscosity, and the elastic pressure that this step's filling has added.
        mmhg[i] = elastic + (_WALL_VISCOSITY[i] + _DT * 110 * per_ml[i]) * filling
        drained += runoff
    for i in range(1, _SEGMENTS):
        flow[i] += _DT / _INERTANCE[i] * (mmhg[i - 1] - mmhg[i])
    flow[_SEGMENTS] = (mmhg[_SEGMENTS - 1] - p_small) * (1 / _END_RESISTANCE)
    return drained


@kernel
def advance(
    blood: Blood,
    vessels: Vessels,
    drive: Drive,
    first_s: int,
    chest_mmhg: FloatArray,
    fs: int,
    per_beat: FloatArray,
) -> FloatArray:
    """Integrate the circulation, and return the `TRACES` at each sample of `chest_mmhg`.

    Each beat fills its row of `per_beat`.
    """
    lv, rv, la, ra, veins, lung_veins, trunk, branches, small = blood.lumps_ml
    rv_flow, branch_flow, leaflets, tone = blood.motion
    ml, flow, mmhg = blood.aorta_ml, blood.aorta_flow, np.zeros(_SEGMENTS)
    traces, steps = np.empty((len(TRACES), len(chest_mmhg))), STEP_HZ // fs
    per_ml = 1 / (110 * vessels.compliance * _COMPLIANCE_SHARE)
    small_per_ml = 1 / (110 * vessels.compliance * _END_COMPLIANCE_SHARE)
    lung_per_ml = 2 / (40 * vessels.pulmonary_compliance)
    stiffening, qrs_s = vessels.stiffening, drive.qrs_s
    beat = int(np.searchsorted(qrs_s, first_s, side="right")) - 1

    for sample in range(len(chest_mmhg)):
        second, chest = first_s + sample // fs, chest_mmhg[sample]
        conductance = 1 / (drive.resistance[second] * (1 + _REFLEX_RESISTANCE * tone))
        lung_conductance = 1 / drive.pulmonary_resistance[second]
        added_ml = drive.volume_ml[second] + _REFLEX_VOLUME_ML * tone
        elastance = drive.contractility[second]
        rv_elastance = 0.35 + 0.12 * elastance
        # Systole shortens as the heart speeds up, and a little as it is driven harder.
        before_s = qrs_s[max(beat, 1)] - qrs_s[max(beat, 1) - 1]
        phases_a_second = 1000 / (0.19 + 0.2 * min(before_s, 1.2) - 0.008 * elastance)

        for step in range(steps):
            time_s = (first_s * STEP_HZ + sample * steps + step) * _DT
            if time_s >= qrs_s[beat + 1]:
                beat += 1
            since_s = time_s - qrs_s[beat]
            phase = int((since_s - _EXCITATION_DELAY_S) * phases_a_second)
            active = _ACTIVATION[min(max(phase, 0), len(_ACTIVATION) - 1)]
            atrial = (time_s - qrs_s[beat + 1] + _PR_S) * (1 / _ATRIAL_SYSTOLE_S)
            kick = (4 * atrial * (1 - atrial)) ** 2 if atrial > 0 else 0.0

            p_lv = chest + _ventricle(
                lv, active * (1 - _SHORTENING_LOSS * flow[0]), elastance, 0.05
            )
            p_rv = chest + _ventricle(
                rv, active * (1 - _SHORTENING_LOSS * rv_flow), rv_elastance, 0.028
            )
            p_la = chest + (0.2 + 0.1 * kick) * la
            p_ra = chest + (0.12 + 0.07 * kick) * ra
            p_veins = (veins + added_ml) * (1 / _VENOUS_COMPLIANCE)
            p_lung_veins = chest + lung_veins * (1 / _LUNG_VEIN_COMPLIANCE)
            p_trunk = chest + 20 + 40 * _wall(trunk * lung_per_ml, stiffening)
            p_branches = chest + 20 + 40 * _wall(branches * lung_per_ml, stiffening)
            p_small = 90 + 110 * _wall(small * small_per_ml, stiffening)

            ejected, leaving_small = flow[0], _END_RUNOFF_SHARE * conductance * (p_small - p_veins)
            small += _DT * (flow[_SEGMENTS] - leaving_small)
            drained = leaving_small + _step_aorta(
                ml, flow, mmhg, per_ml, stiffening, conductance, chest, p_veins, p_small
            )
            push = p_lv - mmhg[0] - _AORTIC_RESISTANCE * flow[0]
            flow[0] = max(flow[0] + push * (_DT / _AORTIC_INERTANCE), -leaflets * STEP_HZ)
            leaflets = min(max(leaflets + _DT * flow[0], 0.0), _CLOSING_ML)

            push = p_rv - p_trunk - _PULMONARY_IMPEDANCE * rv_flow
            rv_flow = max(rv_flow + push * (_DT / _PULMONARY_INERTANCE), 0.0)
            push = p_trunk - p_branches - _BRANCH_RESISTANCE * branch_flow
            branch_flow += push * (_DT / _BRANCH_INERTANCE)
            through_lungs = (p_branches - p_lung_veins) * lung_conductance
            into_la = (p_lung_veins - p_la) * (1 / _LUNG_VEIN_RESISTANCE)
            into_ra = (p_veins - p_ra) * (1 / _VENOUS_RESISTANCE)
            mitral = max(p_la - p_lv, 0.0) * (1 / _INLET_RESISTANCE)
            tricuspid = max(p_ra - p_rv, 0.0) * (1 / _INLET_RESISTANCE)

            veins += _DT * (drained - into_ra)
            ra += _DT * (into_ra - tricuspid)
            rv += _DT * (tricuspid - rv_flow)
            trunk += _DT * (rv_flow - branch_flow)
            branches += _DT * (branch_flow - through_lungs)
            lung_veins += _DT * (through_lungs - into_la)
            la += _DT * (into_la - mitral)
            lv += _DT * (mitral - ejected)

            if ejected > 0:
                if per_beat[beat, 2] == 0:
                    per_beat[beat, 1], per_beat[beat, 3] = since_s, _transit_s(ml, vessels)
                per_beat[beat, 2] += _DT
            per_beat[beat, 0] += _DT * ejected
            if step == 0:
                traces[0, sample], traces[1, sample] = mmhg[_ARCH], mmhg[_FEMORAL]
                traces[2, sample] = p_trunk + _PULMONARY_IMPEDANCE * rv_flow
                traces[3, sample], traces[4, sample], traces[5, sample] = p_rv, p_la, ejected

        shortfall = min(max((_SET_POINT - mmhg[_ARCH]) * (1 / _REFLEX_RANGE), -1.0), 1.0)
        tone += (vessels.reflex * shortfall - tone) / (_REFLEX_S * fs)

    blood.lumps_ml[:] = np.array([lv, rv, la, ra, veins, lung_veins, trunk, branches, small])
    blood.motion[:] = np.array([rv_flow, branch_flow, leaflets, tone])
    return traces
