"""Backups are made in this process, of its database, and restored by the command into others."""

import json
import sqlite3
import stat
import subprocess
import zipfile
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest
from django.db import connection

from analysis.core.errors import InputError
from benchmarks.client import Person
from benchmarks.harness import COMMAND, PASSWORD, ROOT, USERNAME, clean_environment, serving
from benchmarks.services import bucket_of
from tests.synthetic import zipped
from tests.webapp.conftest import ada, files, patient  # noqa: F401
from webapp import storage
from webapp.jobs.queue import sweep
from webapp.operations.models import Backup
from webapp.server.backups import tables
from webapp.server.backups.creation import back_up
from webapp.server.backups.restoration import check, restore
from webapp.studies.models import Study

RELEASED = ROOT / "tests/services/backup-format1.zip"


def command(*arguments, **environment):
    ended = subprocess.run(
        [*COMMAND, *map(str, arguments)],
        env=clean_environment(environment),
        capture_output=True,
        text=True,
    )
    return ended.returncode, ended.stdout + ended.stderr


def members(path):
    with zipfile.ZipFile(path) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def contents(path):
    """Rows as values, since PostgreSQL gives the keys of JSON in an order of its own."""
    return {
        name: list(map(json.loads, content.splitlines())) if name.startswith("tables/") else content
        for name, content in members(path).items()
        if "/" in name
    }


def rows(data, sql):
    with closing(sqlite3.connect(data)) as database:
        return database.execute(sql).fetchall()


@pytest.fixture
def backup(ada, patient, tmp_path, settings):  # noqa: F811
    settings.PASSWORD_HASHERS = ["django.contrib.auth.hashers.PBKDF2PasswordHasher"]  # as served
    ada.user.username = USERNAME
    ada.user.set_password(PASSWORD)
    ada.user.save()
    ada.client.force_login(ada.user)
    ada.post("frozen-list", ada.study.pk, name="Frozen")
    back_up(tmp_path / "backup.zip")
    return tmp_path / "backup.zip"


def test_a_laptops_data_moves_to_postgresql_and_s3(ada, backup, postgres_url, s3, tmp_path):  # noqa: F811
    team, study = s3.environment | {"DATABASE_URL": postgres_url}, ada.study.get_absolute_url()
    data = tmp_path / "team"
    assert command("manage", "migrate", PULSEBENCH_DATA=str(data), **team)[0] == 0

    restored = command("restore", backup, "--data", data, **team)
    again = command("backup", tmp_path / "again.zip", "--data", data, **team)

    assert (restored[0], again[0]) == (0, 0), (restored, again)
    assert contents(tmp_path / "again.zip") == contents(backup)
    assert {o.key: o.size for o in bucket_of(s3).objects.all()} == dict(storage.sizes())
    assert stat.S_IMODE(backup.stat().st_mode) == 0o600
    with serving(data, "--no-worker", environment=team) as server:
        person = Person(server.url)
        person.sign_in()
        for name in ("pairs.csv", "agreement.csv"):
            here = ada.text("cohort-export", ada.study.pk, name)
            assert person.get(f"{study}export/{name}").text == here
        assert person.create_study("Another") == f"/studies/{ada.study.pk + 1}/"


def test_a_study_deleted_during_a_backup_is_whole_in_it(ada, backup, tmp_path, monkeypatch):  # noqa: F811
    def delete_study():
        for study in Study.objects.all():
            storage.delete_on_commit(study.folder)
            study.delete()
        sweep()
        connection.close()

    def dump_and_then_delete(model, dump=tables.dump):
        yield from dump(model)
        with ThreadPoolExecutor() as elsewhere:
            elsewhere.submit(delete_study).result()

    monkeypatch.setattr(tables, "dump", dump_and_then_delete)
    back_up(tmp_path / "during.zip")

    assert contents(tmp_path / "during.zip") == contents(backup)
    assert not Study.objects.exists()
    sweep()
    assert ada.stored_files() == []


