"""A name for the code that is running, which a kept result is valid for."""

import hashlib
from pathlib import Path

import analysis
import webapp


def code_digest() -> str:
    """Return a digest of the source files that compute results.

    The version would not do, since a checkout can be updated between two releases.
    """
    digest = hashlib.sha256()
    for package in (analysis, webapp):
        sources = Path(package.__path__[0]).rglob("*.py")
        for path in sorted(sources, key=Path.as_posix):
            digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()
