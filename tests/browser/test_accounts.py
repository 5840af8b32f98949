"""What needs a real server: the documented script, single sign-on, and grading by keyboard."""

import re
import subprocess
import sys

import numpy as np
import pytest
from playwright.sync_api import expect

from benchmarks.harness import ROOT, USERNAME, create_account, serving
from tests.provider import CLIENT_ID, CLIENT_SECRET, providing
from tests.synthetic import pulses, write, write_record


@pytest.fixture
def site(page, tmp_path):
    with providing() as provider:
        given = {"ISSUER": provider.issuer, "CLIENT_ID": CLIENT_ID, "CLIENT_SECRET": CLIENT_SECRET}
        environment = {f"PULSEBENCH_OIDC_{name}": value for name, value in given.items()}
        with serving(tmp_path / "data", environment=environment) as running:
            create_account(page, running)
            yield running


def test_signing_on_then_running_the_documented_script_then_grading(page, site, tmp_path):
    page.get_by_role("link", name="Your account").click()
    page.get_by_role("link", name="Connect").click()
    expect(page.get_by_text("You can sign in through")).to_be_visible()
    page.get_by_role("button", name="Sign out").click()
    page.get_by_role("link", name="Use single sign-on").click()
    expect(page.get_by_role("button", name=f"Sign out {USERNAME}")).to_be_visible()

    page.get_by_role("link", name="Your account").click()
    page.get_by_role("link", name="API tokens").click()
    page.get_by_label("What it is for").fill("The script")
    page.get_by_role("button", name="Make token").click()
    token = page.get_by_label("Your new token").input_value()

    write_record(tmp_path, "bed4", pulses(240))
    write(tmp_path / "co.csv", "time_s,co\n100,4\n200,5.5\n")
    script = re.search(r"```python\n(.*?)```", (ROOT / "docs/api.md").read_text("utf-8"), re.S)[1]
    printed = subprocess.check_output(
        [sys.executable, write(tmp_path / "upload.py", script), "bed4.hea", "bed4.dat", "co.csv"],
        cwd=tmp_path,
        env={"PULSEBENCH_URL": site.url, "PULSEBENCH_TOKEN": token},
        text=True,
        timeout=600,
    )
    # A pulse pressure of 40 mmHg at 75 a minute.
    expected = np.array([[100, 4, 3000], [200, 5.5, 3000]])
    assert np.loadtxt(printed.splitlines()) == pytest.approx(expected, rel=0.01)
    assert len((tmp_path / "beats.csv").read_text().splitlines()) == pytest.approx(300, abs=3)

    page.goto(site.url)
    page.get_by_role("link", name="From a script").click()
    page.get_by_role("link", name="Data", exact=True).click()
    page.get_by_role("link", name="Signal grading").click()
    page.get_by_label("Name of the round").fill("First")
    page.get_by_label("Segments").fill("3")
    page.get_by_role("button", name="Draw segments").click()
    page.get_by_role("link", name="Grade segments").click()
    for number, key in [(1, "4"), (2, "ArrowLeft"), (1, "1"), (2, "2"), (3, "3")]:
        page.wait_for_url(f"**/segments/{number}/")
        page.keyboard.press(key)
    page.on("dialog", lambda dialog: dialog.accept())
    page.get_by_role("button", name="Close and show the results").click()
    expect(page.get_by_text("flagged 0 of the 1 segment graded abnormal")).to_be_visible()
    expect(page.locator("#figure-min_noise .main-svg").first).to_be_visible()
