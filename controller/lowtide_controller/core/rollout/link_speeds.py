"""Set the speeds of links that have rate states, and know which links are slowed.

Such a link has one cable, which can run at several speeds. Its *level* numbers those from 1, the slowest. An *order*
is a request to set one link's speed. It is carried out by the operator's own command, the *power hook*, if there is
one, and otherwise by having both ports advertise that speed alone. `SpeedChanges` decides when.

A link is in the *journal*, a file on disk, from before it is slowed until it is known to be at its fastest again, so
that the next run can restore it after a crash.

The *layout* is the network as it was found, with the switch of each node and the cables of each link.
The *sleeper* turns cables off and on, and knows the state of each. A *shift* is a change of a cable's speed.
"""

from __future__ import annotations

import logging
import math
from collections.abc import Iterable
from typing import NamedTuple

from lowtide_controller.core.messages.commands import AdvertiseSpeed, CallHook, Command, RecordRates
from lowtide_controller.core.messages.events import RateOrder, SwitchPort
from lowtide_controller.core.rollout.journal_sync import JournalSync
from lowtide_controller.core.rollout.sleep import WAKE_TIMEOUT_SECONDS, Sleeper
from lowtide_controller.core.topology.inventory import Cable, Inventory
from lowtide_controller.core.topology.layout import Layout
from lowtide_optimizer.model.network import Link

log = logging.getLogger(__name__)

BACKOFF_SECONDS = 60.0  # a link is left alone for this long after a failed change, since each attempt may drop it
ASSUMED_WAKE_SECONDS = 10.0  # for a link that is restored from the journal, which does not hold its wake_seconds
UNKNOWN_MBPS = 0.0  # stands for the speed of a link that an earlier run slowed


def _cable_of(order: RateOrder) -> Cable:
    return Cable.between(*order.ends)


class _Running(NamedTuple):
    """The timing of an order that has been sent and has not finished."""

    wake_seconds: float  # how long the order's link takes to come up again
    deadline: float  # when the ports must be up at the new speed. Unused with a hook, which reports its own end


