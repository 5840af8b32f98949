"""Two people review a case together: one at a desk, and one on a phone."""

import re

import pytest
from playwright.sync_api import expect

from benchmarks.harness import PASSWORD, create_study, wait_for_chart
from tests.synthetic import write

PHONE = {"viewport": {"width": 390, "height": 844}, "is_mobile": True, "has_touch": True}


@pytest.fixture
def phone(new_page):
    return new_page(**PHONE)


def open_study(page, phone, server, files):
    """Imports the files, and invites the phone's owner as a reviewer. Ends on the study's page."""
    create_study(page, server, "Together")
    study = page.url.removesuffix("upload/")
    page.set_input_files("#files", files)
    page.get_by_role("button", name=re.compile(r"Import \d+ patient")).click()
    page.locator("body:not(:has(.job)) :is(#case, [role=search])").wait_for()
    page.goto(f"{study}members/")
    page.get_by_label("Role", exact=True).select_option(label="Reviewer")
    page.get_by_role("button", name="Make an invitation").click()
    phone.goto(page.get_by_label("Invitation link").input_value())
    phone.get_by_label("Username").fill("colleague")
    phone.get_by_label("Password", exact=True).fill(PASSWORD)
    phone.get_by_label("Password confirmation").fill(PASSWORD)
    phone.get_by_role("button", name="Make an account and join").click()
    phone.wait_for_url(study)
    return study


def cohort(page, study, section="ranking"):
    return " ".join(page.request.get(f"{study}cohort/{section}/").text().split())


def tab(page, name):
    page.get_by_role("tab", name=name).click()


def start_review(page, title):
    """Returns the time range that was in view."""
    wait_for_chart(page)
    seen = page.locator("#range").inner_text()
    tab(page, "Reviews")
    page.get_by_label("What should be looked at?").fill(title)
    page.get_by_role("button", name="Start a review of this view").click()
    expect(page.get_by_role("heading", level=1)).to_have_text(title)
    expect(page.locator("#range")).to_have_text(seen)
    return seen


def labels(page):
    return page.locator("#case .annotation-text").filter(has_not_text=re.compile("^No [ev]"))


def assert_fits(phone):
    """A finger on the chart scrolls the page, nothing scrolls sideways, and no control is cut."""
    expect(phone.locator("#case .plot")).to_have_css("touch-action", "pan-y")
    assert phone.evaluate("document.documentElement.scrollWidth") == 390
    for control in phone.locator("main :is(button, input, select, textarea, .plot):visible").all():
        box = control.bounding_box()
        assert 0 <= box["x"] <= box["x"] + box["width"] <= 390


