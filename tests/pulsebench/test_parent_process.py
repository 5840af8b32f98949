import os
import sys
import threading
from pathlib import Path
from types import SimpleNamespace

from pulsebench.commands import worker


def test_the_wait_ends_when_the_pipe_closes_and_not_before(monkeypatch):
    ours, parents = os.pipe()
    with os.fdopen(ours) as pipe:
        monkeypatch.setattr(sys, "stdin", pipe)
        waiting = threading.Thread(target=worker.wait_for_parents_end, daemon=True)
        waiting.start()
        waiting.join(0.1)
        assert waiting.is_alive()

        os.close(parents)

        waiting.join(30)
        assert not waiting.is_alive()


def test_on_simulated_windows_the_pipe_is_never_read(monkeypatch):
    """This shows which calls are made, and not how Windows answers them."""
    looks = []

    def peek(handle):
        looks.append(handle)
        if len(looks) == 2:
            raise BrokenPipeError

    with Path(os.devnull).open() as stdin, monkeypatch.context() as patch:
        patch.setitem(sys.modules, "_winapi", SimpleNamespace(PeekNamedPipe=peek))
        patch.setitem(sys.modules, "msvcrt", SimpleNamespace(get_osfhandle=lambda _: "handle"))
        patch.setattr(sys, "stdin", stdin)
        patch.setattr(sys, "platform", "win32")
        patch.delattr(os, "read")
        worker.wait_for_parents_end()

    assert looks == ["handle", "handle"]