class LinkSpeeds:
    """Carries out orders to change a link's speed: each is queued, journaled, sent, and then finished."""

    def __init__(self, inventory: Inventory, sleeper: Sleeper, journaled: Iterable[RateOrder], *, hooked: bool) -> None:
        self._inventory = inventory
        self._sleeper = sleeper
        self.hooked = hooked  # there is a power hook
        # For each link that may be slowed, the order that brings it back to its fastest.
        self.restoring_orders = {_cable_of(order): order for order in journaled}
        self.raised_at: dict[Cable, float] = {}  # when each link was last sped up
        self.changes_made = 0
        self._mbps = dict.fromkeys(self.restoring_orders, UNKNOWN_MBPS)  # a link that is not listed is at its fastest
        self._journal = JournalSync(self._journal_entries())
        self._queued: dict[RateOrder, float] = {}  # each with its link's wake_seconds
        self._running: dict[RateOrder, _Running] = {}
        self._failed_at: dict[Cable, float] = {}

    @property
    def busy(self) -> bool:
        """Whether an order is unfinished, or the journal is out of date."""
        if self._queued or self._running:
            return True
        return self._journal.on_disk != self._journal_entries()

    def _journal_entries(self) -> frozenset[RateOrder]:
        return frozenset(self.restoring_orders.values())

    def reliable_level(self, link: Link, cable: Cable) -> int:
        """Return the level whose capacity a link can be relied on to have. In doubt, that is its slowest."""
        mbps = self._mbps.get(cable, math.inf)
        states_reached = [state for state in link.states or () if state.mbps <= mbps]
        return max(1, len(states_reached))

    def counted_level(self, link: Link, cable: Cable) -> int:
        """Return the level whose watts a link is taken to draw. In doubt, that is its fastest."""
        if self._mbps.get(cable, UNKNOWN_MBPS) == UNKNOWN_MBPS:
            return link.top_level
        return self.reliable_level(link, cable)

    def is_at(self, link: Link, cable: Cable, level: int) -> bool:
        """Whether a link is known to be at this level, so that it needs no order."""
        if level == link.top_level:
            return cable not in self._mbps
        return self._mbps.get(cable) == link.state_at(level).mbps

    def backing_off(self, now: float) -> set[Cable]:
        """Return the cables whose last change of speed failed too recently to try another."""
        return {cable for cable, failed_at in self._failed_at.items() if now < failed_at + BACKOFF_SECONDS}

    def change(self, layout: Layout, link: Link, level: int, reason: str) -> None:
        """Queue an order to bring a link to a level. The link may drop for a moment."""
        (cable,) = layout.cables[link.id]
        ends = (layout.port_at(link.a, cable), layout.port_at(link.b, cable))
        to_fastest = RateOrder(link.id, link.state_at(link.top_level).mbps, (link.a, link.b), ends)
        self.restoring_orders[cable] = to_fastest
        self._queue(to_fastest._replace(mbps=link.state_at(level).mbps), link.wake_seconds, reason)

    def restore(self, cable: Cable, reason: str) -> None:
        """Queue the journal's order that brings a link back to its fastest. No traffic is moved off it first."""
        self._queue(self.restoring_orders[cable], ASSUMED_WAKE_SECONDS, reason)

    def _queue(self, order: RateOrder, wake_seconds: float, reason: str) -> None:
        fields = {"event": "shift", "link": order.link, "mbps": order.mbps, "reason": reason}
        log.info("set link %s to %g Mb/s: %s", order.link, order.mbps, reason, extra={"fields": fields})
        self._sleeper.begin_shift(_cable_of(order))
        self._queued[order] = wake_seconds

    def confirm_journal(self, orders: frozenset[RateOrder]) -> None:
        """Note that the journal on disk lists these orders."""
        self._journal.confirm_write(orders)

    def finish(self, order: RateOrder, failure: str | None, now: float) -> None:
        """Take in the outcome of an order that was sent. `failure` says what went wrong, if anything did."""
        cable = _cable_of(order)
        running = self._running.pop(order)
        self._sleeper.end_shift(cable, now + running.wake_seconds)
        if failure:
            self._failed_at[cable] = now
            log.error("link %s could not be set to %g Mb/s: %s", order.link, order.mbps, failure)
            # The link is taken to be as fast as it was. It stays in the journal, in case it did change.
            self._mbps.setdefault(cable, self.restoring_orders[cable].mbps)
            return
        self.changes_made += 1
        if order.mbps > self._mbps.get(cable, math.inf):
            self.raised_at[cable] = now
        self._mbps[cable] = order.mbps
        if order == self.restoring_orders[cable]:
            del self.restoring_orders[cable]
            del self._mbps[cable]

    def advance(self, now: float) -> list[Command]:
        """Finish the orders that the ports have obeyed, and return the commands for queued orders and the journal."""
        if not self.hooked:
            self._review_advertised(now)
        commands: list[Command] = []
        for order in list(self._queued):
            if self._may_send(order):
                commands += self._send(order, now)
        entries = self._journal_entries()
        if self._journal.start_write(now, entries):
            commands.append(RecordRates(entries))
        return commands

    def _review_advertised(self, now: float) -> None:
        """Finish each running order whose ports have come up at its speed, or have run out of time."""
        for order, running in list(self._running.items()):
            if all(self._is_up_at(end, order.mbps) for end in order.ends):
                self.finish(order, None, now)
            elif now >= running.deadline:
                self.finish(order, "its ports did not come up at that speed", now)

    def _is_up_at(self, end: SwitchPort, mbps: float) -> bool:
        port = self._inventory.port(end)
        return port is not None and port.up and port.mbps == mbps

    def _may_send(self, order: RateOrder) -> bool:
        """Whether a crash after this order could be undone: it is for the top speed, or its link is in the journal."""
        to_fastest = self.restoring_orders[_cable_of(order)]
        return order == to_fastest or to_fastest in self._journal.on_disk

    def _send(self, order: RateOrder, now: float) -> list[Command]:
        """Mark an order as running, and return its commands. A port that cannot be told the speed gets none."""
        wake_seconds = self._queued.pop(order)
        self._running[order] = _Running(wake_seconds, deadline=now + wake_seconds + WAKE_TIMEOUT_SECONDS)
        if self.hooked:
            return [CallHook(order)]
        commands: list[Command] = []
        for end in order.ends:
            port = self._inventory.port(end)
            if self._inventory.is_connected(end.dpid) and port is not None and order.mbps in port.speeds:
                commands.append(AdvertiseSpeed(end.dpid, end.port, port.mac, order.mbps))
        return commands
