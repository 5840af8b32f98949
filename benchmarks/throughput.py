"""Speed and memory on days of real pressure, with NeuroKit2 timed on the same signal."""

import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

from analysis.core.clock import DAY_S
from benchmarks.client import Person
from benchmarks.harness import COMMAND, clean_environment, serving
from benchmarks.load import FS, write_cohort
from benchmarks.speed import measured

_LENGTHS_DAYS = (1, 5, 10)
_VIEWS = 200


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        work = Path(folder)
        files = {days: write_cohort(work / f"days{days}", 1, days) for days in _LENGTHS_DAYS}
        # In a process of its own, as a child's peak memory would count this one's.
        code = f"from benchmarks.throughput import in_memory; in_memory({str(work / 'days1')!r})"
        printed = subprocess.run([sys.executable, "-c", code], check=True, stdout=subprocess.PIPE)
        peer_s, *ours_s = map(float, printed.stdout.split())
        print(f"NeuroKit2, a day: {peer_s:.2f} s")
        for work_done, own_s in zip(("All beat methods", "With both indexes"), ours_s, strict=True):
            print(f"{work_done}, a day: {own_s:.2f} s, {peer_s / own_s:.1f} times as fast")
        _analyze(work, peer_s)
        print(f"--help: {_best(lambda: _run('--help'), 5):.2f} s", flush=True)
        _charts(work / "data", files[10])


def in_memory(folder: str) -> None:
    """Prints the CPU seconds that NeuroKit2 and Pulsebench take for a day, on one core."""
    import neurokit2

    import pulsebench

    mmhg = (np.fromfile(Path(folder, "p000.dat"), "<i2") + 1600) / 20

    def peer() -> None:
        for hour in np.split(mmhg, 24):
            neurokit2.ppg_findpeaks(neurokit2.ppg_clean(hour, FS), FS)

    ours = partial(pulsebench.analyze, mmhg, FS, age=60, sex="M")
    works = peer, ours, partial(ours, quality_index="adaptive")
    # They take turns, so that a busy spell on the machine does not fall on one of them alone.
    rounds = [[_cpu_seconds(work) for work in works] for _ in range(4)]
    print(*np.min(rounds, axis=0))


def _cpu_seconds(work: Callable[[], object]) -> float:
    began = time.process_time()
    work()
    return time.process_time() - began


def _analyze(work: Path, peer_s: float) -> None:
    taken_s = {}
    for days in _LENGTHS_DAYS:
        folder = work / f"days{days}"
        arguments = [folder / "p000", "--reference", folder / "co.csv", "--age", 60, "--sex", "M"]
        runs = []
        for _ in range(3):
            runs.append(measured(["analyze", *arguments, "--out", work / "out"]))
            shutil.rmtree(work / "out")
        taken_s[days], megabytes, status, message = min(runs)
        if status:
            raise RuntimeError(message)
        print(f"analyze, {days} days: {taken_s[days]:.1f} s, {megabytes:.0f} MB", flush=True)
    first, *_, last = _LENGTHS_DAYS
    added_s = (taken_s[last] - taken_s[first]) / (last - first)
    print(f"analyze, each added day: {added_s:.2f} s, {peer_s / added_s:.1f} times as fast")


def _charts(data: Path, files: list[Path]) -> None:
    """Views of a random place, whose lengths are spread evenly in log from 5 s to ten days."""
    rng, whole_s = np.random.default_rng(0), 10 * DAY_S
    with serving(data) as server:
        person = Person(server.url)
        person.create_account(server.first_account_link)
        chart = f"{person.cases(person.import_study('Ten days', files))[0]}chart/"
        for calibration in ("previous", "tracking"):
            person.get(chart, calibration=calibration)
            times_ms, sizes = [], []
            for span_s in np.geomspace(5, whole_s, _VIEWS):
                start_s, began = rng.uniform(0, whole_s - span_s), time.perf_counter()
                view = {"start": start_s, "end": start_s + span_s, "calibration": calibration}
                sizes.append(len(person.get(chart, **view).content))
                times_ms.append(1000 * (time.perf_counter() - began))
            median, slow = np.percentile(times_ms, [50, 95])
            print(
                f"Chart data, {calibration}: median {median:.0f} ms, 95th percentile "
                f"{slow:.0f} ms, slowest {max(times_ms):.0f} ms, at most {max(sizes) / 1000:.0f} kB"
            )


def _run(*arguments: str) -> None:
    subprocess.run([*COMMAND, *arguments], check=True, capture_output=True, env=clean_environment())


def _best(work: Callable[[], object], repeats: int) -> float:
    times_s = []
    for _ in range(repeats):
        began = time.perf_counter()
        work()
        times_s.append(time.perf_counter() - began)
    return min(times_s)
