"""Each fault once in each set-up, on real processes. An undisturbed import gives the answers."""

import http.client
import os
import random
import shutil
import signal
import subprocess
import tempfile
from collections import Counter
from contextlib import suppress
from pathlib import Path

import pytest
import redis
import requests

from benchmarks.harness import ROOT, eventually
from benchmarks.installation import SET_UPS, installed
from benchmarks.load import write_cohort
from tests.synthetic import write

STUDY = "Zebulon's ward"


@pytest.fixture(scope="module")
def files(data, tmp_path_factory):
    return write_cohort(tmp_path_factory.mktemp("faults") / "cohort", patients=2, days=0.02)


@pytest.fixture(scope="module")
def signs(tmp_path_factory):
    """The folder through which the tripwire method and the tests talk."""
    return tmp_path_factory.mktemp("signs")


@pytest.fixture(scope="module", params=SET_UPS)
def installation(request, files, signs, tmp_path_factory):
    """On a small disk of its own, where we may mount one."""
    if request.param == "team":
        request.getfixturevalue("team_programs")
    plugin = f"{ROOT}{os.pathsep}{Path(__file__).with_name('plugin')}"
    log = tmp_path_factory.mktemp("log") / "log"
    with tempfile.TemporaryDirectory() as disk:
        if os.geteuid() == 0:
            subprocess.run(["mount", "-t", "tmpfs", "-o", "size=200m", "tmpfs", disk])
        try:
            environment = {"PYTHONPATH": plugin, "TRIPWIRE": str(signs)}
            with installed(request.param, Path(disk), log, environment) as site:
                site.expected = outcome(site, site.person.import_study(STUDY, files))
                yield site
        finally:
            if os.path.ismount(disk):
                subprocess.run(["umount", "--lazy", disk], check=True)


@pytest.fixture
def site(installation, signs):
    installation.revive_workers()
    for sign in signs.iterdir():
        sign.unlink()
    yield installation
    (signs / "wait").unlink(missing_ok=True)
    log = installation.log.read_text()
    print(log[-8000:])
    assert [word for word in ("Zebulon", "p000", "p001") if word in log] == []


@pytest.fixture
def study(site):
    return site.person.create_study(STUDY)


@pytest.fixture
def held_midway(site, study, files, signs):
    """Both records are being analysed, and go on only when this is called."""
    (signs / "wait").touch()
    site.person.start_import(study, files)
    eventually(lambda: starts(signs) == 2)
    return (signs / "wait").unlink


def starts(signs):
    return len(list(signs.glob("started-*")))


def wait_for_every_job(site, study):
    """A study's progress leaves out those in the background."""
    eventually(lambda: not {("queued",), ("running",)} & set(site.jobs(study, "state")))


def outcome(site, study):
    """Once all is quiet: the results, how each job ended, and how many files of each kind."""
    wait_for_every_job(site, study)
    eventually(lambda: not site.query("SELECT id FROM operations_leftover"))
    kinds = Counter(key.split("/")[2] for key in site.keys(study))
    return site.person.results(study), site.jobs(study), kinds


def health(site):
    return site.person.session.get(f"{site.web.url}health/?workers").status_code


def test_undisturbed_every_job_is_done_and_every_reference_is_paired(site):
    (pairs, _), jobs, _ = site.expected

    assert jobs == [("done", "")] * 7  # one import, and three for each record
    assert len([pair for pair in pairs if pair["liljestrand"]]) == 22
    assert eventually(lambda: health(site) == 200)
    if site.is_team:
        assert eventually(lambda: len(site.query("SELECT id FROM operations_worker")) == 2)
        assert {path.name for path in site.folder.glob("*/*")} <= {"scratch", "secret-key"}


def test_a_message_delivered_twice(site, study, held_midway, signs):
    messages = site.jobs(study, "task, id")
    send = f"from webapp.jobs.broker import send; [send(*message) for message in {messages * 2}]"

    site.run("manage", "shell", "-c", send)
    eventually(lambda: not waiting_messages(site))
    held_midway()

    assert (outcome(site, study), starts(signs)) == (site.expected, 2)


def waiting_messages(site):
    if site.is_team:
        return redis.from_url(site.environment["REDIS_URL"]).llen("celery")
    return len(list(site.web.data.glob("queue/messages/*")))


def test_the_broker_restarted_empty(site, study, files):
    upload = site.person.send(study, files)
    site.person.wait_for(study)
    pids = site.worker_pids()

    if site.is_team:
        site.broker.kill()
        site.person.post(f"{upload}confirm/")
        assert health(site) == 503
        site.broker.start()
    else:
        shutil.rmtree(site.web.data / "queue")
        site.person.post(f"{upload}confirm/")
        shutil.rmtree(site.web.data / "queue", ignore_errors=True)

    assert outcome(site, study) == site.expected
    assert eventually(lambda: not waiting_messages(site) and health(site) == 200)
    assert site.worker_pids() == pids


