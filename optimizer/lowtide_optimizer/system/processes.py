"""Run a function in another process that cannot outlive this one.

Unlike multiprocessing, a `Child` never imports the caller's script again, and can start under another command.
"""

from __future__ import annotations

import contextlib
import os
import pickle
import signal
import socket
import subprocess
import sys
import tempfile
import threading
import traceback
from collections.abc import Callable, Sequence
from multiprocessing.connection import Connection
from typing import Any

from lowtide_optimizer.model.errors import LowtideError

# The child takes our import path whole, so that no file in the working directory can shadow a module that it needs.
BOOTSTRAP = f"import sys; sys.path[:] = sys.argv[3:]; from {__name__} import child_main; child_main()"


class Child:
    """Calls `function(*arguments)` in a new process, whose exit status is what the function returns."""

    def __init__(
        self,
        function: Callable[..., int | None],
        *arguments: object,
        under: Sequence[str] = (),
        pass_fds: Sequence[int] = (),
        **popen_options: Any,
    ) -> None:
        listening_end, lifeline = os.pipe()
        self._lifeline = os.fdopen(lifeline, "wb", buffering=0)
        with tempfile.TemporaryFile() as call, os.fdopen(listening_end):
            pickle.dump((function, arguments), call)
            call.seek(0)
            self.process = subprocess.Popen(
                [*under, sys.executable, "-c", BOOTSTRAP, str(call.fileno()), str(listening_end), *sys.path],
                pass_fds=(call.fileno(), listening_end, *pass_fds),
                **popen_options,
            )

    @property
    def alive(self) -> bool:
        return self.process.poll() is None

    def send_signal(self, number: int) -> None:
        """Signal the Python process itself, whatever it runs under."""
        with contextlib.suppress(OSError, ValueError):  # it has ended already
            self._lifeline.write(bytes([number]))

    def wait(self, timeout: float | None = None) -> int:
        status = self.process.wait(timeout)
        self._lifeline.close()
        return status

    def kill(self) -> int:
        self._lifeline.close()
        self.process.kill()
        return self.process.wait()


class Fork:
    """Calls `function(connection)` in a copy of this process, which starts at once with all that this one holds."""

    def __init__(self, function: Callable[[Connection], None]) -> None:
        self.connection, theirs = (Connection(end.detach()) for end in socket.socketpair())
        listening_end, self._lifeline = os.pipe()
        self.pid = os.fork()
        if not self.pid:
            try:
                os.close(self._lifeline)
                threading.Thread(target=_follow_parent, args=(listening_end,), daemon=True).start()
                function(theirs)
            except Exception:
                traceback.print_exc()
            finally:
                os._exit(0)
        theirs.close()
        os.close(listening_end)

    def close(self) -> None:
        os.kill(self.pid, signal.SIGKILL)
        os.waitpid(self.pid, 0)
        os.close(self._lifeline)
        self.connection.close()


def child_main() -> None:
    call, lifeline = map(int, sys.argv[1:3])
    os.set_inheritable(lifeline, False)
    threading.Thread(target=_follow_parent, args=(lifeline,), daemon=True).start()
    with os.fdopen(call, "rb") as file:
        function, arguments = pickle.load(file)
    try:
        sys.exit(function(*arguments))
    except LowtideError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2)


def _follow_parent(lifeline: int) -> None:
    """Deliver the signals that the parent sends. The pipe closes when the parent ends, however it ends."""
    while message := os.read(lifeline, 1):
        os.kill(os.getpid(), message[0])
    os._exit(128 + signal.SIGHUP)
