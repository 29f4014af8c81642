"""Run the application on os-ken, with native threads, or on Ryu, with eventlet's green ones."""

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
Call = Callable[[], object]


class Runtime(Protocol):
    def serve(self, connection: socket.socket, address: tuple[Any, ...]) -> None:
        """Take over a switch's connection."""

    def soon(self, call: Call) -> None:
        """Make a call on a datapath from a thread that may. Calls keep their order."""


def require(name: str) -> None:
    if name == "ryu" and not (find_spec("ryu") and find_spec("eventlet")):
        raise InputError("--runtime ryu: Ryu is not installed; run `make ryu` in Lowtide's checkout")


def start(name: str, post: app.Post) -> Runtime:
    """It serves until the process ends."""
    require(name)
    return _Ryu(post) if name == "ryu" else _OsKen(post)


class _OsKen:
    """os-ken's threads take after the one that starts them, and must not keep the process alive."""

    def __init__(self, post: app.Post) -> None:
        starter = threading.Thread(target=app.start, args=("os_ken", post), daemon=True)
        starter.start()
        starter.join()

    def serve(self, connection: socket.socket, address: tuple[Any, ...]) -> None:
        threading.Thread(target=app.serve_switch, args=("os_ken", connection, address), daemon=True).start()

    def soon(self, call: Call) -> None:
        call()


class _Ryu:
    """eventlet's hub has one native thread to itself, so nothing else in the process needs monkey-patching."""

    def __init__(self, post: app.Post) -> None:
        self._calls: queue.SimpleQueue[Call] = queue.SimpleQueue()
        self._heard, self._bell = os.pipe()
        started: Future[str] = Future()
        threading.Thread(target=self._run, args=(post, started), name="ryu", daemon=True).start()
        log.info("OpenFlow runs on %s", started.result())

    def _run(self, post: app.Post, started: Future[str]) -> None:
        try:
            import eventlet.hubs
            import eventlet.wsgi
            import ryu

            vars(eventlet.wsgi).setdefault("ALREADY_HANDLED", object())  # Ryu imports it, and eventlet has dropped it
            app.start("ryu", post)
        except Exception as error:
            started.set_exception(InputError(f"--runtime ryu: Ryu does not start on this Python: {error!r}"))
            return
        started.set_result(f"Ryu {ryu.version} with eventlet {eventlet.__version__}")
        while True:
            eventlet.hubs.trampoline(self._heard, read=True)
            for _ in os.read(self._heard, 4096):
                try:
                    self._calls.get_nowait()()
                except Exception:
                    log.exception("a call into Ryu failed")

    def serve(self, connection: socket.socket, address: tuple[Any, ...]) -> None:
        from eventlet import greenio, spawn_n

        self.soon(partial(spawn_n, lambda: app.serve_switch("ryu", greenio.GreenSocket(connection), address)))

    def soon(self, call: Call) -> None:
        self._calls.put(call)
        os.write(self._bell, b"\0")
