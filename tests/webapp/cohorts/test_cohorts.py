import csv
import io
from dataclasses import asdict

import pytest
from django.db import connection
from django.http import QueryDict
from django.test.utils import CaptureQueriesContext

from analysis.io.export import csv_bytes
from analysis.report.sections import SECTIONS
from tests.synthetic import cohort_rows, pulses, write, write_record
from webapp.cohorts.exports import EXPORTS
from webapp.cohorts.parameters import AnalysisParameters
from webapp.cohorts.reading import StudyReading
from webapp.cohorts.report_context import report_context
from webapp.cohorts.tracking import cached_tracking_parameters
from webapp.jobs.queue import enqueue
from webapp.studies.revisions import advance_revision


def write_pairs(path, patients):
    rows = (
        [p, t, r, x["good"], x["map"], 40 + 4 * int(p[1:]) % 50]
        for p, t, r, x in cohort_rows(patients)
    )
    return write(path, csv_bytes(["patient", "time_s", "reference", "good", "map", "age"], rows))


@pytest.fixture
def study(ada, tmp_path):
    ada.add(write_pairs(tmp_path / "pairs.csv", 12))
    return ada.study


def table(ada, section, name, **query):
    rows = csv.DictReader(
        io.StringIO(ada.text("cohort-table", ada.study.pk, section, name, **query))
    )
    return {row["Method"]: row for row in rows}


def test_the_thesis_table_is_on_the_page_and_its_cases_open(ada, data):
    ada.add(data / "thesis/pairs.csv")

    page = ada.text("cohort", ada.study.pk, "ranking")

    for sd in ("0.805", "0.953", "1.205", "0.829", "0.976", "1.338"):
        assert f">{sd}<" in page
    assert "1,060 pairs from 117 patients" in page
    chart = ada.chart(ada.study.patients.get(label="8463"))
    assert max(chart["figure"]["data"][1]["y"]) == 5.8  # the peak in the thesis's figure 5-10


def test_evaluate_gives_the_same_numbers_from_the_exports(ada, study, cli, tmp_path):
    view = {"where": "age>=50", "calibration": "latest"}
    for name in ("pairs.csv", "attributes.csv"):
        write(tmp_path / "in" / name, ada.text("cohort-export", study.pk, name, **view))

    cli(
        "evaluate",
        tmp_path / "in/pairs.csv",
        "--attributes",
        tmp_path / "in/attributes.csv",
        "--where",
        "age>=50",
        "--calibration",
        "latest",
        "--out",
        tmp_path,
    )

    for name in ("agreement.csv", "predictions.csv"):
        assert ada.text("cohort-export", study.pk, name, **view) == (tmp_path / name).read_text()
    assert table(ada, "ranking", "ranking", **view)["good"]["n"] == "63"


@pytest.mark.parametrize("section", SECTIONS)
def test_every_section_opens_for_an_empty_study(ada, section):
    page = ada.text("cohort", ada.study.pk, section)

    assert "Add reference measurements" in page
    assert "Not enough data" in page or section == "methods"


def test_a_filter_goes_into_the_address_and_saved_ones_stand_side_by_side(ada, study):
    added = ada.get("cohort", study.pk, "ranking", name="age", operator="<", value="50")
    ada.post("save-filter", study.pk, query={"where": "age<50"}, name="Young")
    ada.post("save-filter", study.pk, query={"where": "age>200"}, name="Nobody")

    side_by_side = table(ada, "subsets", "saved-filters")["good"]

    assert added.url.endswith("?where=age%3C50")
    assert (
        side_by_side["Young (age<50), n = 21, patients = 3"]
        == table(ada, "ranking", "ranking", where="age<50")["good"]["SD (L/min)"]
    )
    assert side_by_side["Nobody (age>200), n = 0, patients = 0"] == ""


def test_a_frozen_analysis_stays_as_it_was_and_says_when_the_study_has_changed(ada, study):
    ada.post("frozen-list", study.pk, query={"calibration": "first"}, name="Submitted")
    frozen = study.frozen.get()

    def contents():
        files = [ada.get("frozen-export", frozen.pk, name).getvalue() for name in EXPORTS]
        return ada.text("frozen-table", frozen.pk, "ranking", "ranking"), files

    before = contents()
    assert before[0] == ada.text(
        "cohort-table", study.pk, "ranking", "ranking", calibration="first"
    )
    assert "has not changed since" in ada.text("frozen", frozen.pk, "ranking")

    ada.post("delete-patient", study.patients.first().pk)

    assert contents() == before
    for section in SECTIONS:
        assert "The study has changed since" in ada.text("frozen", frozen.pk, section)


