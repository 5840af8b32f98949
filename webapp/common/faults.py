"""Faults of the server itself, told apart from bad input and from bugs."""

import errno

from django.db import InterfaceError, OperationalError

DISK_FULL = "The server's disk is full. Free some space, then retry."
AWAY = "The server cannot reach its database or its storage just now. Retry in a moment."

_POSTGRESQL_DISK_FULL = "53100"
_SQLITE_DISK_FULL = ("SQLITE_FULL", "SQLITE_IOERR_SHMSIZE")


class StorageAwayError(Exception):
    """The storage did not answer, which says nothing about the file that was asked for."""


def is_disk_full(error: BaseException) -> bool:
    if isinstance(error, OSError):
        return error.errno in (errno.ENOSPC, errno.EDQUOT)
    driver_error = error.__cause__
    return isinstance(error, OperationalError) and (
        getattr(driver_error, "sqlite_errorname", "") in _SQLITE_DISK_FULL
        or getattr(driver_error, "sqlstate", "") == _POSTGRESQL_DISK_FULL
    )


def is_temporary(error: BaseException) -> bool:
    """Tell whether the error is temporary, so that the same work may succeed in a moment.

    A database that is restarting is an example. A full disk or a faulty query is not.
    """
    away = isinstance(error, OperationalError | InterfaceError | StorageAwayError)
    bad_query = getattr(error.__cause__, "sqlite_errorname", "") == "SQLITE_ERROR"
    return away and not bad_query and not is_disk_full(error)
