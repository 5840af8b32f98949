import pytest

from analysis.core.reference_kinds import SECONDARY_KINDS, SecondaryReference
from analysis.evaluation.cohort import Comparison
from analysis.evaluation.reference_window import ReferenceWindow
from analysis.evaluation.secondary_references import SecondaryPair
from analysis.report.secondary_references import secondary_section


def tables(kind, pairs, **choices):
    section = secondary_section(kind, pairs, Comparison(**choices))
    return {table.id: [list(row) for row in table.rows] for table in section.tables}


def wedge(time_s, mmhg, lap, diastolic, excluded=""):
    given = {"ltia_pap": {"lap": lap, "diastolic_pap": diastolic}}
    return SecondaryPair(
        "a",
        SecondaryReference("wedge", time_s, mmhg, excluded),
        ReferenceWindow(csai=1, quantities=given),
    )


def test_left_atrial_pressure_is_scored_beside_diastolic_pap_whatever_the_arterial_line():
    refused = ReferenceWindow(refusals={"ltia_pap": "it drifts"})
    pairs = [
        wedge(1, 10, lap=13, diastolic=16),
        wedge(2, 20, lap=16, diastolic=28),
        wedge(3, 20, lap=90, diastolic=99, excluded="overwedged"),
        SecondaryPair("a", SecondaryReference("wedge", 4, 12), refused),
    ]

    found = tables(SECONDARY_KINDS["wedge"], pairs)

    method, control = found["agreement-ltia_pap"]
    assert method[1:3] == pytest.approx([12.5**0.5, -0.5])  # errors of +3 and -4
    assert control[1:3] == pytest.approx([50**0.5, 7])  # and of +6 and +8
    assert control[0].endswith("(control)")
    assert found["unused-ltia_pap"] == [["excluded: overwedged", 1], ["it drifts", 1]]


def test_stroke_volume_is_output_over_rate_and_its_control_is_no_change():
    def pair(time_s, ml, rate):
        window = ReferenceWindow(
            csai=0, context={"heart_rate": rate}, estimates={"herd": 7 * ml * rate}
        )
        return SecondaryPair("a", SecondaryReference("sv", time_s, ml), window)

    pairs = [pair(1, 60, rate=60), pair(2, 50, rate=120), pair(3, 80, rate=75)]

    herd, control = tables(SECONDARY_KINDS["sv"], pairs, calibration="first")["agreement-sv"]

    assert herd[:2] == ["Herd", pytest.approx(0, abs=1e-9)]
    assert control[1:3] == pytest.approx([250**0.5, -5])  # 60 for 50 and for 80
