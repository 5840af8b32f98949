"""Pages beside the viewer say times as it does, while their CSV files keep h:mm:ss."""

import csv
import io

import pytest

from analysis.pipeline import Settings
from tests.synthetic import write
from webapp.runs.scheduling import run_study


@pytest.fixture
def bed(ada, files):
    """The record starts at 10:00:00, and has references 100, 400 and 800 s later."""
    write(files / "co.csv", "time_s,co\n100,4\n400,4.2\n800,7\n")
    run_study(ada.study, ["liljestrand", "parlikar"], Settings())
    ada.add(files)
    return ada.study.patients.get()


def test_a_methods_diagnostics_are_shown_and_chosen_by_the_bedside_clock(ada, bed):
    def page(**query):
        return ada.text("case-diagnostics", bed.pk, "parlikar", **query)

    assert 'value="day 1, 10:06:40"' in page(at=400)
    assert "to 10:06:40" in page(at=400)
    assert "to 10:12:00" in page(at=400, go="10:12")
    assert 'name="at" value="400.4"' in page(at=400.4, go="day 1, 10:06:40")
    refused = page(at=400, go="<noon>")
    assert "Give a time such as" in refused
    assert 'value="&lt;noon&gt;"' in refused


def test_the_replay_and_the_worklist_follow_the_bedside_clock(ada, bed):
    assert ada.get("replay", bed.pk).context["replay"]["origin"] == 10 * 3600
    assert "<td>day 1, 10:13:20</td>" in ada.text("worklist", ada.study.pk)


def test_the_largest_errors_are_in_words_on_the_page_and_not_in_the_csv(ada, tmp_path):
    rows = "a,0,4,4.1\na,93630,5,7\nb,0,4,4.2\nb,900,5,5.1\n"
    ada.add(write(tmp_path / "pairs.csv", f"patient,time_s,reference,mine\n{rows}"))

    table = ada.text("cohort-table", ada.study.pk, "agreement", "largest-errors")

    assert "<td>1 d 2 h 30 s</td>" in ada.text("cohort", ada.study.pk, "agreement")
    assert next(csv.DictReader(io.StringIO(table)))["Time (h:mm:ss)"] == "26:00:30"


def test_the_largest_errors_follow_the_bedside_clock(ada, bed):
    assert "<td>day 1, 10:13:20</td>" in ada.text("cohort", ada.study.pk, "agreement")


def test_a_preview_gives_each_reference_by_the_bedside_clock_if_it_stored_one(ada, files):
    upload = ada.send(files)
    assert "13 min 20 s</th><td>day 1, 10:13:20</td>" in ada.text("upload", upload.pk)

    del upload.preview["patients"][0]["started_at"]
    upload.save()
    page = ada.text("upload", upload.pk)
    assert "13 min 20 s" in page
    assert "Bedside clock" not in page
