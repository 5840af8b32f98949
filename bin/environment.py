"""Makes the checkout's own environment in .venv, and keeps it in step with the lock files."""

import hashlib
import os
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
HOME = ROOT / ".venv"
PROGRAMS = HOME / ("Scripts" if os.name == "nt" else "bin")
PYTHON = PROGRAMS / ("python.exe" if os.name == "nt" else "python")
OLDEST = (3, 11)


def prepare(lock: str) -> None:
    if sys.version_info < OLDEST:
        sys.exit(f"Pulsebench needs Python 3.11 or later, and this is {sys.version.split()[0]}.")
    wanted = b"".join((ROOT / name).read_bytes() for name in (lock, "pyproject.toml"))
    digest = hashlib.sha256(wanted + os.fsencode(ROOT)).hexdigest()
    stamp = HOME / f"{lock}.installed"
    if PYTHON.exists() and stamp.exists() and stamp.read_text() == digest:
        return
    print("Installing into .venv. This takes a minute or two, once.", flush=True)
    try:
        if not any(PROGRAMS.glob("pip*")) or not PYTHON.exists():
            venv.create(HOME, with_pip=True, clear=True, symlinks=os.name != "nt")
        for arguments in (["-r", lock], ["--no-deps", "--editable", "."]):
            subprocess.run([PYTHON, "-m", "pip", "install", "-q", *arguments], cwd=ROOT, check=True)
    except subprocess.CalledProcessError:
        sys.exit("The installation failed. On Debian and Ubuntu it needs the package python3-venv.")
    stamp.write_text(digest)
