import csv
import io
import re

import numpy as np
import pytest

from analysis.beats.abnormality import Thresholds
from analysis.pipeline import Settings
from tests.synthetic import pulses, write_record
from webapp.accounts.roles import Role
from webapp.bin.restoration import restore
from webapp.grading.models import Mark
from webapp.runs.scheduling import run_study

# Of the record's twelve slots of 10 s, two touch a gap and two have a damped beat.
WHOLE, DAMPED = {0, 10, 20, 30, 60, 70, 80, 90, 100, 110}, {20, 80}


@pytest.fixture
def study(ada, tmp_path):
    mmhg = pulses(120)
    for start_s in DAMPED:
        weak = slice(round((start_s + 4.4) * 125), round((start_s + 6.8) * 125))
        mmhg[weak] = 80 + (mmhg[weak] - 80) * 0.4
    mmhg[45 * 125 : 52 * 125] = np.nan
    write_record(tmp_path / "in", "bed4", mmhg)
    ada.add(tmp_path / "in")
    return ada.study


@pytest.fixture
def drawn(ada, study):
    ada.post("grading", study.pk, name="First", size=10, seed=1)
    return study.rounds.get()


@pytest.fixture
def colleague(study, outsider):
    study.members.add(outsider.user, through_defaults={"role": Role.REVIEWER})
    return outsider


def grade_all(grader, drawn, abnormal):
    for segment in drawn.segments.all():
        grade = 4 if segment.start_s in abnormal else 1
        assert grader.post("segment", drawn.pk, segment.number, grade=grade).status_code == 302


def table(ada, drawn, name):
    return list(csv.DictReader(io.StringIO(ada.text("round-table", drawn.pk, name))))


def test_a_seed_gives_the_same_whole_segments_again(ada, study, drawn):
    def starts(seed):
        study.rounds.all().delete()
        ada.post("grading", study.pk, name="Again", size=10, seed=seed)
        return [segment.start_s for segment in study.rounds.get().segments.all()]

    first = [segment.start_s for segment in drawn.segments.all()]

    assert sorted(first) == sorted(WHOLE)
    assert starts(1) == first != starts(2)


@pytest.mark.parametrize(
    ("size", "seed", "problem"), [(11, 2, "Only 10 segments"), (5, 1, "Another round has the seed")]
)
def test_a_draw_that_cannot_be_made_says_why(ada, study, drawn, size, seed, problem):
    assert problem in ada.post("grading", study.pk, name="Second", size=size, seed=seed).text
    assert study.rounds.count() == 1


def test_a_draw_waits_for_every_record(ada, study):
    run_study(study, ["herd"], Settings())

    assert "still being analysed" in ada.post("grading", study.pk, name="A", size=5, seed=1).text


def test_a_study_without_pressure_says_so(ada):
    assert "no analysed record" in ada.post("grading", ada.study.pk, name="A", size=5, seed=1).text


def test_a_graders_pages_depend_on_neither_the_index_nor_other_grades(ada, drawn, colleague):
    def pages():
        texts = [ada.text("segment", drawn.pk, 1), ada.text("round", drawn.pk)]
        texts += [ada.text("grading", ada.study.pk), str(list(ada.study.changes.values()))]
        return re.sub(r'(csrfmiddlewaretoken|seed)" value="\w+', "", "".join(texts))

    grade_all(colleague, drawn, abnormal=WHOLE)
    before = pages()
    grade_all(colleague, drawn, abnormal=())
    drawn.segments.update(reading={})

    assert pages() == before
    assert "bed4" not in ada.text("segment", drawn.pk, 1)


def test_results_wait_for_the_close_and_grades_end_with_it(ada, drawn):
    grade_all(ada, drawn, DAMPED)
    assert ada.get("round-table", drawn.pk, "segments").status_code == 400
    assert "Sensitivity" not in ada.text("round", drawn.pk)

    ada.post("close-round", drawn.pk)

    assert "flagged 2 of the 2 segments graded abnormal" in ada.text("round", drawn.pk)
    assert ada.post("segment", drawn.pk, 1, grade=2).status_code == 400
    assert not Mark.objects.filter(grade=2).exists()


def test_the_results_of_two_graders(ada, drawn, colleague):
    grade_all(ada, drawn, DAMPED)
    grade_all(colleague, drawn, {20, 0, 10})
    ada.post("close-round", drawn.pk)

    segments = table(ada, drawn, "segments")
    assert {float(row["start_s"]) for row in segments if row["sai_flagged"] == "1"} == DAMPED
    assert sum(row["consensus"] == "" for row in segments) == 3
    theirs = next(row for row in table(ada, drawn, "accuracy") if row["Grades"] == "outsider")
    assert [float(theirs[name]) for name in ("Sensitivity", "Specificity", "PPV", "NPV")] == (
        pytest.approx([1 / 3, 6 / 7, 1 / 2, 6 / 8])
    )
    # They agree on 0.7, and would by chance on 0.2 × 0.3 + 0.8 × 0.7 = 0.62.
    assert float(table(ada, drawn, "graders")[0]["Kappa"]) == pytest.approx(0.08 / 0.38)


def test_results_outlast_later_runs_and_a_stay_in_the_bin(ada, study, drawn):
    grade_all(ada, drawn, DAMPED)
    ada.post("close-round", drawn.pk)
    before = table(ada, drawn, "segments")
    run_study(study, ["herd"], Settings(thresholds=Thresholds(min_pulse_pressure=90)))
    ada.work()

    ada.post("delete-patient", study.patients.get().pk)
    assert "Records have been deleted since, which leaves 0" in ada.text("round", drawn.pk)
    restore(ada.user, study.bin.get())

    assert table(ada, drawn, "segments") == before


def test_grading_leads_to_the_next_ungraded_segment_and_can_be_corrected(ada, drawn):
    ada.post("segment", drawn.pk, 1, grade=1)
    ada.post("segment", drawn.pk, 3, grade=1)

    assert ada.post("segment", drawn.pk, 2, grade=1).url.endswith("/segments/4/")
    assert ada.post("segment", drawn.pk, 10, grade=1).url.endswith("/segments/4/")
    assert ada.post("segment", drawn.pk, 1, grade=5).status_code == 400
    ada.post("segment", drawn.pk, 1, grade=3)
    assert Mark.objects.get(segment__number=1).grade == 3


def test_the_strip_is_not_drawn_across_a_gap(ada, drawn):
    drawn.segments.filter(number=1).update(start_s=43)

    assert ada.text("segment", drawn.pk, 1).count("<polyline") == 2
