import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

from playwright.sync_api import expect

from benchmarks.harness import create_account, create_study, serving, wait_for_chart
from tests.synthetic import pulses, write, write_numerics, write_segmented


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
    expect(page.get_by_role("status")).to_contain_text("connection was lost")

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
    expect(page.locator("#references tbody th")).to_have_text(
        ["day 1, 23:55:00", "day 2, 00:10:00"]
    )
    expect(page.locator("#references tbody tr").last).to_contain_text("5.25")
    expect(page.locator("body")).to_contain_text("1,999 beats, 0 flagged")


def test_a_scan_and_an_import_from_a_local_physionet_reach_the_chart(page, tmp_path):
    database, name = tmp_path / "site/mimic/1.0", "p000020-2183-04-28-17-47"
    write_segmented(database, name, pulses(300), 10_000, start="17:47:00 28/04/2183")
    write_numerics(database, name, [0, 0, 0, 4.5], start="17:46:00 28/04/2183")
    write(database / "RECORDS", name)
    handler = partial(SimpleHTTPRequestHandler, directory=tmp_path / "site")

    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as site:
        threading.Thread(target=site.serve_forever, daemon=True).start()
        address = {"PULSEBENCH_PHYSIONET_URL": f"http://127.0.0.1:{site.server_port}/"}
        with serving(tmp_path / "data", environment=address) as server:
            create_account(page, server)
            create_study(page, server, "Downloaded")
            page.get_by_role("link", name="import from PhysioNet").click()
            page.get_by_label("Database and version").fill("mimic/1.0")
            for button in ("Scan their headers", "Import the ticked records", "Import 1 patient"):
                page.get_by_role("button", name=button).click()
            wait_for_chart(page)

            expect(page.locator("#references tbody th")).to_have_text(["day 1, 17:49:00"])
        site.shutdown()
