import pytest

from analysis.io.choices import Choices
from analysis.io.cohort_plan import plan_import
from analysis.io.files import Bundle, files_under
from analysis.io.limits import Limits
from analysis.io.matching import match_labels
from analysis.io.plan import FileAnswers
from tests.synthetic import pulses, write, write_numerics, write_record


def plan(folder, answers=None):
    bundle = Bundle(files_under(folder, Limits()), folder.parent, Limits())
    made = plan_import(bundle, lambda file: (answers or {}).get(file.name, FileAnswers()))
    return {patient.label: patient for patient in made.patients}, {
        entry.file.name: entry for entry in made.entries
    }


def times(patient):
    return [(point.time_s, point.co) for point in patient.references]


def test_records_references_and_attributes_are_matched_by_patient(tmp_path):
    for name in ("055", "237"):
        write_record(tmp_path / "records", name, pulses(8), comment="# <age>: 50 <sex>: M")
    write(tmp_path / "co.csv", "patient,time_s,co\n55,5,4\n237,6,5\n999,7,6")
    write(tmp_path / "who.csv", "Subject ID,Age,Ward\n237,71,north")
    write(tmp_path / "README.txt", "Exported for the study.")

    patients, entries = plan(tmp_path)

    assert {label: times(patient) for label, patient in patients.items()} == {
        "055": [(5, 4)],
        "237": [(6, 5)],
    }
    assert patients["237"].attributes == {"age": "71", "ward": "north"}
    assert '"999"' in entries["co.csv"].warnings[0]
    assert entries["README.txt"].kind == "ignore"


def test_a_table_without_patients_goes_by_its_name_or_its_folder_or_is_asked_about(tmp_path):
    for folder, name in (("", "p1"), ("", "p10"), ("bed", "p2")):
        write_record(tmp_path / folder, name, pulses(8))
    for name, co in (("p10_reference.csv", 4), ("bed/co.csv", 5), ("stray.csv", 6)):
        write(tmp_path / name, f"time_s,co\n5,{co}")

    patients, entries = plan(tmp_path)

    assert {label: times(patient) for label, patient in patients.items()} == {
        "p1": [],
        "p10": [(5, 4)],
        "p2": [(5, 5)],
    }
    assert entries["stray.csv"].problem.choice == "patient"
    assert times(plan(tmp_path, {"stray.csv": FileAnswers(patient="p1")})[0]["p1"]) == [(5, 6)]


def test_one_bad_record_stops_no_other_and_its_table_goes_to_nobody_else(tmp_path):
    write_record(tmp_path, "good", pulses(8))
    write(tmp_path / "bad.hea", "bad 1 125\nbad.dat 16")
    write(tmp_path / "bad_reference.csv", "time_s,co\n5,4")

    patients, entries = plan(tmp_path)

    assert {label: times(patient) for label, patient in patients.items()} == {"good": []}
    assert "bad.dat" in str(entries["bad.hea"].problem)


def test_a_table_named_for_an_absent_record_is_not_given_to_the_only_one_there(tmp_path):
    write_record(tmp_path, "055", pulses(8))
    for name in ("055", "237"):
        write(tmp_path / f"{name}_reference.csv", f"time_s,co\n5,{name[1]}")

    patients, entries = plan(tmp_path)

    assert times(patients["055"]) == [(5, 5)]
    assert entries["237_reference.csv"].problem.choice == "patient"


def test_one_patients_records_join_by_their_clocks_and_overlaps_are_reported(tmp_path):
    for end, start in (("10-00", "10:00:00"), ("10-01", "10:01:00"), ("12-00", "12:00:00")):
        write_record(tmp_path, f"s00020-2567-03-30-{end}", pulses(90), start=f"{start} 30/03/2567")
    write_numerics(tmp_path, "s00020-2567-03-30-12-00", [0, 0, 4.5], start="11:59:00 30/03/2567")

    patients, entries = plan(tmp_path)

    assert [span.offset_s for span in patients["s00020"].spans] == [0, 60, 7200]
    assert times(patients["s00020"]) == [(7260, 4.5)]
    assert "overlap by 30 s" in entries["s00020-2567-03-30-10-01.hea"].warnings[0]


def test_a_second_record_without_a_date_needs_an_offset(tmp_path):
    for name in "ab":
        write_record(tmp_path, name, pulses(8))
    answers = {"a.hea": FileAnswers(patient="x"), "b.hea": FileAnswers(patient="x")}

    assert plan(tmp_path, answers)[1]["b.hea"].problem.choice == "offset"
    answers["b.hea"] = FileAnswers(Choices(offset=500), patient="x")
    assert [span.offset_s for span in plan(tmp_path, answers)[0]["x"].spans] == [0, 500]


@pytest.mark.parametrize(
    ("content", "kind"),
    [
        ("patient,reference,own\n1,5,4", "pairs"),
        ("patient,time_s,reference\n1,5,4", "reference"),
        ("patient,time_s,monitor\n1,5,4", "series"),
        ("time_s,monitor\n" + "".join(f"{2 * i},5\n" for i in range(200)), "series"),
        ("".join(f"{i / 125},90\n" for i in range(200)), "record"),
        ("patient,diagnosis\n1,sepsis", "attributes"),
    ],
    ids=range(6),
)
def test_a_tables_kind_is_told_from_its_headings(tmp_path, content, kind):
    write(tmp_path / "t.csv", content)

    assert plan(tmp_path)[1]["t.csv"].kind == kind


def test_a_loose_match_counts_only_when_it_is_the_only_one():
    patients = {"s00020": [], "007": [], "07": [], "Bed1": ["rec9"]}

    assert match_labels(["20", "7", "07", "BED1", "rec9"], patients) == {
        "20": "s00020",
        "7": None,
        "07": "07",
        "BED1": "Bed1",
        "rec9": "Bed1",
    }


def test_a_table_named_for_a_record_counts_time_from_that_record(tmp_path):
    for hour, co in ((10, 3), (12, 5)):
        write_record(
            tmp_path, f"s00020-2567-03-30-{hour}-00", pulses(8), start=f"{hour}:00:00 30/03/2567"
        )
        write(tmp_path / f"s00020-2567-03-30-{hour}-00_co.csv", f"time_s,co\n4,{co}")
    write(tmp_path / "all.csv", "patient,time_s,co\nS00020,100,6\ns00020,200,7")

    patients, entries = plan(tmp_path)

    assert sorted(times(patients["s00020"])) == [(4, 3), (100, 6), (200, 7), (7204, 5)]
    assert "from the start of s00020's time line" in entries["all.csv"].warnings[0]
