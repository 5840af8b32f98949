import pytest
from hypothesis import given
from hypothesis import strategies as st

from analysis.io.files import Bundle
from analysis.io.format_detection import table_kind
from analysis.io.limits import Limits
from analysis.io.tables.references import ReferenceTable
from tests.synthetic import table


def read(tmp_path, text):
    return ReferenceTable(table(tmp_path / "ref.csv", text)).read("", None)


def others(found):
    return [(point.kind, point.time_s, point.value) for point in found.secondary]


def test_each_kind_is_read_from_its_own_column_and_blank_cells_are_passed_over(tmp_path):
    found = read(tmp_path, "time_s,CO,PCWP (mmHg),Stroke volume [mL]\n60,4.5,12,\n120,,14,61\n")

    assert [(point.time_s, point.co) for point in found.points] == [(60, 4.5)]
    assert others(found) == [("wedge", 60, 12), ("sv", 120, 61), ("wedge", 120, 14)]
    assert found.warnings == []


@given(kpa=st.floats(0.2, 7).map(lambda value: round(value, 2)))
def test_a_wedge_pressure_in_kilopascals_is_converted(tmp_path, kpa):
    found = read(tmp_path, f"time_s,wedge (kPa)\n60,{kpa}\n")

    assert others(found) == [("wedge", 60, pytest.approx(kpa * 760 / 101.325, rel=1e-5))]


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("time_s,co,wedge\n60,4,high\n", 'row 2, column "wedge": "high" is not a number'),
        ("time_s,co,wedge (psi)\n60,4,1\n", "its unit is not known"),
        ("time_s,co,wedge,PAOP\n60,4,11,12\n", "may each be wedge pressure"),
    ],
)
def test_a_fault_in_another_column_costs_no_cardiac_output(tmp_path, text, warning):
    found = read(tmp_path, text)

    assert ([point.co for point in found.points], found.secondary) == ([4], [])
    assert warning in found.warnings[0]


def test_an_impossible_value_is_kept_but_excluded(tmp_path):
    (point,) = read(tmp_path, "time_s,sv\n60,700\n").secondary

    assert point.excluded == "ref.csv, row 2: 700 mL is outside 1 to 300"


@pytest.mark.parametrize(
    ("heading", "kind"), [("patient,time_s,wedge", "reference"), ("patient,time_s,mine", "series")]
)
def test_a_table_of_wedge_pressures_is_not_taken_for_a_method(tmp_path, heading, kind):
    found = table(tmp_path / "t.csv", f"{heading}\na,60,12\n")

    assert table_kind(found, Bundle([found.file], tmp_path, Limits())) == kind
