"""The shared data, a real server and a real browser. The tests use these too."""

import os
import re
import shutil
import signal
import subprocess
import sys
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import IO, TypeVar

from playwright.sync_api import Browser, Page, sync_playwright

ROOT = Path(__file__).resolve().parent.parent
DATA = Path(os.environ.get("PULSEBENCH_TEST_DATA") or ROOT.parent / "shared" / "data").resolve()
COMMAND = (sys.executable, "-m", "pulsebench")
USERNAME, PASSWORD = "researcher", "a-password-for-tests"

_OUR_SETTINGS = (
    *("DJANGO_SETTINGS_MODULE", "DATABASE_URL", "REDIS_URL", "EMAIL_URL", "PULSEBENCH_SECRET_KEY"),
    *("PULSEBENCH_URL", "PULSEBENCH_HTTPS", "PULSEBENCH_OIDC_ISSUER", "PULSEBENCH_S3_BUCKET"),
)

Found = TypeVar("Found")


def chromium() -> str | None:
    names = (
        os.environ.get("PULSEBENCH_CHROMIUM", ""),
        "chromium",
        "chromium-browser",
        "google-chrome",
    )
    return next(filter(None, map(shutil.which, filter(None, names))), None)


def clean_environment(extra: Mapping[str, str] | None = None) -> dict[str, str]:
    """As a new user has it, except that nothing looks beyond this machine."""
    kept = {name: value for name, value in os.environ.items() if name not in _OUR_SETTINGS}
    return (
        kept
        | {"PULSEBENCH_PHYSIONET_URL": "off", "AWS_EC2_METADATA_DISABLED": "true"}
        | dict(extra or {})
    )


@dataclass(frozen=True)
class Server:
    process: subprocess.Popen[str]
    url: str
    first_account_link: str
    data: Path


@contextmanager
def serving(
    data: Path,
    *flags: str,
    command: Sequence[str] = COMMAND,
    environment: Mapping[str, str] | None = None,
    log: IO[bytes] | None = None,
) -> Iterator[Server]:
    """`pulsebench serve` on a free port, stopped with Ctrl-C."""
    data.mkdir(exist_ok=True)
    with subprocess.Popen(
        [*command, "serve", "--port", "0", "--data", str(data), *flags],
        stdout=subprocess.PIPE,
        stderr=log,
        text=True,
        cwd=data,
        env=clean_environment(environment),
    ) as process:
        try:
            printed = ""
            while "Running at" not in printed:
                if not (line := process.stdout.readline()):
                    raise RuntimeError(f"The server stopped after printing: {printed}")
                printed += line
            *link, url = re.findall(r"http://\S+", printed)
            yield Server(process, url, "".join(link), data)
        finally:
            _stop(process, signal.SIGINT, within_s=30)


@contextmanager
def working(
    data: Path,
    *flags: str,
    environment: Mapping[str, str] | None = None,
    log: IO[bytes] | None = None,
) -> Iterator[subprocess.Popen[bytes]]:
    """`pulsebench worker`, at the head of a process group of its own."""
    command = [*COMMAND, "worker", "--data", str(data), *flags]
    with subprocess.Popen(
        command, env=clean_environment(environment), stdout=log, stderr=log, process_group=0
    ) as process:
        try:
            yield process
        finally:
            _stop(process, signal.SIGTERM, within_s=120)


def _stop(process: subprocess.Popen, sign: int, *, within_s: float) -> None:
    """One that does not stop is an error, and is killed so that nothing waits for it for ever."""
    process.send_signal(sign)
    try:
        process.wait(timeout=within_s)
    finally:
        process.kill()


def eventually(find: Callable[[], Found], within_s: float = 240, every_s: float = 0.2) -> Found:
    """The first true value. The limit is only there to end a hang."""
    give_up_at = time.monotonic() + within_s
    while not (found := find()):
        if time.monotonic() > give_up_at:
            raise TimeoutError
        time.sleep(every_s)
    return found


@contextmanager
def browsing() -> Iterator[Browser]:
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium())


def create_account(page: Page, server: Server) -> None:
    page.goto(server.first_account_link)
    page.get_by_label("Username").fill(USERNAME)
    page.get_by_label("Password", exact=True).fill(PASSWORD)
    page.get_by_label("Password confirmation").fill(PASSWORD)
    page.get_by_role("button", name="Create account").click()
    page.get_by_role("heading", name="Studies").wait_for()


def create_study(page: Page, server: Server, name: str) -> None:
    """Ends on the study's upload page."""
    page.goto(server.url)
    page.get_by_label("Name of the study").fill(name)
    page.get_by_role("button", name="Create study").click()
    page.wait_for_url("**/upload/")


def wait_for_chart(page: Page) -> None:
    """A page that still shows a job is about to load again."""
    page.locator('body:not(:has(.job)) #case[aria-busy="false"]').wait_for()
