"""Watch a network that something else forwards, and plan for it. No rule or port is changed."""

from __future__ import annotations

from dataclasses import replace

from lowtide_controller.core.controller import Controller
from lowtide_controller.core.messages import commands as do
from lowtide_controller.core.messages import events as on
from lowtide_controller.core.messages.events import End, Owed
from lowtide_controller.core.messages.rules import Tables
from lowtide_controller.core.policy.policy import Pace
from lowtide_controller.core.topology.discovery import is_lldp
from lowtide_controller.core.topology.layout import listed_dpids
from lowtide_controller.core.traffic.gravity import gravity
from lowtide_optimizer.model.network import Network
from lowtide_optimizer.model.settings import Settings
from lowtide_optimizer.model.traffic import Pair


class Observer(Controller):
    """Cables are where the file says. If it leaves any out, probes go out, in the hope that they are handed back."""

    ESTIMATE = "estimated by a gravity model, from the bytes that each switch takes from and gives to its hosts' ports"

    def __init__(self, listed: Network | None, settings: Settings, pace: Pace, secret: bytes, *, hooked: bool) -> None:
        super().__init__(listed, settings, pace, Owed(), secret, hooked=hooked)
        dpids, links = (listed_dpids(listed), listed.links) if listed else ({}, ())
        self._cables = [(End(dpids[k.a], a), End(dpids[k.b], b)) for k in links for a, b in k.ports or ()]
        self._probing = listed is None or not all(link.ports for link in links)
        self._wired_at = -1

    @property
    def settled(self) -> bool:
        return True

    @property
    def stopped(self) -> bool:
        return self.stopping

    def handle(self, event: on.Event, now: float) -> None:
        if isinstance(event, on.SwitchConnected):
            event = replace(event, tables=Tables())
        elif isinstance(event, on.PortCounts):
            self.measurement.count_intakes(event.dpid, event.received, now)
            self._traffic_is_new = True
        elif isinstance(event, on.FrameIn) and not is_lldp(event.frame):
            return
        super().handle(event, now)

    def advance(self, now: float) -> list[do.Command]:
        self.now, connected = now, self.inventory.connected()
        if self._wired_at != self.inventory.revision:
            for one, other in self._cables:
                self.inventory.hear(one, other)
                self.inventory.hear(other, one)
            self._wired_at = self.inventory.revision
        probes = list(self._discovery.advance(now, set(connected))) if self._probing else []
        self._survey(now)
        polls = (poll for poll in self.measurement.poll(now, connected) if isinstance(poll, do.CountPorts))
        return [*probes, *polls, *self._plan(now)]

    def traffic(self, window: float) -> dict[Pair, float]:
        return gravity({node_id: self._totals(dpid, window) for node_id, dpid in self.layout.dpids.items()})

    def _totals(self, dpid: int, window: float) -> tuple[float, float]:
        """What its hosts send and receive. No more counts than its trunks carry, as the rest stays on the switch."""
        came, left = {True: 0.0, False: 0.0}, {True: 0.0, False: 0.0}
        for end in (End(dpid, number) for number in self.inventory.switches[dpid].ports):
            in_mbps, out_mbps = self.measurement.both_ways_mbps(end, window)
            came[end in self.inventory.peers] += in_mbps
            left[end in self.inventory.peers] += out_mbps
        return min(came[False], left[True]), min(left[False], came[True])

    def warnings(self) -> list[str]:
        cabled = {end.dpid for end in self.inventory.peers}
        return [
            f"switch {self.inventory.switches[dpid].name}: no cable is known; give its links' ports in a network file"
            for dpid in self.inventory.connected()
            if dpid not in cabled
        ]
