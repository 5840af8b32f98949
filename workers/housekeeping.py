"""What a worker does between jobs."""

import importlib
import logging
import shutil
import threading
import time

import numpy as np
from django.conf import settings
from django.db import connection

from analysis.pipeline import Settings, analyze
from analysis.recording import Recording
from analysis.signal import Signal
from analysis.subject import Subject
from webapp.jobs.queue import sweep
from webapp.records.uploads import ABANDONED_AFTER, discard_abandoned

_SWEEP_EVERY_S = 5
_SWEEPS_A_TIDYING = 720

logger = logging.getLogger(__name__)


def keep_house(closing: threading.Event) -> None:
    sweeps = 0
    while not closing.is_set():
        try:
            sweep()
            if sweeps % _SWEEPS_A_TIDYING == 0:
                discard_abandoned()
                _clear_scratch()
        except Exception:  # the database may be restarting
            logger.exception("Housekeeping failed, and will be tried again.")
        connection.close()
        sweeps += 1
        closing.wait(_SWEEP_EVERY_S)


def warm_up() -> None:
    """Compile the kernels now, while the user is still choosing files."""
    importlib.import_module("wfdb")
    fs = 250
    pulses = 90 + 25 * np.sin(np.arange(20 * fs) * 2 * np.pi * 1.2 / fs)
    analyze(
        Recording(name="", abp=Signal.from_array(pulses, fs)), Subject(age=60, sex="F"), Settings()
    )


def _clear_scratch() -> None:
    """Work left behind by a process that was killed."""
    for folder in settings.SCRATCH_DIR.glob("*"):
        if time.time() - folder.stat().st_mtime > ABANDONED_AFTER.total_seconds():
            shutil.rmtree(folder, ignore_errors=True)
