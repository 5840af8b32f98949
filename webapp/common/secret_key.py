"""The secret key of an installation that was not given one."""

import contextlib
import os
import secrets
import tempfile
from pathlib import Path


def read_or_create_secret_key(folder: Path) -> str:
    """Return the key that is kept in `folder`, creating its file on first use.

    The file is readable by its owner alone, where the file system has hard links.
    """
    path = folder / "secret-key"
    if not path.exists():
        # Linked into place whole, so that two processes starting together agree on one key.
        with tempfile.NamedTemporaryFile("w", dir=folder) as draft:
            draft.write(secrets.token_urlsafe(50))
            draft.flush()
            with contextlib.suppress(FileExistsError):
                try:
                    os.link(draft.name, path)
                except PermissionError:  # a file system with no links, such as a USB drive's
                    path.write_text(secrets.token_urlsafe(50))
    return path.read_text().strip()
