"""Celery's set-up, shared by the web app, which only sends, and the workers."""

import logging
from functools import cache
from typing import Any

from celery import Celery
from django.conf import settings

logger = logging.getLogger(__name__)


def celery_settings() -> dict[str, Any]:
    """Return Celery's settings: for Redis if it is configured, else for a queue of files.

    In the second case this creates the queue's folder.
    """
    shared = {
        "task_ignore_result": True,
        "task_publish_retry": False,  # workers also look for themselves, and no page has to wait
        "worker_prefetch_multiplier": 1,
        "worker_enable_remote_control": False,
        "worker_hijack_root_logger": False,
        "broker_connection_retry_on_startup": True,
        "broker_connection_max_retries": None,
    }
    if settings.REDIS_URL:
        options = {"socket_connect_timeout": 2, "socket_timeout": 10, "max_retries": 0}
        return shared | {"broker_url": settings.REDIS_URL, "broker_transport_options": options}
    messages = settings.DATA_DIR / "queue" / "messages"
    messages.mkdir(parents=True, exist_ok=True)
    return shared | {
        "broker_url": "filesystem://localhost/",
        "broker_transport": "webapp.jobs.file_queue:Transport",
        "broker_transport_options": {
            "data_folder_in": str(messages),
            "data_folder_out": str(messages),
            "control_folder": str(messages.with_name("control")),
            "polling_interval": 0.1,
        },
        # On this transport the worker notices a free slot only every two seconds, unless it has
        # messages in hand. They only wake it, so taking them all starves no other worker.
        "worker_prefetch_multiplier": 0,
    }


def send(task: str, job_id: int) -> None:
    """Tell the workers of a job. A lost message only delays it by a second or two."""
    try:
        _sender().send_task(f"pulsebench.{task}", args=[job_id])
    except Exception:
        logger.warning("Job %s could not be sent. A worker will find it.", job_id)


def check() -> None:
    """Raise an error if the broker does not answer."""
    with _sender().connection_for_write() as connection:
        connection.connect()


@cache
def _sender() -> Celery:
    sender = Celery("pulsebench", set_as_current=False)
    sender.conf.update(celery_settings())
    return sender
