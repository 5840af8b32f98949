"""The Celery app. `pulsebench worker` starts it."""

import os
import threading

import django
from celery import Celery, signals

os.environ.setdefault("DJANGO_SETTINGS_MODULE", "webapp.settings")
django.setup()

from django.db import connection  # noqa: E402

from webapp.jobs.broker import celery_settings  # noqa: E402
from webapp.jobs.execution import Work, execute  # noqa: E402
from workers.housekeeping import keep_house, warm_up  # noqa: E402
from workers.tasks import TASKS  # noqa: E402

app = Celery("pulsebench", fixups=[])
app.conf.update(celery_settings())
closing = threading.Event()


def _register(name: str, work: Work) -> None:
    @app.task(name=f"pulsebench.{name}")
    def task(job_id: int) -> None:
        try:
            if not closing.is_set():
                execute(job_id, work, closing)
        finally:
            connection.close()


for _name, _work in TASKS.items():
    _register(_name, _work)


@signals.setup_logging.connect
def _keep_djangos_logging(**_: object) -> None:
    """Having a listener here is what stops Celery from setting up its own."""


@signals.worker_ready.connect
def _start_chores(**_: object) -> None:
    threading.Thread(target=keep_house, args=[closing], daemon=True).start()
    threading.Thread(target=warm_up, daemon=True).start()


@signals.worker_shutting_down.connect
def _hand_back_jobs(**_: object) -> None:
    closing.set()
