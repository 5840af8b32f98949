"""`pulsebench serve`: the web server, and a worker that lives as long as it does."""

import signal
import subprocess
import sys
import threading
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext

import waitress
from django.conf import settings
from django.db import connection

from analysis.errors import InputError
from pulsebench.commands.site import open_site

_EVERY_ADDRESS = ("0.0.0.0", "::")
_GRACE_S = 10


def run(arguments: Namespace) -> int:
    host = arguments.host
    if not 0 <= arguments.port <= 65535:
        raise InputError(f"{arguments.port} is not a port. Choose one from 1 to 65535.")
    open_site(arguments.data, migrate=True)
    from webapp.accounts.first_account import first_account_path
    from webapp.wsgi import application

    name = "127.0.0.1" if host in _EVERY_ADDRESS else f"[{host}]" if ":" in host else host
    settings.ALLOWED_HOSTS.append(name)
    try:
        server = waitress.create_server(
            application,
            host=host,
            port=arguments.port,
            threads=8,
            ident="",
            max_request_body_size=settings.DATA_UPLOAD_MAX_MEMORY_SIZE,
        )
    except (OSError, ValueError) as error:
        raise InputError(
            f"Cannot listen on {host}:{arguments.port}: {error}. Choose another --port or --host."
        ) from None

    address = f"http://{name}:{getattr(server, 'effective_port', arguments.port)}"
    print(f"Pulsebench keeps its data in {settings.DATA_DIR}")
    if path := first_account_path():
        print(
            f"Create the first account with this link, which works once:\n\n    {address}{path}\n"
        )
    print(f"Running at {address}/ until you press Ctrl-C.", flush=True)
    connection.close()

    for stop in (signal.SIGINT, signal.SIGTERM):
        signal.signal(stop, signal.default_int_handler)
    with nullcontext() if arguments.no_worker else _worker():
        server.run()
    return 0


@contextmanager
def _worker() -> Iterator[None]:
    """Keeps one running, starting it again if it dies."""
    stopping = threading.Event()
    command = [sys.executable, "-P", "-m", "pulsebench", "worker", "--until-stdin-closes"]

    def supervise() -> None:
        while not stopping.is_set():
            # In its own session it does not get the terminal's Ctrl-C, and so stops only once.
            with subprocess.Popen(
                command, stdin=subprocess.PIPE, start_new_session=True
            ) as process:
                while process.poll() is None and not stopping.wait(0.5):
                    pass
                try:
                    process.communicate(timeout=_GRACE_S)
                except subprocess.TimeoutExpired:
                    process.kill()
            if not stopping.wait(2):
                print("The worker stopped, and is being started again.", file=sys.stderr)

    supervisor = threading.Thread(target=supervise)
    supervisor.start()
    try:
        yield
    finally:
        stopping.set()
        supervisor.join()
