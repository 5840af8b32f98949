from analysis.io.export import csv_bytes
from tests.synthetic import cohort_rows, write
from webapp.reviews.snapshots import changes_since
from webapp.runs.scheduling import options_of, run_study


def chart(who, review, **query):
    return who.get("review-chart", review.pk, **query).json()


def test_a_review_stays_as_it_was_whatever_happens_to_the_case(ada, patient, start, tmp_path):
    def add_monitor(value):
        series = "time_s,monitor\n" + "".join(f"{t},{value + t / 900}\n" for t in range(0, 900, 20))
        ada.add(write(tmp_path / f"monitor{value}.csv", series), patient=patient.pk)

    add_monitor(3)
    ada.post("edit-patient", patient.pk, label="bed4", age="60", sex="M")
    ada.work()
    view = {"methods": ["modelflow", "warner", "monitor"], "calibration": "first"}
    view |= {"start": 150, "end": 850}
    review = start(patient, **view)
    then = ada.chart(patient, **view)
    assert {"modelflow", "warner", "monitor"} <= {t.get("meta") for t in then["figure"]["data"]}
    assert chart(ada, review) == then
    assert "Changed since" not in ada.text("review", review.pk)

    methods, settings = options_of(ada.study)
    run_study(ada.study, methods, type(settings)(end_of_systole="zero_slope"))
    ada.work()
    assert changes_since(review) == ["its run"]
    ada.post("edit-patient", patient.pk, label="bed4", age="30", sex="F")
    add_monitor(7)
    patient.references.filter(time_s=100).update(co=6, excluded="A leak")
    patient.references.filter(time_s=800).delete()

    assert ada.chart(patient, **view) != then
    assert chart(ada, review) == then
    page = ada.text("review", review.pk)
    assert (
        "Changed since: its run, its reference points, its exclusions, its imported estimates and "
        "the patient&#x27;s details."
    ) in page
    assert f"{patient.get_absolute_url()}?methods=modelflow" in page


def test_a_review_keeps_what_its_calibration_had_learnt_from_other_patients(ada, start, tmp_path):
    rows = ([p, t, r, x["map"]] for p, t, r, x in cohort_rows(30))
    ada.add(write(tmp_path / "p.csv", csv_bytes(["patient", "time_s", "reference", "own"], rows)))
    patient = ada.study.patients.first()
    review, then = (
        start(patient, calibration="tracking"),
        ada.chart(patient, calibration="tracking"),
    )
    assert changes_since(review) == []

    for other in ada.study.patients.filter(label__gt="p024"):
        ada.post("delete-patient", other.pk)

    assert ada.chart(patient, calibration="tracking") != then
    assert chart(ada, review) == then
    assert changes_since(review) == ["what the calibration learns from the study"]


def test_a_review_of_a_deleted_record_draws_nothing_and_says_why(ada, patient, start):
    review = start(patient)
    ada.post("delete-record", patient.records.get().pk)

    assert "cannot be drawn as it was" in ada.text("review", review.pk)
    assert ada.get("review-chart", review.pk).status_code == 400


def test_a_review_says_when_another_version_saved_it(ada, review):
    assert "saved this review" not in ada.text("review", review.pk)
    review.shown["version"] = "0.2.0"
    review.save()

    assert "Pulsebench 0.2.0 saved this review" in ada.text("review", review.pk)
    assert changes_since(review) == []


def test_the_address_moves_a_reviews_range_and_nothing_else(ada, review):
    assert chart(ada, review, calibration="first", max_csai=0.01) == chart(ada, review)
    assert chart(ada, review, start=1000, end=1300)["range"] == "16 min 40 s to 21 min 40 s"


def test_a_patient_with_no_results_cannot_be_reviewed(ada):
    patient = ada.study.patients.create(label="empty")

    assert b"no results to review" in ada.post("case-reviews", patient.pk, title="x").content
