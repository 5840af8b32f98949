import csv
import io
import json

import numpy as np
import plotly.graph_objects as go
import pytest

from tests.synthetic import write, write_record
from webapp.runs.models import Run


def traces(chart):
    return {trace["name"]: trace for trace in chart["figure"]["data"]}


def last_value(ada, patient, **query):
    return traces(ada.chart(patient, methods="windkessel", **query))["Windkessel"]["y"][-1]


def table(text):
    return list(csv.DictReader(io.StringIO(text)))


@pytest.mark.parametrize(
    ("calibration", "expected"), [("first", 6), ("latest", 5.5), ("mean_match", 5.7)]
)
def test_the_chart_is_calibrated_as_the_address_says(ada, patient, calibration, expected):
    assert last_value(ada, patient, calibration=calibration) == pytest.approx(expected)


def test_zooming_in_shows_beats_and_why_they_are_flagged(ada, patient):
    chart = ada.chart(patient, jump="next")

    go.Figure(chart["figure"])
    assert chart["start"] < 200 < chart["end"] < 215
    assert "jumps over" in chart["flagged"][0]
    assert np.diff(traces(chart)["Onset"]["x"][:5]) == pytest.approx(0.8)
    assert traces(chart)["End of systole"]["x"][0] - traces(chart)["Onset"]["x"][
        0
    ] == pytest.approx(0.268)


def test_changing_reference_points_changes_the_chart_without_a_run(ada, patient):
    first, second = patient.references.all()

    ada.post("edit-reference", second.pk, time_s="0:13:20", co=5.5, excluded="shivering")
    assert last_value(ada, patient, calibration="latest") == pytest.approx(6)
    assert "Excluded: shivering" in ada.text("case", patient.pk)
    ada.post("edit-reference", first.pk, time_s="600", co=4)
    assert last_value(ada, patient, calibration="latest") == pytest.approx(4)
    ada.post("add-reference", patient.pk, **{"new-time_s": "850", "new-co": 7})
    assert last_value(ada, patient, calibration="latest") == pytest.approx(7)
    assert Run.objects.count() == 1


@pytest.mark.parametrize(
    ("time_s", "co", "problem"),
    [
        ("10:19", 5, "not within the record"),
        ("soon", 5, "such as day 1, 14:05"),
        ("60", 45, "outside"),
        ("60", "nan", "number"),
    ],
)
def test_a_mistyped_point_is_refused_and_shown_again(ada, patient, time_s, co, problem):
    response = ada.post("add-reference", patient.pk, **{"new-time_s": time_s, "new-co": co})

    assert problem in response.text.split('role="alert"')[1]
    assert f'value="{time_s}"' in response.text
    assert patient.references.count() == 2


def test_with_no_reference_it_shows_relative_change_and_says_so(ada, patient):
    for point in patient.references.all():
        ada.post("delete-reference", point.pk)

    chart = ada.chart(patient, methods="windkessel")

    assert traces(chart)["Windkessel"]["y"][-1] == pytest.approx(50)
    assert "not L/min" in chart["notes"][0]
    assert "not L/min" in chart["figure"]["layout"]["yaxis"]["title"]["text"]


def test_values_that_are_not_litres_are_never_drawn_as_litres(ada, patient):
    assert (
        "not L/min"
        in ada.chart(patient, calibration="none")["figure"]["layout"]["yaxis"]["title"]["text"]
    )


def test_age_and_sex_bring_a_run_only_when_needed_and_stale_values_are_withheld(ada, patient):
    def modelflow():
        return table(ada.text("case-pairs", patient.pk))[0].get("modelflow")

    def edit(age, sex):
        ada.post("edit-patient", patient.pk, label="bed4", age=age, sex=sex)

    edit(60, "")
    assert Run.objects.count() == 1
    assert "Modelflow needs the patient&#x27;s sex" in ada.text("case", patient.pk)
    edit(60, "F")
    ada.work()
    at_60 = modelflow()
    edit(30, "F")
    assert modelflow() is None
    ada.work()
    assert float(modelflow()) > float(at_60)
    edit(60, "F")
    assert (modelflow(), Run.objects.count()) == (at_60, 3)


