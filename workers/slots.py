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
        """Until there is nothing left for this thread."""
        try:
            connection.close_if_unusable_or_obsolete()
            while job := self._take():
                # Whatever cut it off may do so again, and must not take other jobs with it.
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
        """Finds the jobs whose messages were lost, or went to a worker that is busy."""
        while not self.closing.wait(_LOOK_EVERY_S):
            try:
                if self._next_job() is not None:
                    threading.Thread(target=self._work_and_leave, daemon=False).start()
            except DatabaseError:
                connection.close()

    def _work_and_leave(self) -> None:
        self.work()
        connection.close()

    def _next_job(self) -> int | None:
        if self.closing.is_set() or self._busy >= self.count + SPARE:
            return None
        return next_job(TASKS, unserved_only=self._busy >= self.count)

    def _take(self) -> Job | None:
        with self._choosing:
            while (job_id := self._next_job()) is not None:
                if job := claim(job_id):
                    self._busy += 1
                    return job
        return None
