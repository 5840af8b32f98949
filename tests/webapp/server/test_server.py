import errno
import hashlib
import logging
import os
import time
from datetime import timedelta
from pathlib import Path

import pytest
from django.conf import settings
from django.core.files.base import ContentFile
from django.core.files.storage import default_storage
from django.db import OperationalError
from django.test import Client
from django.utils import timezone

from tests.synthetic import write
from webapp import storage
from webapp.common.logs import PrivateFormatter
from webapp.jobs import queue
from webapp.operations.models import Worker
from webapp.records.models import UploadFile
from webapp.server import status
from webapp.storage import checksums, disk


@pytest.fixture
def admin(outsider):
    outsider.user.is_superuser = True
    outsider.user.save()
    return outsider


def test_health_tells_a_stranger_one_word(ada, monkeypatch):
    def health(query=""):
        response = Client().get(f"/health/{query}")
        return response.status_code, response.json()

    well, failing = (200, {"status": "ok"}), (503, {"status": "failing"})
    assert (health(), health("?workers")) == (well, failing)
    status.report_worker(slots=2)
    assert health("?workers") == well
    Worker.objects.update(seen_at=timezone.now() - timedelta(minutes=5))
    assert health("?workers") == failing
    monkeypatch.setattr(storage, "check", lambda: 1 / 0)
    assert health() == failing


def test_the_servers_page_counts_work_and_bytes_and_names_no_study(ada, admin, patient, files):
    for _ in range(3):
        queue.enqueue(ada.study, "run_record", "Analysing bed4")
    status.report_worker(slots=2)

    shown = admin.text("operations") + admin.text("server-disk")

    runs = next(row for row in status.queues() if row["task"] == "run_record")
    assert (runs["waiting"], runs["running"], runs["done"]) == (3, 0, 1)
    assert status.stored_bytes()["uploads"] == sum(path.stat().st_size for path in files.iterdir())
    assert all(words in shown for words in ("0 of 2", "Run record", "Uploaded files", "No backup"))
    assert not any(words in shown for words in ("bed4", "ada&#x27;s"))
    assert ada.get("operations").status_code == 403


def test_the_log_names_routes_and_places_but_no_value(ada, caplog, monkeypatch):
    name = "Jane"

    def fail(*_):
        raise RuntimeError(name) from ValueError(name)

    monkeypatch.setattr("webapp.cohorts.views.fetch", fail)
    ada.client.raise_request_exception = False
    ada.get("cohort", ada.study.pk, name, where=name)
    ada.client.get("/", headers={"Host": name})
    logging.getLogger("celery.worker").error("Discarded a message: %r", {"patient": name})
    logging.getLogger("waitress").error(f"Exception while serving /share/{name}/")

    log = "\n".join(map(PrivateFormatter().format, caplog.records))

    assert name in caplog.text
    assert name.lower() not in log.lower()
    for told in ("500 at /studies/<int:study_id>/cohort/", "in fail", "ValueError", "Discarded"):
        assert told in log


def test_a_database_that_is_away_is_said_to_be(ada, monkeypatch):
    def away(*_):
        raise OperationalError

    monkeypatch.setattr("webapp.cohorts.views.fetch", away)

    response = ada.get("cohort", ada.study.pk, "ranking")

    assert (response.status_code, "cannot reach its database" in response.text) == (503, True)


@pytest.mark.parametrize("is_linked", [False, True])
def test_a_file_is_on_the_disk_before_it_has_its_name_and_its_name_before_it_counts(
    is_linked, tmp_path, monkeypatch
):
    path, synced = tmp_path / "new/file", []
    monkeypatch.setattr(os, "fsync", lambda fd: synced.append((os.fstat(fd).st_ino, path.exists())))

    if is_linked:
        disk.DiskStorage(tmp_path).link("new/file", write(tmp_path / "finished", b"1"))
    else:
        disk.DiskStorage(tmp_path).save("new/file", ContentFile(b"1"))

    places = [place.stat().st_ino for place in (path, path.parent, tmp_path)]
    assert synced == list(zip(places, (False, True, True), strict=True))


@pytest.mark.django_db
@pytest.mark.parametrize("has_links", [True, False])
def test_finished_work_outlives_its_scratch_folder_on_any_file_system(has_links, monkeypatch):
    def refuse(*_):
        raise OSError(errno.EXDEV, os.strerror(errno.EXDEV))

    if not has_links:
        monkeypatch.setattr(Path, "hardlink_to", refuse)
    folder = storage.new_folder("studies/one", "runs")

    with storage.scratch() as work:
        write(work / "result", b"abc")
        storage.save_all(folder, work)

    assert Path(default_storage.path(folder), "result").read_bytes() == b"abc"
    assert checksums.recorded_in(folder) == {"result": (hashlib.sha256(b"abc").hexdigest(), 3)}


def test_files_leave_the_database_some_room(ada, monkeypatch):
    (place,) = ada.announce({"co.csv": b"12345"}).json()["files"]
    monkeypatch.setattr(disk, "free_bytes", lambda _: disk.RESERVE_BYTES)

    response = ada.client.put(f"{place['url']}?offset=0", b"12345")

    assert (response.status_code, UploadFile.objects.get().received) == (507, 0)


def test_a_piece_damaged_on_the_server_is_asked_for_again(ada, files):
    table = (files / "co.csv").read_bytes()
    plan = ada.announce({"co.csv": table}).json()
    ada.client.put(f"{plan['files'][0]['url']}?offset=0", table)
    ada.stored_files()[0].write_bytes(table.replace(b"4", b"9"))

    ada.client.post(plan["finish"])

    assert "co.csv was damaged on the server" in ada.work()[0]
    upload = ada.send(files / "co.csv", upload=ada.study.uploads.get().pk)
    with default_storage.open(upload.files.get().key) as kept:
        assert kept.read() == table


def test_a_file_cut_off_by_a_kill_is_never_in_its_folder_and_is_cleared_later(monkeypatch):
    with monkeypatch.context() as killed:
        killed.setattr(Path, "replace", lambda *_: None)
        killed.setattr(Path, "unlink", lambda *_, **__: None)
        default_storage.save("cut/off", ContentFile(b"1"))
    (draft,) = Path(default_storage.location).glob("*.draft")

    storage.clear_scratch()
    assert (default_storage.listdir("cut"), draft.exists()) == (([], []), True)
    os.utime(draft, (time.time() - 3600,) * 2)
    storage.clear_scratch()

    assert not draft.exists()


def test_scratch_is_cleared_unless_it_is_in_use():
    (abandoned := settings.SCRATCH_DIR / "abandoned").mkdir(parents=True)
    with storage.scratch() as work:
        for folder in (abandoned, work.parent):
            os.utime(folder, (time.time() - 3600,) * 2)

        storage.clear_scratch()

        assert (abandoned.exists(), work.exists()) == (False, True)
