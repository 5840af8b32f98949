"""The viewer on a real record with six channels, used as a reviewer would."""

import re

import pytest
from playwright.sync_api import expect

from benchmarks.harness import wait_for_chart
from tests.browser.test_review import PHONE, assert_fits, labels, open_study, start_review, tab
from tests.synthetic import write

# Made up. The fourth is far from the others.
REFERENCES = "time_s,co\n70,4.8\n190,5.0\n310,4.7\n430,8.9\n560,4.9\n"


def titles(page):
    """The panels' titles from the top down, each of which must be on the screen."""
    wait_for_chart(page)
    found = page.locator("#case .infolayer [class^=g-y] text").evaluate_all(
        "(all) => all.map((title) => [title.getBoundingClientRect().bottom, title.textContent])"
    )
    assert all(0 < bottom < 900 for bottom, _ in found)
    return [text for _, text in sorted(found)]


def view_s(page):
    wait_for_chart(page)
    return page.locator("#case .plot").evaluate(
        "({ layout }) => layout.xaxis.range.map((x) => x * layout.meta.unit_s)"
    )


def test_three_stories(page, new_page, server, data, tmp_path):
    colleague = new_page(**PHONE)
    page.set_viewport_size({"width": 1440, "height": 900})
    files = [data / "icu/1003.hea", data / "icu/1003.dat", write(tmp_path / "co.csv", REFERENCES)]
    study = open_study(page, colleague, server, files)

    # From the worst point of the Bland-Altman plot to its beats, and excluding it.
    page.goto(f"{study}cohort/agreement/?methods=liljestrand")
    page.locator(".worst-points a").first.click()
    expect(page.locator("#selected")).to_contain_text("8.90 L/min at 7 min 10 s. Used.")
    assert view_s(page) == [355, 445]
    expect(page.locator("#channels li")).to_have_count(6)
    page.keyboard.press("b")
    assert view_s(page) == [418, 430]
    assert titles(page)[:4] == ["ECG lead II(mV)", "ART(mmHg)", "PAP(mmHg)", "CVP(mmHg)"]
    assert page.evaluate("document.documentElement.scrollHeight") == 900
    page.mouse.move(500, 500)
    readings = r"II -?[\d.]+ mV.*ART \d+ mmHg.*PAP -?\d+ mmHg.*CVP -?\d+ mmHg.*7 min 3"
    expect(page.locator("#cursor")).to_have_text(re.compile(readings, re.S))
    page.get_by_role("button", name="Exclude or correct it").click()
    expect(page.get_by_label("Exclude, because")).to_be_focused()
    page.keyboard.type("Warm injectate\n")
    expect(page.locator("#selected")).to_contain_text("Excluded: Warm injectate.")

    # Marking an event, and seeing the response.
    page.keyboard.press("Home")
    assert view_s(page) == [0, 600]
    page.mouse.move(400, 500)
    page.keyboard.press("m")
    page.mouse.down()
    page.mouse.move(500, 500, steps=2)
    page.mouse.up()
    page.keyboard.type("500 mL <b>fluid\n")
    expect(labels(page)).to_have_text(["500 mL <b>fluid"])
    expect(page.locator("#overview .event")).to_have_text("500 mL <b>fluid")
    expect(page.locator("#events [data-until]")).to_have_count(1)
    page.mouse.wheel(0, -340)
    expect(page.locator("#range")).not_to_have_text("0 s to 10 min")
    start_s, end_s = view_s(page)
    assert end_s - start_s == pytest.approx(150, abs=0.02)
    page.mouse.move(700, 500)
    page.mouse.down()
    page.mouse.move(600, 500, steps=2)
    page.mouse.up()
    assert 10 < view_s(page)[0] - start_s < 25
    page.keyboard.press("Home")
    wait_for_chart(page)
    page.keyboard.press("Shift+E")
    expect(page).to_have_url(re.compile(r"at=1\d\d"))
    wait_for_chart(page)
    page.mouse.move(650, 400)
    expect(page.locator("#cursor")).to_contain_text(re.compile(r"Liljestrand 4\.\d\d L/min"))
    page.keyboard.press("?")
    expect(page.get_by_role("dialog")).to_contain_text("Mark an event")
    page.keyboard.press("Escape")

    # A colleague opens the shared review at the same view.
    page.keyboard.press("g")
    page.keyboard.type("3 min 20 s to 3 min 50 s\n")
    expect(page.locator("#range")).to_have_text("3 min 20 s to 3 min 50 s")
    tab(page, "Channels")
    page.get_by_role("checkbox", name="CVP").uncheck()
    page.get_by_role("button", name="Move PAP up").click()
    seen = start_review(page, "Did the fluid help?")
    wait_for_chart(page)
    panels = titles(page)
    assert panels[:3] == ["ECG lead II(mV)", "PAP(mmHg)", "ART(mmHg)"]
    tab(page, "Sharing")
    page.get_by_role("button", name="Make a link").click()
    visitor = new_page(viewport={"width": 1440, "height": 900})
    visitor.goto(page.get_by_label("Copy the link now").input_value())
    colleague.goto(page.url.partition("?")[0])
    for reader in (visitor, colleague):
        expect(reader.locator("#range")).to_have_text(seen)
        expect(labels(reader)).to_have_text(["500 mL <b>fluid"])
    assert titles(visitor) == panels
    assert_fits(colleague)
