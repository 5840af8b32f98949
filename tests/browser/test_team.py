from playwright.sync_api import expect

from benchmarks.harness import PASSWORD, wait_for_chart
from tests.released.test_archives import ARCHIVE_1


def test_two_people_share_an_imported_study(page, new_page, server):
    page.on("dialog", lambda dialog: dialog.accept())
    page.get_by_role("link", name="import a study's archive").click()
    page.get_by_label("Choose the archive").set_input_files(ARCHIVE_1)
    page.get_by_role("link", name="Settings").click()
    page.get_by_role("link", name="Members").click()
    page.get_by_label("Role", exact=True).select_option("Editor")
    page.get_by_role("button", name="Make an invitation").click()
    link = page.get_by_label("Invitation link").input_value()

    other = new_page()
    other.goto(link)
    other.get_by_label("Username").fill("ben")
    for label in ("Password", "Password confirmation"):
        other.get_by_label(label, exact=True).fill(PASSWORD)
    other.get_by_role("button", name="Make an account and join").click()
    page.get_by_role("link", name="Patients").click()
    for each in (page, other):
        each.get_by_role("link", name="bed1").click()
        wait_for_chart(each)
        each.get_by_role("button", name="Edit point 1").click()
    other.locator("#id_co").fill("4.2")
    other.get_by_role("button", name="Save point").click()
    expect(other.get_by_role("cell", name="4.20")).to_be_visible()

    page.locator("#id_excluded").fill("Warm injectate")
    page.get_by_role("button", name="Save point").click()
    expect(page.locator(".conflict")).to_contain_text("someone else changed this")
    page.get_by_role("button", name="Save point").click()
    expect(page.locator(".conflict")).to_have_count(0)
    expect(page.locator("#references tr:has(+ tr:has-text('Warm injectate'))")).to_contain_text(
        "4.20"
    )

    page.get_by_role("tab", name="Patient").click()
    page.get_by_role("button", name="Delete the patient").click()
    page.get_by_role("link", name="Settings").click()
    page.get_by_role("link", name="Bin", exact=True).click()
    page.get_by_role("button", name="Restore patient bed1").click()
    page.get_by_role("link", name="History").click()
    expect(page.get_by_role("row", name="ben Changed")).to_contain_text("Output (L/min): 4.2")
    page.get_by_role("link", name="Settings").click()
    with page.expect_download() as saved:
        page.get_by_role("button", name="Download the archive").click()
    page.goto(f"{server.url.rstrip('/')}/import/")
    page.get_by_label("Choose the archive").set_input_files(
        {
            "name": saved.value.suggested_filename,
            "mimeType": "application/zip",
            "buffer": saved.value.path().read_bytes(),
        }
    )
    expect(page.get_by_text("The study has been imported")).to_be_visible()
