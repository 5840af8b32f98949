"""Logs that hold no patient data."""

import copy
import logging
import re
import traceback
from typing import Any

_OUR_PACKAGES = ("analysis", "pulsebench", "webapp", "workers")
_PLACEHOLDER = re.compile(r"%(\(\w+\))?[-#0-9.]*[sdrf]")


class PrivateFormatter(logging.Formatter):
    """Says what happened and where, but leaves out whatever may quote data or a secret address."""

    def format(self, record: logging.LogRecord) -> str:
        private = copy.copy(record)
        private.exc_text = None  # another handler's rendering, with the message in it
        if record.name.partition(".")[0] not in _OUR_PACKAGES:
            private.msg, private.args = _without_values(record), ()
        return super().format(private)

    def formatException(self, ei: Any) -> str:  # noqa: N802
        """Return the type and traceback of an exception and its causes, without their messages."""
        error = ei[1]
        descriptions: list[str] = []
        while error and len(descriptions) < 5:
            place = "".join(traceback.format_tb(error.__traceback__))
            descriptions.append(place + type(error).__qualname__)
            error = error.__cause__
        return "\nwhich came from\n".join(descriptions)


def _without_values(record: logging.LogRecord) -> str:
    """Return a library's log message with its values left out.

    A request is named by its route, and not by its address.
    """
    request = getattr(record, "request", None)
    match = getattr(request, "resolver_match", None)
    route = getattr(match, "route", None)
    if status := getattr(record, "status_code", None):
        return f"Status {status}" + ("" if route is None else f" at /{route}")
    if record.name == "waitress":  # it puts the address into the sentence itself
        return re.sub(r"/\S*", "…", record.getMessage())
    return _PLACEHOLDER.sub("…", record.msg) if isinstance(record.msg, str) else "…"
