import pytest

from benchmarks.harness import create_account, serving


@pytest.fixture
def server(page, tmp_path):
    """A real `pulsebench serve` with its worker, and the page signed in to its first account."""
    with serving(tmp_path / "data") as running:
        create_account(page, running)
        yield running
