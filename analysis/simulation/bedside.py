"""Bedside records of a simulated patient: an arterial line with faults, and noisy references."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from analysis.core.arrays import FloatArray
from analysis.io.export import csv_bytes
from analysis.simulation.closed_loop import FS, Circulation

HOUR_S = 3600
THERMODILUTION_ERROR = 0.07  # SD, as a share of the true output

_STROKE_VOLUME_ERROR = 0.06
_WEDGE_ERROR_MMHG = 1.0
_DAMPED_TAU_S = 0.6
_INVALID = -(2**15)


class MonitorChannel(NamedTuple):
    source: str
    """The channel's role in the simulation."""
    gain: int
    unit: str


ARTERIAL_LINE = {"ABP": MonitorChannel("abp2", 20, "mmHg")}  # in the femoral artery
EVERY_CHANNEL = ARTERIAL_LINE | {
    "AOBP": MonitorChannel("abp", 20, "mmHg"),
    "PAP": MonitorChannel("pap", 50, "mmHg"),
    "RVP": MonitorChannel("rvp", 50, "mmHg"),
    "ECG": MonitorChannel("ecg", 1000, "mV"),
    "PTH": MonitorChannel("pth", 100, "mmHg"),
    "RESP": MonitorChannel("resp", 1000, "L"),
}


@dataclass(frozen=True)
class _Fault:
    start_s: int
    length_s: int
    kind: str


class Truth(NamedTuple):
    """The simulation's true values, with one element a second."""

    ejected_ml: FloatArray
    left_atrial_mmhg: FloatArray
    beats: FloatArray


def write_samples(
    path: Path,
    circulation: Circulation,
    channels: Mapping[str, MonitorChannel],
    seconds: int,
    rng: np.random.Generator,
) -> tuple[str, Truth]:
    """Simulate the stay and write its samples as a WFDB signal file.

    Return the header's lines for the channels, and the true values. Only the first channel has
    faults.
    """
    faults = list(_draw_faults(rng, seconds))
    truth = Truth(*np.zeros((3, seconds)))
    sources, gains, units = zip(*channels.values(), strict=True)
    sums = np.zeros(len(channels), np.int64)
    with path.open("wb") as file:
        for first in range(0, seconds, HOUR_S):
            hour = circulation.advance(HOUR_S, roles=sources)
            span = slice(first, first + HOUR_S)
            truth.ejected_ml[span] = hour.flow.reshape(-1, FS).mean(axis=1)
            truth.left_atrial_mmhg[span] = hour.left_atrial_mmhg.reshape(-1, FS).mean(axis=1)
            np.add.at(truth.beats, hour.beats.r_peak_s.clip(0, seconds - 1).astype(int), 1)
            for fault in faults:
                _apply_fault(hour.channels[sources[0]], (fault.start_s - first) * FS, fault)
            scaled = np.column_stack(list(hour.channels.values())) * gains
            counts = np.nan_to_num(scaled.round(), nan=_INVALID).astype("<i2")
            counts.tofile(file)
            sums += counts.sum(axis=0, dtype=np.int64)
            if first == 0:
                first_values = counts[0].copy()
    checksums = (sums + 2**15) % 2**16 - 2**15
    fields = zip(channels, gains, units, first_values, checksums, strict=True)
    lines = (
        f"{path.name} 16 {gain}(0)/{unit} 16 0 {first_value} {checksum} 0 {name}\n"
        for name, gain, unit, first_value, checksum in fields
    )
    return "".join(lines), truth


def reference_table(rng: np.random.Generator, truth: Truth, *, with_catheters: bool) -> bytes:
    """Return a CSV file of simulated reference measurements.

    Each measurement is the truth of the minute before it, with an error.
    """
    seconds = len(truth.ejected_ml)
    count = int(np.clip(seconds // 420, 1, max(10, seconds // (4 * HOUR_S))))
    times = (np.arange(count) + rng.uniform(0.3, 0.7, count)) * seconds / count
    rows = []
    for time_s in np.maximum(times, 60).astype(int).tolist():
        ml, summed_mmhg, beats = (float(x[time_s - 60 : time_s].sum()) for x in truth)
        true_co = ml / 1000
        row = [time_s, round(true_co * rng.normal(1, THERMODILUTION_ERROR), 2), round(true_co, 3)]
        if with_catheters:
            row.append(round(rng.normal(summed_mmhg / 60, _WEDGE_ERROR_MMHG), 1))
            row.append(round(ml / beats * rng.normal(1, _STROKE_VOLUME_ERROR), 1))
        rows.append(row)
    headings = ["time_s", "co", "simulated_true_flow"]
    if with_catheters:
        headings += ["wedge", "sv"]
    return csv_bytes(headings, rows)


def _draw_faults(rng: np.random.Generator, seconds: int) -> Iterator[_Fault]:
    for kind, every_h, length_s in (("flush", 2, 12), ("damping", 5, 200), ("gap", 6, 240)):
        for _ in range(rng.poisson(seconds / HOUR_S / every_h)):
            yield _Fault(int(rng.integers(seconds)), int(length_s * rng.uniform(0.5, 1.5)), kind)


def _apply_fault(mmhg: FloatArray, first: int, fault: _Fault) -> None:
    """Overwrite the samples with a fault that starts at index `first`, which may lie outside."""
    spoilt = mmhg[max(first, 0) : max(first + fault.length_s * FS, 0)]
    if fault.kind == "damping" and len(spoilt):
        from scipy.signal import lfilter

        kept = np.exp(-1 / FS / _DAMPED_TAU_S)
        level = spoilt[0]
        spoilt[:] = level + lfilter([1 - kept], [1, -kept], spoilt - level)
    else:
        spoilt[:] = 310.0 if fault.kind == "flush" else np.nan
