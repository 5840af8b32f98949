from playwright.sync_api import expect

from benchmarks.harness import create_account, create_study, serving
from tests.physionet_mirror import mirror, write_vitaldb


def test_the_total_follows_the_ticks_and_a_case_reaches_its_preview(page, tmp_path):
    size = (write_vitaldb(tmp_path) / "vital_files/0001.vital").stat().st_size
    with (
        mirror(tmp_path) as site,
        serving(tmp_path / "data", environment={"PULSEBENCH_PHYSIONET_URL": site.url}) as server,
    ):
        create_account(page, server)
        create_study(page, server, "Surgery")
        page.get_by_role("link", name="import from PhysioNet").click()
        page.get_by_label("Case numbers").fill("1-3, 5")
        page.get_by_role("button", name="Scan these cases").click()
        expect(page.locator("#amount")).to_contain_text("2 cases")
        page.get_by_label("0005").uncheck()
        expect(page.locator("#amount")).to_have_text(f"To fetch: 1 case, {size / 1000:.1f} kB.")
        page.get_by_role("button", name="Import the ticked cases").click()

        expect(page.locator("#matches tbody tr")).to_contain_text(["age 77"])
