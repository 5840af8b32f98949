import gc
import os
from contextlib import ExitStack

import pytest
from django.core.management.commands import flush
from hypothesis import HealthCheck, settings
from playwright.sync_api import expect

from benchmarks.harness import DATA, browsing, chromium
from pulsebench.cli import main

PATIENCE_MS = 120_000  # only there to end a hang, so a busy machine must not reach it
expect.set_options(timeout=PATIENCE_MS)

settings.register_profile(
    "quick",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=60,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("quick")


def pytest_configure():
    """At its usual pace, the garbage collector takes a tenth of the tests' time."""
    gc.set_threshold(20_000)


def pytest_collection_modifyitems(items):
    """The slowest files start first, so that no core is left alone with one at the end."""
    first = ["test_faults.py", "test_accessibility.py", "test_serving.py"]

    def turn(item):
        if item.path.name in first:
            return first.index(item.path.name)
        return len(first) + (item.path.parent.name not in ("services", "browser", "released"))

    items.sort(key=turn)


def pytest_collection_finish():
    """What has been imported stays to the end, so the garbage collector need not search it."""
    gc.collect()
    gc.freeze()


@pytest.fixture(scope="session", autouse=True)
def _keep_djangos_own_rows():
    """The database is emptied after each test that uses it. This spares the two tables that only
    migrations fill, because filling them again takes twenty times as long as the rest."""

    def statements(style, connection, **options):
        tables = connection.introspection.django_table_names(only_existing=True)
        emptied = sorted(set(tables) - {"auth_permission", "django_content_type"})
        return connection.ops.sql_flush(style, emptied, **options)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(flush, "sql_flush", statements)
        patch.setattr(flush, "emit_post_migrate_signal", lambda *_: None)
        yield


@pytest.fixture(scope="session")
def require():
    """Skips a test that lacks something, saying how to get it. In CI that is a failure."""

    def check(present, how):
        if not present:
            (pytest.fail if os.environ.get("CI") else pytest.skip)(how)

    return check


@pytest.fixture(scope="session")
def data(require):
    require(DATA.is_dir(), "needs the recordings: set PULSEBENCH_TEST_DATA to their folder")
    return DATA


@pytest.fixture(scope="module")
def browser(require):
    require(chromium(), "needs Chromium: install it, or set PULSEBENCH_CHROMIUM to its path")
    with browsing() as launched:
        yield launched


@pytest.fixture
def new_page(browser):
    """Each page is another person's. Any script error fails the test, as does a request that
    leaves this machine."""
    faults, local = [], ("http://127.0.0.1:", "file:", "blob:", "data:")

    def opened(**options):
        options = {"viewport": {"width": 1400, "height": 1000}} | options
        context = contexts.enter_context(browser.new_context(**options))
        context.set_default_timeout(PATIENCE_MS)
        context.on("weberror", lambda error: faults.append(str(error.error)))
        context.on("console", lambda m: "Content Security" in m.text and faults.append(m.text))
        context.on("request", lambda r: r.url.startswith(local) or faults.append(r.url))
        return context.new_page()

    with ExitStack() as contexts:
        yield opened
    assert faults == []


@pytest.fixture
def page(new_page):
    return new_page()


@pytest.fixture
def cli(capsys):
    """Runs a command in this process. Returns its status, and all that it printed."""

    def run(*arguments):
        status = main([str(argument) for argument in arguments])
        printed = capsys.readouterr()
        return status, printed.out + printed.err

    return run
