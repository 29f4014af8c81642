"""The core of `lowtide run --observe`: watch a network that another controller or protocol runs, and plan for it.

No rule or port is changed, so the plans only show what could be saved. With no rules of our own on the switches there
are no counters for each pair of nodes, and the traffic matrix is estimated from the ports' counters.

A *gravity model* makes that estimate: it takes the traffic between two nodes to be in proportion to what the first
sends in all, times what the second receives in all. A *trunk* is a port that leads to another switch.

The *layout* is the network as it was found, with the switch of each node and the cables of each link.
A *rollout* installs new flow tables on the switches, which an observer never does.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace

from lowtide_controller.core.change_detector import ChangeDetector
from lowtide_controller.core.controller import Controller
from lowtide_controller.core.layout_tracker import LayoutTracker
from lowtide_controller.core.messages import events
from lowtide_controller.core.messages.commands import Command, ReadPortCounts, ToSwitch
from lowtide_controller.core.messages.events import SwitchPort
from lowtide_controller.core.messages.rules import Tables
from lowtide_controller.core.policy.policy import Pace
from lowtide_controller.core.topology.discovery import is_lldp
from lowtide_controller.core.topology.inventory import Inventory
from lowtide_controller.core.topology.matching import listed_dpids
from lowtide_controller.core.traffic.gravity import gravity_matrix
from lowtide_controller.core.traffic_monitor import TrafficMonitor
from lowtide_optimizer.model.network import Network
from lowtide_optimizer.model.settings import Settings
from lowtide_optimizer.model.traffic import Pair

# Completes "The traffic is ...", in the log and the status.
HOW_TRAFFIC_IS_ESTIMATED = (
    "estimated by a gravity model, from the bytes that each switch takes from and gives to its hosts' ports"
)


class Observer(Controller):
    """A controller that measures and plans, and leaves out every step that would change a switch.

    Cables are taken to be where the file says. If it leaves any out, LLDP probes are sent. They find a cable only if
    the switches' existing rules pass them to the controller.
    """

    def __init__(self, listed: Network | None, settings: Settings, pace: Pace, secret: bytes, *, hooked: bool) -> None:
        super().__init__(listed, settings, pace, events.JournalContents(), secret, hooked=hooked)
        self._listed_cables = _listed_cables(listed) if listed else []
        self._sends_probes = listed is None or not all(link.ports for link in listed.links)
        self._inventory_revision = ChangeDetector()

    def create_monitor(self) -> TrafficMonitor:
        """Return a monitor that needs only the ports' counters."""
        return EstimatingMonitor(self.tracker, self.inventory)

    @property
    def settled(self) -> bool:
        """Always true, since there is never a rollout to wait for."""
        return True

    @property
    def stopped(self) -> bool:
        """Whether it has been told to stop. It has nothing to undo first."""
        return self.stopping

    def handle(self, event: events.Event, now: float) -> None:
        """Take in an event as a controller does, but learn nothing from the switches' rules or from hosts' frames."""
        if isinstance(event, events.PacketIn) and not is_lldp(event.frame):
            return
        if isinstance(event, events.SwitchConnected):
            event = replace(event, tables=Tables())
        super().handle(event, now)

    def advance(self, now: float) -> list[Command]:
        """Return the probes, the requests for counters and the request for a plan that are due."""
        self.now = now
        connected = self.inventory.connected()
        if self._inventory_revision.changed(self.inventory.revision):
            self._assume_listed_cables()
        commands: list[Command] = []
        if self._sends_probes:
            commands += self.wiring.discovery.advance(now, set(connected))
        self.update_layout(now)
        commands += self.monitor.poll(now, connected)
        commands += self.ask_for_plan(now)
        return commands

    def _assume_listed_cables(self) -> None:
        """Act as if a probe had crossed each listed cable both ways. One whose ports are down counts as failed."""
        for end_a, end_b in self._listed_cables:
            self.inventory.record_probe(end_a, end_b)
            self.inventory.record_probe(end_b, end_a)


def _listed_cables(network: Network) -> list[tuple[SwitchPort, SwitchPort]]:
    """Return the two ends of each cable whose ports the network file gives."""
    dpids = listed_dpids(network)
    cables = []
    for link in network.links:
        for port_a, port_b in link.ports or ():
            cables.append((SwitchPort(dpids[link.a], port_a), SwitchPort(dpids[link.b], port_b)))
    return cables


class EstimatingMonitor(TrafficMonitor):
    """Estimates the traffic matrix with a gravity model, from the total that each switch's hosts send and receive."""

    def __init__(self, tracker: LayoutTracker, inventory: Inventory) -> None:
        super().__init__(tracker)
        self._inventory = inventory

    def poll(self, now: float, dpids: Iterable[int]) -> list[ToSwitch]:
        """Return the requests for port counters that are due. There are no route rules to ask about."""
        return [request for request in super().poll(now, dpids) if isinstance(request, ReadPortCounts)]

    def add_port_counts(self, counts: events.PortCounts, now: float) -> None:
        """Take in a switch's port counters, which give the estimate as well as the loads."""
        self.measurement.record_port_rx(counts.dpid, counts.received, now)
        self.has_new_matrix = True
        super().add_port_counts(counts, now)

    def traffic(self, window_seconds: float) -> dict[Pair, float]:
        """Return the estimated Mb/s from each node's hosts to each other node's, over the last `window_seconds`."""
        dpids = self.tracker.layout.dpids
        return gravity_matrix({node_id: self._host_totals(dpid, window_seconds) for node_id, dpid in dpids.items()})

    def _host_totals(self, dpid: int, window_seconds: float) -> tuple[float, float]:
        """Return the Mb/s that a switch's hosts send to other switches, and the Mb/s that they receive from them.

        Neither can be more than the trunks carry. The rest passes between hosts of this switch.
        """
        from_hosts = 0.0
        to_hosts = 0.0
        from_trunks = 0.0
        to_trunks = 0.0
        for number in self._inventory.switches[dpid].ports:
            port = SwitchPort(dpid, number)
            in_mbps, out_mbps = self.measurement.received_and_sent_mbps(port, window_seconds)
            if port in self._inventory.peers:
                from_trunks += in_mbps
                to_trunks += out_mbps
            else:
                from_hosts += in_mbps
                to_hosts += out_mbps
        return min(from_hosts, to_trunks), min(to_hosts, from_trunks)
