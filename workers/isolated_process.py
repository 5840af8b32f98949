"""Doing one job in a child process, where a crash costs nothing else."""

import subprocess
import sys
import threading
from typing import TYPE_CHECKING

import django

from workers.parent_process import wait_for_parents_end

if TYPE_CHECKING:
    from webapp.jobs.execution import Attempt


def run_isolated(attempt: "Attempt") -> None:
    """Run the attempt's job in a child process, and recover the job if the child crashes."""
    from webapp.jobs.queue import recover

    # Under another worker's name, the job is not restarted with the rest if this process crashes.
    attempt.held.update(worker=f"{attempt.job.worker} apart")
    command = [sys.executable, "-P", "-m", __name__, str(attempt.job.pk), str(attempt.job.claim)]
    with subprocess.Popen(command, stdin=subprocess.PIPE) as child:
        while child.poll() is None and not attempt.closing.wait(0.1):
            pass
    recover(attempt.held)  # a child that did not crash has let go of the job


def _run_in_child(job_id: str, claim: str) -> None:
    django.setup()
    from webapp.jobs.execution import Attempt, perform
    from webapp.jobs.models import Job
    from workers.tasks import TASKS

    closing = threading.Event()

    def close_with_parent() -> None:
        wait_for_parents_end()
        closing.set()

    threading.Thread(target=close_with_parent, daemon=True).start()
    if job := Job.objects.filter(pk=job_id, claim=claim).first():
        perform(Attempt(job, closing), TASKS[job.task])


if __name__ == "__main__":
    _run_in_child(*sys.argv[1:])
