"""`pulsebench worker`: a Celery worker. Its jobs run in threads, as the kernels release the GIL."""

import os
import signal
import sys
import threading
from argparse import Namespace

from analysis.core.errors import InputError
from pulsebench.commands.site import start_django
from workers.parent_process import wait_for_parents_end

_NICENESS = 10  # so that serving pages comes before jobs


def run(arguments: Namespace) -> int:
    """Run a worker until it is stopped, and return its exit status."""
    if arguments.jobs < 1:
        raise InputError("--jobs must be at least 1.")
    if sys.platform != "win32":
        os.nice(_NICENESS)
    start_django(arguments.data, migrate=False)
    from workers.app import app
    from workers.slots import SPARE

    if arguments.until_stdin_closes:
        threading.Thread(target=_stop_with_parent, daemon=True).start()
    worker = app.Worker(
        pool="threads",
        concurrency=arguments.jobs + SPARE,
        quiet=True,
        redirect_stdouts=False,
        without_gossip=True,
        without_mingle=True,
        without_heartbeat=True,
    )
    worker.start()
    return worker.exitcode or 0


def _stop_with_parent() -> None:
    wait_for_parents_end()
    signal.raise_signal(signal.SIGTERM)
