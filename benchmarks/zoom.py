"""How fast a zoom of a long simulated record with six channels is answered, and then drawn.

`python -m benchmarks.zoom --keep FOLDER` keeps the imported record for the next time.
"""

import argparse
import sqlite3
import sys
import tempfile
import time
from collections.abc import Sequence
from contextlib import closing
from pathlib import Path
from urllib.parse import urljoin

import numpy as np

from analysis.io.waveforms.wfdb_record import SIMULATED_MARK
from benchmarks.client import Person
from benchmarks.harness import browsing, eventually, serving, wait_for_chart

ANSWER_MS, DRAW_MS = 100, 300
"""The goals for the 95th percentile."""

_FS = 125
_HOUR_S = 3600
_SHORTEST_VIEW_S = 12
_IMPORT_WITHIN_S = 3600
_CHANNELS = {  # the unit, the counts for each unit, and the samples in a frame
    "II": ("mV", 500, 4),
    "ABP": ("mmHg", 16, 1),
    "PAP": ("mmHg", 16, 1),
    "CVP": ("mmHg", 16, 1),
    "RESP": ("Ohm", 500, 1),
    "PLETH": ("NU", 1000, 1),
}
_SHOW_RANGE = """([start, end]) => new Promise((resolve, reject) => {
    setTimeout(() => reject(new Error("The chart was not drawn within a minute.")), 60000);
    document.getElementById("case").addEventListener(
        "chart-drawn", (event) => resolve(event.detail.ms), {once: true});
    document.dispatchEvent(new CustomEvent("show-range", {detail: {start, end}}));
})"""


def simulated_hour(hour: int, rng: np.random.Generator) -> np.ndarray:
    """An hour of frames, with a wandering heart rate, breathing and noise. It ends in a gap."""
    time_s = hour * _HOUR_S + np.arange(_HOUR_S * _FS * 4) / (_FS * 4)
    phase = (1.3 * time_s + 60 * np.sin(time_s / 700) + 0.1 * np.sin(time_s)) % 1
    ecg = np.exp(-(((phase - 0.8) / 0.012) ** 2)) + 0.2 * np.exp(-(((phase - 0.12) / 0.05) ** 2))
    time_s, phase = time_s[::4], phase[::4]
    pulse = np.interp(phase, [0, 0.06, 0.14, 0.36, 0.42, 0.7, 1], [0, 0.8, 1, 0.45, 0.5, 0.2, 0])
    breath, drift = np.sin(time_s * np.pi / 2), np.sin(time_s / 9000)
    values = {
        "II": ecg,
        "ABP": 72 + 8 * drift + (45 + 3 * breath) * pulse,
        "PAP": 12 + 2 * breath + 16 * pulse,
        "CVP": 8 + 2 * breath + 3 * pulse,
        "RESP": breath,
        "PLETH": 0.2 + 0.6 * pulse,
    }
    columns = []
    for name, (_, gain, per_frame) in _CHANNELS.items():
        counts = values[name] * gain + rng.integers(-2, 3, len(values[name]))
        columns.append(np.rint(counts).astype("<i2").reshape(-1, per_frame))
    frames = np.hstack(columns)
    frames[-20 * _FS :] = -32768
    return frames


def write_record(folder: Path, hours: int) -> list[Path]:
    """A WFDB record, and a reference every four hours."""
    header, samples, references = (folder / name for name in ("long.hea", "long.dat", "co.csv"))
    rng = np.random.default_rng(0)
    with samples.open("wb") as file:
        for hour in range(hours):
            simulated_hour(hour, rng).tofile(file)
    lines = [f"long {len(_CHANNELS)} {_FS} {hours * _HOUR_S * _FS} 08:00:00 02/03/2150"]
    for name, (unit, gain, per_frame) in _CHANNELS.items():
        lines.append(f"long.dat 16x{per_frame} {gain}/{unit} 16 0 0 0 0 {name}")
    header.write_text("\n".join([*lines, SIMULATED_MARK, ""]))
    rows = (f"{(hour + 0.5) * _HOUR_S},{rng.uniform(4, 6):.1f}\n" for hour in range(0, hours, 4))
    references.write_text("time_s,co\n" + "".join(rows))
    return [header, samples, references]


