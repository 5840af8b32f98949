"""A worker's periodic chores: reporting in, recovering lost jobs and deleting abandoned files."""

import contextlib
import importlib
import itertools
import logging
import sys
import tempfile
import threading
from pathlib import Path

import numpy as np
from django.db import DatabaseError, connection

from analysis.core.recording import Recording
from analysis.core.signal import Signal
from analysis.core.subject import Subject
from analysis.io import stored
from analysis.pipeline import Settings, analyze
from webapp import storage
from webapp.archive.upload import discard_unclaimed
from webapp.cohorts.kept import LARGE_SIZE, discard_outdated
from webapp.jobs import queue
from webapp.jobs.execution import worker_name
from webapp.operations.models import Worker
from webapp.records.channel_sets import request_missing_channels
from webapp.records.models import ReferencePoint
from webapp.records.uploads import discard_abandoned
from webapp.server.status import report_worker
from webapp.server.verification import record_missing_checksums
from workers.slots import Slots

_SWEEP_EVERY_S = queue.SILENT_FOR.total_seconds() / 18
_SWEEPS_PER_TIDYING = 120
_TIDYING_CHORES = (storage.clear_scratch, discard_abandoned, discard_unclaimed)
_REPORT_MODULES = ("webapp.urls", "scipy.stats")

logger = logging.getLogger(__name__)


def run_chores(slots: Slots) -> None:
    """Report this worker, sweep the queue and now and then tidy up, until the worker closes."""
    threading.Thread(target=_record_checksums, args=[slots.closing], daemon=True).start()
    for sweeps in itertools.count():
        chores = [lambda: report_worker(slots.count), queue.sweep, request_missing_channels]
        chores += [discard_outdated, _prepare_for_large_studies]
        if sweeps % _SWEEPS_PER_TIDYING == 0:
            chores += _TIDYING_CHORES
        for chore in chores:
            try:
                chore()
            except Exception:  # the database may be restarting
                logger.exception("Housekeeping failed, and will be tried again.")
                connection.close()
        if slots.closing.wait(_SWEEP_EVERY_S):
            return


def _record_checksums(closing: threading.Event) -> None:
    """Record the checksums of an earlier release's files, which may take hours."""
    try:
        record_missing_checksums(closing)
    except Exception:  # a backup, a verification or the next worker to start does the rest
        logger.exception("Not all of the older files were given a checksum.")
    finally:
        connection.close()


def _prepare_for_large_studies() -> None:
    """Import what a report needs once there is much data, so that no first page waits for that."""
    modules = [name for name in _REPORT_MODULES if name not in sys.modules]
    if modules and ReferencePoint.objects.order_by()[LARGE_SIZE:].exists():
        for name in modules:
            importlib.import_module(name)


def sign_off() -> None:
    """Delete this worker's row, so that the server's page stops listing it."""
    with contextlib.suppress(DatabaseError):
        Worker.objects.filter(name=worker_name()).delete()


def warm_up() -> None:
    """Compile the kernels in advance, while the user is still choosing files."""
    fs = 250
    pulses = 90 + 25 * np.sin(np.arange(20 * fs) * 2 * np.pi * 1.2 / fs)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        stored.write_signal(Signal.from_array(pulses, fs), folder)
        signal = stored.read_signal(lambda file: (folder / file).open("rb"), fs, len(pulses))
        analyze(Recording(name="", abp=signal), Subject(age=60, sex="F"), Settings())
