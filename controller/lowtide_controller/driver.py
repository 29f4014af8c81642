"""Connect a core to the switches, the journal, the power hook and the clock."""

from __future__ import annotations

import contextlib
import logging
import queue
import socket
import time
from collections.abc import Callable, Iterator
from typing import Protocol

from lowtide_controller.adapters import power_hook
from lowtide_controller.adapters.journal import Journal
from lowtide_controller.core.messages import commands as do
from lowtide_controller.core.messages import events as on
from lowtide_controller.core.topology.discovery import is_lldp
from lowtide_controller.openflow import runtimes
from lowtide_controller.openflow.app import Arrival
from lowtide_controller.openflow.listener import accept_in_background
from lowtide_controller.openflow.switches import Switches
from lowtide_controller.options import Access
from lowtide_optimizer.model.errors import LowtideError

log = logging.getLogger(__name__)
TICK_SECONDS = 0.05
LONGEST_BATCH_SECONDS = 0.1
GATHERING_SECONDS = 0.02  # the wait for the next switch's counters
# Packet-ins are dropped while this much is waiting. Probes go last, since a waking cable waits for one.
BACKLOG_FOR_FRAMES, BACKLOG_FOR_PROBES = 2000, 10000


class Core(Protocol):
    def handle(self, event: on.Event, now: float) -> None: ...

    def advance(self, now: float) -> list[do.Command]: ...


Item = on.Event | Arrival | None  # None only ends a wait


class Inbox(queue.SimpleQueue[Item]):
    """All that other threads touch."""

    frames_dropped = 0

    def admit(self, arrival: Arrival) -> None:
        frame = arrival.frame
        if frame is None or self.qsize() < (BACKLOG_FOR_PROBES if is_lldp(frame) else BACKLOG_FOR_FRAMES):
            self.put(arrival)
        else:
            self.frames_dropped += 1

    def batch(self, seconds: float) -> Iterator[Item]:
        """Wait that long for something. Then take everything that is waiting, so that timers never act on old news."""
        with contextlib.suppress(queue.Empty):
            yield (item := self.get(timeout=seconds))
            until, routine = time.monotonic() + LONGEST_BATCH_SECONDS, True
            while time.monotonic() < until:
                routine = routine and isinstance(item, Arrival) and item.is_routine
                yield (item := self.get(block=routine, timeout=GATHERING_SECONDS))


class Driver:
    """With no journal, nothing that changes a switch is let through."""

    def __init__(self, core: Core, access: Access, listener: socket.socket, journal: Journal | None) -> None:
        self.inbox = Inbox()
        self.exceptions = 0
        self.ask_for_plan: Callable[[do.RequestPlan], None] = lambda _: None
        self._core, self._hook, self._journal = core, access.power_hook, journal
        self._owed = journal.read() if journal else on.Owed()
        runtime = runtimes.start(access.runtime, self.inbox.admit)
        self._switches = Switches(runtime, read_only=journal is None)
        accept_in_background(listener, runtime, access.tls.context() if access.tls else None)

    def step(self, quiet_until: float = 0) -> None:
        """Unless something arrives, the core has nothing to do before `quiet_until`."""
        for item in filter(None, self.inbox.batch(max(TICK_SECONDS, quiet_until - time.monotonic()))):
            with self._surviving():
                for event in self._switches.receive(item) if isinstance(item, Arrival) else [item]:
                    self._core.handle(event, time.monotonic())
        with self._surviving():
            self._advance(time.monotonic())

    @contextlib.contextmanager
    def _surviving(self) -> Iterator[None]:
        """Ending here would leave ports asleep with no one to wake them."""
        try:
            yield
        except Exception:
            self.exceptions += 1
            log.exception("this is a bug in Lowtide; reconnecting to every switch, and waking every port")
            # Commands that the core counts as sent may be lost. A new connection reads what is really there.
            for event in [*self._switches.drop_all(), on.PlanFailed("the controller met a bug")]:
                self._core.handle(event, time.monotonic())

    def _advance(self, now: float) -> None:
        for event in self._switches.drop_dead(now):
            self._core.handle(event, now)
        for command in self._core.advance(now):
            match command:
                case do.ToSwitch():
                    self._switches.send(command)
                case do.Record(ports):
                    self._record(self._owed._replace(ports=ports), on.Recorded(ports))
                case do.RecordRates(orders):
                    self._record(self._owed._replace(rates=orders), on.RatesRecorded(orders))
                case do.CallHook(order):
                    power_hook.call_in_background(self._hook, order, self.inbox.put)
                case do.RequestPlan():
                    self.ask_for_plan(command)
        self._switches.flush(time.monotonic())

    def _record(self, owed: on.Owed, done: on.Event) -> None:
        assert self._journal is not None
        try:
            self._journal.write(owed)
        except LowtideError as error:
            log.error("%s; nothing more will sleep or slow down until it can be", error)
        else:
            self._owed = owed
            self._core.handle(done, time.monotonic())
