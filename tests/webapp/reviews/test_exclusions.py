import csv
import io

import pytest

from tests.synthetic import write
from webapp.reviews.models import Exclusion


def exclude(who, review, reason="Shivering", **what):
    fields = {"about": "point" if "point" in what else "span", "reason": reason, **what}
    answer = who.post("exclude", review.pk, **{f"exclusion-{k}": v for k, v in fields.items()})
    return answer.content.decode()


def rows(text):
    return list(csv.DictReader(io.StringIO(text)))


def predicted(ada):
    found = rows(ada.text("cohort-export", ada.study.pk, "predictions.csv"))
    return {
        float(row["time_s"]): float(row["estimate"])
        for row in found
        if (row["patient"], row["method"], row["calibration"]) == ("a", "flat", "latest")
    }


def test_an_exclusion_reaches_statistics_calibration_and_downloads_until_undone(ada, bob, review):
    assert predicted(ada) == {1200: 4, 1800: 5, 2400: 9}

    exclude(bob, review, point=review.points.get(time_s=1800).pk)

    assert predicted(ada) == {1200: 4, 2400: 5}
    flow = rows(ada.text("cohort-table", ada.study.pk, "quality", "flow"))
    assert [row["Points left out"] for row in flow if row["Step"] == "excluded"] == ["1"]
    assert "excluded: Shivering" in ada.text("case-pairs", review.patient_id)
    assert "Excluded: Shivering" in ada.text("case", review.patient_id)

    exclusion = Exclusion.objects.get()
    ada.post("undo-exclusion", exclusion.pk)
    bob.post("undo-exclusion", exclusion.pk)

    assert predicted(ada) == {1200: 4, 1800: 5, 2400: 9}
    (kept,) = rows(ada.text("exclusions-csv", ada.study.pk))
    told = [kept[name] for name in ("time_s", "reason", "excluded_by", "undone_by")]
    assert told == ["1800", "Shivering", "bob", "ada"]
    history = ada.study.changes.filter(subject="the point of 9 L/min at 30 min of patient a")
    assert [(change.author, change.action) for change in history] == [
        ("ada", "undid the exclusion of"),
        ("bob", "excluded"),
    ]


def test_a_span_reaches_each_point_whose_minute_it_overlaps(ada, review):
    for start_s, end_s, scored in (
        (1700, 1740, [1200, 1800, 2400]),
        (1801, 1900, [1200, 1800, 2400]),
        (1700, 1741, [1200, 2400]),
        (1800, 1900, [1200, 2400]),
        (1760, 1770, [1200, 2400]),
        (0, 1250, [2400]),
    ):
        Exclusion.objects.all().delete()
        exclude(ada, review, start_s=start_s, end_s=end_s)
        assert list(predicted(ada)) == scored


def test_a_span_reaches_a_point_added_later(ada, patient, start):
    exclude(ada, start(patient), start_s="0:05:00", end_s="0:06:00")
    patient.references.create(time_s=400, co=5)

    found = rows(ada.text("case-pairs", patient.pk))

    assert ["excluded: Shivering" in row.values() for row in found] == [False, True, False]


@pytest.mark.parametrize(
    ("what", "problem"),
    [
        ({"start_s": 9, "end_s": 20, "reason": " "}, "required"),
        ({"start_s": 20, "end_s": 9}, "ends before it starts"),
        ({"start_s": 9, "end_s": 9}, "A moment cannot be excluded"),
        ({"start_s": 9}, "This is needed"),
        ({"start_s": 1, "end_s": 2}, "ada has already excluded"),
        ({"point": 0}, "valid choice"),
    ],
)
def test_a_bad_exclusion_is_refused_on_its_form(ada, review, what, problem):
    exclude(ada, review, start_s=1, end_s=2)

    assert problem in exclude(ada, review, **what)
    assert Exclusion.objects.count() == 1


def test_pairs_with_no_times_are_excluded_and_marked_by_their_place(ada, start, tmp_path):
    ada.add(write(tmp_path / "p.csv", "patient,reference,flat\nc,4,1\nc,7,1\nc,5,1\n"))
    review = start(ada.study.patients.get())

    exclude(ada, review, point=review.points.get(co=7).pk)

    assert "valid choice" in exclude(ada, review, start_s=1, end_s=2)
    layout = ada.get("review-chart", review.pk).json()["figure"]["layout"]
    assert [(label["text"], label["x"]) for label in layout["annotations"]] == [("Now excluded", 2)]
    assert "Changed since: its exclusions." in ada.text("review", review.pk)
