"""A patient's page says when its estimates can differ from the study's results."""

import csv
import io

import pytest
from django.test import Client

from tests.synthetic import write
from tests.webapp.reviews.test_links import share
from webapp.reviews.models import Review

# "gappy" lacks a's first pair. Calibrated on the first pair, "full" gives 4 / 100 x 150 = 6 for
# a's last, but 5 / 100 x 150 = 7.5 when the first that both have is the second.
PAIRS = """patient,time_s,reference,full,gappy
a,0,4,100,
a,900,5,100,200
a,1800,6,150,210
b,0,4,100,200
b,900,5,120,230
b,1800,6,150,290
"""


def test_the_page_names_the_method_whose_gaps_change_the_calibration(ada, tmp_path):
    ada.add(write(tmp_path / "pairs.csv", PAIRS))
    a, b = ada.study.patients.order_by("label")
    asked = {"methods": "full", "calibration": "first"}

    chart = ada.chart(a, at=1800, **asked)
    errors = ada.text(
        "cohort-table",
        ada.study.pk,
        "agreement",
        "largest-errors",
        method="full",
        calibration="first",
    )

    assert "full gives 6.00 L/min" in chart["selected"]["text"]
    worst = next(csv.DictReader(io.StringIO(errors)))
    assert float(worst["Estimate (L/min)"]) == pytest.approx(7.5)
    (note,) = chart["notes"]
    assert "can differ from the study's results" in note
    assert "leave out 1 reference value if they compare gappy." in note
    assert ada.chart(b, **asked)["notes"] == []
    assert ada.chart(a, methods="gappy", calibration="first")["notes"] == []

    a.references.filter(time_s=0).update(excluded="a slow injection")
    assert ada.chart(a, **asked)["notes"] == []


def test_the_page_says_when_it_calibrates_a_device_that_is_far_off_in_one_patient(ada, tmp_path):
    rows = [
        f"{p},{t},4,{value}"
        for p, value in zip("abc", (12, 4.2, 3.9), strict=True)
        for t in (0, 900)
    ]
    ada.add(write(tmp_path / "pairs.csv", "\n".join(["patient,time_s,reference,mine", *rows])))
    a, b, _ = ada.study.patients.order_by("label")

    (note,) = ada.chart(a)["notes"]
    assert "calibrated here, because in this patient its values are about 3 times" in note
    for notes in (ada.chart(b)["notes"], ada.chart(a, device="mine")["notes"]):
        assert notes == ["mine: drawn as measured, with no calibration."]


def test_a_review_names_the_other_method_to_members_and_not_to_a_links_holder(ada, tmp_path):
    ada.add(write(tmp_path / "pairs.csv", PAIRS))
    patient = ada.study.patients.get(label="a")
    ada.post("case-reviews", patient.pk, query={"methods": "full"}, title="Too high?")
    review = Review.objects.get()

    by_link = Client().get(f"{share(ada, review)}chart/")

    assert "gappy" in ada.text("review-chart", review.pk)
    assert by_link.status_code == 200
    assert "gappy" not in by_link.text
