"""Run the OpenFlow application on os-ken or on Ryu, behind one small interface.

The libraries differ in their threads. os-ken uses native ones. Ryu uses eventlet's green threads, which must not be
touched from any native thread but their own. A `Runtime` hides that difference from the rest of the controller.
"""

from __future__ import annotations

import logging
import os
import queue
import socket
import threading
from collections.abc import Callable
from concurrent.futures import Future
from functools import partial
from importlib.util import find_spec
from typing import Any, Protocol

from lowtide_controller.openflow import app
from lowtide_optimizer.model.errors import InputError

log = logging.getLogger(__name__)

PIPE_READ_BYTES = 4096  # any size works, since what is left in the pipe is read on the next round

Call = Callable[[], object]


class Runtime(Protocol):
    """A running OpenFlow library. Any thread may call its methods."""

    def serve(self, connection: socket.socket, address: tuple[Any, ...]) -> None:
        """Take over a switch's connection, and serve it in the background."""

    def call_soon(self, call: Call) -> None:
        """Make a call on a thread that is allowed to use the library's connections. Calls keep their order."""


def require(name: str) -> None:
    """Raise InputError if the runtime of this name is not installed. os-ken always is, and Ryu is optional."""
    if name == "ryu" and not (find_spec("ryu") and find_spec("eventlet")):
        raise InputError("--runtime ryu: Ryu is not installed; run `make ryu` in Lowtide's checkout")


def start(name: str, send_to_inbox: app.Post) -> Runtime:
    """Start the runtime "os-ken" or "ryu". Raises InputError if Ryu is not installed, or does not start.

    It gives each message from a switch to `send_to_inbox`, which queues it for the core, until the process ends.
    """
    require(name)
    return _RyuRuntime(send_to_inbox) if name == "ryu" else _OsKenRuntime(send_to_inbox)


class _OsKenRuntime:
    """Runs os-ken, whose connections any thread may use.

    Its threads must not keep the process alive. A new thread is a daemon if the one that starts it is, so os-ken is
    always entered from a daemon thread.
    """

    def __init__(self, send_to_inbox: app.Post) -> None:
        starter = threading.Thread(target=app.start, args=("os_ken", send_to_inbox), daemon=True)
        starter.start()
        starter.join()

    def serve(self, connection: socket.socket, address: tuple[Any, ...]) -> None:
        threading.Thread(target=app.serve_switch, args=("os_ken", connection, address), daemon=True).start()

    def call_soon(self, call: Call) -> None:
        call()


class _RyuRuntime:
    """Runs Ryu and eventlet's hub on one native thread, so that nothing else in the process needs monkey-patching.

    Other threads put their calls in a queue, and write one byte to a pipe for each. The hub waits on that pipe.
    """

    def __init__(self, send_to_inbox: app.Post) -> None:
        self._calls: queue.SimpleQueue[Call] = queue.SimpleQueue()
        self._wakeup_reader, self._wakeup_writer = os.pipe()
        versions: Future[str] = Future()
        threading.Thread(target=self._run, args=(send_to_inbox, versions), name="ryu", daemon=True).start()
        log.info("OpenFlow runs on %s", versions.result())

    def serve(self, connection: socket.socket, address: tuple[Any, ...]) -> None:
        from eventlet import greenio, spawn_n

        def serve_on_green_thread() -> None:
            app.serve_switch("ryu", greenio.GreenSocket(connection), address)

        self.call_soon(partial(spawn_n, serve_on_green_thread))

    def call_soon(self, call: Call) -> None:
        self._calls.put(call)
        os.write(self._wakeup_writer, b"\0")

    def _run(self, send_to_inbox: app.Post, versions: Future[str]) -> None:
        """Start Ryu, report its version or its failure through `versions`, and then make queued calls for ever."""
        try:
            import eventlet.hubs
            import eventlet.wsgi
            import ryu

            vars(eventlet.wsgi).setdefault("ALREADY_HANDLED", object())  # Ryu imports it, and eventlet has dropped it
            app.start("ryu", send_to_inbox)
        except Exception as error:
            versions.set_exception(InputError(f"--runtime ryu: Ryu does not start on this Python: {error!r}"))
            return
        versions.set_result(f"Ryu {ryu.version} with eventlet {eventlet.__version__}")
        while True:
            eventlet.hubs.trampoline(self._wakeup_reader, read=True)  # Ryu's green threads run during this wait
            wakeups = os.read(self._wakeup_reader, PIPE_READ_BYTES)
            for _ in wakeups:
                self._make_next_call()

    def _make_next_call(self) -> None:
        try:
            call = self._calls.get_nowait()
            call()
        except Exception:
            log.exception("a call into Ryu failed")
