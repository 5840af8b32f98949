"""Changes, as the history records them and as a second editor meets them."""

import re

import pytest
from django.db import connection
from django.test.utils import CaptureQueriesContext

from webapp.accounts.roles import Role
from webapp.bin.entries import discard


@pytest.fixture
def case(ada):
    return ada.study.patients.create(label="8463", age=60)


def newest(study):
    return study.changes.values_list("author", "action", "subject", "before", "after").first()


def version(page):
    return re.search(r'name="version" value="([^"]+)"', page)[1]


def test_a_point_is_followed_from_its_adding_to_its_exclusion(ada, case):
    ben = ada.colleague("ben", Role.EDITOR)
    ada.post("add-reference", case.pk, **{"new-time_s": "0:10:00", "new-co": "4.5"})
    point = case.references.get()

    for _ in range(2):
        ben.post("edit-reference", point.pk, time_s="600", co="4.5", excluded="<i>slow</i> bolus")

    assert ada.study.changes.count() == 2
    assert newest(ada.study) == (
        "ben",
        "changed",
        "the point of 4.5 L/min at 0:10:00 of patient 8463",
        {"Excluded because": ""},
        {"Excluded because": "<i>slow</i> bolus"},
    )
    page = ada.text("history", ada.study.pk, q="ben 8463")
    assert "1 change<" in page
    assert "&lt;i&gt;slow&lt;/i&gt; bolus" in page


def test_a_wedge_pressure_is_added_checked_changed_and_deleted(ada, case):
    def add(value):
        fields = {"other-time_s": "60", "other-kind": "wedge", "other-value": value}
        return ada.post("add-other", case.pk, **fields).text

    assert "120 mmHg is outside" in add("120")
    add("12")
    assert "already has this point" in add("12")
    ada.post("edit-other", case.other_references.get().pk, time_s="60", kind="wedge", value="14")

    assert newest(ada.study)[2:] == (
        "the wedge pressure of 12 mmHg at 0:01:00 of patient 8463",
        {"Wedge pressure (mmHg)": 12},
        {"Wedge pressure (mmHg)": 14},
    )
    ada.post("delete-other", case.other_references.get().pk)
    assert (case.other_references.count(), case.references.count()) == (0, 0)


def test_the_distance_is_left_alone_by_a_request_that_omits_it(ada, case):
    def after(**fields):
        ada.post("edit-patient", case.pk, label="8463", **fields)
        return ada.study.patients.get().subject.distance_m

    assert [after(distance_m="0.6"), after(), after(distance_m="60")] == [0.6] * 3
    assert after(distance_m="") is None


def test_the_second_editor_sees_both_versions_and_saving_again_keeps_both_changes(ada, case):
    ben = ada.colleague("ben", Role.EDITOR)
    point = case.references.create(time_s=600.0, co=4.5)
    shown = {
        "time_s": "0:10:00",
        "co": "4.5",
        "version": version(ben.text("edit-reference", point.pk)),
    }
    ada.post("edit-reference", point.pk, **shown | {"co": "5.5"})

    told = ben.post("edit-reference", point.pk, **shown | {"excluded": "slow bolus"})

    assert list(case.references.values_list("co", "excluded")) == [(5.5, "")]
    assert "Output (L/min)</th><td>5.5</td><td>4.5</td>" in told.text
    assert "because</th><td>(blank)</td><td>slow bolus</td>" in told.text
    again = {field.name: field.value() for field in told.context["editing"]}
    ben.post("edit-reference", point.pk, **again, version=version(told.text))
    assert list(case.references.values_list("co", "excluded")) == [(5.5, "slow bolus")]


def test_a_patient_a_name_and_a_role_are_guarded_too_but_a_second_click_is_no_conflict(ada, case):
    ben = ada.colleague("ben", Role.VIEWER)
    member = ada.study.membership_set.get(user=ben.user)
    of_role = ada.get("members", ada.study.pk).context["rows"][1][1].version
    of_patient = version(ada.text("case", case.pk))
    of_name = version(ada.text("study-settings", ada.study.pk))
    for route, pk, seen, first, second in (
        ("edit-patient", case.pk, of_patient, {"label": "a"}, {"label": "b"}),
        ("study-settings", ada.study.pk, of_name, {"name": "a"}, {"name": "b"}),
        ("change-role", member.pk, of_role, {"role": Role.EDITOR}, {"role": Role.REVIEWER}),
    ):
        assert [ada.post(route, pk, **first, version=seen).status_code for _ in "12"] == [302] * 2
        changes = ada.study.changes.count()

        assert "someone else changed this" in ada.post(route, pk, **second, version=seen).text
        assert ada.study.changes.count() == changes


@pytest.mark.parametrize("page", ["history", "members", "bin"])
def test_a_list_makes_as_many_queries_at_any_length(ada, page):
    def queries_with_more(names):
        for name in names:
            ada.colleague(name, Role.VIEWER)
            ada.post("members", ada.study.pk, role=Role.VIEWER)
            discard(ada.user, ada.study.patients.create(label=name))
        with CaptureQueriesContext(connection) as queries:
            ada.text(page, ada.study.pk)
        return len(queries)

    assert queries_with_more("a") == queries_with_more("bcd")
