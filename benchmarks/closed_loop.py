"""Contractility and the pulse's travel time, against simulations whose truth is known."""

import time
from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np
from scipy.signal import lfilter
from scipy.stats import spearmanr

from analysis.core.arrays import FloatArray
from analysis.core.recording import Recording
from analysis.core.signal import Signal
from analysis.core.subject import Subject
from analysis.pipeline import Settings, analyze
from analysis.protocol.sliding_windows import WindowResults
from analysis.simulation.closed_loop import NOISE, seeded_states, seeded_subject, simulate
from analysis.simulation.physiology import Body, State
from analysis.simulation.rhythm import Breaths, qrs_times
from benchmarks.accuracy import rows
from benchmarks.harness import DATA

SEEDS = range(1000, 1020)  # the methods were developed on seeds under 100
INDICES = ("h1", "h2", "h3")


def windows(
    method: str,
    channels: Mapping[str, FloatArray],
    *,
    fs: float = 125,
    distance_m: float | None = None,
) -> WindowResults:
    signals = {role: Signal.from_array(values, fs) for role, values in channels.items()}
    recording = Recording(name="simulated", abp=signals.pop("abp"), others=signals)
    subject = Subject(distance_m=distance_m)
    return analyze(recording, subject, Settings(), methods=[method]).windows[method]


def indices(channels: Mapping[str, FloatArray]) -> FloatArray:
    values = windows("contractility", channels).values
    return np.array([values[index][0] for index in INDICES])


def linear_model(
    h2: float, *, share: float = 1 / 3, heart_rate: float = 75, seed: int = 0
) -> tuple[dict[str, FloatArray], FloatArray]:
    """Six minutes of Lu's equations 5.1 to 5.5, with noise, and the true h1, h2 and h3.

    The pulses are a windkessel's. Venous return adds a slow, late answer to each breath.
    """
    rng, fs = np.random.default_rng(seed), 500
    breaths = Breaths(rng, Body(), "random", 380)
    beats_s = qrs_times(rng, Body(), breaths, np.full(380, float(heart_rate)))
    time_s = np.arange(380 * fs) / fs
    chest, beat = breaths.at(time_s), np.searchsorted(beats_s, time_s, side="right") - 1
    since_s, swing = time_s - beats_s[beat], chest.mmhg - chest.mmhg.mean()
    in_systole = (share * h2 + 1) / (h2 + 1)
    z = np.where(since_s < 0.3 * np.sqrt(np.diff(beats_s))[beat], in_systole, share)

    def lagged(x: FloatArray, tau_s: float) -> FloatArray:
        return lfilter([1 / fs / tau_s], [1, -np.exp(-1 / fs / tau_s)], x)

    flow = np.sin(np.pi * np.minimum(since_s / (0.3 * np.sqrt(60 / heart_rate)), 1))
    flow *= 90 / flow.mean()
    mmhg = lagged(flow, 1.3) + 0.04 * flow + z * swing - 0.5 * lagged(np.roll(swing, 750), 2.0)
    clean = {"abp": mmhg, "pth": chest.mmhg, "resp": chest.lung_l}
    channels = {role: rng.normal(x[20 * fs :: 4], NOISE[role]) for role, x in clean.items()}
    return channels, np.array([z.mean(), h2, in_systole / share])


