from playwright.sync_api import expect

from benchmarks.harness import create_study, wait_for_chart


def click_point(page, wanted):
    """Click, with the mouse, the wanted patient's point that stands furthest from any other."""
    plot = page.locator("#figure-bland-altman .plot")
    plot.locator(".point").first.wait_for()
    x, y = plot.evaluate(
        """(plot, wanted) => {
            plot.scrollIntoView();
            const points = [...plot.querySelectorAll(".scatterlayer .point")];
            const at = points.map((point) => point.getBoundingClientRect());
            const apart = (a, b) => (a === b ? Infinity : Math.hypot(a.x - b.x, a.y - b.y));
            const room = (a) => Math.min(...at.map((b) => apart(a, b)));
            const own = at.filter((_, i) => plot.data[0].text[i].startsWith(`Patient ${wanted} `));
            const best = own.sort((a, b) => room(b) - room(a))[0];
            return [best.x + best.width / 2, best.y + best.height / 2];
        }""",
        wanted,
    )
    page.mouse.click(x, y)
    expect(page.get_by_role("heading", level=1)).to_contain_text(f"Patient {wanted}")
    wait_for_chart(page)


def test_a_simulated_cohort_from_import_to_report(page, server, cli, tmp_path):
    cli("simulate", "--out", tmp_path / "cohort", "--patients", 9, "--hours", 1)
    create_study(page, server, "Nine")
    page.set_input_files("#folder", tmp_path / "cohort")
    expect(page.locator("#matches tbody tr").first).to_contain_text("event bleeding")
    page.get_by_role("button", name="Import 9 patients").click()
    finished = page.locator("body:not(:has(.job))").get_by_role("link", name="sim009")
    finished.wait_for()

    page.get_by_role("link", name="Data", exact=True).click()
    page.get_by_role("link", name="Run options").click()
    page.get_by_label("Godje").uncheck()
    page.get_by_role("button", name="Run over the whole study").click()
    finished.wait_for()
    page.get_by_role("link", name="Results").click()
    expect(page.locator(".finding")).to_contain_text("from 9 patients")
    expect(page.locator("#table-ranking tbody tr")).to_have_count(12)
    assert page.locator("#table-ranking").evaluate("t => t.offsetWidth <= t.parentNode.clientWidth")

    page.get_by_text("More options").click()
    page.get_by_label("Filter on").select_option("event")
    page.get_by_label("Value").fill("sepsis")
    page.get_by_role("button", name="Use these options").click()
    expect(page.locator(".finding")).to_contain_text("from 2 patients")

    page.get_by_role("link", name="Agreement", exact=True).click()
    expect(page.locator("#figure-bland-altman .point").first).to_be_visible()
    for kind, opening in (("SVG", b"<svg"), ("PNG", b"\x89PNG")):
        with page.expect_download() as figure:
            page.get_by_role("button", name=f"as {kind}").click()
        assert figure.value.path().read_bytes().startswith(opening)
    page.get_by_text("Download or freeze").click()
    with page.expect_download() as report:
        page.get_by_role("link", name="Report (HTML").click()
    report.value.save_as(tmp_path / "report.html")
    page.keyboard.press("Escape")
    click_point(page, "sim006")
    assert "at=" in page.url

    page.context.set_offline(True)
    page.goto((tmp_path / "report.html").as_uri())
    expect(page.locator("#figure-bland-altman .point").first).to_be_visible()
    expect(page.locator("body")).to_contain_text("Only pairs with event=sepsis were scored")


def test_case_8463_opens_from_the_thesis_bland_altman_plot(page, server, data):
    create_study(page, server, "Thesis")
    page.set_input_files("#files", data / "thesis/pairs.csv")
    page.get_by_role("button", name="Import 120 patients").click()
    page.get_by_role("heading", name="120 patients").wait_for()
    page.get_by_role("link", name="Results").click()
    page.get_by_role("link", name="Agreement", exact=True).click()
    largest_error = page.locator("#table-largest-errors tbody a").first.get_attribute("href")
    expect(page.locator(".worst-points a").first).to_have_attribute("href", largest_error)

    click_point(page, "8463")

    expect(page.locator("#references tr[data-point]")).to_have_count(14)
    page.get_by_text("This patient among the others").click()
    expect(page.locator("#in-cohort")).to_contain_text("This patient")
