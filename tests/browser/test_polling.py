from playwright.sync_api import expect

from benchmarks.harness import create_account, create_study, serving

FAULTS = {
    "a server's fault": lambda route: route.fulfill(status=500),
    "a refused connection": lambda route: route.abort("connectionrefused"),
    "no answer": lambda route: None,
}
SEND_UNSEEN = "form => { fetch(form.action, { method: 'POST', body: new FormData(form) }) }"
FETCH = """url => { window.answer = import("/static/polling.js")
  .then((polling) => polling.fetchUntilAnswered(url)).then((response) => response.status) }"""


def hurry_until(page, is_done):
    """Lets the page's timers run out early, so that nobody waits for a request that hangs."""
    for _ in range(300):
        if is_done():
            return
        page.wait_for_timeout(100)
        page.clock.fast_forward(5000)
    raise TimeoutError


def survives(page, pattern, fault, notice, begin=lambda: None):
    """Requests fail until the page says so and has asked again, and then they get through."""
    failed = []
    page.route(pattern, lambda route: failed.append(fault(route)))
    begin()
    hurry_until(page, lambda: len(failed) >= 2 and notice.is_visible())
    expect(page.locator("#page-error")).to_be_hidden()
    page.route(pattern, lambda route: route.continue_())
    hurry_until(page, notice.is_hidden)


def test_every_kind_of_poll_says_that_it_fails_and_recovers(page, tmp_path):
    (tmp_path / "pairs.csv").write_text("patient,reference,own\na,5,4\n")
    notice = page.get_by_text("This page is not up to date")
    page.clock.install()

    with serving(tmp_path / "data", "--no-worker") as server:  # so a job waits, and is polled
        create_account(page, server)
        create_study(page, server, "Outages")
        faults = iter(FAULTS.values())
        page.route("**/files/**", lambda route: next(faults, lambda r: r.continue_())(route))
        page.set_input_files("#files", tmp_path / "pairs.csv")
        expect(page.get_by_text("The upload will resume by itself")).to_be_visible()
        hurry_until(page, page.get_by_text("Waiting for a worker").is_visible)

        for fault in FAULTS.values():
            survives(page, "**/jobs/*/", fault, notice)
        page.locator(".job form").evaluate(SEND_UNSEEN)  # only a poll can now tell the page
        expect(page.get_by_text("Cancelled.")).to_be_visible()

        # A review's news and the viewer's wait for channels are fetched like this.
        for fault in FAULTS.values():
            survives(page, "**/health/", fault, notice, lambda: page.evaluate(FETCH, "/health/"))
            assert page.evaluate("answer") == 200

        page.get_by_role("link", name="Server").click()
        survives(page, "**/activity/", FAULTS["no answer"], notice)
        survives(page, "**/disk/", FAULTS["a server's fault"], notice, page.reload)
        expect(page.get_by_text("Adding up the stored files")).to_be_hidden()