def test_unchanged_work_is_not_repeated(ada, patient):
    options = {
        name: field.value()
        for name, field in ((f.name, f) for f in ada.get("run-study", ada.study.pk).context["form"])
    }

    def run(**changes):
        assert ada.post("run-study", ada.study.pk, **options | changes).status_code == 302
        ada.work()
        return Run.objects.count(), table(ada.text("case-pairs", patient.pk))[0]["csai"]

    assert run() == (1, "0")
    assert run(min_pulse_pressure=45) == (2, "1")
    assert run() == (2, "0")
    assert (
        "under the highest"
        in ada.post("run-study", ada.study.pk, **options | {"min_mean": 250}).text
    )


def test_downloads_equal_the_command_lines_files(ada, patient, files, cli, tmp_path):
    cli("analyze", files / "bed4", "--reference", files / "co.csv", "--out", tmp_path)

    trends = table(ada.text("case-trends", patient.pk, calibration="first"))

    assert ada.text("case-beats", patient.pk) == (tmp_path / "beats.csv").read_text()
    assert ada.text("case-pairs", patient.pk) == (tmp_path / "pairs.csv").read_text()
    assert [row["herd"] for row in trends] == [
        row["co"] for row in table((tmp_path / "methods/herd.csv").read_text())
    ]
    assert (trends[3]["windkessel_l_min"], trends[-1]["windkessel_l_min"]) == ("", "6")
    ours, theirs = (
        json.loads(ada.text("case-runs", patient.pk)),
        json.loads((tmp_path / "run.json").read_text()),
    )
    assert ours["runs"][0]["checksums"].items() <= theirs["checksums"].items()


@pytest.mark.parametrize("unit", ["mmHg", "mV"])
def test_a_record_with_no_usable_beats_has_a_page_that_says_so(ada, tmp_path, unit):
    write_record(tmp_path, "flat", np.full(5000, 80.0), unit=unit)
    write(tmp_path / "co.csv", "time_s,co\n30,5")
    ada.add(tmp_path)
    patient = ada.study.patients.get()

    assert "no usable beats" in ada.text("case", patient.pk)
    assert ada.chart(patient, jump="next")["whole"] == [0, 40]
    assert (
        len(table(ada.text("case-beats", patient.pk)) + table(ada.text("case-trends", patient.pk)))
        == 0
    )


@pytest.mark.parametrize(
    "query",
    [
        {"start": "x"},
        {"start": "nan", "end": 1},
        {"calibration": "magic"},
        {"max_csai": 0},
        {"where": "?"},
    ],
)
def test_a_bad_address_is_a_message_and_not_a_server_error(ada, patient, query):
    assert ada.get("case-chart", patient.pk, **query).status_code == 400


@pytest.mark.parametrize(
    ("start", "end"), [(-1e9, 1e9), (5000, 5010), (300, 300), (400, 100), (899.9, 1020)]
)
def test_any_time_range_gives_a_chart(ada, patient, start, end):
    chart = ada.chart(patient, start=start, end=end)

    assert chart["start"] == min(start, end) < chart["end"]


def test_a_damaged_stored_file_is_said_to_be(ada, patient):
    for path in ada.stored_files():
        if path.name == "trend.parquet":
            path.write_bytes(b"rot")

    assert "trend.parquet is missing or damaged" in ada.get("case-chart", patient.pk).text


def test_names_stay_text(ada, patient):
    ada.post("edit-patient", patient.pk, label='=<b>"x\r\ny', age="", sex="")

    for page in (
        ("case", patient.pk),
        ("study", ada.study.pk),
        ("cohort", ada.study.pk, "agreement"),
    ):
        assert "<b>" not in ada.text(*page)
    assert table(ada.text("case-pairs", patient.pk))[0]["patient"].startswith("'=")
    assert (
        ada.get("case-pairs", patient.pk)["Content-Disposition"]
        == 'attachment; filename="bx-y-pairs.csv"'
    )