def test_the_rise_of_case_8463(page, phone, new_page, server, data):
    study = open_study(page, phone, server, data / "thesis/pairs.csv")
    assert "1,060 pairs from 117 patients" in cohort(page, study)
    page.goto(f"{study}?q=8463")
    page.get_by_role("link", name="8463").click()
    wait_for_chart(page)
    page.get_by_role("button", name="Zoom in").click()
    seen = start_review(page, "A sharp rise near minute 1,250")

    peak = page.locator("#case .plot").evaluate(
        """(plot) => [...plot.querySelectorAll(".subplot.xy .point")]
            .map((point) => point.getBoundingClientRect().toJSON())
            .filter((box) => box.height).sort((a, b) => a.y - b.y)[0]"""
    )
    page.mouse.click(peak["x"] + peak["width"] / 2, peak["y"] + peak["height"] / 2)
    expect(page.locator("#cursor")).to_contain_text("Reference 5.80 L/min")
    expect(page.locator("#id_comment-point :checked")).to_have_text("20 h 52 min 54 s, 5.8 L/min")
    page.get_by_label("Comment", exact=True).fill("Is this real?")
    page.get_by_role("button", name="@colleague").click()
    page.get_by_role("button", name="Add comment").click()
    expect(labels(page)).to_have_text(["1"])
    page.get_by_text("Reply", exact=True).click()
    page.keyboard.press("Tab")
    page.keyboard.type("Half a tho")

    phone.goto(study)
    phone.get_by_role("link", name="Inbox 1 unread").click()
    phone.get_by_role("link", name="A sharp rise").click()
    expect(phone.locator("#range")).to_have_text(seen)
    phone.get_by_role("button", name="Zoom in").click()
    expect(phone.locator("#range")).not_to_have_text(seen)
    phone.get_by_text("Reply", exact=True).click()
    phone.get_by_label("Your reply").fill("The injectate was warm.")
    phone.get_by_role("button", name="Send reply").click()

    expect(page.locator(".thread")).to_contain_text("The injectate was warm.")
    page.keyboard.type("ught")
    expect(page.get_by_label("Your reply")).to_have_value("Half a thought")

    phone.get_by_role("button", name="Saved view").click()
    tab(phone, "References")
    phone.get_by_role("link", name="20 h 52 min 54 s").click()
    phone.get_by_role("button", name="Exclude it").click()
    phone.get_by_label("Reason for excluding it").fill("Warm injectate")
    phone.get_by_role("button", name="Exclude", exact=True).click()
    expect(labels(phone)).to_have_text(["Now excluded", "1"])
    phone.get_by_role("combobox", name="Decision").select_option("exclude")
    phone.get_by_label("Reason for the decision").fill("A faulty measurement.")
    phone.get_by_role("button", name="Save", exact=True).click()
    expect(phone.locator(".decision")).to_contain_text("A faulty measurement.")
    assert_fits(phone)
    expect(page.locator(".decision")).to_contain_text("Decided by colleague")
    expect(page.locator("#exclusions")).to_contain_text("Excluded by colleague")
    assert "1,059 pairs from 117 patients" in cohort(page, study)
    assert "1 point left out:</strong> excluded" in cohort(page, study, "quality")

    tab(page, "Sharing")
    page.get_by_role("button", name="Make a link").click()
    visitor = new_page(**PHONE)
    visitor.goto(page.get_by_label("Copy the link now").input_value())
    expect(visitor.locator("#range")).to_have_text(seen)
    expect(visitor.locator(".thread")).to_contain_text("The injectate was warm.")
    assert_fits(visitor)
    page.get_by_role("button", name="Revoke").click()
    expect(page.get_by_role("button", name="Revoke")).to_have_count(0)
    visitor.get_by_role("button", name="Zoom in").click()
    expect(visitor.locator("#page-error")).to_contain_text("This link no longer works")


def test_a_span_of_a_waveform_is_excluded_and_brought_back(page, phone, server, data, tmp_path):
    made_up = write(tmp_path / "co.csv", "time_s,co\n619,4.8\n1800,5\n3000,4.5\n4000,5.2\n")
    study = open_study(
        page, phone, server, [data / "mimic/055.hea", data / "mimic/055.dat", made_up]
    )
    page.goto(study)
    page.get_by_role("link", name="055").click()
    wait_for_chart(page)
    assert "3 pairs from 1 patient" in cohort(page, study)
    page.get_by_role("link", name="day 1, 16:26:26").click()
    expect(page.locator("#range")).to_have_text("day 1, 16:25:11 to 16:26:41")
    tab(page, "Methods")
    page.get_by_label("Herd").check()
    seen = start_review(page, "Is the line damped?")

    phone.goto(page.url)
    expect(phone.locator("#range")).to_have_text(seen)
    expect(phone.locator("#case .legend")).to_contain_text("Herd")
    phone.get_by_role("button", name="Single beats").click()
    expect(phone.locator("#case .legend")).to_contain_text("End of systole")
    phone.get_by_label("Comment", exact=True).fill("These beats.")
    phone.get_by_label("About").select_option("span")
    phone.get_by_role("button", name="Add comment").click()
    page.get_by_role("button", name="16:26:14 to 16:26:26").click()
    expect(page.locator("#range")).to_have_text("day 1, 16:26:08 to 16:26:32")

    tab(phone, "Decision")
    phone.get_by_label("What to exclude").select_option("span")
    phone.get_by_label("Reason for excluding it").fill("Damped")
    phone.get_by_role("button", name="Exclude", exact=True).click()
    expect(labels(page)).to_have_text(["Excluded", "1"])
    assert "2 pairs from 1 patient" in cohort(page, study)
    assert_fits(phone)

    page.get_by_role("link", name="See the case as it is now").click()
    expect(page.locator("#references")).to_contain_text("Excluded: Damped")
    expect(labels(page)).to_have_text(["Excluded"])
    tab(page, "Reviews")
    page.get_by_role("button", name="Undo").click()
    expect(page.locator("#references")).not_to_contain_text("Excluded")
    expect(labels(page)).to_have_count(0)
    assert "3 pairs from 1 patient" in cohort(page, study)
    expect(phone.locator("#exclusions")).to_contain_text("Undone by researcher")
