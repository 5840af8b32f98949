import os
import shutil
import socket
import subprocess
import tempfile
import time
from pathlib import Path

import pytest
import redis


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


@pytest.fixture
def postgres_url(require):
    found = [shutil.which("initdb"), *Path("/usr/lib/postgresql").glob("*/bin/initdb")]
    initdb = next(filter(None, found), None)
    require(initdb, "needs PostgreSQL: install the package postgresql")
    owner = "postgres" if os.geteuid() == 0 else None  # it refuses to run as root
    port, pg_ctl = free_port(), Path(initdb).with_name("pg_ctl")
    with tempfile.TemporaryDirectory() as folder:
        if owner:
            shutil.chown(folder, owner)

        def run(*command):
            subprocess.run(
                [*command, "-D", f"{folder}/db"],
                user=owner,
                cwd=folder,
                check=True,
                stdout=subprocess.DEVNULL,
            )

        run(initdb, "--auth=trust", "--username=pulsebench", "--encoding=UTF8", "--no-sync")
        run(pg_ctl, "start", "-l", f"{folder}/log", "-o", f"-p {port} -h 127.0.0.1 -k {folder} -F")
        yield f"postgres://pulsebench@127.0.0.1:{port}/postgres"
        run(pg_ctl, "stop", "-m", "immediate")


@pytest.fixture
def redis_url(require, tmp_path):
    require(shutil.which("redis-server"), "needs Redis: install the package redis-server")
    port = free_port()
    command = ["redis-server", "--bind", "127.0.0.1", "--port", str(port), "--save", ""]
    with subprocess.Popen(command, cwd=tmp_path, stdout=subprocess.DEVNULL) as process:
        for _ in range(100):
            try:
                redis.Redis("127.0.0.1", port).ping()
                break
            except redis.ConnectionError:
                time.sleep(0.1)
        yield f"redis://127.0.0.1:{port}/0"
        process.terminate()
