"""The event loop, which connects a core to the switches, the journal, the power hook and the clock.

A core makes decisions and does no I/O. One thread owns it, and calls `Driver.step` over and over. Each step passes the
core the events that have come in, and carries out the commands that it returns. The other threads (OpenFlow, HTTP, the
planner and the power hook) never touch the core. They only put things in the `Inbox`.

The *journal* is the file that lists the ports that Lowtide has turned off and the links that it has slowed, so that
they can be restored after a crash. The *power hook* is the user's own command for setting a link's speed.
"""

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
from lowtide_controller.core.messages import commands, events
from lowtide_controller.core.topology.discovery import is_lldp
from lowtide_controller.openflow import runtimes
from lowtide_controller.openflow.app import Incoming
from lowtide_controller.openflow.listener import accept_in_background
from lowtide_controller.openflow.switches import Switches
from lowtide_controller.options import SwitchAccess
from lowtide_optimizer.model.errors import LowtideError

log = logging.getLogger(__name__)

# The shortest wait for an event. It is the resolution of the core's timers, and keeps a busy core from spinning.
TICK_SECONDS = 0.05
# How long one step may go on taking events. Without a limit, a steady stream would keep the core from ever advancing.
MAX_BATCH_SECONDS = 0.1
# How long to wait for the next switch's counters, so that the core advances once for all of them and not once for each.
NEXT_COUNTERS_SECONDS = 0.02
# Packet-ins are dropped while the inbox holds this many items, so that a flood of them takes a bounded memory. Probes
# are kept for longer than hosts' frames, because a waking cable is not used until a probe has crossed it.
BACKLOG_FOR_FRAMES = 2000
BACKLOG_FOR_PROBES = 10000


class Core(Protocol):
    """What a driver can drive: the controller, or the simpler cores of `--observe`, `wake` and `doctor`."""

    def handle(self, event: events.Event, now: float) -> None:
        """Take in one event. `now` is in seconds, on the monotonic clock."""

    def advance(self, now: float) -> list[commands.Command]:
        """Return what should be done, given the events so far and the time."""


InboxItem = events.Event | Incoming | None  # None carries nothing, and only wakes the thread that is waiting


class Inbox(queue.SimpleQueue[InboxItem]):
    """The queue through which other threads reach the thread that owns the core."""

    frames_dropped = 0  # how many packet-ins have been dropped because of a backlog

    def admit(self, incoming: Incoming) -> None:
        """Queue a message from a switch, unless it is a packet-in and too much is already waiting."""
        frame = incoming.frame
        if frame is not None:
            max_backlog = BACKLOG_FOR_PROBES if is_lldp(frame) else BACKLOG_FOR_FRAMES
            if self.qsize() >= max_backlog:
                self.frames_dropped += 1
                return
        self.put(incoming)

    def batch(self, timeout_seconds: float) -> Iterator[InboxItem]:
        """Wait for an item, and then yield it and all the others that are waiting, for up to MAX_BATCH_SECONDS.

        The queue is emptied before the core advances so that no timer fires while the answer to it is in the queue.
        As long as the batch has nothing but counters, it also waits briefly for more.
        """
        with contextlib.suppress(queue.Empty):
            item = self.get(timeout=timeout_seconds)
            yield item
            deadline = time.monotonic() + MAX_BATCH_SECONDS
            only_counters = True
            while time.monotonic() < deadline:
                only_counters = only_counters and isinstance(item, Incoming) and item.is_statistics_reply
                item = self.get(block=only_counters, timeout=NEXT_COUNTERS_SECONDS)
                yield item


class Driver:
    """Does the I/O for one core. It starts accepting switches as soon as it is made."""

    def __init__(self, core: Core, access: SwitchAccess, listener: socket.socket, journal: Journal | None) -> None:
        """With no journal, the driver is read-only: it refuses any command that would change a switch."""
        self.inbox = Inbox()
        self.exceptions = 0  # how many unexpected exceptions have been caught, for the status
        # The owner of a core that plans replaces this. The answer must come back through the inbox.
        self.ask_for_plan: Callable[[commands.RequestPlan], None] = lambda _: None
        self._core = core
        self._power_hook = access.power_hook
        self._journal = journal
        self._journal_contents = journal.read() if journal else events.JournalContents()

        runtime = runtimes.start(access.runtime, self.inbox.admit)
        self._switches = Switches(runtime, read_only=journal is None)
        tls_context = access.tls.context() if access.tls else None
        accept_in_background(listener, runtime, tls_context)

    def step(self, quiet_until: float = 0) -> None:
        """Wait for events, pass them to the core, and then advance it and carry out its commands.

        `quiet_until` is the time before which the core has nothing to do, unless an event comes. An exception is
        not raised: it is logged, every switch is reconnected, and every port is woken.
        """
        timeout_seconds = max(TICK_SECONDS, quiet_until - time.monotonic())
        for item in self.inbox.batch(timeout_seconds):
            if item is not None:
                with self._recovering_from_bugs():
                    self._deliver(item)
        with self._recovering_from_bugs():
            self._advance(time.monotonic())

    def _deliver(self, item: events.Event | Incoming) -> None:
        """Pass an item to the core. A message from a switch is first turned into events."""
        if isinstance(item, Incoming):
            for event in self._switches.receive(item):
                self._core.handle(event, time.monotonic())
        else:
            self._core.handle(item, time.monotonic())

    def _advance(self, now: float) -> None:
        for event in self._switches.drop_dead(now):
            self._core.handle(event, now)
        for command in self._core.advance(now):
            self._carry_out(command)
        self._switches.flush(time.monotonic())

    def _carry_out(self, command: commands.Command) -> None:
        match command:
            case commands.ToSwitch():
                self._switches.send(command)
            case commands.RecordPorts(ports):
                self._write_journal(self._journal_contents._replace(ports=ports), events.PortsRecorded(ports))
            case commands.RecordRates(orders):
                self._write_journal(self._journal_contents._replace(rates=orders), events.RatesRecorded(orders))
            case commands.CallHook(order):
                power_hook.call_in_background(self._power_hook, order, self.inbox.put)
            case commands.RequestPlan():
                self.ask_for_plan(command)

    def _write_journal(self, contents: events.JournalContents, confirmation: events.Event) -> None:
        """Write the journal, and confirm that to the core. A failure is only logged, since the core will ask again."""
        assert self._journal is not None
        try:
            self._journal.write(contents)
        except LowtideError as error:
            log.error("%s; nothing more will sleep or slow down until it can be", error)
        else:
            self._journal_contents = contents
            self._core.handle(confirmation, time.monotonic())

    @contextlib.contextmanager
    def _recovering_from_bugs(self) -> Iterator[None]:
        """Catch any exception, and bring the network back to a known, awake state.

        Exiting would leave ports asleep with no one to wake them. Commands that the core counts as sent may have been
        lost, so every switch is disconnected: a new connection reads what the switch really holds. The core is also
        told that planning has failed, which makes it wake every port.
        """
        try:
            yield
        except Exception:
            self.exceptions += 1
            log.exception("this is a bug in Lowtide; reconnecting to every switch, and waking every port")
            switches_lost = list(self._switches.drop_all())
            for event in [*switches_lost, events.PlanFailed("the controller met a bug")]:
                self._core.handle(event, time.monotonic())
