"""A running server under the thesis's cohort: `python -m benchmarks.load --help`."""

import argparse
import random
import sys
import tempfile
import threading
import time
from collections import defaultdict
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from http import HTTPStatus
from pathlib import Path

import numpy as np
import requests

from analysis.core.clock import DAY_S
from benchmarks.client import Person
from benchmarks.harness import DATA, Server, eventually, serving, working

FS = 125
REFERENCES = 11  # the thesis has 1,351 for 120 patients

_READING_S = 3, 7
_POLL_S = 0.7
_LONGEST_S = 1800


def write_cohort(folder: Path, patients: int, days: float) -> list[Path]:
    """Real pressure, repeated from a different sample for each patient. References are made up."""
    folder.mkdir()
    rng, length = np.random.default_rng(0), round(days * DAY_S * FS)
    for number in range(patients):
        name, (source, gain) = f"p{number:03}", [("055", 20), ("237", 13.335)][number % 2]
        counts = np.fromfile(DATA / f"mimic/{source}.dat", "<i2")
        np.resize(np.roll(counts, 997 * number), length).tofile(folder / f"{name}.dat")
        (folder / f"{name}.hea").write_text(
            f"{name} 1 {FS} {length}\n{name}.dat 16 {gain}(-1600)/mmHg 16 0 0 0 0 ABP\n"
        )
    times_s = np.linspace(0, length / FS, REFERENCES + 2)[1:-1]
    rows = (
        f"p{number:03},{time_s:.0f},{rng.uniform(3, 7):.1f}\n"
        for number in range(patients)
        for time_s in times_s
    )
    (folder / "co.csv").write_text("patient,time_s,co\n" + "".join(rows))
    people = (f"p{n:03},{40 + n % 45},{'MF'[n % 2]}\n" for n in range(patients))
    (folder / "patients.csv").write_text("patient,age,sex\n" + "".join(people))
    return sorted(folder.iterdir())


def open_page(person: Person, path: str) -> None:
    """Ask until the page itself comes. While a worker computes it, the answer is its progress."""
    eventually(lambda: person.get(path).status_code != HTTPStatus.ACCEPTED, _LONGEST_S, _POLL_S)


class Crowd:
    """People who each open a page of the study, read it for some seconds, and open another."""

    def __init__(self, host: Person, study: str, days: float) -> None:
        self._host, self._study, self._days = host, study, days
        self._leaving = threading.Event()
        self.seconds: dict[str, list[float]] = defaultdict(list)
        self.errors: list[str] = []

    @contextmanager
    def browsing(self, people: int) -> Iterator[None]:
        with ThreadPoolExecutor(max(people, 1)) as threads:
            visits = [threads.submit(self._browse, seed) for seed in range(people)]
            try:
                yield
            finally:
                self._leaving.set()
        for visit in visits:
            visit.result()

    def _browse(self, seed: int) -> None:
        person, rng = Person(self._host.url, self._host), random.Random(seed)
        cases = person.cases(self._study)
        self._leaving.wait(rng.uniform(0, _READING_S[1]))
        while not self._leaving.is_set():
            case, start_s = rng.choice(cases), rng.uniform(0, self._days * DAY_S)
            span_s = rng.choice([10, 600, 6 * 3600])
            visit = rng.choice(
                [
                    {"studies": "/"},
                    {"study": self._study},
                    {"ranking": f"{self._study}cohort/ranking/"},
                    {"agreement": f"{self._study}cohort/agreement/"},
                    {"case": case, "chart": f"{case}chart/", "case in cohort": f"{case}in-cohort/"},
                    *[{"zoom": f"{case}chart/?start={start_s}&end={start_s + span_s}"}] * 2,
                ]
            )
            for kind, path in visit.items():
                self.seconds[kind].append(self._timed(person, path))
            read_until = time.monotonic() + rng.uniform(*_READING_S)
            while time.monotonic() < read_until and not self._leaving.wait(_POLL_S):
                if "study" in visit:  # its progress bar
                    self._timed(person, f"{self._study}progress/")

    def _timed(self, person: Person, path: str) -> float:
        began = time.perf_counter()
        try:
            open_page(person, path)
        except requests.RequestException as error:
            self.errors.append(str(error))
        return time.perf_counter() - began

    def report(self) -> None:
        every = [seconds for some in self.seconds.values() for seconds in some]
        print(f"Browsing: {len(self.errors)} errors", *self.errors[:3], sep="\n  ")
        for kind, some in {"all pages": every, **self.seconds}.items():
            median, high = np.percentile(some, [50, 95])
            print(f"  {kind:15}{len(some):5} requests, median {median:.2f} s, 95% {high:.2f} s")