def test_a_stored_file_damaged(site, study, files):
    upload = site.person.send(study, files)
    site.person.wait_for(study)
    ((original,),) = site.query("SELECT max(id) FROM records_uploadfile WHERE name = 'p000.dat'")
    site.damage(*(key for key in site.keys(study) if key.endswith(f"originals/{original}")))

    site.person.post(f"{upload}confirm/")
    (pairs, _), jobs, _ = outcome(site, study)

    (reason,) = [reason for state, reason in jobs if state != "done"]
    assert reason.startswith("p000.dat is missing or damaged")
    assert [pair for pair in pairs if pair["liljestrand"]] == site.expected[0][0][11:]

    site.damage(*(key for key in site.keys(study) if key.endswith("samples.parquet")))
    with pytest.raises(requests.HTTPError) as refused:
        site.person.get(f"{site.person.cases(study)[1]}chart/", start=860, end=870)
    assert "samples.parquet is missing or damaged" in refused.value.response.text


def test_a_full_disk(require, site, study, held_midway, files):
    require(os.path.ismount(site.folder), "needs the right to mount a small disk")
    plan = site.person.announce(site.person.create_study(STUDY), files)
    cut_short = site.log.read_text().count("was cut short")
    try:
        with suppress(OSError), (site.folder / "ballast").open("wb", buffering=0) as ballast:
            while True:
                ballast.write(bytes(2**20))
        held_midway()
        eventually(lambda: site.log.read_text().count("was cut short") >= cut_short + 2)

        assert health(site) == 503
        assert not any(pair.get("liljestrand") for pair in site.person.pairs(study))
        if not site.is_team:
            with pytest.raises(requests.HTTPError) as refused:
                site.person.send_piece(files[0], plan["files"][0], 100)
            assert "disk is full" in refused.value.response.json()["error"]
    finally:
        (site.folder / "ballast").unlink()
    wait_for_every_job(site, study)

    # A database that had no room to record a failure lets the job run again instead.
    full = ("failed", "The server's disk is full. Free some space, then retry.")
    assert set(site.jobs(study)) <= {full, ("done", "")}
    assert full in site.jobs(study) or not site.is_team
    site.person.post(f"{study}retry/")
    assert outcome(site, study) == site.expected


def test_a_worker_killed_at_a_random_moment(site, files):
    print("The seed is", seed := random.randrange(10**6))
    rng, killed = random.Random(seed), None
    while not killed:
        study = site.person.create_study(STUDY)
        site.person.start_import(study, files)
        while not killed and not site.person.is_idle(study):
            killed = site.kill_a_worker_at_work(rng)

    assert outcome(site, study) == site.expected


def test_the_database_restarted(site, study, held_midway):
    """The embedded one has no process of its own, so every process that has it open is killed."""
    if site.is_team:
        cut_short = site.log.read_text().count("was cut short")
        site.database.kill()
        try:
            held_midway()
            eventually(lambda: site.log.read_text().count("was cut short") >= cut_short + 2)
            assert health(site) == 503
        finally:
            site.database.start()
    else:
        (worker,) = site.worker_pids()
        site.kill_web()
        os.killpg(worker, signal.SIGKILL)
        held_midway()
        site.start_web()

    assert outcome(site, study) == site.expected


def test_the_web_process_killed_during_an_upload(site, study, files):
    person, piece_bytes = site.person, 100_000
    signal_file = next(i for i, path in enumerate(files) if path.suffix == ".dat")
    place = person.announce(study, files)["files"][signal_file]
    person.send_piece(files[signal_file], place, piece_bytes)
    unfinished = http.client.HTTPConnection(site.web.url.split("/")[2])
    length = {"Content-Length": str(piece_bytes)}
    unfinished.request("PUT", f"{place['url']}?offset={piece_bytes}", bytes(5000), length)

    site.kill_web()
    unfinished.close()
    site.start_web()

    assert person.announce(study, files)["files"][signal_file]["received"] == piece_bytes
    person.start_import(study, files)
    assert outcome(site, study) == site.expected


def test_a_job_that_always_crashes_its_worker_takes_no_other_with_it(
    site, study, files, signs, tmp_path
):
    patients = write(tmp_path / "patients.csv", "patient,age,sex\np000,99,M\np001,41,F\n")
    (signs / "wait").touch()  # so that the other job is running at each crash

    site.person.start_import(study, [*(f for f in files if f.name != patients.name), patients])
    eventually(lambda: ("failed",) in site.jobs(study, "state"), within_s=600)
    (signs / "wait").unlink()
    (pairs, _), jobs, _ = outcome(site, study)

    (reason,) = [reason for state, reason in jobs if state != "done"]
    assert reason.startswith("The worker stopped 3 times")
    assert [pair for pair in pairs if pair["liljestrand"]] == site.expected[0][0][11:]
