"""Runs the closed loop, and gives what a monitor would record beside what is true."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from analysis.core.arrays import FloatArray
from analysis.core.recording import Recording
from analysis.core.signal import Signal
from analysis.simulation import loop
from analysis.simulation.physiology import (
    Body,
    Breathing,
    State,
    draw_body,
    draw_state,
    each_second,
    wander,
)
from analysis.simulation.rhythm import Breaths, qrs_times

FS = 125
NOISE = {"abp": 0.3, "abp2": 0.3, "pap": 0.2, "rvp": 0.2, "ecg": 0.015, "pth": 0.05, "resp": 0.005}
"""The SD of each channel's white noise: in mV for the ECG, litres for resp, and else mmHg."""

_SETTLING_S = 90
_R_AFTER_QRS_S = 0.03
# The height in mV, time after the R peak and width of the waves P, Q, R and S.
_ECG_WAVES = ((0.12, -0.17, 0.022), (-0.1, -0.024, 0.008), (1.1, 0.0, 0.01), (-0.22, 0.026, 0.009))


@dataclass(frozen=True, kw_only=True, eq=False)
class TrueBeats:
    """One element a beat. Its times are NaN if it was too weak to open the aortic valve."""

    r_peak_s: FloatArray
    stroke_volume_ml: FloatArray
    pre_ejection_s: FloatArray
    """The time from the start of the QRS, 30 ms before the R peak, until the valve opens."""
    ejection_s: FloatArray
    transit_s: FloatArray
    """The time from `abp` to `abp2`, for a small wave at the pressure just before ejection."""


@dataclass(frozen=True, kw_only=True, eq=False)
class SimulatedSignals:
    """Some seconds of a simulation."""

    fs: int
    channels: Mapping[str, FloatArray]
    """The noisy signals by role. `abp` is in the aortic arch, `abp2` in the femoral artery."""
    flow: FloatArray
    """The flow through the aortic valve, in mL/s."""
    left_atrial_mmhg: FloatArray
    beats: TrueBeats

    @property
    def co(self) -> float:
        """Return the true mean cardiac output, in L/min."""
        return float(self.flow.mean() * 60 / 1000)

    @property
    def lap(self) -> float:
        """Return the true mean left atrial pressure, in mmHg."""
        return float(self.left_atrial_mmhg.mean())

    def recording(self) -> Recording:
        signals = {role: Signal.from_array(x, self.fs) for role, x in self.channels.items()}
        return Recording(name="simulated", abp=signals.pop("abp"), others=signals, simulated=True)


