"""The two quality indexes, and variation by breath, on real recordings."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import wfdb
from scipy import signal

from analysis.beats.abnormality import Flag, Thresholds
from analysis.beats.adaptive import artefact
from analysis.beats.episodes import Episodes, episodes
from analysis.beats.line import LineFaultDetector
from analysis.beats.stream import find_pulses
from analysis.beats.table import Beats
from analysis.beats.variability import variability
from analysis.core.arrays import FloatArray
from analysis.core.signal import Signal
from benchmarks.accuracy import pressure
from benchmarks.harness import DATA

# Natural frequency in Hz and damping ratio. A sound line has about 20 Hz and 0.5.
MARKED = {
    Flag.OVERDAMPING: ((3, 1.2), (4, 2.0), (5, 1.5), (8, 1.5), (10, 2.5)),
    Flag.RINGING: ((6, 0.15), (8, 0.15), (10, 0.1), (12, 0.15), (15, 0.1)),
}
MILDER = {Flag.OVERDAMPING: ((15, 1.5),), Flag.RINGING: ((10, 0.3), (20, 0.1))}
SVV_RECORDS = ("svv_step4", "svv_step1", "svv_step8", "svv_step12")

SOUND_S, PIECE_S = 60, 180
_MOST_PIECES = 4
_STEP_MMHG = 0.25  # the altered signal is recorded again


class Piece(NamedTuple):
    record: str
    mmhg: FloatArray
    fs: float


def main() -> None:
    _kept()
    flush = examined(*pressure("icu/1022"))[1]
    spans = [f"{a:.0f} to {b:.0f} s" for a, b, f in zip(*flush, strict=True) if f == Flag.FLUSH]
    print("\nFlush in icu/1022:", ", ".join(spans))
    _catheters()
    _rates()
    print("\nVariation in %: FLOW's stroke volume, PPV, PPV from the foot, SVV; beats kept")
    for name in SVV_RECORDS:
        beats = examined(*pressure(f"mock-loop/{name}"))[0]
        found = variability(beats)
        medians = (np.nanmedian(v) for v in (found.ppv, found.ppv_from_foot, found.svv))
        shown = " ".join(f"{value:6.1f}" for value in (flow_variation(name), *medians))
        print(f"{name:11}{shown}   {_shares_kept(beats)}")


def examined(mmhg: FloatArray, fs: float, chunk: int = 2**19) -> tuple[Beats, Episodes]:
    line, samples = LineFaultDetector(), Signal.from_array(mmhg, fs, chunk)
    batches = find_pulses(samples, thresholds=Thresholds(), end_of_systole="sqrt", line=line)
    beats = Beats.join([pulses.beats for pulses in batches])
    return beats, episodes(beats, line)


def through_catheter(mmhg: FloatArray, fs: float, natural_hz: float, damping: float) -> FloatArray:
    """p'' + 2 z w p' + w² p = w² input, solved exactly for an input that is linear by pieces."""
    w = 2 * np.pi * natural_hz
    b, a, _ = signal.cont2discrete(([w**2], [1, 2 * damping * w, w**2]), 1 / fs, "foh")
    return mmhg[0] + signal.lfilter(b[0], a, mmhg - mmhg[0])


def found_share(piece: Piece, fault: Flag, model: tuple[float, float], sound_s: float) -> float:
    """Of the beats after the line's first minute, with the catheter faulty from `sound_s` on."""
    altered = np.round(through_catheter(piece.mmhg, piece.fs, *model) / _STEP_MMHG) * _STEP_MMHG
    sound = round(sound_s * piece.fs)
    beats = examined(np.append(piece.mmhg[:sound], altered[sound:]), piece.fs)[0]
    return float(np.mean(beats.findings[beats.onset_s >= SOUND_S] & fault != 0))


