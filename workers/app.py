"""The Celery app. `pulsebench worker` starts it."""

import os
import threading
from typing import Any

import django
from celery import Celery, signals

os.environ.setdefault("DJANGO_SETTINGS_MODULE", "webapp.settings")
django.setup()

from webapp.jobs.broker import celery_settings  # noqa: E402
from workers.housekeeping import run_chores, sign_off, warm_up  # noqa: E402
from workers.slots import SPARE, Slots  # noqa: E402
from workers.tasks import TASKS  # noqa: E402

app = Celery("pulsebench", fixups=[])
app.conf.update(celery_settings())
slots = Slots()


def _wake(_job_id: int) -> None:
    """Run whichever jobs are due. The database decides which, so the message's id is unused."""
    slots.work()


for _name in TASKS:
    app.task(_wake, name=f"pulsebench.{_name}")


@signals.setup_logging.connect
def _keep_djangos_logging(**_: object) -> None:
    """Do nothing: having a listener here stops Celery from setting up its own logging."""


@signals.worker_init.connect
def _count_slots(sender: Any, **_: object) -> None:
    slots.count = max(sender.concurrency - SPARE, 1)


@signals.worker_ready.connect
def _start_chores(**_: object) -> None:
    threading.Thread(target=run_chores, args=[slots], daemon=True).start()
    threading.Thread(target=slots.watch, daemon=True).start()
    threading.Thread(target=warm_up, daemon=True).start()


@signals.worker_shutting_down.connect
def _hand_back_jobs(**_: object) -> None:
    slots.closing.set()


@signals.worker_shutdown.connect
def _sign_off(**_: object) -> None:
    sign_off()
