"""Run a function in another process that cannot outlive this one.

A `ChildProcess` is a fresh Python interpreter. Unlike multiprocessing, it never imports the caller's script again, and
it can be started through another command, such as `unshare`. A `ForkedProcess` is a copy of this process.

Each has a *control pipe*, which the parent writes to and a thread in the new process reads. When the parent ends, even
by SIGKILL, the pipe closes and that thread ends the process. A byte on the pipe is the number of a signal to deliver.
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

# The program that a `ChildProcess` runs. Its arguments are two file descriptors, for `child_main`, and then the
# parent's import path. That replaces the child's own path, so that no file in the working directory can shadow a
# module.
BOOTSTRAP = f"import sys; sys.path[:] = sys.argv[3:]; from {__name__} import child_main; child_main()"

EXIT_ERROR = 2  # the status with which commands, too, report bad input
EXIT_PARENT_ENDED = 128 + signal.SIGHUP  # the status that a shell gives a process that was hung up on


class ChildProcess:
    """A new Python process that calls `function(*arguments)`, and exits with the status that the function returns.

    The function and its arguments are pickled. `under` is a command to put in front of the interpreter's. The child
    inherits the file descriptors in `pass_fds`. Other keywords go to `subprocess.Popen`.
    """

    def __init__(
        self,
        function: Callable[..., int | None],
        *arguments: object,
        under: Sequence[str] = (),
        pass_fds: Sequence[int] = (),
        **popen_options: Any,
    ) -> None:
        read_fd, write_fd = os.pipe()
        self._control_pipe = os.fdopen(write_fd, "wb", buffering=0)
        # Leaving this block closes our own copies of the two descriptors that the child inherits.
        with tempfile.TemporaryFile() as call_file, os.fdopen(read_fd):
            pickle.dump((function, arguments), call_file)
            call_file.seek(0)
            self.process = subprocess.Popen(
                [*under, sys.executable, "-c", BOOTSTRAP, str(call_file.fileno()), str(read_fd), *sys.path],
                pass_fds=(call_file.fileno(), read_fd, *pass_fds),
                **popen_options,
            )

    @property
    def alive(self) -> bool:
        """Whether the process is still running."""
        return self.process.poll() is None

    def send_signal(self, signal_number: int) -> None:
        """Send a signal to the Python process, or do nothing if that has ended.

        It goes through the control pipe, because `self.process` may be the command that Python runs under.
        """
        with contextlib.suppress(OSError, ValueError):
            self._control_pipe.write(bytes([signal_number]))

    def wait(self, timeout: float | None = None) -> int:
        """Wait for the process to end, and return its exit status. A timeout raises `subprocess.TimeoutExpired`."""
        status = self.process.wait(timeout)
        self._control_pipe.close()
        return status

    def kill(self) -> int:
        """End the Python process at once, with any command that it runs under, and return the exit status."""
        self._control_pipe.close()
        self.process.kill()
        return self.process.wait()


class ForkedProcess:
    """A forked copy of this process that calls `function(connection)`. The other end is `self.connection`.

    It starts at once, with every module and object that this process holds, so the function is not pickled.
    """

    def __init__(self, function: Callable[[Connection], None]) -> None:
        parent_socket, child_socket = socket.socketpair()
        self.connection = Connection(parent_socket.detach())
        child_connection = Connection(child_socket.detach())
        read_fd, self._control_fd = os.pipe()
        self.pid = os.fork()
        if self.pid == 0:  # this is the copy, which must never return into the caller's code
            try:
                os.close(self._control_fd)
                _start_watching_parent(read_fd)
                function(child_connection)
            except Exception:
                traceback.print_exc()
            finally:
                os._exit(0)
        child_connection.close()
        os.close(read_fd)

    def close(self) -> None:
        """Kill the copy, wait for it to end, and close the connection."""
        os.kill(self.pid, signal.SIGKILL)
        os.waitpid(self.pid, 0)
        os.close(self._control_fd)
        self.connection.close()


def child_main() -> None:
    """Load the pickled function and call it, then exit. `BOOTSTRAP` calls this in the process of a `ChildProcess`.

    A `LowtideError` is printed as one message with no traceback, and gives the exit status `EXIT_ERROR`.
    """
    call_fd = int(sys.argv[1])
    control_fd = int(sys.argv[2])
    os.set_inheritable(control_fd, False)
    _start_watching_parent(control_fd)
    with os.fdopen(call_fd, "rb") as call_file:
        function, arguments = pickle.load(call_file)
    try:
        sys.exit(function(*arguments))
    except LowtideError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(EXIT_ERROR)


def _start_watching_parent(control_fd: int) -> None:
    threading.Thread(target=_watch_parent, args=(control_fd,), daemon=True).start()


def _watch_parent(control_fd: int) -> None:
    """Deliver each signal that arrives on the control pipe to this process, and exit when the pipe closes."""
    while message := os.read(control_fd, 1):
        signal_number = message[0]
        os.kill(os.getpid(), signal_number)
    os._exit(EXIT_PARENT_ENDED)
