import json

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile

from analysis.evaluation.pairs import Pairs
from analysis.io.export import columns_csv
from analysis.io.tables.pair_table import pair_columns
from benchmarks.tracking import failing_rows
from tests.synthetic import write


def add_pairs(who, folder, seed, without=""):
    columns = pair_columns(Pairs.of(failing_rows(12, seed=seed)))
    columns.pop(without, None)
    who.add(write(folder / f"pairs{seed}.csv", columns_csv(columns)))


@pytest.fixture
def saved(ada, tmp_path):
    add_pairs(ada, tmp_path, 0)
    ada.post("learn-combination", ada.study.pk, name="Mine & yours")
    return ada.study.combinations.get()


def test_one_is_learned_downloaded_and_applied_to_another_study(ada, saved, outsider, tmp_path):
    add_pairs(outsider, tmp_path, 1)
    study, view = outsider.study, {"combination": saved.choice}
    file = SimpleUploadedFile("c.json", ada.text("combination-file", saved.pk).encode())

    outsider.post("upload-combination", study.pk, name=saved.name, file=file)

    page = outsider.text("cohort", study.pk, "combination", **view)
    assert "applied as saved" in page
    assert "flatter" not in page
    assert "flatter" in ada.text("cohort", ada.study.pk, "ranking", **view)
    settings = json.loads(outsider.text("cohort-export", study.pk, "analysis.json", **view))
    assert settings["comparison"]["combination"]["weights"] == saved.combination.weights


def test_only_a_member_can_copy_it_and_a_missing_method_is_named(ada, saved, outsider, tmp_path):
    add_pairs(outsider, tmp_path, 1, without="fast")
    study, copy = outsider.study, {"name": saved.name, "source": saved.pk}

    assert "Mine" not in outsider.text("combinations", study.pk)
    assert outsider.post("copy-combination", study.pk, **copy).status_code == 404
    ada.study.members.add(outsider.user)
    outsider.post("copy-combination", study.pk, **copy)

    refused = outsider.get("cohort", study.pk, "ranking", combination=saved.choice)
    assert refused.status_code == 400
    assert "needs &quot;fast&quot;" in refused.text


def test_a_bad_file_or_a_taken_name_saves_nothing(ada, saved):
    study = ada.study

    ada.post("upload-combination", study.pk, name="B", file=SimpleUploadedFile("b.json", b"\xff"))
    ada.post("learn-combination", study.pk, name=saved.name)

    page = ada.text("combinations", study.pk)
    assert "b.json&quot; is not JSON" in page
    assert "already has a combined estimator" in page
    assert study.combinations.get() == saved


def test_a_frozen_analysis_outlasts_its_combination(ada, saved):
    study, view = ada.study, {"combination": saved.choice, "calibration": "tracking"}
    ada.post("frozen-list", study.pk, query=view, name="Paper")

    ada.post("delete-combination", saved.pk)

    assert "Kalman filters" in ada.text("frozen", study.frozen.get().pk, "methods")
    assert "Weights of the combined" in ada.text("frozen", study.frozen.get().pk, "combination")
    assert "may be in the bin" in ada.get("cohort", study.pk, "ranking", **view).text
