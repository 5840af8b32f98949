"""Who is simulated, and in what state. Units are mmHg, mL and s."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from analysis.core.arrays import FloatArray

Breathing = Literal["spontaneous", "ventilated", "random"]
"""Breathing that is nearly regular, by a positive-pressure ventilator, or at Lu's random times."""

Level = float | FloatArray
"""One value throughout, or one a second."""


@dataclass(frozen=True, kw_only=True)
class Body:
    """What stays the same in one subject."""

    compliance: float = 1.4
    """The compliance of the systemic arteries, at 90 mmHg."""
    pulmonary_compliance: float = 4.0
    """The compliance of the pulmonary arteries, at 20 mmHg across the wall."""
    stiffening: float = 1.0
    """At 1, compliance falls as 1 / (pressure + 20 mmHg). At 0 the arteries are linear."""
    distance_m: float = 0.55
    """The distance from the aortic arch to the femoral artery."""
    reflex: float = 1.0
    """How strongly resistance and venous tone defend the pressure. At 0 they do not."""
    breath_s: float = 4.3
    tidal_l: float = 0.55
    airway_tau_s: float = 0.6
    """The airways' resistance times the lungs' compliance."""
    sinus_arrhythmia: float = 0.08
    """The share by which the heart speeds up for each litre in the lungs."""
    variability: float = 1.0
    """Scales the random changes of heart rate and resistance."""
    ectopy: float = 0.0
    """The share of beats that come early."""


@dataclass(frozen=True, kw_only=True, eq=False)
class State:
    """What illness and treatment change."""

    heart_rate: Level = 75.0
    resistance: Level = 0.95
    """The systemic resistance, before the reflex acts on it."""
    pulmonary_resistance: Level = 0.07
    volume_ml: Level = 0.0
    """Blood gained, or lost if negative."""
    contractility: Level = 2.2
    """The left ventricle's end-systolic elastance."""


def each_second(level: Level, seconds: int) -> FloatArray:
    """Return a level as a new array with one value a second."""
    return np.broadcast_to(level, seconds).astype(np.float64)


def wander(rng: np.random.Generator, time_s: FloatArray, sd: float, every_s: float) -> FloatArray:
    """Return a slow random drift: normal values `every_s` apart, joined by straight lines."""
    knots = np.arange(time_s[0], time_s[-1] + every_s, every_s)
    return np.interp(time_s, knots, rng.normal(0, sd, len(knots)))


def draw_body(rng: np.random.Generator, age: float) -> Body:
    """Draw a subject at random, with arteries that are stiffer with age."""
    return Body(
        compliance=(2.25 - 0.015 * age) * rng.uniform(0.85, 1.15),
        pulmonary_compliance=rng.uniform(3.2, 4.8),
        distance_m=round(rng.uniform(0.5, 0.6), 2),
        reflex=rng.uniform(0.7, 1.3),
        breath_s=rng.uniform(3.6, 5.0),
        tidal_l=rng.uniform(0.45, 0.65),
        airway_tau_s=rng.uniform(0.4, 0.8),
        sinus_arrhythmia=rng.uniform(0.04, 0.12),
    )


def draw_state(rng: np.random.Generator) -> State:
    """Draw a state at random.

    It ranges from a dry, dilated or failing circulation to a full, constricted or driven one.
    """

    def between(low: float, high: float) -> float:
        return float(low * (high / low) ** rng.random())

    return State(
        heart_rate=between(55, 115),
        resistance=between(0.55, 1.5),
        pulmonary_resistance=between(0.05, 0.25),
        volume_ml=rng.uniform(-400, 600),
        contractility=between(1.0, 3.6),
    )
