"""How long the pages of a large simulated study take over HTTP, on SQLite and on PostgreSQL.

For a smaller trial, run `python -m benchmarks.large_study --patients 1000 --database sqlite`.
One patient is imported and the rest are copied in the database, so importing is not measured.
"""

import argparse
import math
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from statistics import median

from analysis.estimators.registry import DEFAULT_METHOD
from benchmarks.client import Person
from benchmarks.harness import COMMAND, ROOT, clean_environment, eventually, serving
from benchmarks.services import postgresql

PAIRS_EACH, METHODS, PEOPLE = 11, 10, 8
SECTIONS = (
    *("ranking", "agreement", "trending", "subsets"),
    *("quality", "population", "combination", "methods"),
)
_REPEATS = 3
_STILL_COMPUTING = "Computing the results"
_OUTDATED = "This is not up to date"


def main(arguments: Sequence[str] = ()) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--patients", type=int, default=10_000)
    parser.add_argument("--database", choices=("sqlite", "postgresql"), help="default: both")
    parser.add_argument("--waveforms", action="store_true", help="runs, and not a table of pairs")
    options = parser.parse_args(arguments)
    with tempfile.TemporaryDirectory() as folder:
        work = Path(folder)
        files = _waveform_files(work) if options.waveforms else _table_files(work)
        if options.database != "postgresql":
            _measure("SQLite", work, files, options.patients, {})
        if options.database != "sqlite":
            with postgresql() as database:
                _measure("PostgreSQL", work, files, options.patients, database.environment)


def _table_files(work: Path) -> list[Path]:
    """Write the first patient as a table. Half of the methods are on the reference's scale."""
    lines = ["patient,time_s,reference," + ",".join(f"own{m}" for m in range(METHODS))]
    for pair in range(1, PAIRS_EACH + 1):
        output = 5 + math.sin(pair)
        estimates = (output * (1 if m % 2 else 100) for m in range(METHODS))
        lines.append(",".join(map(str, ["simulated", 3600 * pair, output, *estimates])))
    (work / "pairs.csv").write_text("\n".join(lines))
    return [work / "pairs.csv"]


def _waveform_files(work: Path) -> list[Path]:
    """Simulate the first patient's record, which is then analysed with the default methods."""
    command = [
        *COMMAND,
        "simulate",
        "--out",
        str(work / "one"),
        "--patients",
        "1",
        "--hours",
        "1.2",
    ]
    subprocess.run(command, check=True, capture_output=True, env=clean_environment())
    return [path for path in (work / "one").rglob("*") if path.is_file()]


def _measure(
    database: str, work: Path, files: list[Path], patients: int, environment: Mapping[str, str]
) -> None:
    with serving(work / database, environment=environment) as server:
        person = Person(server.url)
        person.create_account(server.first_account_link)
        study = person.import_study("Simulated", files)
        print(f"\n{database}: ", end="", flush=True)
        multiply(server.data, patients, environment)
        pages = {section: f"{study}cohort/{section}/" for section in SECTIONS}
        pages |= {"patients": study, "worklist": f"{study}worklist/"}

        print("First time (target 15 s), then seen before (target 0.5 s)")
        print("Only the first page reads the study. Add that to another that is asked for first.")
        for name, page in pages.items():
            _first_and_again(person, name, page)

        for name in ("data", "settings"):
            _first_and_again(person, name, f"{study}{name}/")

        case = person.cases(study)[0]
        person.post(f"{case}references/new/", **{"new-time_s": 500, "new-co": 5})
        _first_and_again(person, "ranking, after a change", pages["ranking"])
        _crowd(person, pages["methods"], ["/health/", case])

        # With all ten methods, writing predictions.csv alone would take a minute.
        method = "own0" if files == [work / "pairs.csv"] else DEFAULT_METHOD
        began = time.perf_counter()
        person.post(f"{study}frozen/?methods={method}", name="Frozen")
        frozen = _first_frozen(person, study)
        print(f"  freezing one method: {time.perf_counter() - began:.1f} s")
        _first_and_again(person, "frozen analysis", frozen)


def _first_frozen(person: Person, study: str) -> str:
    """Wait until the study lists a frozen analysis, and return its address."""

    def listed() -> list[str]:
        return re.findall(r"/frozen/[0-9]+/ranking/", person.get(f"{study}frozen/").text)

    return eventually(listed, every_s=0.3)[0]


def multiply(data: Path, patients: int, environment: Mapping[str, str]) -> None:
    """Fill the data folder's only study with copies of its only patient."""
    subprocess.run(
        [sys.executable, "-m", "benchmarks.patient_copies", str(patients)],
        check=True,
        cwd=ROOT,
        env=clean_environment({**environment, "PULSEBENCH_DATA": str(data)}),
    )


def _first_and_again(person: Person, name: str, page: str) -> None:
    first_s = _seconds_until_shown(person, page)
    again_s = median(_seconds_until_shown(person, page) for _ in range(_REPEATS))
    megabytes = len(person.get(page).content) / 1e6
    print(f"  {name}: {first_s:.1f} s, then {again_s:.2f} s, {megabytes:.2f} MB", flush=True)


def _seconds_until_shown(person: Person, page: str) -> float:
    def is_current() -> bool:
        text = person.get(page).text
        return _STILL_COMPUTING not in text and _OUTDATED not in text

    began = time.perf_counter()
    eventually(is_current, every_s=0.3)
    return time.perf_counter() - began


def _crowd(person: Person, results: str, others: Sequence[str]) -> None:
    """Time other pages for as long as eight people wait, each for results of their own."""
    times_s: dict[str, list[float]] = {page: [] for page in others}
    for page in others:
        person.get(page)
    with ThreadPoolExecutor(PEOPLE) as people:
        waits = [
            people.submit(
                _seconds_until_shown,
                Person(person.url, person),
                f"{results}?acceptable_error={20 + n}",
            )
            for n in range(PEOPLE)
        ]
        while not all(wait.done() for wait in waits) or not all(times_s.values()):
            for page in others:
                times_s[page].append(_seconds_until_shown(person, page))
            time.sleep(0.2)
    print(f"  {PEOPLE} people's new results: the last in {max(w.result() for w in waits):.1f} s")
    for page, found in times_s.items():
        figures = f"median {median(found):.2f} s, slowest {max(found):.2f} s"
        print(f"  {page} meanwhile (target 1 s): {figures}", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
