"""Noticing that the process which started this one has ended."""

import os
import sys
import time

_LOOK_EVERY_S = 0.2


def wait_for_parents_end() -> None:
    """Block until the parent process has ended.

    The parent holds our standard input, a pipe that closes even when the parent is killed.

    On Windows the pipe is looked at and never read. There, a read that waits holds up every other
    use of the pipe, and the Fortran runtime in NumPy and SciPy inspects standard input as it loads.
    Their import would hang (https://github.com/numpy/numpy/issues/24290).
    """
    if sys.platform == "win32":
        import _winapi
        import msvcrt

        pipe = msvcrt.get_osfhandle(sys.stdin.fileno())
        while True:
            try:
                _winapi.PeekNamedPipe(pipe)
            except OSError:  # the other end is closed
                return
            time.sleep(_LOOK_EVERY_S)
    else:
        while os.read(sys.stdin.fileno(), 1):
            pass