def pwdb(site: str, *, fs: int = 500, every: int = 1) -> Iterator[dict[str, float]]:
    """Each subject's aortic beat and that of this site, repeated and delayed by its onset."""
    beats = np.load(DATA / "pwdb/beats.npz")
    subjects = zip(
        rows(DATA / "pwdb/subjects.csv"), beats["aortic_p"], beats[f"{site}_p"], strict=True
    )
    for subject, aortic, distal in list(subjects)[::every]:
        length = np.count_nonzero(np.isfinite(aortic + distal[: len(aortic)]))
        sample, delay_s = np.arange(0, 30 * 500, 500 // fs), float(subject[f"onset_{site}_s"])
        channels = {
            "abp": aortic[sample % length],
            "abp2": distal[(sample - round(delay_s * 500)) % length],
        }
        found = windows("pwv_reservoir", channels, fs=fs).values
        truth = {"true_ms": 1000 * delay_s, "true_sv": float(subject["sv_ml"])}
        yield {id: float(values[0]) for id, values in found.items()} | truth


def stroke_volumes(seed: int, states: int, *, from_ecg: bool = False) -> dict[str, FloatArray]:
    """Each quantity and its truth, one element a state."""
    found = []
    for _body, _state, run in seeded_states(seed, states, seconds=30):
        one_site = {"abp": run.channels["abp2"], "ecg": run.channels["ecg"]}
        values = windows("pwv_reservoir", one_site if from_ecg else run.channels).values
        truth = {"true_sv": run.beats.stroke_volume_ml, "true_ms": 1000 * run.beats.transit_s}
        found.append({id: np.mean(x) for id, x in {**values, **truth}.items()})
    return _by_name(found)


def precision(estimate: FloatArray, true: FloatArray) -> float:
    """Kamoi's: half the 95% range of the error, in percent of the mean."""
    return float(50 * np.ptp(np.nanpercentile(estimate - true, [2.5, 97.5])) / true.mean())


def _by_name(found: list[dict[str, float]]) -> dict[str, FloatArray]:
    return {id: np.array([row[id] for row in found]) for id in found[0]}


def _errors(error: FloatArray, unit: str) -> str:
    return (
        f"bias {np.nanmean(error):+.1f}, RMS {np.sqrt(np.nanmean(error**2)):.1f}, worst "
        f"{np.nanmax(np.abs(error)):.1f} {unit}; {np.isfinite(error).mean():.0%} have a value"
    )


def _report_linear_model() -> None:
    errors = []
    for seed in range(SEEDS[0], SEEDS[0] + 40):
        h2, share, rate = np.random.default_rng(seed).uniform([0.7, 0.25, 55], [4, 0.4, 105])
        channels, true = linear_model(h2, share=share, heart_rate=rate, seed=seed)
        errors.append(100 * (indices(channels) / true - 1))
    for index, error in zip(INDICES, np.transpose(errors), strict=True):
        within = f"{np.sum(np.abs(error) <= 10)} of {len(error)} within 10%"
        print(f"Linear model, {index}: {_errors(error, '%')}; {within}")


def _report_contractility() -> None:
    """At the femoral artery. A rise in contractility should lower h1 and h3, and raise h2."""
    stronger, drawn, true = [], [], []
    for seed in SEEDS:
        body, (_rest, state) = seeded_subject(seed, 2)
        found = []
        for factor in (1, 1.5):
            driven = replace(state, contractility=factor * state.contractility)
            channels = simulate(body, driven, seed=seed + len(found), breathing="random").channels
            found.append(indices({**channels, "abp": channels["abp2"]}))
        stronger.append(100 * (found[1] / found[0] - 1))
        drawn.append(found[0])
        true.append(body.compliance * state.contractility)
    for i, (index, sign) in enumerate(zip(INDICES, (-1, 1, -1), strict=True)):
        change, values = np.array(stronger)[:, i], np.array(drawn)[:, i]
        print(
            f"Closed loop, {index}, contractility up by half: median {np.nanmedian(change):+.0f}%, "
            f"the right way in {np.sum(sign * change > 0)} of {np.isfinite(change).sum()} pairs "
            f"with a value, of {len(change)}. Rank correlation with Ca Emax across subjects "
            f"{spearmanr(values, true, nan_policy='omit').statistic:+.2f}"
        )


def _report_stroke_volume(*, from_ecg: bool) -> None:
    """Each subject is calibrated at rest, and scored on five other states."""
    subjects = [stroke_volumes(seed, 6, from_ecg=from_ecg) for seed in SEEDS]
    found = {id: np.array([subject[id] for subject in subjects]) for id in subjects[0]}
    sv, true = found["sv"], found["true_sv"]
    variants = {"ours": sv, "with equation 15": sv / found["systole_s"], "constant": sv**0}
    shown = ", ".join(
        f"{name} ±{precision((x / x[:, :1] * true[:, :1])[:, 1:], true[:, 1:]):.0f}%"
        for name, x in variants.items()
    )
    timing = "the ECG" if from_ecg else "two sites"
    print(f"Closed loop, SV from {timing}: {shown}; {np.isfinite(sv).mean():.0%} have a value")
    if not from_ecg:
        for id in ("transit_ms", "trough_transit_ms"):
            print(f"Closed loop, {id}: {_errors(found[id] - found['true_ms'], 'ms')}")


def _report_pwdb(site: str, fs: int) -> None:
    found = _by_name(list(pwdb(site, fs=fs)))
    for id in ("transit_ms", "trough_transit_ms"):
        print(f"pwdb, {site}, {fs} Hz, {id}: {_errors(found[id] - found['true_ms'], 'ms')}")
    sv, true = found["sv"], found["true_sv"]
    variants = {"ours": sv, "with equation 15": sv / found["systole_s"], "constant": sv**0}
    shown = ", ".join(
        f"{name} ±{precision(x * true.mean() / np.nanmean(x), true):.0f}%"
        for name, x in variants.items()
    )
    print(f"pwdb, {site}, {fs} Hz, SV with one factor for all subjects: {shown}")


def _report_speed() -> None:
    started = time.process_time()
    hour = simulate(Body(), State(), seconds=3600, breathing="random").channels
    print(f"Simulating an hour of every channel: {time.process_time() - started:.2f} s of CPU")
    for method in ("pwv_reservoir", "contractility"):
        started = time.process_time()
        windows(method, hour)
        print(f"{method}: {24 * (time.process_time() - started):.0f} s of CPU a day, from an hour")


def main() -> None:
    _report_linear_model()
    _report_contractility()
    for from_ecg in (False, True):
        _report_stroke_volume(from_ecg=from_ecg)
    for site, fs in (("femoral", 500), ("femoral", 125), ("brachial", 500)):
        _report_pwdb(site, fs)
    _report_speed()


if __name__ == "__main__":
    main()