def test_a_users_own_series_and_column_are_calibrated_and_ranked_with_the_rest(
    ada, patient, tmp_path
):
    series = "time_s,monitor\n" + "".join(
        f"{t},{40 if t < 450 else 50}\n" for t in range(0, 900, 20)
    )
    ada.add(write(tmp_path / "monitor.csv", series), patient=patient.pk)
    ada.add(
        write(tmp_path / "pairs.csv", "patient,time_s,reference,mine\nbed4,100,4,1\nbed4,800,5.5,2")
    )

    predictions = csv.DictReader(
        io.StringIO(ada.text("cohort-export", ada.study.pk, "predictions.csv"))
    )

    estimates = {
        row["method"]: float(row["estimate"])
        for row in predictions
        if row["calibration"] == "first"
    }
    assert (estimates["monitor"], estimates["mine"], estimates["windkessel"]) == pytest.approx(
        (5, 8, 6)
    )
    assert patient.references.count() == 2
    assert (
        ada.chart(patient, methods="monitor", calibration="first")["figure"]["data"][0]["y"][-1]
        == 5
    )


def test_pairs_without_times_keep_their_order_and_have_case_pages(ada, tmp_path):
    ada.add(write(tmp_path / "p.csv", "patient,reference,own\na,6,3\na,4,1\na,,1\na,5,2"))
    patient = ada.study.patients.get()

    line = ada.chart(patient, calibration="first")["figure"]["data"][0]

    assert [y for y in line["y"] if y] == [2, 4]
    assert "no reference value" in ada.text("case", patient.pk)


def test_pages_make_as_many_queries_for_1000_patients_as_for_10(
    ada, patient, tmp_path, monkeypatch
):
    monkeypatch.setattr("webapp.cohorts.kept.TINY_SIZE", 10**6)  # so that no result is kept
    pk = ada.study.pk
    lists = ("study", "reviews", "worklist", "exclusions", "history", "members", "bin", "alerts")
    pages = [("studies",), ("cohort", pk, "ranking"), *((name, pk) for name in lists)]

    def queries(page):
        ada.text(*page)  # the first visit may fill a cache, or ask for a job
        ada.work()
        with CaptureQueriesContext(connection) as made:
            ada.text(*page)
        return len(made)

    def counts_at(patients):
        rows = ([p, t, r, x["map"]] for p, t, r, x in cohort_rows(patients - 1, each=2))
        table = csv_bytes(["patient", "time_s", "reference", "map"], rows)
        ada.add(write(tmp_path / f"{patients}.csv", table))
        assert ada.study.patients.count() == patients
        return {page[0]: queries(page) for page in pages}

    assert counts_at(10) == counts_at(1000)


def test_tracking_joins_the_table_of_calibrations_once_the_jobs_have_ended(ada, study):
    job = enqueue(study, "run_record", "Analysing")
    assert "Tracking, n =" not in ada.text("cohort", study.pk, "ranking")
    assert "Tracking, n =" in ada.text("cohort", study.pk, "ranking", calibration="tracking")

    job.delete()

    assert "Tracking, n =" in ada.text("cohort", study.pk, "ranking")


def test_an_own_method_and_a_frozen_analysis_can_be_removed(ada, study):
    ada.post("frozen-list", study.pk, name="Draft")

    ada.post("delete-method", study.pk, method="map")
    ada.post("delete-frozen", study.frozen.get().pk)
    ada.post("empty-bin", study.pk)

    assert list(table(ada, "ranking", "ranking")) == ["good", "No change"]
    assert not [path for path in ada.stored_files() if "frozen" in path.parts]


def test_records_analysed_with_different_settings_bring_a_warning(ada, patient, tmp_path):
    write_record(tmp_path / "more", "bed5", pulses(20))
    ada.study.run_options = {"settings": {"end_of_systole": "zero_slope"}}
    ada.study.save()

    ada.add(tmp_path / "more")

    assert "not all analysed with the same settings" in ada.text("cohort", ada.study.pk, "ranking")


def test_a_mistyped_filter_is_a_message_on_the_same_page(ada, study):
    back = ada.get("cohort", study.pk, "ranking", name="age", operator=">", value="old")

    assert "The filter was not added" in ada.client.get(back.url).text


def test_a_case_has_the_cohorts_tracking_parameters_and_never_stale_ones(study):
    view, patient = (
        AnalysisParameters.from_query(QueryDict("calibration=tracking")),
        study.patients.get(label="p001"),
    )

    def agreed():
        found = cached_tracking_parameters(patient, view, ["good", "absent"])
        assert found["good"] == asdict(
            report_context(StudyReading(study), view).cohort.parameters("good")[1]
        )
        assert found["absent"]["patients"] == 0
        return found["good"]["noise"]

    first, point = agreed(), study.patients.get(label="p000").references.last()
    with CaptureQueriesContext(connection) as cached:
        cached_tracking_parameters(patient, view, ["good"])
    assert len(cached) == 2
    point.co += 1
    point.save()
    advance_revision(study.pk)
    edited = agreed()
    point.exclusions.create(patient=point.patient, reason="shivering")
    advance_revision(study.pk)
    assert len({first, edited, agreed()}) == 3
