"""Set links' rate states, by the power hook or by what their ports advertise, and know which links are slowed.

A link is in the journal before it is slowed, and until it is known to be at its fastest again.
"""

from __future__ import annotations

import logging
import math
from collections.abc import Iterable, Iterator

from lowtide_controller.core.messages import commands as do
from lowtide_controller.core.messages.events import RateOrder
from lowtide_controller.core.rollout.sleep import RETRY_SECONDS, WAKE_PATIENCE_SECONDS, Sleeper
from lowtide_controller.core.topology.inventory import Cable, Inventory
from lowtide_controller.core.topology.layout import Layout
from lowtide_optimizer.model.network import Link

log = logging.getLogger(__name__)
REST_SECONDS = 60.0  # after a failure
RESTORE_SECONDS = 10.0  # for a link whose wake_seconds are not known


def cable_of(order: RateOrder) -> Cable:
    return Cable.between(*order.ends)


class Rates:
    def __init__(self, inventory: Inventory, sleeper: Sleeper, journal: Iterable[RateOrder], *, hooked: bool) -> None:
        self.hooked = hooked
        self.owed = {cable_of(order): order for order in journal}  # each brings a link back to its fastest
        self.raised_at: dict[Cable, float] = {}
        self.shifts = 0
        self._inventory, self._sleeper = inventory, sleeper
        self._mbps = dict.fromkeys(self.owed, 0.0)  # of the slowed links. That of an earlier run's is not known
        self._recorded, self._record_due = frozenset(self.owed.values()), 0.0
        self._queued: dict[RateOrder, float] = {}  # with the link's wake_seconds
        self._running: dict[RateOrder, tuple[float, float]] = {}  # with those, and the time to give up
        self._failed_at: dict[Cable, float] = {}

    @property
    def busy(self) -> bool:
        return bool(self._queued or self._running) or self._recorded != frozenset(self.owed.values())

    def level(self, link: Link, cable: Cable) -> int:
        """The rate state that a link can be relied on to have."""
        mbps = self._mbps.get(cable, math.inf)
        return max(1, sum(state.mbps <= mbps for state in link.states or ()))

    def counted_level(self, link: Link, cable: Cable) -> int:
        """The one whose watts it is taken to draw. In doubt, that is its fastest."""
        return self.level(link, cable) if self._mbps.get(cable) else link.top_level

    def is_at(self, link: Link, cable: Cable, level: int) -> bool:
        return self._mbps.get(cable) == (None if level == link.top_level else link.state_at(level).mbps)

    def resting(self, now: float) -> set[Cable]:
        """The cables whose last shift failed a short while ago."""
        return {cable for cable, at in self._failed_at.items() if now < at + REST_SECONDS}

    def shift(self, layout: Layout, link: Link, level: int, reason: str) -> None:
        """The link may drop for a moment."""
        (cable,) = layout.cables[link.id]
        ends = layout.end(link.a, cable), layout.end(link.b, cable)
        self.owed[cable] = RateOrder(link.id, link.state_at(link.top_level).mbps, (link.a, link.b), ends)
        self.carry_out(self.owed[cable]._replace(mbps=link.state_at(level).mbps), link.wake_seconds, reason)

    def carry_out(self, order: RateOrder, wake_seconds: float, reason: str) -> None:
        fields = {"event": "shift", "link": order.link, "mbps": order.mbps, "reason": reason}
        log.info("set link %s to %g Mb/s: %s", order.link, order.mbps, reason, extra={"fields": fields})
        self._sleeper.begin_shift(cable_of(order))
        self._queued[order] = wake_seconds

    def restore(self, cable: Cable, reason: str) -> None:
        """Bring a link back to its fastest, with no way round it."""
        self.carry_out(self.owed[cable], RESTORE_SECONDS, reason)

    def recorded(self, orders: frozenset[RateOrder]) -> None:
        self._recorded, self._record_due = orders, 0.0

    def end(self, order: RateOrder, failure: str | None, now: float) -> None:
        """After a failure the link is taken to be as it was."""
        cable, (wake_seconds, _) = cable_of(order), self._running.pop(order)
        self._sleeper.end_shift(cable, now + wake_seconds)
        if failure:
            self._failed_at[cable] = now
            log.error("link %s could not be set to %g Mb/s: %s", order.link, order.mbps, failure)
            self._mbps.setdefault(cable, self.owed[cable].mbps)  # it stays in the journal, in case it did change
            return
        self.shifts += 1
        if order.mbps > self._mbps.get(cable, math.inf):
            self.raised_at[cable] = now
        self._mbps[cable] = order.mbps
        if order == self.owed[cable]:
            del self.owed[cable], self._mbps[cable]

    def advance(self, now: float) -> Iterator[do.Command]:
        for order, (_, deadline) in list(self._running.items()) if not self.hooked else ():
            ports = [self._inventory.port(end) for end in order.ends]
            if (done := all(port and port.up and port.mbps == order.mbps for port in ports)) or now >= deadline:
                self.end(order, None if done else "its ports did not come up at that speed", now)
        for order in list(self._queued):
            if (fastest := self.owed[cable_of(order)]) == order or fastest in self._recorded:
                wake_seconds = self._queued.pop(order)
                self._running[order] = wake_seconds, now + wake_seconds + WAKE_PATIENCE_SECONDS
                yield from [do.CallHook(order)] if self.hooked else self._advertise(order)
        if (owed := frozenset(self.owed.values())) != self._recorded and now >= self._record_due:
            self._record_due = now + RETRY_SECONDS
            yield do.RecordRates(owed)

    def _advertise(self, order: RateOrder) -> Iterator[do.ToSwitch]:
        for end in order.ends:
            if (
                self._inventory.is_connected(end.dpid)
                and (port := self._inventory.port(end))
                and order.mbps in port.speeds
            ):
                yield do.Advertise(end.dpid, end.port, port.mac, order.mbps)