def clean_pieces(records: list[str]) -> Iterator[Piece]:
    """Three minutes in which the published index keeps 99% of the beats, all over each record."""
    for record in records:
        mmhg, fs = pressure(record)
        size = round(PIECE_S * fs)
        pieces = [mmhg[first : first + size] for first in range(0, len(mmhg) - size + 1, size)]
        clean = [piece for piece in pieces if _is_clean(piece, fs)]
        for piece in clean[:: -(-len(clean) // _MOST_PIECES) or 1]:
            yield Piece(record, piece, fs)


def flow_variation(name: str) -> float:
    """From the flow probe alone: the range of each 5 s breath's stroke volumes over their mean."""
    record = wfdb.rdrecord(DATA / "mock-loop" / name, channel_names=["FLOW"])
    flow, fs = record.p_signal[:, 0], record.fs
    peaks = signal.find_peaks(flow, height=flow.max() / 4, distance=0.5 * fs)[0][1:]
    volumes = np.add.reduceat(flow, peaks - round(0.2 * fs))[:-1]
    breath = peaks[:-1] // (5 * fs)
    whole = [volumes[breath == number] for number in np.unique(breath)[1:-1]]
    return float(np.median([100 * np.ptp(v) / v.mean() for v in whole]))


def _records(*folders: str) -> list[str]:
    headers = (header for folder in folders for header in sorted((DATA / folder).glob("*.hea")))
    names = (f"{header.parent.name}/{header.stem}" for header in headers)
    return [name for name in names if name != "icu/1742"]  # its pressure is not in mmHg


def _is_clean(mmhg: FloatArray, fs: float) -> bool:
    beats = examined(mmhg, fs)[0]
    kept_s = beats.period_s[~beats.abnormal].sum()
    return not np.isnan(mmhg).any() and kept_s > 0.97 * PIECE_S and beats.abnormal.mean() <= 0.01


def _shares_kept(beats: Beats) -> str:
    kept = (beats.sai_flags == 0, artefact(beats.findings) == 0)
    return " ".join(f"{100 * share.mean():6.1f}" for share in kept)


def _kept() -> None:
    print("Record, beats, % kept by the published and the adaptive index, seconds named")
    samples = ("03700181", "041s/041s", "mixedsignals")
    for name in _records("mimic", "icu", "toolbox", "mock-loop") + [
        f"wfdb-samples/{sample}" for sample in samples
    ]:
        beats, seen = examined(*pressure(name))
        names, lengths_s = np.array(seen.names), seen.end_s - seen.start_s
        named = ", ".join(f"{n} {lengths_s[names == n].sum():.0f}" for n in sorted(set(names)))
        print(f"{name:26}{len(beats):6} {_shares_kept(beats)}  {named}")


def _catheters() -> None:
    pieces = list(clean_pieces(_records("mimic", "icu")))
    findings = np.concatenate([examined(p.mmhg, p.fs)[0].findings for p in pieces])
    print(
        f"\n{len(pieces)} clean pieces of {len({p.record for p in pieces})} records, "
        f"{len(findings):,} beats. Unaltered: {np.mean(artefact(findings) != 0):.2%} flagged, "
        f"{np.mean(findings & (Flag.OVERDAMPING | Flag.RINGING) != 0):.2%} as damped or ringing"
    )
    print("% found after a sound minute (worst piece), and with the fault there from the start")
    for label, catheters in (("marked", MARKED), ("milder", MILDER)):
        for fault, models in catheters.items():
            for model in models:
                later, always = (
                    100 * np.array([found_share(p, fault, model, sound_s) for p in pieces])
                    for sound_s in (SOUND_S, 0)
                )
                print(
                    f"{label} {fault.name.lower():12}{model[0]:3} Hz, {model[1]:<5}"
                    f"{later.mean():6.1f} ({later.min():3.0f}) {always.mean():6.1f}"
                )


def _rates() -> None:
    print("\n% of beats with the same findings as at 125 Hz, when resampled to 360 and 1000 Hz")
    for name in _records("mimic"):
        mmhg, _ = pressure(name)
        ours, same = examined(mmhg, 125)[0], []
        for fs in (360, 1000):
            other = examined(signal.resample(mmhg, len(mmhg) * fs // 125), fs)[0]
            twin = np.searchsorted(other.onset_s, ours.onset_s - 0.05).clip(max=len(other) - 1)
            same.append(f"{100 * np.mean(other.findings[twin] == ours.findings):.2f}")
        print(name, *same)


if __name__ == "__main__":
    main()
