"""An installed method by which a test sees a run start, keeps it waiting, or has it crash."""

import os
import signal
import time
import uuid
from pathlib import Path

from analysis.protocol.estimator import Estimator, Source

SIGNS = Path(os.environ["TRIPWIRE"])


def start(subject):
    if subject.age == 99:
        while not any(SIGNS.glob("started-*")):
            time.sleep(0.05)
        os.kill(os.getpid(), signal.SIGKILL)  # as when memory runs out
    if subject.age < 50:  # and so not a worker that is warming up
        (SIGNS / f"started-{uuid.uuid4()}").touch()
        while (SIGNS / "wait").exists():
            time.sleep(0.05)
    return lambda pulses: pulses.beats.mean


method = Estimator(
    id="tripwire",
    name="Tripwire",
    formula="",
    description="",
    source=Source(citation=""),
    colour="#000000",
    start=start,
)