def test_a_backup_that_lost_its_hold_on_deletions_is_not_kept(backup, tmp_path):
    def stall(_share):
        Backup.objects.update(seen_at=Backup().seen_at - Backup.SILENT_FOR)

    with pytest.raises(InputError, match="stalled"):
        back_up(tmp_path / "late/stalled.zip", stall)

    assert list((tmp_path / "late").iterdir()) == []


def test_nothing_is_overwritten(backup):
    before = backup.read_bytes(), dict(storage.sizes())

    with pytest.raises(InputError, match="exists already"):
        back_up(backup)
    with pytest.raises(InputError, match="has accounts or studies"):
        restore(backup)

    assert (backup.read_bytes(), dict(storage.sizes())) == before


def rewritten(path, changed=None, **fields):
    found = members(RELEASED)
    manifest = json.loads(found["pulsebench-backup.json"]) | fields
    found |= {"pulsebench-backup.json": json.dumps(manifest)} | (changed or {})
    return zipped(path, {name: content for name, content in found.items() if content is not None})


@pytest.mark.parametrize(
    ("changed", "fields", "reason"),
    [
        ({"tables/studies.study": b"[]"}, {}, 'damaged at "tables/studies.study"'),
        ({"tables/studies.study": None}, {}, "damaged or cut short"),
        ({"pulsebench-backup.json": "[1]"}, {}, "damaged or cut short"),
        ({"pulsebench-backup.json": None}, {}, "not a backup"),
        ({}, {"format": 3}, "newer Pulsebench"),
        ({}, {"migrations": [["studies", "9999_later"]], "version": "9.0"}, "from Pulsebench 9.0"),
    ],
)
def test_a_backup_that_cannot_be_trusted_is_refused(tmp_path, changed, fields, reason):
    with pytest.raises(InputError, match=reason):
        check(rewritten(tmp_path / "odd.zip", changed, **fields), lambda _share: None)


def test_a_backup_cut_short_anywhere_is_refused(tmp_path):
    whole = RELEASED.read_bytes()

    for length in range(0, len(whole), len(whole) // 20):
        (tmp_path / "cut.zip").write_bytes(whole[:length])
        with pytest.raises(InputError, match="cut short"):
            check(tmp_path / "cut.zip", lambda _share: None)


def test_an_older_backup_is_migrated_and_a_failed_restore_leaves_nothing(tmp_path):
    data, last = tmp_path / "data", max(n for n in members(RELEASED) if n.startswith("files/"))
    (data / last).mkdir(parents=True)  # so that one file cannot be written

    status, said = command("restore", RELEASED, "--data", data)

    assert (status, "Is a directory" in said) == (2, True)
    assert [path for path in (data / "files").rglob("*") if path.is_file()] == []
    assert rows(data / "pulsebench.sqlite3", "SELECT name FROM sqlite_master") == []

    assert command("restore", RELEASED, "--data", data)[0] == 0
    with serving(data, "--no-worker") as server:
        person = Person(server.url)
        person.sign_in()
        # Pulses of 120/80 mmHg at 75 a minute.
        (pair,) = person.pairs("/studies/1/")
        assert float(pair["windkessel"]) == pytest.approx(40 * 75, rel=0.01)
        assert person.get("/cases/1/chart/").json()


def test_an_upgrade_keeps_the_database_as_it_was_and_a_downgrade_is_refused(tmp_path):
    database, history = tmp_path / "pulsebench.sqlite3", "SELECT app, name FROM django_migrations"
    command("manage", "migrate", "jobs", "0001", PULSEBENCH_DATA=str(tmp_path))
    before = rows(database, history)

    with serving(tmp_path, "--no-worker"):
        (copy,) = (tmp_path / "backups").iterdir()

    assert rows(copy, history) == before
    assert set(before) < set(rows(database, history))
    with closing(sqlite3.connect(database)) as later, later:
        later.execute("INSERT INTO django_migrations VALUES (NULL, 'jobs', '9999', '2030-01-01')")
    status, said = command("serve", "--port", "0", "--data", tmp_path)
    assert (status, "newer Pulsebench" in said) == (2, True)
