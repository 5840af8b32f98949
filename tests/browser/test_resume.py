from playwright.sync_api import expect

from benchmarks.harness import create_study, wait_for_chart
from tests.making import pulses, write_numerics, write_segmented


def test_hundreds_of_segments_with_numerics_survive_interruptions(page, server, tmp_path):
    folder, name = tmp_path / "record", "s00020-2567-03-30-23-50"
    write_segmented(folder, name, pulses(1600), 1250, start="23:50:00 30/03/2567")
    write_numerics(
        folder, name, [0] * 8 + [4.5] * 3 + [0] * 12 + [5.25], start="23:47:00 30/03/2567"
    )
    files = sorted(folder.iterdir())
    assert len(files) > 300
    arrived, allowed = [], 100

    def flaky(route):
        if len(arrived) >= allowed:
            return route.abort()
        arrived.append(route.request.url)
        return route.continue_()

    create_study(page, server, "Segments")
    page.route("**/files/**", flaky)
    page.set_input_files("#files", files)
    expect(page.get_by_role("status")).to_contain_text("connection was lost", timeout=60_000)

    allowed = 200  # the connection returns, and the page goes on by itself until it fails again
    while len(arrived) < allowed:
        page.wait_for_timeout(200)
    page.wait_for_timeout(500)
    page.on("dialog", lambda leaving: leaving.accept())
    page.reload()
    allowed = 1000
    page.set_input_files("#files", files)
    page.get_by_role("button", name="Import 1 patient").click()
    wait_for_chart(page)

    assert len(arrived) == len(set(arrived)) == len(files)
    expect(page.locator("#references tbody th")).to_have_text(["0:05:00", "0:20:00"])
    expect(page.locator("#references tbody tr").last).to_contain_text("5.25")
    expect(page.locator("body")).to_contain_text("1,999 beats, 0 flagged")
