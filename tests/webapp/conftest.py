from pathlib import Path

import numpy as np
import pytest
from django.core.files.storage import default_storage
from django.test import Client
from django.urls import reverse

from tests.synthetic import pulses, write, write_record
from tests.webapp.sample_study import fill_study
from webapp import storage
from webapp.accounts.models import User
from webapp.records.models import Upload
from webapp.studies.models import Study
from workers.inline import run_study_jobs


class Researcher:
    """A signed-in user who does over HTTP what the pages' scripts do."""

    def __init__(self, name):
        self.user = User.objects.create_user(name)
        self.client = Client()
        self.client.force_login(self.user)
        self.study = Study.objects.create(name=f"{name}'s study")
        self.study.members.add(self.user)

    def colleague(self, name, role):
        """Another researcher, who has this role in this one's study."""
        other = Researcher(name)
        other.study = self.study
        self.study.members.add(other.user, through_defaults={"role": role})
        return other

    def get(self, route, *args, **query):
        return self.client.get(reverse(route, args=args), query)

    def post(self, route, *args, query=None, **fields):
        return self.client.post(reverse(route, args=args), fields, query_params=query)

    def text(self, name, *args, **query):
        response = self.get(name, *args, **query)
        assert response.status_code == 200
        return response.getvalue().decode()

    def announce(self, files, **query):
        listing = [
            {"name": name, "size": len(content), "modified": hash(content) % 999}
            for name, content in files.items()
        ]
        return self.client.post(
            reverse("announce", args=[self.study.pk]),
            {"files": listing},
            content_type="application/json",
            headers={"Accept": "application/json"},
            query_params=query,
        )

    def send(self, *paths, **query):
        """Up to the preview. A folder stands for the files in it."""
        found = [
            file
            for path in paths
            for file in (sorted(path.glob("*.*")) if path.is_dir() else [path])
        ]
        files = {file.name: file.read_bytes() for file in found if file.is_file()}
        plan = self.announce(files, **query).json()
        for content, place in zip(files.values(), plan["files"], strict=True):
            for offset in range(place["received"], len(content), plan["piece_bytes"]):
                self.client.put(
                    f"{place['url']}?offset={offset}",
                    content[offset : offset + plan["piece_bytes"]],
                )
        page = self.client.post(plan["finish"]).json()["page"]
        self.work()
        return Upload.objects.get(pk=page.split("/")[-2])

    def confirm(self, upload):
        assert self.post("confirm-upload", upload.pk).status_code == 302
        assert self.work() == []

    def add(self, *paths, **query):
        self.confirm(self.send(*paths, **query))

    def work(self):
        return run_study_jobs(self.study)

    def chart(self, patient, **query):
        return self.get("case-chart", patient.pk, **query).json()

    def stored_files(self):
        return [
            path
            for path in Path(default_storage.path(self.study.folder)).rglob("*")
            if path.is_file()
        ]


@pytest.fixture
def ada(transactional_db):
    yield Researcher("ada")
    storage.delete_folder("studies")


@pytest.fixture
def outsider(ada):
    return Researcher("outsider")


@pytest.fixture
def files(tmp_path):
    """Fifteen minutes. Windkessel gives 3,000 in the first half and 4,500 in the second."""
    mmhg = np.concatenate([pulses(448), pulses(452, systolic=140)])
    mmhg[200 * 125 : 203 * 125] = 310
    write_record(tmp_path / "files", "bed4", mmhg, start="10:00:00 02/03/2150")
    write(tmp_path / "files/co.csv", "time_s,co\n100,4\n800,5.5\n")
    return tmp_path / "files"


@pytest.fixture
def sample_study(ada, tmp_path, settings):
    """Ada's study has one of everything. This is the value of each argument of any route."""
    settings.PHYSIONET_URL = "http://127.0.0.1/never-asked/"
    return fill_study(ada, tmp_path)


@pytest.fixture
def patient(ada, files):
    ada.add(files)
    return ada.study.patients.get()
