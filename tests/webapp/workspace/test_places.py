import re

from tests.synthetic import write
from webapp.accounts.roles import Role


def links(page, label):
    """The titles in one row of the navigation, with a star after the one that is open."""
    row = re.search(rf'aria-label="{label}">(.*?)</nav>', page, re.S)
    found = re.findall(r"<a ([^>]*)>(.*?)</a>", row[1]) if row else []
    return [title + "*" * ("aria-current" in attributes) for attributes, title in found]


def second_row(person, route, *arguments):
    return links(person.text(route, person.study.pk, *arguments), "Pages of this place")


def test_a_page_with_nothing_to_show_is_offered_only_while_it_is_open(ada, tmp_path):
    rows = "".join(f"{p},{4 + p},{4.2 + p + p % 2 / 5}\n" for p in range(6))
    ada.add(write(tmp_path / "pairs.csv", f"patient,reference,monitor\n{rows}"))
    page = ada.text("cohort", ada.study.pk, "ranking")

    assert links(page, "Study") == ["Patients", "Results*", "Reviews", "Data", "Settings"]
    assert page.index('class="finding"') < page.index("figure-bland-altman") < page.index("<table")
    assert "n alone" not in page
    assert "n alone" in ada.text("cohort-table", ada.study.pk, "ranking", "ranking")
    assert {"Alerts", "Wedge pressure", "Frozen analyses"}.isdisjoint(
        links(page, "Pages of this place")
    )
    assert "Run options" not in second_row(ada, "study-data")
    assert "Run options*" in second_row(ada, "run-study")

    ada.post("frozen-list", ada.study.pk, name="Draft")

    assert "Frozen analyses" in second_row(ada, "cohort", "agreement")


def test_a_viewer_is_led_only_to_pages_that_they_may_open(ada):
    viewer = ada.colleague("vi", Role.VIEWER)
    page = viewer.text("study-data", ada.study.pk)

    assert second_row(viewer, "members") == ["Members*", "History"]
    addresses = set(re.findall(r'href="(/studies/[^"]*)"', page))
    assert len(addresses) > 5
    assert {viewer.client.get(address).status_code for address in addresses} == {200}


def test_a_folded_option_is_stated_when_it_is_not_at_its_default(ada):
    assert "Options in use" not in ada.text("cohort", ada.study.pk, "ranking", max_csai=0.4)
    page = ada.text("cohort", ada.study.pk, "ranking", max_csai=0.2, acceptable_error=45)
    assert "a poor-signal limit of 0.2; percentage error acceptable under 45%" in page
