"""Simulated patients: a stay with an event in it, a fallible line, and noisy thermodilution."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from analysis.arrays import FloatArray
from analysis.errors import InputError
from analysis.io.export import csv_bytes
from analysis.io.waveforms.wfdb_record import SIMULATED_MARK
from analysis.signal import Progress
from analysis.simulation.circulation import FS, Circulation, Course

DEMO_PATIENTS, DEMO_HOURS, DEMO_SEED = 12, 6.0, 1
THERMODILUTION_ERROR = 0.07  # SD, as a share of the true output

_GAIN = 20
_INVALID = -(2**15)
_HOUR_S = 3600

# What each event does, at its height, to heart rate, resistance, filling and contractility.
_EVENTS = {
    "bleeding": (1.25, 1.25, 0.55, 1.0),
    "sepsis": (1.25, 0.58, 1.05, 1.1),
    "pump failure": (1.05, 1.3, 1.05, 0.45),
    "inotrope": (1.15, 0.85, 1.05, 1.7),
}


@dataclass(frozen=True)
class _Fault:
    start_s: int
    length_s: int
    kind: str


def simulate_cohort(
    folder: Path, *, patients: int, hours: float, seed: int, progress: Progress | None = None
) -> list[Path]:
    """Write each patient as a WFDB record with a reference file, and all of them in patients.csv.

    A patient depends only on the seed, their number and the length of the stay.
    """
    if patients < 1 or seed < 0 or not 1 / 30 <= hours <= 60 * 24:
        raise InputError(
            "Simulate at least one patient, for 2 minutes to 60 days, with a seed of 0 or more."
        )
    folder.mkdir(parents=True, exist_ok=True)
    written, attributes = [], []
    for number in range(1, patients + 1):
        name, rng = f"sim{number:03}", np.random.default_rng([seed, number])
        age, sex = int(rng.integers(35, 88)), str(rng.choice(["M", "F"]))
        event = list(_EVENTS)[(number - 1) % len(_EVENTS)]
        course = _course(rng, round(hours * _HOUR_S), age, event)
        written += _write_patient(folder, name, course, rng, f"# <age>: {age} <sex>: {sex}")
        attributes.append((name, age, sex, event))
        if progress:
            progress(number / patients)
    written.append(folder / "patients.csv")
    written[-1].write_bytes(csv_bytes(["patient", "age", "sex", "event"], attributes))
    return written


def _course(rng: np.random.Generator, seconds: int, age: int, event: str) -> Course:
    time = np.arange(seconds)
    centre, width = rng.uniform(0.4, 0.65) * seconds, rng.uniform(0.12, 0.2) * seconds
    severity = rng.uniform(0.7, 1.0) * np.exp(-(((time - centre) / width) ** 2))

    def wander(sd: float, every_s: float) -> FloatArray:
        knots = np.arange(0, seconds + every_s, every_s)
        return np.interp(time, knots, rng.normal(0, sd, len(knots)))

    rate, resistance, filling, contractility = (
        usual
        * rng.uniform(0.88, 1.12)
        * at_height**severity
        * np.exp(wander(0.04, 2400) + wander(0.012, 90))
        for usual, at_height in zip((78, 0.9, 7.6, 2.2), _EVENTS[event], strict=True)
    )
    return Course(
        heart_rate=rate,
        resistance=resistance,
        filling_pressure=filling,
        contractility=contractility,
        prematurity=np.where(rng.random(seconds) < rng.uniform(0, 0.004), 0.3, 0.0),
        compliance=(2.5 - 0.014 * age) * rng.uniform(0.85, 1.15),
    )


def _write_patient(
    folder: Path, name: str, course: Course, rng: np.random.Generator, comment: str
) -> list[Path]:
    seconds = len(course.heart_rate)
    header, samples, reference = (
        folder / f"{name}{end}" for end in (".hea", ".dat", "_reference.csv")
    )
    faults, circulation = list(_faults(rng, seconds)), Circulation(course)
    circulation.advance(0, 20)  # to settle
    ejected_ml, checksum, first_value = np.empty(seconds), 0, 0
    with samples.open("wb") as file:
        for first in range(0, seconds, _HOUR_S):
            mmhg, ejected_ml[first : first + _HOUR_S] = circulation.advance(first, first + _HOUR_S)
            for fault in faults:
                _spoil(mmhg, (fault.start_s - first) * FS, fault)
            mmhg += rng.normal(0, 0.12, len(mmhg))
            counts = np.where(np.isnan(mmhg), _INVALID, np.round(mmhg * _GAIN)).astype("<i2")
            counts.tofile(file)
            checksum += int(counts.sum(dtype=np.int64))
            first_value = first_value if first else int(counts[0])
    checksum = (checksum + 2**15) % 2**16 - 2**15
    header.write_text(
        f"{name} 1 {FS} {seconds * FS} 08:00:00 01/01/2100\n"
        f"{name}.dat 16 {_GAIN}(0)/mmHg 16 0 {first_value} {checksum} 0 ABP\n"
        f"{SIMULATED_MARK}\n{comment}\n",
        encoding="ascii",
    )

    count = int(np.clip(seconds // 420, 1, max(10, seconds // (4 * _HOUR_S))))
    times = (np.arange(count) + rng.uniform(0.3, 0.7, count)) * seconds / count
    rows = []
    for time_s in np.maximum(times, 60).astype(int).tolist():
        true_co = float(ejected_ml[time_s - 60 : time_s].sum() / 1000)
        rows.append(
            (time_s, round(true_co * rng.normal(1, THERMODILUTION_ERROR), 2), round(true_co, 3))
        )
    reference.write_bytes(csv_bytes(["time_s", "co", "simulated_true_flow"], rows))
    return [header, samples, reference]


def _faults(rng: np.random.Generator, seconds: int) -> Iterator[_Fault]:
    for kind, every_h, length_s in (("flush", 2, 12), ("damping", 5, 200), ("gap", 6, 240)):
        for _ in range(rng.poisson(seconds / _HOUR_S / every_h)):
            yield _Fault(int(rng.integers(seconds)), int(length_s * rng.uniform(0.5, 1.5)), kind)


def _spoil(mmhg: FloatArray, first: int, fault: _Fault) -> None:
    spoilt = mmhg[max(first, 0) : max(first + fault.length_s * FS, 0)]
    if fault.kind == "damping" and len(spoilt):
        spoilt[:] = spoilt.mean() + 0.25 * (spoilt - spoilt.mean())
    else:
        spoilt[:] = 310.0 if fault.kind == "flush" else np.nan
