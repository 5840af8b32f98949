import pytest
from django.core.management import call_command
from django.db import connection

from analysis.pipeline import Settings
from tests.synthetic import pulses, write, write_record
from webapp.accounts.models import User
from webapp.accounts.roles import Role
from webapp.bin.entries import discard
from webapp.records.models import Record
from webapp.reviews import exclusions
from webapp.runs.scheduling import run_study
from webapp.studies.models import BinEntry, Change, Patient, RevisionCount, Study
from webapp.studies.rows import fields_of, rows_in, study_paths


def contents(study):
    """Restoring a record asks for its run again, which is dated."""
    return {
        model: [fields_of(row) | {"wanted_at": None} for row in rows_in(study, model)]
        for model in study_paths()
        if model not in (BinEntry, Change, RevisionCount)
    }


def restore(researcher, entry=None):
    """What she is told."""
    researcher.post("restore", (entry or researcher.study.bin.first()).pk)
    return researcher.text("bin", researcher.study.pk)


def test_whatever_is_deleted_leaves_the_results_and_comes_back_exactly(ada, sample_study):
    def pairs():
        return ada.text("cohort-export", ada.study.pk, "pairs.csv")

    table, files = pairs(), sorted(ada.stored_files())
    before = contents(ada.study)
    last_point = Patient.objects.get(pk=sample_study["patient_id"]).references.last()
    for route, pk, fields, counts in (
        ("delete-patient", sample_study["patient_id"], {}, True),
        ("delete-record", sample_study["record_id"], {}, True),
        ("delete-reference", last_point.pk, {}, True),
        ("delete-method", ada.study.pk, {"method": "mine"}, True),
        ("delete-method", ada.study.pk, {"method": "monitor"}, True),
        ("delete-other", sample_study["other_id"], {}, False),
        ("delete-frozen", sample_study["frozen_id"], {}, False),
        ("delete-filter", sample_study["filter_id"], {}, False),
        ("delete-review", sample_study["review_id"], {}, False),
    ):
        ada.post(route, pk, **fields)
        assert contents(ada.study) != before, route
        assert (pairs() != table) == counts, route

        assert "Restored" in restore(ada)
        assert contents(ada.study) == before, route
    assert (pairs(), sorted(ada.stored_files())) == (table, files)


def test_emptying_removes_a_patients_files_and_leaves_those_of_the_same_upload(ada, tmp_path):
    write_record(tmp_path / "both", "one", pulses(30))
    write_record(tmp_path / "both", "two", pulses(30, systolic=140))
    ada.add(tmp_path / "both")
    one, two = Record.objects.order_by("name")
    its_own = [one.folder, one.runs.get().folder]
    its_own += [file.key for file in one.upload.files.filter(name__startswith="one")]
    others = {path for path in ada.stored_files() if not any(key in str(path) for key in its_own)}
    ada.post("delete-patient", one.patient_id)
    seen = ada.study.bin.get().pk
    assert set(ada.stored_files()) > others

    ada.post("empty-bin", ada.study.pk, newest=seen - 1)
    assert ada.study.bin.count() == 1
    ada.post("empty-bin", ada.study.pk, newest=seen)
    assert (set(ada.stored_files()), ada.study.bin.count()) == (others, 0)

    ada.post("delete-record", two.pk)
    ada.post("empty-bin", ada.study.pk)
    assert (ada.stored_files(), ada.study.jobs.count(), ada.study.uploads.count()) == ([], 0, 0)


def test_a_record_deleted_while_it_waited_is_analysed_with_the_options_of_today(ada, tmp_path):
    ada.add(write_record(tmp_path, "one", pulses(30)).parent)
    run_study(ada.study, ["herd"], Settings())
    ada.post("delete-record", Record.objects.get().pk)
    run_study(ada.study, ["windkessel"], Settings())

    restore(ada)

    assert ada.work() == []
    header = ada.text("case-beats", ada.study.patients.get().pk).splitlines()[0]
    assert ("windkessel" in header, "herd" in header) == (True, False)


def test_a_point_waits_for_its_patient_and_a_patient_for_her_label(ada):
    patient = ada.study.patients.create(label="8463")
    discard(ada.user, patient.references.create(time_s=60.0, co=4))
    discard(ada.user, patient)
    namesake = ada.study.patients.create(label="8463")
    of_patient, of_point = ada.study.bin.all()

    assert "First restore patient 8463" in restore(ada, of_point)
    assert "has another patient 8463 by now" in restore(ada, of_patient)
    ada.post("edit-patient", namesake.pk, label="other")
    restore(ada, of_patient)
    restore(ada, of_point)

    assert (patient.references.get().co, namesake.references.count()) == (4, 0)


@pytest.mark.parametrize("deleted", ["point", "record"])
def test_what_has_been_imported_again_is_not_restored_to_count_twice(ada, tmp_path, deleted):
    write_record(tmp_path / "f", "one", pulses(30))
    write(tmp_path / "f/co.csv", "time_s,co\n20,4\n")
    ada.add(tmp_path / "f")
    patient = ada.study.patients.get()
    discard(ada.user, (patient.references if deleted == "point" else patient.records).get())
    ada.add(tmp_path / "f")

    assert "would count twice" in restore(ada)
    assert (patient.references.count(), patient.records.count()) == (1, 1)


def test_an_exclusion_comes_back_with_its_point_though_its_author_has_gone(ada):
    point = ada.study.patients.create(label="8463").references.create(time_s=60.0, co=4)
    exclusions.exclude_point(ada.colleague("ben", Role.REVIEWER).user, point, "Slow bolus")
    discard(ada.user, point)
    User.objects.get(username="ben").delete()

    restore(ada)

    assert list(point.exclusions.values_list("reason", "author")) == [("Slow bolus", None)]


def test_an_id_in_the_bin_is_not_given_out_again_after_its_table_is_rebuilt(ada):
    binned = ada.study.patients.create(label="binned")
    discard(ada.user, binned)
    with connection.cursor() as cursor:
        cursor.execute(
            "DELETE FROM sqlite_sequence WHERE name = 'studies_patient'"
            if connection.vendor == "sqlite"
            else "ALTER TABLE studies_patient ALTER id RESTART"
        )

    call_command("migrate", verbosity=0)

    assert ada.study.patients.create(label="new").pk > binned.pk


def test_a_study_in_the_bin_is_closed_to_all_until_an_owner_restores_it(ada):
    ben, study = ada.colleague("ben", Role.EDITOR), ada.study
    assert ada.post("purge-study", study.pk).status_code == 404

    ada.post("delete-study", study.pk, name=study.name)

    assert [member.get("study", study.pk).status_code for member in (ada, ben)] == [404, 404]
    assert ["In the bin" in member.text("studies") for member in (ada, ben)] == [True, False]
    assert ben.post("restore-study", study.pk).status_code == 404
    ada.post("restore-study", study.pk)
    assert ben.get("study", study.pk).status_code == 200
    ada.post("delete-study", study.pk, name=study.name)
    ada.post("purge-study", study.pk)
    assert not Study.objects.filter(pk=study.pk).exists()
