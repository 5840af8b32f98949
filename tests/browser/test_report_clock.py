"""One record's offline report says times as the viewer does, at any zoom."""

import pytest
from playwright.sync_api import expect

from pulsebench.cli import main
from tests.synthetic import pulses, write, write_record


@pytest.mark.parametrize(
    ("start", "reference", "whole", "zoomed"),
    [
        ("23:55:00 02/03/2150", "day 2, 00:01:40", "day 2, 00:00", "day 1, 23:57:10"),
        ("", "6 min 40 s", "4 min", "2 min 10 s"),
    ],
)
def test_the_table_and_the_axis_are_in_words(page, tmp_path, start, reference, whole, zoomed):
    write_record(tmp_path, "bed", pulses(600), start=start)
    references = write(tmp_path / "co.csv", "time_s,co\n400,4\n")
    flags = ["--reference", str(references), "--out", str(tmp_path / "out")]
    assert main(["analyze", str(tmp_path / "bed.hea"), *flags]) == 0

    page.goto((tmp_path / "out/report.html").as_uri())
    ticks = page.locator("#figure-case .xtick")

    expect(page.locator("#table-references tbody th")).to_have_text(reference)
    expect(ticks.get_by_text(whole, exact=True)).to_be_visible()
    page.locator("#figure-case .plot").evaluate(
        "(plot) => Plotly.relayout(plot, { 'xaxis.range': [2, 2.5] }).then(() => null)"
    )
    expect(ticks.get_by_text(zoomed, exact=True)).to_be_visible()
    with page.expect_download() as saved:
        page.locator("#figure-case [data-save=svg]").click()
    assert ticks.first.text_content() in saved.value.path().read_text()
