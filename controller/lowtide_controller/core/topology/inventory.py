"""The inventory: the switches, their ports, and the cables between them.

A switch is known by its OpenFlow datapath id, or *dpid*. It is *connected* while it has an OpenFlow connection to the
controller.

A port that is up has one of two roles, once discovery's LLDP probes have shown which. A *trunk* leads to another
switch, and the port at the far end of its cable is its *peer*. A *host port* leads to hosts.

A cable stays known while its ports are down, since Lowtide turns ports off itself and must know what waking them
would bring back. Likewise, a switch stays known while it is disconnected.
"""

from __future__ import annotations

import logging
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from lowtide_controller.core.messages.events import Features, Port, SwitchConnected, SwitchPort

log = logging.getLogger(__name__)


class Cable(NamedTuple):
    """A cable, identified by the two ports that it joins. They are in ascending order of dpid and port number."""

    low: SwitchPort
    high: SwitchPort

    @classmethod
    def between(cls, end: SwitchPort, peer: SwitchPort) -> Cable:
        """Return the cable that joins two ports, which may be given in either order."""
        low, high = sorted((end, peer))
        return cls(low, high)

    def port_at(self, dpid: int) -> int:
        """Return the number of the cable's port on this switch, which must be one of the two that it joins."""
        return self.low.port if self.low.dpid == dpid else self.high.port


@dataclass
class Switch:
    """The name, features and ports of a switch that has connected at least once."""

    name: str  # its own name, or else its dpid in hexadecimal
    features: Features
    connected: bool = True
    foreign_rules: int = 0  # how many flow entries of other programs it held when it connected
    ports: dict[int, Port] = field(default_factory=dict)  # by port number


