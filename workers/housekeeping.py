"""What a worker does between jobs."""

import contextlib
import importlib
import itertools
import logging

import numpy as np
from django.db import DatabaseError, connection

from analysis.core.recording import Recording
from analysis.core.signal import Signal
from analysis.core.subject import Subject
from analysis.pipeline import Settings, analyze
from webapp import storage
from webapp.archive.upload import discard_unclaimed
from webapp.jobs import queue
from webapp.jobs.execution import worker_name
from webapp.operations.models import Worker
from webapp.records.uploads import discard_abandoned
from webapp.server.status import report_worker
from workers.slots import Slots

_SWEEP_EVERY_S = queue.SILENT_FOR.total_seconds() / 18
_SWEEPS_A_TIDYING = 120
_TIDYING = (storage.clear_scratch, discard_abandoned, discard_unclaimed)

logger = logging.getLogger(__name__)


def keep_house(slots: Slots) -> None:
    for sweeps in itertools.count():
        chores = [lambda: report_worker(slots.count), queue.sweep]
        if sweeps % _SWEEPS_A_TIDYING == 0:
            chores += _TIDYING
        for chore in chores:
            try:
                chore()
            except Exception:  # the database may be restarting
                logger.exception("Housekeeping failed, and will be tried again.")
                connection.close()
        if slots.closing.wait(_SWEEP_EVERY_S):
            return


def sign_off() -> None:
    with contextlib.suppress(DatabaseError):
        Worker.objects.filter(name=worker_name()).delete()


def warm_up() -> None:
    """Compile the kernels now, while the user is still choosing files."""
    importlib.import_module("wfdb")
    fs = 250
    pulses = 90 + 25 * np.sin(np.arange(20 * fs) * 2 * np.pi * 1.2 / fs)
    analyze(
        Recording(name="", abp=Signal.from_array(pulses, fs)), Subject(age=60, sex="F"), Settings()
    )
