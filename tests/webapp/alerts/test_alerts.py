import csv
import io
from dataclasses import asdict

import numpy as np
import pytest
from django.db import connection
from django.test.utils import CaptureQueriesContext

from analysis.alerts.rules import Rules
from tests.synthetic import pulses, write, write_record
from webapp.accounts.roles import Role
from webapp.alerts import tallies
from webapp.alerts.models import StoredTally
from webapp.alerts.rules import rules_of
from webapp.bin.entries import discard
from webapp.reviews.exclusions import exclude_span

WINDKESSEL = asdict(Rules(method="windkessel"))


def add_patient(ada, folder, name):
    """5 L/min by Windkessel, then 3 from ten minutes on, which thermodilution confirms."""
    write_record(folder / name, name, np.append(pulses(600.4), pulses(600, systolic=104)[50:]))
    write(folder / name / "co.csv", "time_s,co\n100,5\n1100,3.2\n")
    ada.add(folder / name)
    return ada.study.patients.get(label=name)


@pytest.fixture
def falling(ada, tmp_path):
    assert ada.post("alerts", ada.study.pk, **WINDKESSEL).status_code == 302
    return add_patient(ada, tmp_path, "bed1")


def counted_page(ada):
    """Return the page as it is once the job that a visit asks for has ended."""
    ada.text("alerts", ada.study.pk)
    assert ada.work() == []
    return ada.text("alerts", ada.study.pk)


def counts(ada):
    counted_page(ada)
    return downloaded_counts(ada)


def downloaded_counts(ada):
    rows = csv.DictReader(io.StringIO(ada.text("alerts-csv", ada.study.pk).lstrip("\ufeff")))
    wanted = ("Confirmed", "Not confirmed", "Nothing to check against")
    return {
        row["Alert"]: [int(row[name]) for name in wanted] for row in rows if row["Alerts"] != "0"
    }


def test_the_study_counts_the_alerts_that_the_replay_shows(ada, falling):
    replay = ada.get("replay", falling.pk).context["replay"]

    assert counts(ada) == {"Low output": [1, 0, 0], "Fast fall": [1, 0, 0]}
    assert "The next thermodilution confirmed 2 of 2." in ada.text("alerts", ada.study.pk)
    assert [(a["name"], a["raised"], a["verdict"]) for a in replay["alerts"]] == [
        ("Low output", pytest.approx(765, abs=5), "Confirmed: 3.2 L/min"),
        ("Fast fall", 770, "Confirmed: 3.2 L/min"),
    ]


def test_counts_follow_the_rules_the_references_and_the_exclusions(ada, falling):
    assert len(counts(ada)) == 2

    ada.post("alerts", ada.study.pk, **WINDKESSEL | {"change_percent": ""})
    assert counts(ada) == {"Low output": [1, 0, 0]}

    falling.references.filter(time_s=1100).update(co=4.4)
    assert counts(ada) == {"Low output": [0, 1, 0]}

    falling.references.filter(time_s=1100).update(excluded="a slow injection")
    assert counts(ada) == {"Low output": [0, 0, 1]}

    exclude_span(ada.user, falling, 590, 1200, "damped")
    assert counts(ada) == {}
    assert ada.get("replay", falling.pk).context["replay"]["alerts"] == []


def test_a_job_counts_the_alerts_and_no_total_is_shown_until_it_ends(ada, falling, tmp_path):
    assert "2 alerts in" in counted_page(ada)
    add_patient(ada, tmp_path, "bed2")

    waiting = [ada.text("alerts", ada.study.pk) for _ in range(2)]

    assert all("Counting alerts" in page and "of good signal" not in page for page in waiting)
    assert [job.state for job in ada.study.jobs.filter(task="count_alerts")] == ["queued"]
    assert StoredTally.objects.count() == 1
    assert "4 alerts in" in counted_page(ada)


def test_a_cancelled_count_waits_for_a_retry_or_for_new_rules(ada, falling):
    job = ada.get("alerts", ada.study.pk).context["job"]
    ada.post("cancel-job", job.pk)

    assert "Cancelled." in counted_page(ada)
    ada.post("alerts", ada.study.pk, **WINDKESSEL | {"change_percent": ""})
    assert "1 alert in" in counted_page(ada)


def test_a_patient_who_is_deleted_during_the_count_is_left_out(ada, falling, tmp_path, monkeypatch):
    second, count = add_patient(ada, tmp_path, "bed2"), tallies.tally_of

    def count_and_delete(stay, rules):
        counted = count(stay, rules)
        if stay.patient == second:
            discard(ada.user, second)
        return counted

    monkeypatch.setattr(tallies, "tally_of", count_and_delete)

    assert "2 alerts in" in counted_page(ada)


def test_a_script_gets_its_table_without_a_worker_and_stores_nothing(ada, falling):
    assert downloaded_counts(ada) == {"Low output": [1, 0, 0], "Fast fall": [1, 0, 0]}
    assert not StoredTally.objects.exists()


def test_once_counted_the_page_makes_no_query_for_each_patient(ada, falling, tmp_path):
    def queries():
        counted_page(ada)
        with CaptureQueriesContext(connection) as captured:
            ada.text("alerts", ada.study.pk)
        return len(captured)

    one = queries()
    add_patient(ada, tmp_path, "bed2")

    assert queries() == one


def test_a_change_of_rules_is_in_the_history_and_a_stale_one_is_refused(ada):
    version = ada.get("alerts", ada.study.pk).context["form"].version
    defaults = asdict(Rules()) | {"version": version}

    ada.post("alerts", ada.study.pk, **defaults | {"low": 3.5})
    stale = ada.post("alerts", ada.study.pk, **defaults | {"high": 9})

    change = ada.study.changes.get()
    assert (change.author, change.subject) == ("ada", "the alert rules")
    assert [*change.before.values(), *change.after.values()] == [4, 3.5]
    assert "someone else changed this" in stale.text
    assert rules_of(ada.study) == Rules(low=3.5)


@pytest.mark.parametrize(
    ("wrong", "words"),
    [
        ({"low": 9}, "must be under the limit for high output"),
        ({"calibration": "best_fit"}, "Select a valid choice"),
        ({"method": "constant"}, "Select a valid choice"),
        ({"high": "inf"}, "Enter a number"),
    ],
)
def test_bad_rules_are_explained_and_not_saved(ada, wrong, words):
    assert words in ada.post("alerts", ada.study.pk, **WINDKESSEL | wrong).text
    assert rules_of(ada.study) == Rules()


def test_a_reviewer_sees_the_rules_and_cannot_change_them(ada):
    ben = ada.colleague("ben", Role.REVIEWER)

    assert "An editor can change these." in ben.text("alerts", ada.study.pk)
    assert ben.post("alerts", ada.study.pk, **WINDKESSEL).status_code == 403


def test_patients_that_the_method_did_not_run_for_are_named(ada, falling):
    ada.study.patients.create(label="<b>paper only</b>")

    assert "1 patient, &lt;b&gt;paper only" in counted_page(ada)

    ada.post("alerts", ada.study.pk, **WINDKESSEL | {"method": "modelflow"})
    assert "No patient has a waveform analysed with" in ada.text("alerts", ada.study.pk)
    assert "nothing to replay" in ada.text("replay", falling.pk)