def cohort(
    server: Server, person: Person, files: list[Path], options: argparse.Namespace, people: int
) -> None:
    single = write_cohort(files[0].parents[1] / f"single{people}", 1, 0.1)
    person.import_study("Compiling the kernels", single)
    alone_s = _single_record_s(person, single)
    study, before = person.create_study("Cohort"), _sizes(server.data)
    crowd = Crowd(person, study, options.days)

    began = time.perf_counter()
    upload = person.send(study, files)
    sent = time.perf_counter()
    person.wait_for(study, _LONGEST_S, _POLL_S)
    read = time.perf_counter()
    person.post(f"{upload}confirm/")
    eventually(lambda: person.cases(study))
    with crowd.browsing(people):
        meanwhile_s = _single_record_s(person, single)
        overtook = not person.is_idle(study)
        person.wait_for(study, _LONGEST_S, _POLL_S)
        eventually(lambda: _has_current_ranking(person, study), _LONGEST_S, _POLL_S)
        ranked = time.perf_counter()

    paired = {pair["patient"] for pair in person.pairs(study) if pair["liljestrand"]}
    print(
        f"{len(paired)} of {options.patients} patients of {options.days:g} days, from upload to "
        f"ranking, with {people} people browsing: {ranked - began:.0f} s (sending "
        f"{sent - began:.0f}, reading {read - sent:.0f}, analysing {ranked - read:.0f})"
    )
    print(
        f"A colleague's record of 2.4 hours: {alone_s:.1f} s alone, {meanwhile_s:.1f} s meanwhile, "
        f"ending {'before' if overtook else 'after'} the cohort"
    )
    if crowd.seconds:
        crowd.report()
    shares = {kind: size - before.get(kind, 0) for kind, size in _sizes(server.data).items()}
    shares["in all"], patient_days = sum(shares.values()), options.patients * options.days
    print("MB a patient-day:", *(f"{k} {v / 1e6 / patient_days:.2f};" for k, v in shares.items()))
    sys.stdout.flush()


def scaling(data: Path, person: Person, files: list[Path]) -> None:
    """From confirming the import to the end of its last job, on a server that has no worker."""
    took_s = []
    for count in (1, 2):
        with ExitStack() as workers:
            for _ in range(count):
                workers.enter_context(working(data, "--jobs", "1"))
            study = person.create_study(f"{count} at work")
            person.start_import(study, files)
            began = time.perf_counter()
            person.wait_for(study, _LONGEST_S, _POLL_S)
            took_s.append(time.perf_counter() - began)
    one, two = took_s
    print(f"One worker {one:.1f} s, two workers {two:.1f} s: {one / two:.2f} times as fast")


def _has_current_ranking(person: Person, study: str) -> bool:
    """A study that has just changed may show an earlier ranking, with a warning."""
    page = person.get(f"{study}cohort/ranking/")
    return page.status_code == HTTPStatus.OK and 'id="as-of"' not in page.text


def _single_record_s(host: Person, files: list[Path]) -> float:
    began = time.perf_counter()
    Person(host.url, host).import_study("A colleague's", files)
    return time.perf_counter() - began


def _sizes(data: Path) -> dict[str, int]:
    """The database's write-ahead log is left out, because it does not grow with the data."""
    sizes = defaultdict(int, database=(data / "pulsebench.sqlite3").stat().st_size)
    for path in data.glob("files/studies/*/*/**/*"):
        sizes[path.relative_to(data).parts[3]] += path.stat().st_size
    return sizes


def main(words: Sequence[str] = ()) -> None:
    parser = argparse.ArgumentParser(description="At full size it needs 40 GB in TMPDIR.")
    parser.add_argument("--patients", type=int, default=120, help="in the cohort")
    parser.add_argument("--days", type=float, default=2.3)
    parser.add_argument("--people", type=int, nargs="*", default=[0, 20], help="who browse")
    parser.add_argument(
        "--no-browsing", dest="people", action="store_const", const=[0], help="as --people 0"
    )
    parser.add_argument("--scaling", type=int, default=16, help="patients for two workers, or 0")
    options = parser.parse_args(words)
    with tempfile.TemporaryDirectory(prefix="pulsebench-load-") as name:
        folder = Path(name)
        with serving(folder / "data") as server:
            person = Person(server.url)
            person.create_account(server.first_account_link)
            files = write_cohort(folder / "cohort", options.patients, options.days)
            for people in options.people:
                cohort(server, person, files, options, people)
        began = time.perf_counter()
        with serving(folder / "data") as server:
            Person(server.url, person).get("/")
            print(
                f"A second start of serve, to its first page: {time.perf_counter() - began:.1f} s"
            )
        if options.scaling:
            files = write_cohort(folder / "fewer", options.scaling, options.days)
            with serving(folder / "data", "--no-worker") as server:
                scaling(server.data, Person(server.url, person), files)


if __name__ == "__main__":
    main(sys.argv[1:])