class Circulation:
    """A subject who is simulated a stretch at a time, from a settled start."""

    def __init__(
        self,
        body: Body,
        state: State,
        *,
        seconds: int,
        rng: np.random.Generator,
        breathing: Breathing = "spontaneous",
        fs: int = FS,
    ) -> None:
        if loop.STEP_HZ % fs:
            raise ValueError(f"The sampling rate must divide {loop.STEP_HZ} Hz.")
        heart_rate, resistance, pulmonary_resistance, volume_ml, contractility = (
            np.pad(each_second(level, seconds), (_SETTLING_S, 0), mode="edge")
            for level in (
                state.heart_rate,
                state.resistance,
                state.pulmonary_resistance,
                state.volume_ml,
                state.contractility,
            )
        )
        time_s = np.arange(len(resistance), dtype=np.float64)
        resistance *= np.exp(wander(rng, time_s, 0.02 * body.variability, 12))
        self._fs = fs
        self._rng = rng
        self._next_s = 0
        self._breaths = Breaths(rng, body, breathing, len(time_s))
        qrs_s = qrs_times(rng, body, self._breaths, heart_rate)
        self._drive = loop.Drive(resistance, pulmonary_resistance, volume_ml, contractility, qrs_s)
        self._vessels = loop.Vessels(
            *map(float, (body.compliance, body.pulmonary_compliance, body.stiffening, body.reflex))
        )
        self._blood = loop.at_rest()
        self._per_beat = np.zeros((len(qrs_s), len(loop.PER_BEAT)))
        self.advance(_SETTLING_S, roles=())

    def advance(
        self, seconds: int, *, roles: Collection[str] = NOISE.keys(), noise: float = 1.0
    ) -> SimulatedSignals:
        """Simulate the next seconds, or those that are left.

        `noise` scales the noise of every channel.
        """
        first_s = self._next_s
        fs = self._fs
        qrs_s = self._drive.qrs_s
        self._next_s = min(first_s + seconds, len(self._drive.resistance))
        time_s = np.arange(first_s * fs, self._next_s * fs) / fs
        chest = self._breaths.at(time_s)
        traces = loop.advance(
            self._blood, self._vessels, self._drive, first_s, chest.mmhg, fs, self._per_beat
        )
        if not np.isfinite(traces).all():
            raise ValueError("The arteries are too stiff at this pressure to be simulated.")
        clean = dict(zip(loop.TRACES, traces, strict=True), pth=chest.mmhg, resp=chest.lung_l)
        if "ecg" in roles:
            clean["ecg"] = _ecg(time_s, qrs_s + _R_AFTER_QRS_S) + 0.08 * chest.lung_l
        # A beat belongs to the stretch in which the next begins, when all of it is known.
        ended = slice(*np.maximum(np.searchsorted(qrs_s, [first_s, self._next_s]) - 1, 0))
        stroke_volume_ml, *times = self._per_beat[ended].T
        valve_opened = times[1] > 0  # the length of ejection
        pre_ejection_s, ejection_s, transit_s = np.where(valve_opened, times, np.nan)
        return SimulatedSignals(
            fs=fs,
            channels={
                role: clean[role] + self._rng.normal(0, noise * NOISE[role], len(time_s))
                for role in roles
            },
            flow=clean["flow"],
            left_atrial_mmhg=clean["lap"],
            beats=TrueBeats(
                r_peak_s=qrs_s[ended] + _R_AFTER_QRS_S - _SETTLING_S,
                stroke_volume_ml=stroke_volume_ml,
                pre_ejection_s=pre_ejection_s,
                ejection_s=ejection_s,
                transit_s=transit_s,
            ),
        )


def _ecg(time_s: FloatArray, r_peak_s: FloatArray) -> FloatArray:
    """Synthesize an ECG in mV, with a Gaussian for each wave.

    The T wave comes sooner after a shorter beat.
    """
    t_wave_s = r_peak_s + 0.29 * np.sqrt(np.gradient(r_peak_s))
    waves = [(mv, r_peak_s + after_s, width_s) for mv, after_s, width_s in _ECG_WAVES]
    ecg = np.zeros(len(time_s))
    for mv, peak_s, width_s in (*waves, (0.25, t_wave_s, 0.04)):
        nearest = peak_s[np.searchsorted((peak_s[1:] + peak_s[:-1]) / 2, time_s)]
        ecg += mv * np.exp(-0.5 * ((time_s - nearest) / width_s) ** 2)
    return ecg


def simulate(
    body: Body,
    state: State,
    *,
    seconds: int = 360,
    seed: int | np.random.Generator = 0,
    breathing: Breathing = "spontaneous",
    fs: int = FS,
    noise: float = 1.0,
) -> SimulatedSignals:
    """Simulate one subject in one state, from a settled start."""
    rng = np.random.default_rng(seed)
    circulation = Circulation(body, state, seconds=seconds, rng=rng, breathing=breathing, fs=fs)
    return circulation.advance(seconds, noise=noise)


def seeded_subject(seed: int, states: int) -> tuple[Body, list[State]]:
    """Draw a subject of 30 to 80 years, with a resting state and then random ones."""
    rng = np.random.default_rng(seed)
    body = draw_body(rng, age=rng.uniform(30, 80))
    return body, [State(), *(draw_state(rng) for _ in range(states - 1))]


def seeded_states(
    seed: int, states: int, *, seconds: int = 360, breathing: Breathing = "spontaneous"
) -> Iterator[tuple[Body, State, SimulatedSignals]]:
    """Yield the body, the state and its simulation for each state of `seeded_subject`."""
    body, drawn = seeded_subject(seed, states)
    for number, state in enumerate(drawn):
        rng = np.random.default_rng([seed, number, 1])
        yield body, state, simulate(body, state, seconds=seconds, seed=rng, breathing=breathing)