class Inventory:
    """Keeps track of switches, ports and cables, from what the switches report and what probes show."""

    def __init__(self) -> None:
        self.switches: dict[int, Switch] = {}  # by dpid
        self.peers: dict[SwitchPort, SwitchPort] = {}  # the far end of each cable, from both of its ends
        # The trunks include those that a switch's flow entries name, before their peers are found.
        self.trunks: set[SwitchPort] = set()
        self.host_ports: set[SwitchPort] = set()
        self.revision = 0  # rises with every change, so that others can tell when to recompute
        # The ports where a probe has come in since their cable was last down.
        self._probe_received: set[SwitchPort] = set()

    # What the switches report.

    def connect(self, switch: SwitchConnected, trunks: Iterable[int] = (), host_ports: Iterable[int] = ()) -> None:
        """Add a switch that has connected, or update one that has come back.

        `trunks` and `host_ports` are the port numbers that have those roles in the flow entries that the switch already
        holds. They keep their roles, so that a restart of the controller disturbs nothing.
        """
        dpid = switch.dpid
        name = switch.name or f"{dpid:016x}"
        log.info("switch %s connected, with dpid %d and %d ports", name, dpid, len(switch.ports))
        known_ports = self.switches[dpid].ports if dpid in self.switches else {}
        self.switches[dpid] = Switch(name, switch.features, foreign_rules=switch.foreign_rules, ports=known_ports)
        self.trunks |= {SwitchPort(dpid, number) for number in trunks}
        self.host_ports |= {SwitchPort(dpid, number) for number in host_ports}
        self.host_ports -= self.trunks
        self.set_ports(dpid, switch.ports)
        self.revision += 1

    def disconnect(self, dpid: int) -> None:
        """Mark a switch as disconnected. Its ports and cables stay as they were last seen."""
        self.switches[dpid].connected = False
        self.revision += 1

    def set_ports(self, dpid: int, ports: Iterable[Port]) -> None:
        """Replace a switch's whole list of ports, which also makes up for any port status message that was missed."""
        reported = {port.number: port for port in ports}
        numbers_with_roles = {number for switch_dpid, number in self.trunks | self.host_ports if switch_dpid == dpid}
        known_numbers = numbers_with_roles | self.switches[dpid].ports.keys()
        for number in known_numbers - reported.keys():
            self.remove_port(SwitchPort(dpid, number))
        for port in reported.values():
            self.set_port(dpid, port)

    def set_port(self, dpid: int, port: Port) -> None:
        """Add or update one port. A port that goes down loses its role, unless it is the end of a known cable."""
        ports = self.switches[dpid].ports
        switch_port = SwitchPort(dpid, port.number)
        reports_its_speed = port.up and port.mbps  # a port that is down may report no speed, or a meaningless one
        if port.number in ports and not reports_its_speed:
            port = port._replace(mbps=ports[port.number].mbps)

        went_down = self.is_up(switch_port) and not port.up
        if went_down and switch_port not in self.peers:
            self.trunks.discard(switch_port)
        if ports.get(port.number) != port:
            ports[port.number] = port
            self.revision += 1
        if not port.up:
            self.host_ports.discard(switch_port)  # anything may be plugged in next
            self._probe_received -= {switch_port, self.peers.get(switch_port)}

    def remove_port(self, switch_port: SwitchPort) -> None:
        """Forget a port that its switch no longer has, along with its role and its cable."""
        self.switches[switch_port.dpid].ports.pop(switch_port.port, None)
        self._forget_cable_at(switch_port)
        self.host_ports.discard(switch_port)
        self.revision += 1

    # What probes show.

    def record_probe(self, receiver: SwitchPort, sender: SwitchPort) -> None:
        """Record that a probe from `sender` came in at `receiver`: a cable joins them, and works in that direction.

        The cable replaces any that either port was known to have. A probe is ignored if either port is unknown, or if
        it came back to its own port.
        """
        if self.port(receiver) is None or self.port(sender) is None or receiver == sender:
            return
        if self.peers.get(receiver) != sender:
            self._add_cable(receiver, sender)
        if receiver not in self._probe_received and self.is_up(receiver) and self.is_up(sender):
            self._probe_received.add(receiver)
            self.revision += 1

    def require_new_probes(self, cable: Cable) -> None:
        """Treat a cable as not working until probes have crossed it again, in both directions."""
        self._probe_received -= set(cable)
        self.revision += 1

    def make_host_port(self, switch_port: SwitchPort) -> None:
        """Give a port the role of a host port, and forget any cable that it was known to have."""
        self._forget_cable_at(switch_port)
        self.host_ports.add(switch_port)
        self.revision += 1

    def _add_cable(self, receiver: SwitchPort, sender: SwitchPort) -> None:
        """Make two ports each other's peers, in place of whatever either was joined to."""
        self._forget_cable_at(receiver)
        self._forget_cable_at(sender)
        self.peers[receiver] = sender
        self.peers[sender] = receiver
        self.trunks |= {receiver, sender}
        self.host_ports -= {receiver, sender}
        self.revision += 1
        log.debug("found a cable from %s to %s", self.describe(sender), self.describe(receiver))

    def _forget_cable_at(self, switch_port: SwitchPort) -> None:
        """Take the role of trunk away from a port, and from its peer if it has one."""
        for cable_end in {switch_port, self.peers.get(switch_port, switch_port)}:
            self.peers.pop(cable_end, None)
            self.trunks.discard(cable_end)
            self._probe_received.discard(cable_end)

    # Questions about switches and ports.

    def is_connected(self, dpid: int) -> bool:
        """Whether the switch has an OpenFlow connection to the controller."""
        return dpid in self.switches and self.switches[dpid].connected

    def connected(self) -> list[int]:
        """Return the dpids of the connected switches, in ascending order."""
        return sorted(filter(self.is_connected, self.switches))

    def port(self, switch_port: SwitchPort) -> Port | None:
        """Return the latest description of a port, or None if the port or its switch is unknown."""
        if switch_port.dpid not in self.switches:
            return None
        return self.switches[switch_port.dpid].ports.get(switch_port.port)

    def is_up(self, switch_port: SwitchPort) -> bool:
        """Whether the port is known, and was turned on and had a carrier when it was last reported."""
        port = self.port(switch_port)
        return port is not None and port.up

    def ports_up(self) -> Iterator[SwitchPort]:
        """Yield the ports that are up, on connected switches."""
        for dpid in self.connected():
            for port in self.switches[dpid].ports.values():
                if port.up:
                    yield SwitchPort(dpid, port.number)

    def describe(self, switch_port: SwitchPort) -> str:
        """Name a port for the log, as in "s1 port 3"."""
        name = self.switches[switch_port.dpid].name if switch_port.dpid in self.switches else f"{switch_port.dpid:016x}"
        return f"{name} port {switch_port.port}"

    # Questions about cables.

    def cables(self) -> list[Cable]:
        """Return the known cables in order, whether up or down, except any that joins a switch to itself."""
        return sorted(Cable(end, peer) for end, peer in self.peers.items() if end.dpid < peer.dpid)

    def cable_at(self, switch_port: SwitchPort) -> Cable | None:
        """Return the cable that is plugged into a port, if one is known."""
        return Cable.between(switch_port, self.peers[switch_port]) if switch_port in self.peers else None

    def is_working(self, cable: Cable) -> bool:
        """Whether a cable is known to work: both ports are up, and a probe has crossed each way since they came up."""
        return cable.low in self._probe_received and cable.high in self._probe_received

    def is_replugged(self, switch_port: SwitchPort) -> bool:
        """Whether a trunk that is up has a known peer that is turned on but has no carrier.

        This port's carrier must then come from another device. The answer is False if the peer's switch is
        disconnected, since the peer's state is then unknown.
        """
        peer = self.peers.get(switch_port)
        if peer is None or not self.is_connected(peer.dpid):
            return False
        peer_port = self.port(peer)
        return peer_port is not None and not peer_port.carrier and not peer_port.disabled

    def trunks_to_disconnected_switches(self) -> list[SwitchPort]:
        """Return the trunks that are up but lead to no connected switch.

        The switch at the far end of such a trunk may still be forwarding, with flow entries that we cannot see and
        that depend on ours.
        """
        return [
            switch_port
            for switch_port in self.ports_up()
            if switch_port in self.trunks and not self._leads_to_connected_switch(switch_port)
        ]

    def _leads_to_connected_switch(self, switch_port: SwitchPort) -> bool:
        return switch_port in self.peers and self.is_connected(self.peers[switch_port].dpid)

    def wiring(self) -> object:
        """Return a snapshot of the switches, cables and port speeds, to be compared with an earlier one.

        Unlike `revision`, it does not change when a port sleeps or wakes.
        """
        switches = []
        for dpid, switch in self.switches.items():
            port_speeds = [port.mbps for port in switch.ports.values()]
            switches.append((dpid, switch.name, switch.connected, port_speeds))
        return switches, dict(self.peers)
