from datetime import timedelta

import pytest
from axe_playwright_python.sync_playwright import Axe
from django.template.loader import render_to_string

from benchmarks.harness import ROOT
from webapp.accounts.forms import NewAccountForm

SETTLED = """() => !document.querySelector(".htmx-request, #case:not([aria-busy=false])")
    && [...document.querySelectorAll("[data-figure] .plot")].every((p) => p.querySelector("svg"))"""
# A working site that has accounts does not lead to these, so they are rendered directly.
OUT_OF_THE_WAY = {
    "403_csrf.html": {},
    "500.html": {},
    "server/fault.html": {"problem": "The disk is full."},
    "accounts/locked.html": {"failure_limit": 5, "cooloff_timedelta": timedelta(minutes=15)},
    "workspace/first_account.html": {"form": NewAccountForm()},
    "archive/incomplete.html": {
        "study": {"pk": 1},
        "faults": [{"owner": "record bed4", "name": "beats.parquet", "problem": "is missing"}],
    },
}


@pytest.fixture(scope="module", autouse=True)
def _database_beside_playwright():
    """Playwright keeps an event loop in this thread, which Django takes for async code."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("DJANGO_ALLOW_ASYNC_UNSAFE", "1")
        yield


def serious_faults(axe, page, address, content):
    """The page is opened as it was answered, since some answer a form and some are downloads."""
    page.route(
        lambda url: url.startswith(address.partition("?")[0]),
        lambda route: route.fulfill(body=content, content_type="text/html; charset=utf-8"),
        times=1,
    )
    page.goto(address)
    page.wait_for_function(SETTLED)
    page.evaluate("document.querySelectorAll('details').forEach((d) => (d.open = true))")
    return [
        f"{address}: {violation['id']}: {node['html'][:160]}"
        for violation in axe.run(page).response["violations"]
        if violation["impact"] in ("serious", "critical")
        for node in violation["nodes"][:3]
    ]


def test_axe_finds_nothing_serious_on_any_page(visits, ada, live_server, new_page):
    site, axe = live_server.url.replace("localhost", "127.0.0.1"), Axe()
    member, stranger = new_page(), new_page()
    cookies = [{"name": c.key, "value": c.value, "url": site} for c in ada.client.cookies.values()]
    member.context.add_cookies(cookies)
    assert serious_faults(axe, stranger, f"{site}/", "<img src='data:,'>") != []

    faults, checked = [], set()
    for visit in visits:
        if visit.content.lstrip().lower().startswith(b"<!doctype html"):
            page = member if visit.signed_in else stranger
            faults += serious_faults(axe, page, site + visit.address, visit.content)
            checked |= {template.name for template in visit.response.templates}
    for name, context in OUT_OF_THE_WAY.items():
        checked.add(name)
        faults += serious_faults(axe, stranger, f"{site}/{name}", render_to_string(name, context))

    # This page polls its job. For anyone but a member, that would reload it while axe reads it.
    name = "cohorts/waiting.html"
    context = {"study": ada.study, "outcome": {"job": ada.study.jobs.get(task="none")}}
    context |= {"request": visits[0].response.wsgi_request, "tab": "ranking"}
    checked.add(name)
    faults += serious_faults(axe, member, f"{site}/{name}", render_to_string(name, context))

    pages = {
        path.relative_to(ROOT / "templates").as_posix()
        for path in (ROOT / "templates").rglob("*.html")
        if "{% extends" in path.read_text()
    }
    faults += [f"{name}: nothing in conftest.py leads to it" for name in sorted(pages - checked)]
    assert not faults, "\n".join(faults)