def import_record(person: Person, data: Path, hours: int) -> str:
    """Returns the case's address, once its other channels are stored too."""
    study = person.create_study("Zoom")
    with tempfile.TemporaryDirectory() as folder:
        files = write_record(Path(folder), hours)
        began = time.perf_counter()
        upload = person.send(study, files)
    person.wait_for(study, _IMPORT_WITHIN_S)
    person.post(f"{upload}confirm/")
    person.wait_for(study, _IMPORT_WITHIN_S)
    analysed = time.perf_counter()
    print(f"From upload to results: {analysed - began:.1f} s", flush=True)

    # No page shows the progress of this job.
    with closing(sqlite3.connect(next(data.glob("*.sqlite3")))) as database:
        unfinished = "select count(*) from jobs_job where state in ('queued', 'running')"
        eventually(lambda: database.execute(unfinished).fetchall() == [(0,)], _IMPORT_WITHIN_S)
    print(f"The other channels after that: {time.perf_counter() - analysed:.1f} s", flush=True)
    return person.cases(study)[0]


def random_views(whole_s: float, count: int) -> list[tuple[float, float]]:
    """Their lengths are spread evenly on a logarithmic scale, up to the whole record."""
    rng = np.random.default_rng(1)
    lengths_s = rng.permutation(np.geomspace(_SHORTEST_VIEW_S, whole_s, count))
    starts_s = rng.uniform(0, 1, count) * (whole_s - lengths_s)
    return list(zip(starts_s.tolist(), (starts_s + lengths_s).tolist(), strict=True))


def answer_ms(person: Person, case: str, views: Sequence[tuple[float, float]]) -> list[float]:
    taken = []
    for start_s, end_s in views:
        began = time.perf_counter()
        person.get(f"{case}chart/", start=start_s, end=end_s)
        taken.append(1000 * (time.perf_counter() - began))
    return taken


def draw_ms(person: Person, case: str, views: Sequence[tuple[float, float]]) -> list[float]:
    """From the request to the drawn chart, as the page itself reports it."""
    with browsing() as browser:
        page = browser.new_page(viewport={"width": 1440, "height": 900})
        page.context.add_cookies(
            [{"name": c.name, "value": c.value, "url": person.url} for c in person.session.cookies]
        )
        page.goto(urljoin(person.url, case))
        wait_for_chart(page)
        return [page.evaluate(_SHOW_RANGE, list(view)) for view in views]


def report(what: str, taken_ms: Sequence[float], goal_ms: int) -> None:
    median, high, most = np.percentile(taken_ms, [50, 95, 100])
    verdict = "met" if high < goal_ms else "missed"
    print(
        f"{what}, {len(taken_ms)} views: median {median:.0f} ms, 95th percentile {high:.0f} ms, "
        f"longest {most:.0f} ms. The goal of {goal_ms} ms is {verdict}.",
        flush=True,
    )


def main(arguments: Sequence[str] = ()) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=int, default=10)
    parser.add_argument("--views", type=int, default=200)
    parser.add_argument("--keep", type=Path, help="a folder for the server's data")
    parser.add_argument("--no-browser", action="store_true")
    options = parser.parse_args(arguments)
    with tempfile.TemporaryDirectory() as passing:
        data = (options.keep or Path(passing)).resolve() / f"{options.days}-days"
        data.mkdir(parents=True, exist_ok=True)
        address = data / "case.txt"
        with serving(data) as server:
            person = Person(server.url)
            if server.first_account_link:
                person.create_account(server.first_account_link)
            else:
                person.sign_in()
            if not address.exists():
                address.write_text(import_record(person, data, 24 * options.days))
            case = address.read_text()
            person.get(f"{case}chart/")  # a zoom follows the whole stay's chart
            views = random_views(options.days * 24 * _HOUR_S, options.views)
            report("Answered", answer_ms(person, case, views), ANSWER_MS)
            if not options.no_browser:
                report("Drawn", draw_ms(person, case, views), DRAW_MS)


if __name__ == "__main__":
    main(sys.argv[1:])
