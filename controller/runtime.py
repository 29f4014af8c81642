"""Run the controller: connect its core to switches, the optimizer, the journal, HTTP and the clock."""

from __future__ import annotations

import contextlib
import logging
import math
import queue
import secrets
import signal
import socket
import time
from collections.abc import Iterator
from concurrent.futures import Future
from typing import Any

from controller import journal
from controller.core import commands as do
from controller.core import events as on
from controller.core import status
from controller.core.loop import Controller
from controller.narrator import Narrator
from controller.openflow import app as openflow
from controller.openflow.switches import Switches
from controller.options import Options
from controller.planner import Planner
from controller.web import app as web
from optimizer import http
from optimizer.errors import LowtideError
from optimizer.network import Network
from optimizer.service.client import Client, OwnService

log = logging.getLogger(__name__)
TICK_SECONDS = 0.05
LONGEST_BATCH_SECONDS = 0.1
STOP_SECONDS = 9.0
STATUS_SECONDS = 5.0

Question = Future[dict[str, Any]]


def run(options: Options, switch_listener: socket.socket, http_listener: socket.socket) -> int:
    """Run until SIGTERM or SIGINT. The exit status is 1 if a port could not be woken."""
    with contextlib.ExitStack() as stack:
        folder = options.state_dir or journal.default_folder(http.Address.of(switch_listener).port)
        record = stack.enter_context(contextlib.closing(journal.Journal(folder)))
        client = Client(options.optimizer) if options.optimizer else OwnService()
        runtime = _Runtime(options, record, stack.enter_context(contextlib.closing(client)))
        for number in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP):
            if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:  # nohup keeps its meaning
                signal.signal(number, lambda *_: runtime.inbox.put(on.Stop()))
        if options.paused:
            runtime.inbox.put(on.Pause())
            signal.signal(signal.SIGUSR1, lambda *_: runtime.inbox.put(on.Resume()))
        openflow.serve_in_background(switch_listener, runtime.inbox.put)
        http.serve_in_background(web.create_app(runtime.ask_status), http_listener, web.THREADS)
        log.info("waiting for switches on %s", http.Address.of(switch_listener))
        log.info("status at http://%s/v1/status; state in %s", http.Address.of(http_listener), folder)
        _state_assumptions(options.network)
        return runtime.run()


def _state_assumptions(network: Network | None) -> None:
    if network is None:
        log.warning("with no network file, speeds are what the ports report and watts are a preset's")
        log.warning("--cable-mbps and --power change them")
    elif stepped := sum(bool(link.states) for link in network.links):
        log.warning("%d links have rate states; each runs at its fastest or sleeps, and counts as that", stepped)


class _Runtime:
    """Other threads only put things in the inbox."""

    def __init__(self, options: Options, record: journal.Journal, client: Client) -> None:
        self.inbox: queue.SimpleQueue[on.Event | openflow.Arrival | Question] = queue.SimpleQueue()
        self._journal = record
        self._core = Controller(options.network, options.settings, options.pace, record.read(), secrets.token_bytes(32))
        self._switches = Switches()
        self._planner = Planner(client, options.settings, self.inbox.put)
        self._narrator = Narrator(self._core)
        self._questions: list[Question] = []
        self._exceptions = 0
        self._deadline = math.inf

    def ask_status(self) -> dict[str, Any]:
        self.inbox.put(question := Question())
        return question.result(STATUS_SECONDS)

    def run(self) -> int:
        while not self._core.stopped and time.monotonic() < self._deadline:
            for item in self._batch():
                with self._surviving():
                    self._take(item)
            with self._surviving():
                self._advance(time.monotonic())
            self._report(time.monotonic())
        if left := self._core.sleeper.owed():
            ports = ", ".join(map(self._core.inventory.describe, left))
            log.error("could not wake %s; the next run with %s will", ports, self._journal.path)
            return 1
        log.info("stopped; every port is awake, and the switches keep forwarding")
        return 0

    @contextlib.contextmanager
    def _surviving(self) -> Iterator[None]:
        """Ending here would leave ports asleep with no one to wake them."""
        try:
            yield
        except Exception:
            self._exceptions += 1
            log.exception("this is a bug in Lowtide; reconnecting to every switch, and waking every port")
            # Commands that the core counts as sent may be lost. A new connection reads what is really there.
            for event in [*self._switches.drop_all(), on.PlanFailed("the controller met a bug")]:
                self._core.handle(event, time.monotonic())

    def _batch(self) -> Iterator[on.Event | openflow.Arrival | Question]:
        """Everything that is waiting, so that timers never act on old news."""
        with contextlib.suppress(queue.Empty):
            yield self.inbox.get(timeout=TICK_SECONDS)
            until = time.monotonic() + LONGEST_BATCH_SECONDS
            while time.monotonic() < until:
                yield self.inbox.get_nowait()

    def _take(self, item: on.Event | openflow.Arrival | Question) -> None:
        now = time.monotonic()
        if isinstance(item, Future):
            self._questions.append(item)
            return
        if isinstance(item, on.Stop):
            self._deadline = min(self._deadline, now + STOP_SECONDS)
        for event in self._switches.receive(item) if isinstance(item, openflow.Arrival) else [item]:
            self._core.handle(event, now)

    def _advance(self, now: float) -> None:
        for event in self._switches.drop_dead(now):
            self._core.handle(event, now)
        for command in self._core.advance(now):
            match command:
                case do.ToSwitch():
                    self._switches.send(command)
                case do.Record():
                    self._record(command)
                case do.RequestPlan():
                    self._planner.ask(command)
        self._switches.flush(time.monotonic())

    def _report(self, now: float) -> None:
        questions, self._questions = self._questions, []
        try:
            self._narrator.advance(now)
            for question in questions:
                snapshot = status.snapshot(self._core)
                snapshot["counts"]["exceptions"] = self._exceptions
                question.set_result(snapshot)
        except Exception:
            self._exceptions += 1
            log.exception("cannot report the status, which is a bug in Lowtide")

    def _record(self, command: do.Record) -> None:
        try:
            self._journal.write(command.ports)
        except LowtideError as error:
            log.error("%s; no more ports will sleep until it can be", error)
        else:
            self._core.handle(on.Recorded(command.ports), time.monotonic())
