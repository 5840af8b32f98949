import os
import shutil
import signal
import stat
import subprocess
import sys
import venv
from pathlib import Path

import psycopg
import pytest
import redis
from playwright.sync_api import expect

from benchmarks.harness import (
    COMMAND,
    ROOT,
    clean_environment,
    create_account,
    create_study,
    eventually,
    serving,
    wait_for_chart,
)
from tests.synthetic import pulses, write, write_record

FIVE_LINES = """import pulsebench as pb
result = pb.analyze(pb.read("r.hea", reference="co.csv"))
result.beats.to_pandas(); result.pairs; result.plot()
comparison = pb.evaluate([result])
comparison.agreement; comparison.plot("bland_altman"); comparison.save("saved")
"""


def upload_and_compare(page, server, folder):
    files = [
        write_record(folder, "r", pulses(900)),
        folder / "r.dat",
        write(folder / "co.csv", "time_s,co\n70,4\n400,5\n800,6"),
    ]
    create_study(page, server, "Study")
    page.set_input_files("#files", files)
    # A fresh installation compiles the beat kernels for its first preview.
    page.get_by_role("button", name="Import 1 patient").click(timeout=180_000)
    wait_for_chart(page)
    page.get_by_role("link", name="The study's results").click()
    expect(page.locator(".finding")).to_contain_text("over 2 pairs from 1 patient")


def workers_of(server):
    listed = subprocess.run(
        ["pgrep", "-P", str(server.process.pid)], capture_output=True, text=True
    )
    return [int(pid) for pid in listed.stdout.split()]


def has_ended(pid):
    state = subprocess.run(
        ["ps", "-o", "stat=", "-p", str(pid)], capture_output=True, text=True
    ).stdout
    return not state.strip() or state.startswith("Z")


def lend_compiled_kernels(site_packages):
    """Numba takes one only if its source file is the same, and otherwise compiles it afresh."""
    for compiled in ROOT.glob("analysis/**/__pycache__/*.nb[ic]"):
        copy = site_packages / compiled.relative_to(ROOT)
        if copy.parent.parent.is_dir():
            copy.parent.mkdir(exist_ok=True)
            shutil.copyfile(compiled, copy)


def test_a_dead_worker_is_replaced_and_ctrl_c_stops_both(page, tmp_path):
    with serving(tmp_path / "data") as server:
        (first,) = eventually(lambda: workers_of(server))
        os.kill(first, signal.SIGKILL)
        create_account(page, server)
        upload_and_compare(page, server, tmp_path)
        (second,) = workers_of(server)

    assert server.url.startswith("http://127.0.0.1:")
    assert (server.process.returncode, second != first, has_ended(second)) == (0, True, True)
    assert stat.S_IMODE((tmp_path / "data/secret-key").stat().st_mode) == 0o600
    with serving(tmp_path / "data") as again:
        page.goto(again.url)
        expect(page.get_by_role("link", name="Study", exact=True)).to_be_visible()
        assert again.first_account_link == ""
        assert (
            "URLconf" not in page.request.get(f"{again.url}absent/").text()
        )  # as debug pages have


def test_the_worker_does_not_outlive_a_killed_server(tmp_path):
    with serving(tmp_path) as server:
        (worker,) = eventually(lambda: workers_of(server))
        server.process.kill()

        assert eventually(lambda: has_ended(worker))


def test_a_port_in_use_is_a_message(tmp_path):
    with serving(tmp_path) as server:
        port = server.url.split(":")[-1].strip("/")
        second = subprocess.run(
            [*COMMAND, "serve", "--port", port, "--data", tmp_path],
            capture_output=True,
            text=True,
            env=clean_environment(),
        )

    assert (second.returncode, "Choose another --port" in second.stderr) == (2, True)


def test_the_two_urls_switch_to_postgresql_and_redis(page, tmp_path, postgres_url, redis_url):
    with serving(
        tmp_path / "data", environment={"DATABASE_URL": postgres_url, "REDIS_URL": redis_url}
    ) as server:
        create_account(page, server)
        upload_and_compare(page, server, tmp_path)

    with psycopg.connect(postgres_url) as database:
        assert database.execute("select beat_count from runs_run").fetchall() == [(1124,)]
    assert redis.from_url(redis_url).info("commandstats")["cmdstat_lpush"]["calls"] >= 4
    assert {path.name for path in (tmp_path / "data").iterdir()} == {
        "files",
        "scratch",
        "secret-key",
    }


def test_the_wheel_serves_and_analyses_away_from_the_checkout(page, tmp_path):
    subprocess.run(
        [sys.executable, "-m", "build", "--no-isolation", "--outdir", tmp_path, ROOT],
        check=True,
        capture_output=True,
    )
    venv.create(tmp_path / "env")
    python = tmp_path / "env/bin/python"
    install = ["install", "--no-deps", "--no-index", *tmp_path.glob("*.whl")]
    subprocess.run(
        [sys.executable, "-m", "pip", "--python", python, *install], check=True, capture_output=True
    )
    # The dependencies are borrowed. A folder named in a .pth file does not bring its .pth files,
    # so the checkout itself stays out of reach.
    site_packages = next(tmp_path.glob("env/lib/*/site-packages"))
    write(site_packages / "borrowed.pth", str(Path(pytest.__file__).parents[1]))
    lend_compiled_kernels(site_packages)
    command, alone = [tmp_path / "env/bin/pulsebench"], {"PYTHONPATH": ""}

    with serving(tmp_path / "data", command=command, environment=alone) as server:
        create_account(page, server)
        upload_and_compare(page, server, tmp_path)
    subprocess.run(
        [*command, "analyze", "r", "--reference", "co.csv", "--out", "out"],
        cwd=tmp_path,
        check=True,
        env=clean_environment(alone),
    )
    write(tmp_path / "analysis.py", FIVE_LINES)
    subprocess.run([python, "analysis.py"], cwd=tmp_path, check=True, env=clean_environment(alone))

    assert (tmp_path / "out/report.html").stat().st_size > 10**6
    of_command, of_script = (tmp_path / name / "agreement.csv" for name in ("out", "saved"))
    assert of_script.read_text() == of_command.read_text()
    assert (site_packages / "pulsebench/py.typed").exists()
