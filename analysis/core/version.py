"""The software's version, which every run and report records."""

VERSION = "0.3.0"


def versions() -> dict[str, str]:
    """Return the versions of Pulsebench and of the libraries that can change a result."""
    from importlib.metadata import version  # slow to import, and --help has no need of it

    return {"pulsebench": VERSION} | {
        name: version(name) for name in ("numpy", "scipy", "numba", "wfdb")
    }
