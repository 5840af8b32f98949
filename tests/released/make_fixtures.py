"""Write the fixtures of the release that is checked out, into a folder named after its version.

    .venv/bin/python -m tests.released.make_fixtures

Run it once, at the release's commit. Every patient in the fixtures is simulated.
"""

import gzip
import json
import os
import shutil
import tempfile
import zipfile
from datetime import UTC, datetime
from pathlib import Path
from unittest.mock import patch

import django
import numpy as np

from analysis.core.version import VERSION
from analysis.io.export import csv_bytes
from benchmarks.harness import PASSWORD, clean_environment, serving
from tests.synthetic import cohort_rows, pulses, write, write_record

_NEVER = datetime(3000, 1, 1, tzinfo=UTC)
_ROWS_KEPT = 25


def main():
    folder = Path(__file__).with_name(VERSION)
    folder.mkdir()
    with tempfile.TemporaryDirectory() as name:
        work = Path(name)
        _start_django(work / "data")
        _write_inputs(work / "inputs")
        expected = _fill_installation(work)
        _pack(work / "inputs", folder / "inputs.zip", ["*"])
        _pack(work / "data", folder / "data.zip", ["pulsebench.sqlite3", "files/**/*"])
        expected |= _observe(work, folder, expected)
    text = json.dumps(_shortened(expected), indent=1).encode()
    (folder / "expected.json.gz").write_bytes(gzip.compress(text, mtime=0))


def _start_django(data):
    environment = clean_environment({"PULSEBENCH_DATA": str(data)})
    os.environ.clear()
    os.environ.update(environment, DJANGO_SETTINGS_MODULE="webapp.settings")
    django.setup()

    from django.core.management import call_command
    from django.test.utils import setup_test_environment

    call_command("migrate", verbosity=0)
    setup_test_environment()


def _write_inputs(folder):
    mmhg = np.concatenate([pulses(200), pulses(200, systolic=140)])
    mmhg[150 * 125 : 153 * 125] = 310
    write_record(folder, "bed2", mmhg, start="10:00:00 02/03/2150")
    write(folder / "co.csv", "time_s,co,wedge,sv\n100,4,9,55\n290,5.5,12,70\n380,5.2,14,72\n")
    rows = ([p, t, r, x["good"], x["map"]] for p, t, r, x in cohort_rows(12, each=4))
    write(folder / "pairs.csv", csv_bytes(["patient", "time_s", "reference", "good", "map"], rows))


def _fill_installation(work):
    """Make a study with one of everything, and leave an upload waiting at its preview."""
    from django.db import connection

    from tests.released.observations import OWNER
    from tests.webapp.conftest import Researcher
    from tests.webapp.sample_study import address_of, all_routes, fill_study
    from webapp.api.tokens import issue_token
    from webapp.jobs.models import Job
    from webapp.reviews.models import ShareLink
    from webapp.studies.models import Invitation

    ada = Researcher(OWNER)
    # A frozen report would hold megabytes of Plotly, which is not ours to keep.
    plotly = write(work / "plotly/plotly.min.js", "// Left out of this fixture.").parent
    with patch("analysis.report.render.plotly_folder", lambda: plotly):
        arguments = fill_study(ada, work)
    ada.get("alerts", ada.study.pk)  # which asks for their count
    waiting = ada.send(*(work / "inputs" / name for name in ("bed2.hea", "bed2.dat", "co.csv")))

    ada.user.is_superuser = True
    ada.user.set_password(PASSWORD)
    ada.user.save()
    for links in (ShareLink, Invitation):
        links.objects.update(expires_at=_NEVER)
    Job.objects.update(worker="")  # it would name the machine
    token = issue_token(ada.user, "The tests")
    connection.cursor().execute("VACUUM")
    connection.close()

    routes = [route for route in all_routes() if "GET" in route.callback.rules]
    addresses = [address_of(route, arguments) for route in routes]
    addresses += [waiting.get_absolute_url(), f"/api/v1/uploads/{waiting.pk}"]
    addresses += [f"/frozen/{arguments['frozen_id']}/export/report.html"]
    return {"token": token, "addresses": addresses, "waiting_upload": waiting.get_absolute_url()}


def _observe(work, folder, expected):
    from tests.released.observations import (
        answers,
        command_outputs,
        interface,
        run,
        signed_in_owner,
    )

    data, addresses = work / "data", expected["addresses"]
    run("backup", work / "backup.zip", data=data)
    run("export-study", "ada's study", "--user", "ada", "--out", work / "study.zip", data=data)
    for name in ("backup.zip", "study.zip"):
        shutil.copyfile(work / name, folder / name)
    run("import-study", folder / "study.zip", data=work / "imported")

    with serving(data, "--no-worker") as server:
        installation = answers(signed_in_owner(server), addresses, expected["token"])
    with serving(work / "imported", "--no-worker") as server:
        imported = answers(signed_in_owner(server), addresses)
    return {
        "installation": installation,
        "imported": imported,
        "interface": interface(),
        "outputs": command_outputs(work / "inputs", work / "out"),
    }


def _shortened(observed):
    """Keep only the first rows of each table, so that the fixture stays small."""
    if not isinstance(observed, dict):
        return observed
    shortened = {}
    for key, value in observed.items():
        is_table = key in ("rows", "items") and isinstance(value, list)
        shortened[key] = value[:_ROWS_KEPT] if is_table else _shortened(value)
    return shortened


def _pack(folder, path, patterns):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for pattern in patterns:
            for file in sorted(filter(Path.is_file, folder.glob(pattern))):
                archive.write(file, file.relative_to(folder))


if __name__ == "__main__":
    main()
