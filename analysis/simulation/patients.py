"""Simulated patients: a stay with an event in it, written as a user's files are."""

import os
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from analysis.core.errors import InputError
from analysis.core.signal import Progress
from analysis.io.export import csv_bytes
from analysis.io.waveforms.wfdb_record import SIMULATED_MARK
from analysis.simulation.bedside import (
    ARTERIAL_LINE,
    EVERY_CHANNEL,
    HOUR_S,
    reference_table,
    write_samples,
)
from analysis.simulation.closed_loop import FS, Circulation
from analysis.simulation.physiology import State, draw_body, wander

DEMO_PATIENTS, DEMO_HOURS, DEMO_SEED = 13, 6.0, 1

_MOST_THREADS = 4
_FILE_ENDS = (".hea", ".dat", "_reference.csv")


# Each event at its peak: factors on heart rate, resistance and contractility, and the mL gained.
_EVENTS = {
    "bleeding": (1.25, 1.15, 1.0, -650),
    "sepsis": (1.25, 0.5, 1.1, 150),
    "pump failure": (1.05, 1.25, 0.35, 100),
    "inotrope": (1.15, 0.8, 1.7, 200),
}
_RESUSCITATED, _RESUSCITATED_EVERY = "bleeding then fluid", 13
# Shares of the stay, and how much of the loss stands at each. The fluid comes in three boluses.
_RESUSCITATION = (
    (0.15, 0.45, 0.55, 0.58, 0.65, 0.68, 0.75, 0.78),
    (0.0, 1.0, 1.0, 0.55, 0.55, 0.05, 0.05, -0.55),
)


def simulate_cohort(
    folder: Path, *, patients: int, hours: float, seed: int, progress: Progress | None = None
) -> list[Path]:
    """Write each patient as a WFDB record with a reference file, and all of them in patients.csv.

    A patient depends only on the seed, their number and the length of the stay. Every thirteenth
    has all the channels, and bleeds and is then given fluid.
    """
    if patients < 1 or seed < 0 or not 1 / 30 <= hours <= 60 * 24:
        raise InputError(
            "Simulate at least one patient, for 2 minutes to 60 days, with a seed of 0 or more."
        )
    folder.mkdir(parents=True, exist_ok=True)
    write = partial(_write_patient, folder, seconds=round(hours * HOUR_S), seed=seed)
    written, attributes = [], []
    with ThreadPoolExecutor(min(os.cpu_count() or 1, _MOST_THREADS)) as pool:
        try:
            for row in pool.map(write, range(1, patients + 1)):
                attributes.append(row)
                written += [folder / f"{row[0]}{end}" for end in _FILE_ENDS]
                if progress:
                    progress(len(attributes) / patients)
        finally:
            pool.shutdown(cancel_futures=True)  # a cancelled job does not wait for the rest
    written.append(folder / "patients.csv")
    written[-1].write_bytes(csv_bytes(["patient", "age", "sex", "event", "distance_m"], attributes))
    return written


def _write_patient(
    folder: Path, number: int, seconds: int, seed: int
) -> tuple[str, int, str, str, float | str]:
    """Write one patient's record and references, and return their row of patients.csv."""
    name = f"sim{number:03}"
    rng = np.random.default_rng([seed, number])
    header, samples, reference = (folder / f"{name}{end}" for end in _FILE_ENDS)
    age = int(rng.integers(35, 88))
    sex = str(rng.choice(["M", "F"]))
    fully_monitored = number % _RESUSCITATED_EVERY == 0
    event = _RESUSCITATED if fully_monitored else list(_EVENTS)[(number - 1) % len(_EVENTS)]
    body = replace(draw_body(rng, age), ectopy=rng.uniform(0, 0.003))
    circulation = Circulation(
        body,
        _state_over_stay(rng, seconds, event),
        seconds=seconds,
        rng=rng,
        breathing="random" if fully_monitored else "ventilated",
    )
    channels = EVERY_CHANNEL if fully_monitored else ARTERIAL_LINE
    lines, truth = write_samples(samples, circulation, channels, seconds, rng)
    header.write_text(
        f"{name} {len(channels)} {FS} {seconds * FS} 08:00:00 01/01/2100\n{lines}"
        f"{SIMULATED_MARK}\n# <age>: {age} <sex>: {sex}\n",
        encoding="ascii",
    )
    reference.write_bytes(reference_table(rng, truth, with_catheters=fully_monitored))
    return name, age, sex, event, body.distance_m if fully_monitored else ""


def _state_over_stay(rng: np.random.Generator, seconds: int, event: str) -> State:
    """Draw the patient's state at each second of a stay with this event in it."""
    time_s = np.arange(seconds, dtype=np.float64)
    if event == _RESUSCITATED:
        event = "bleeding"
        severity = np.interp(time_s / seconds, *_RESUSCITATION)
    else:
        centre, width = rng.uniform(0.4, 0.65) * seconds, rng.uniform(0.12, 0.2) * seconds
        severity = rng.uniform(0.7, 1.0) * np.exp(-(((time_s - centre) / width) ** 2))
    *factors, gained_ml = _EVENTS[event]
    rate, resistance, contractility = (
        usual
        * rng.uniform(0.88, 1.12)
        * at_height**severity
        * np.exp(wander(rng, time_s, 0.04, 2400) + wander(rng, time_s, 0.012, 90))
        for usual, at_height in zip((78, 0.9, 2.2), factors, strict=True)
    )
    return State(
        heart_rate=rate,
        resistance=resistance,
        contractility=contractility,
        volume_ml=rng.uniform(-100, 250) + gained_ml * severity + wander(rng, time_s, 40, 2400),
    )
