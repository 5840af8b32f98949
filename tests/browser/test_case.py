import numpy as np
import pytest
from playwright.sync_api import expect

from benchmarks.accuracy import column
from benchmarks.harness import create_study, wait_for_chart

DROP = """async (files) => {
    const transfer = new DataTransfer();
    for (const file of files) transfer.items.add(file);
    document.body.dispatchEvent(new DragEvent("drop", { dataTransfer: transfer, bubbles: true }));
}"""


def plotted(page, name):
    wait_for_chart(page)
    trace = page.locator("#case .plot").evaluate(
        "(plot, name) => plot.data.find((t) => t.name === name)", name
    )
    return np.array(trace["x"], float), np.array(trace["y"], float)


def drop(page, paths):
    page.evaluate(
        "document.body.append(Object.assign(document.createElement('input'), "
        "{type: 'file', multiple: true, id: 'held'}))"
    )
    page.set_input_files("#held", paths)
    page.evaluate(f"({DROP})([...document.getElementById('held').files])")


def test_from_a_dropped_record_to_the_command_lines_values(page, server, data, cli, tmp_path):
    record, out = data / "mimic/055", tmp_path / "out"
    cli("analyze", record, "--reference", f"{record}_reference.csv", "--out", out)

    def expected(method, reference):
        time_s, co = (column(out / f"methods/{method}.csv", name) for name in ("time_s", "co"))
        shown = (time_s > 619) & ~np.isnan(co)
        return time_s[shown] / 60, co[shown] * reference / column(out / "pairs.csv", method)[0]

    def check(name, method, reference):
        minutes, output = plotted(page, name)
        np.testing.assert_allclose(
            [minutes[~np.isnan(output)], output[~np.isnan(output)]],
            expected(method, reference),
            atol=6e-4,
        )

    create_study(page, server, "One patient")
    drop(page, [f"{record}.hea", f"{record}.dat", f"{record}_reference.csv"])
    page.get_by_role("button", name="Import 1 patient").click()
    check("Liljestrand", "liljestrand", 4.77)
    assert plotted(page, "Reference")[1] == [4.77]

    page.set_viewport_size({"width": 1100, "height": 900})
    page.wait_for_function("() => document.querySelector('#case .main-svg').clientWidth < 750")
    page.set_viewport_size({"width": 1400, "height": 1000})

    refreshes = []  # the list's refresh is held back, as on a slow line
    page.route("**/references/?*", lambda route: refreshes.append(route), times=1)
    page.get_by_role("tab", name="Methods").click()
    page.get_by_label("Herd").check()
    check("Herd", "herd", 4.77)

    page.get_by_role("tab", name="References").click()
    page.get_by_role("button", name="Edit point 1").click()
    expect(page.locator("#id_co")).to_be_focused()
    expect(page.locator("#references")).not_to_contain_class("htmx-request")
    assert len(refreshes) == 1
    page.keyboard.type("6\n")
    expect(page.get_by_role("cell", name="6.00")).to_be_visible()
    check("Herd", "herd", 6)

    page.get_by_role("button", name="Next flag").click()
    expect(page.locator("#flagged")).to_contain_text("systolic pressure jumps over 20 mmHg")
    onset_s, abnormal = (column(out / "beats.csv", name) for name in ("onset_s", "abnormal"))
    assert plotted(page, "Flagged beat")[0][0] == pytest.approx(onset_s[abnormal == 1][0])
    assert np.isin(plotted(page, "Onset")[0], onset_s).all()

    before = page.locator("#range").inner_text()
    page.keyboard.press("ArrowRight")
    expect(page.locator("#range")).not_to_have_text(before)
    moved = page.locator("#range").inner_text()
    page.reload()
    expect(page.locator("#range")).to_have_text(moved)
    page.get_by_role("tab", name="Methods").click()
    expect(page.get_by_label("Herd")).to_be_checked()

    page.get_by_role("button", name="Whole stay").click()
    expect(page.locator("#range")).to_have_text("day 1, 15:36:26 to 17:49:46")
    page.keyboard.press("g")
    page.keyboard.type("16:00 to 16:30\n")
    expect(page.locator("#range")).to_have_text("day 1, 16:00:00 to 16:30:00")
