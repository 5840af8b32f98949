"""Peak resident memory of `pulsebench analyze` and of a server's run, at 2 and at 20 days."""

import shutil
import tempfile
from pathlib import Path

import numpy as np

from analysis.core.clock import DAY_S
from benchmarks.harness import DATA
from benchmarks.load import write_cohort
from benchmarks.speed import measured

_LENGTHS_DAYS = (2, 20)
_MOST_ADDED_MB = 150


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        _peaks_mb(Path(folder, "compiling"), 0.1, with_ecg=True)
        for with_ecg in (False, True):
            short, long = (_peaks_mb(Path(folder, "work"), d, with_ecg) for d in _LENGTHS_DAYS)
            for work_done in short:
                added = long[work_done] - short[work_done]
                print(
                    f"{work_done}, {'with' if with_ecg else 'no'} ECG: {short[work_done]:.0f} MB "
                    f"at {_LENGTHS_DAYS[0]} days and {long[work_done]:.0f} MB at "
                    f"{_LENGTHS_DAYS[1]}, which is {added:.0f} MB more (at most {_MOST_ADDED_MB})",
                    flush=True,
                )


def _peaks_mb(work: Path, days: float, with_ecg: bool) -> dict[str, float]:
    """Return the peak of each kind of work on one record of this length.

    `pulsebench import` does the server's jobs in its own process, so its peak is the higher of
    converting the record and of the run.
    """
    work.mkdir()
    files = work / "files"
    write_cohort(files, 1, 0.1)
    _lengthen(files, days, with_ecg)
    record = [files / "p000", "--reference", files / "co.csv", "--age", 60, "--sex", "M"]
    commands = {
        "analyze": ["analyze", *record],
        "A server's run": ["import", files, "--study", "S", "--yes", "--data", work / "data"],
    }
    peaks = {}
    for work_done, arguments in commands.items():
        _, peaks[work_done], status, message = measured([*arguments, "--out", work / "out"])
        if status:
            raise RuntimeError(message)
    shutil.rmtree(work)
    return peaks


def _lengthen(files: Path, days: float, with_ecg: bool) -> None:
    """Replace the record by real signals, repeated for this many days.

    They are written a repeat at a time, since a child's peak memory counts this process's.
    """
    if with_ecg:  # its first two channels, at every third sample
        counts = np.fromfile(DATA / "icu/1003.dat", "<i2").reshape(-1, 6)[::3, :2]
        fs, channels = 120, [("249(-55)/mV", "II"), ("12.08(-1307)/mmHg", "ABP")]
    else:
        counts = np.fromfile(DATA / "mimic/055.dat", "<i2")
        fs, channels = 125, [("20(-1600)/mmHg", "ABP")]
    length = round(days * DAY_S * fs)
    with (files / "p000.dat").open("wb") as file:
        for first in range(0, length, len(counts)):
            file.write(counts[: length - first].tobytes())
    lines = [f"p000.dat 16 {gain} 16 0 0 0 0 {name}\n" for gain, name in channels]
    (files / "p000.hea").write_text(f"p000 {len(channels)} {fs} {length}\n" + "".join(lines))
