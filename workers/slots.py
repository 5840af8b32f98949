"""A worker's threads. A message only wakes one, which then asks the database what to do."""

import logging
import threading

from django.db import Error as DatabaseError
from django.db import connection

from webapp.jobs.execution import Attempt, claim, perform
from webapp.jobs.models import Job
from webapp.jobs.turns import next_job
from workers.isolated_process import run_isolated
from workers.tasks import TASKS

SPARE = 1
"""How many slots beyond `Slots.count` are kept for batches that have no job running."""

_LOOK_EVERY_S = 1

logger = logging.getLogger(__name__)


class Slots:
    """Runs `count` jobs at once, and one more for a batch that would otherwise have none."""

    def __init__(self, count: int = 1) -> None:
        self.count = count
        self.closing = threading.Event()
        self._busy = 0
        self._choosing = threading.Lock()

    def work(self) -> None:
        """Claim and run jobs in this thread, until there is none left for it."""
        try:
            connection.close_if_unusable_or_obsolete()
            while job := self._claim_next():
                # A job that was cut off may crash again, and must not take other jobs with it.
                work = run_isolated if job.attempts > 1 else TASKS[job.task]
                try:
                    perform(Attempt(job, self.closing), work)
                finally:
                    with self._choosing:
                        self._busy -= 1
        except Exception:  # the database may be restarting. `watch` tries again.
            logger.exception("No job could be taken.")
            connection.close()

    def watch(self) -> None:
        """Poll for waiting jobs and start a thread to work on them, until the worker closes.

        This finds the jobs whose messages were lost, or went to a worker that is busy.
        """
        while not self.closing.wait(_LOOK_EVERY_S):
            try:
                if self._next_job() is not None:
                    threading.Thread(target=self._work_and_disconnect, daemon=False).start()
            except DatabaseError:
                connection.close()

    def _work_and_disconnect(self) -> None:
        self.work()
        connection.close()

    def _next_job(self) -> int | None:
        if self.closing.is_set() or self._busy >= self.count + SPARE:
            return None
        return next_job(TASKS, unserved_only=self._busy >= self.count)

    def _claim_next(self) -> Job | None:
        with self._choosing:
            while (job_id := self._next_job()) is not None:
                if job := claim(job_id):
                    self._busy += 1
                    return job
        return None
