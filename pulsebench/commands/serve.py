"""`pulsebench serve`: the web server, and a worker that lives as long as it does."""

import gc
import signal
import subprocess
import sys
import threading
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, suppress

import waitress
from django.conf import settings
from django.db import DatabaseError, connection

from analysis.core.errors import InputError
from pulsebench.commands.site import start_django
from webapp.common.public_address import configured_origin

_EVERY_ADDRESS = ("0.0.0.0", "::")
_GRACE_S = 10
_RECEIVE_BYTES = 2**18  # with the usual 8 kB, one piece of an upload takes a thousand reads
_THREADS = 32  # most of them wait, such as for a worker to compute a download
_BEHIND_A_PROXY = {"trusted_proxy": "*", "trusted_proxy_headers": {"x-forwarded-proto"}}


def run(arguments: Namespace) -> int:
    """Upgrade the database if need be, and serve the application until it is interrupted."""
    host = arguments.host
    if not 0 <= arguments.port <= 65535:
        raise InputError(f"{arguments.port} is not a port. Choose one from 1 to 65535.")
    if arguments.jobs < 1:
        raise InputError("--jobs must be at least 1.")
    start_django(arguments.data, migrate=True)
    from webapp.operations.models import KeptResult
    from webapp.workspace.first_account import first_account_path
    from webapp.wsgi import application

    KeptResult.objects.all().delete()  # the code or the installed methods may have changed
    name = _host_in_url(host)
    settings.ALLOWED_HOSTS.append(name)
    try:
        server = waitress.create_server(
            application,
            host=host,
            port=arguments.port,
            threads=_THREADS,
            ident="",
            recv_bytes=_RECEIVE_BYTES,
            max_request_body_size=settings.DATA_UPLOAD_MAX_MEMORY_SIZE,
            **(_BEHIND_A_PROXY if settings.BEHIND_HTTPS else {}),
        )
    except (OSError, ValueError) as error:
        raise InputError(
            f"Cannot listen on {host}:{arguments.port}: {error}. Choose another --port or --host."
        ) from None

    address = f"http://{name}:{getattr(server, 'effective_port', arguments.port)}"
    print(f"Pulsebench keeps its data in {settings.DATA_DIR}")
    if path := first_account_path():
        link = f"{configured_origin() or address}{path}"
        print(f"Create the first account with this link, which works once:\n\n    {link}\n")
    if settings.BEHIND_HTTPS and not configured_origin():
        print("PULSEBENCH_HTTPS is on. Set PULSEBENCH_URL to the proxy's address, for links.")
    connection.close()
    gc.freeze()  # or a request would now and then wait for all that was imported to be searched

    for stop in (signal.SIGINT, signal.SIGTERM):
        signal.signal(stop, signal.default_int_handler)
    worker = nullcontext() if arguments.no_worker else _supervised_worker(arguments.jobs)
    with suppress(KeyboardInterrupt), worker:
        print(f"Running at {address}/ until you press Ctrl-C.", flush=True)
        server.run()
    return 0


def _host_in_url(host: str) -> str:
    """Return the name by which a browser reaches a server that listens on `host`."""
    if host in _EVERY_ADDRESS:
        return "127.0.0.1"
    if ":" in host:  # an IPv6 address
        return f"[{host}]"
    return host


@contextmanager
def _supervised_worker(jobs: int) -> Iterator[None]:
    """Keep a worker process running during the block, starting it again if it dies."""
    stopping = threading.Event()
    command = [sys.executable, "-P", "-m", "pulsebench", "worker", "--until-stdin-closes"]
    command += ["--jobs", str(jobs)]

    def supervise() -> None:
        while not stopping.is_set():
            # In its own group it does not get the terminal's Ctrl-C, and so stops only once.
            with subprocess.Popen(command, stdin=subprocess.PIPE, process_group=0) as process:
                while process.poll() is None and not stopping.wait(0.5):
                    pass
                try:
                    process.communicate(timeout=_GRACE_S)
                except subprocess.TimeoutExpired:
                    process.kill()
            _recover_jobs_of(process.pid)
            if not stopping.wait(2):
                print("The worker stopped, and is being started again.", file=sys.stderr)

    supervisor = threading.Thread(target=supervise)
    supervisor.start()
    try:
        yield
    finally:
        stopping.set()
        supervisor.join()


def _recover_jobs_of(pid: int) -> None:
    """Recover the jobs of a worker process that has ended, and delete its row.

    The periodic sweep would do so too, but would first wait to be sure that the worker is dead.
    """
    from webapp.jobs.execution import worker_name
    from webapp.jobs.models import Job
    from webapp.jobs.queue import recover
    from webapp.operations.models import Worker

    with suppress(DatabaseError):
        recover(Job.objects.filter(worker=worker_name(pid)))
        Worker.objects.filter(name=worker_name(pid)).delete()
    connection.close()
