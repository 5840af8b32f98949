import json
import re
from dataclasses import asdict

import pytest
from django.http import QueryDict

from analysis.io import stored
from tests.synthetic import write
from webapp.cohorts.parameters import AnalysisParameters
from webapp.workspace import patient_list
from webapp.workspace.patient_summaries import summarise_study

# The index is a hundred times the output, but for the last pair of 10, which is 3 L/min too low.
# The monitor reads 0.5 L/min too high. The second pair of 2 has a poor signal.
PAIRS = """patient,time_s,reference,csai,index,monitor (L/min)
10,0,4,0,400,4.5
10,600,5,0,500,5.5
10,1200,6,0,300,6.5
9,0,5,0,500,5.5
2,0,4,0,400,4.5
2,600,5,0.9,500,5.5
2,1200,5,0,520,5.5
"""


@pytest.fixture
def study(ada, tmp_path):
    ada.add(write(tmp_path / "pairs.csv", PAIRS))
    ada.study.patients.create(label="empty")
    return ada.study


def listed(ada, **query):
    rows = ada.get("study", ada.study.pk, **query).context["rows"]
    return {row["patient"].label: row["patient"] for row in rows}


def test_an_error_is_never_of_a_pair_that_calibrated_it(ada, study):
    index = listed(ada, method="index")
    assert (index["10"].scored, index["10"].error) == (2, pytest.approx((9 / 2) ** 0.5))
    assert (index["2"].usable, index["2"].references, index["2"].error) == (
        2,
        3,
        pytest.approx(0.2),
    )
    assert index["empty"].why_no_error == "no reference"
    for rule in ("previous", "best_fit"):
        alone = listed(ada, method="index", calibration=rule)["9"]
        assert (alone.error, alone.why_no_error) == (None, "all used to calibrate")

    assert listed(ada)["9"].error == pytest.approx(0.5)
    assert "monitor (L/min), as measured" in ada.text("study", study.pk)
    summary = summarise_study.wait(study, AnalysisParameters.from_query(QueryDict("method=index")))
    assert json.loads(json.dumps(asdict(summary)))["calibration"] == "previous"


def test_sorting_and_the_filter_hold_across_pages(ada, study, monkeypatch):
    assert list(listed(ada, sort="unknown")) == ["2", "9", "10", "empty"]
    assert list(listed(ada, method="index", sort="error")) == ["2", "10", "9", "empty"]
    assert list(listed(ada, method="index", show="attention")) == ["2", "10"]
    assert list(listed(ada, method="index", show="attention", acceptable_limit=4)) == ["2"]
    monkeypatch.setattr(patient_list, "_ROWS_A_PAGE", 1)
    assert list(listed(ada, method="index", sort="-error", page=2)) == ["2"]

    page = ada.text("study", study.pk, method="index", sort="-error")

    assert re.findall(r'aria-sort="(\w+)"><a href="(.*?)"', page) == [
        ("descending", "?method=index&amp;sort=error")
    ]
    assert "Large error: it read 3.00 L/min, and the reference 6.00." in page
    assert "?methods=index&amp;at=1200" in page


def test_stored_trends_are_read_only_for_the_rows_shown(ada, patient, monkeypatch):
    ada.study.patients.create(label="other")
    reads, read_trend = [], stored.read_trend
    monkeypatch.setattr(stored, "read_trend", lambda *a: reads.append(a) or read_trend(*a))

    ada.text("study", ada.study.pk, q="other")
    assert reads == []

    assert '<path class="line"' in ada.text("study", ada.study.pk)
    assert len(reads) == 1
