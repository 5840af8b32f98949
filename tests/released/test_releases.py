"""The two promises, tried against what each release stored and offered.

`make_fixtures.py` wrote each folder at that release's commit. Never write one again.
"""

import gzip
import json
import re
import zipfile
from pathlib import Path

import pytest

from benchmarks.harness import serving, working
from tests.released.corrections import CORRECTIONS
from tests.released.observations import (
    answers,
    command_outputs,
    interface,
    losses,
    run,
    signed_in_owner,
)

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/expected.json.gz"))
pytestmark = pytest.mark.parametrize("release", RELEASES, ids=lambda folder: folder.name)


@pytest.fixture
def expected(release):
    stored = gzip.decompress((release / "expected.json.gz").read_bytes())
    return CORRECTIONS.get(release.name, lambda as_stored: as_stored)(json.loads(stored))


def unpacked(path, folder):
    with zipfile.ZipFile(path) as archive:
        archive.extractall(folder)
    return folder


def count_alerts(person, data):
    """A new version counts alerts again, so the first visit has a job make them."""
    person.get("/studies/1/alerts/")
    with working(data):
        person.wait_for("/studies/1/")


def without_import_marks(observed):
    """An imported study's authors get a mark after their names, which is new at each import."""
    return json.loads(re.sub(r" \(imported \w+\)", "", json.dumps(observed)))


def test_its_data_folder_opens_and_its_waiting_upload_can_be_imported(release, expected, tmp_path):
    data = unpacked(release / "data.zip", tmp_path / "data")

    with serving(data, "--no-worker") as server:
        ada = signed_in_owner(server)
        count_alerts(ada, data)
        found = answers(ada, expected["installation"], expected["token"])
        ada.post(f"{expected['waiting_upload']}confirm/")
        with working(data):
            ada.wait_for("/studies/1/")
        added = [pair for pair in ada.pairs("/studies/1/") if pair["patient"] == "bed2"]

    assert list(losses(expected["installation"], found)) == []
    assert [pair["reference"] for pair in added] == ["4", "5.5", "5.2"]
    # Liljestrand is 40 / 200 × 75 in the record's first half, and 60 / 220 × 75 in its second.
    estimates = [float(pair["liljestrand"]) for pair in added]
    assert estimates == pytest.approx([15, 20.45, 20.45], rel=0.01)


def test_its_backup_is_restored_whole(release, expected, tmp_path):
    run("restore", release / "backup.zip", data=tmp_path / "data")

    with serving(tmp_path / "data", "--no-worker") as server:
        ada = signed_in_owner(server)
        count_alerts(ada, tmp_path / "data")
        found = answers(ada, expected["installation"], expected["token"])

    assert list(losses(expected["installation"], found)) == []


def test_its_study_archive_is_imported_whole(release, expected, tmp_path):
    run("import-study", release / "study.zip", data=tmp_path / "data")

    with serving(tmp_path / "data", "--no-worker") as server:
        ada = signed_in_owner(server)
        count_alerts(ada, tmp_path / "data")
        found = answers(ada, expected["imported"])

    before, after = without_import_marks(expected["imported"]), without_import_marks(found)
    assert list(losses(before, after)) == []


def test_its_routes_flags_and_python_arguments_remain(expected):
    assert list(losses(expected["interface"], interface())) == []


def test_the_commands_still_write_its_files_columns_and_values(release, expected, tmp_path):
    inputs = unpacked(release / "inputs.zip", tmp_path / "inputs")

    found = command_outputs(inputs, tmp_path / "out")

    assert list(losses(expected["outputs"], found)) == []


def test_a_lost_column_row_or_value_would_be_noticed(expected):
    old = expected["outputs"]["evaluate/agreement.csv"]
    first, *rest = old["rows"]

    assert list(losses(old, old | {"columns": [*old["columns"], "added"]})) == []
    assert list(losses(old, old | {"columns": old["columns"][1:]})) == [" columns has lost method"]
    assert any(losses(old, old | {"rows": rest}))
    assert any(losses(old, old | {"rows": [*rest, first, first | {"method": "added"}]}))
    assert any(losses(old, old | {"rows": [first | {"sd": float(first["sd"]) * 1.001}, *rest]}))


def test_the_answers_of_its_api_are_compared_value_by_value(expected):
    answered = expected["installation"]
    of_api = [answered[address] for address in answered if address.startswith("/api/v1/studies")]

    assert of_api
    assert all(isinstance(answer, dict) for answer in of_api)
