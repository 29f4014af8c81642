"""The switches, their ports, and the cables between them. A cable stays known while its ports are down."""

from __future__ import annotations

import logging
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from lowtide_controller.core.messages.events import End, Features, Port, SwitchConnected

log = logging.getLogger(__name__)


class Cable(NamedTuple):
    """Its ends are in ascending order."""

    low: End
    high: End

    @classmethod
    def between(cls, one: End, other: End) -> Cable:
        return cls(*sorted((one, other)))

    def port_at(self, dpid: int) -> int:
        return self.low.port if self.low.dpid == dpid else self.high.port


@dataclass
class Switch:
    name: str
    features: Features
    connected: bool = True
    foreign_rules: int = 0
    ports: dict[int, Port] = field(default_factory=dict)


class Inventory:
    """A port that is up is a trunk or a host's port, or, until probes have told which, neither."""

    def __init__(self) -> None:
        self.switches: dict[int, Switch] = {}
        self.peers: dict[End, End] = {}
        self.trunks: set[End] = set()  # includes those that a switch's own rules name, before their peers are found
        self.host_ports: set[End] = set()
        self.revision = 0  # rises with every change
        self._heard: set[End] = set()  # a probe has come in since the cable was last down

    def connect(self, switch: SwitchConnected, trunks: Iterable[int] = (), host_ports: Iterable[int] = ()) -> None:
        """A switch that holds our rules keeps its ports' roles, so that a restart disturbs nothing."""
        dpid, known = switch.dpid, self.switches.get(switch.dpid)
        name, ports = switch.name or f"{dpid:016x}", known.ports if known else {}
        log.info("switch %s connected, with dpid %d and %d ports", name, dpid, len(switch.ports))
        self.switches[dpid] = Switch(name, switch.features, foreign_rules=switch.foreign_rules, ports=ports)
        self.trunks |= {End(dpid, port) for port in trunks}
        self.host_ports |= {End(dpid, port) for port in host_ports}
        self.host_ports -= self.trunks
        self.set_ports(dpid, switch.ports)
        self.revision += 1

    def lose(self, dpid: int) -> None:
        self.switches[dpid].connected = False
        self.revision += 1

    def set_ports(self, dpid: int, ports: Iterable[Port]) -> None:
        """Take a switch's whole list, which also repairs any missed event."""
        listed = {port.number: port for port in ports}
        roles = {end.port for end in self.trunks | self.host_ports if end.dpid == dpid}
        for number in (roles | self.switches[dpid].ports.keys()) - listed.keys():
            self.remove_port(End(dpid, number))
        for port in listed.values():
            self.set_port(dpid, port)

    def set_port(self, dpid: int, port: Port) -> None:
        ports, end = self.switches[dpid].ports, End(dpid, port.number)
        if port.number in ports and not (port.up and port.mbps):  # a port that is down may report no speed, or any
            port = port._replace(mbps=ports[port.number].mbps)
        if self.is_up(end) and not port.up and end not in self.peers:
            self.trunks.discard(end)
        if ports.get(port.number) != port:
            ports[port.number] = port
            self.revision += 1
        if not port.up:
            self.host_ports.discard(end)  # anything may be plugged in next
            self._heard -= {end, self.peers.get(end)}

    def remove_port(self, end: End) -> None:
        self.switches[end.dpid].ports.pop(end.port, None)
        self._unplug(end)
        self.host_ports.discard(end)
        self.revision += 1

    def hear(self, at: End, sender: End) -> None:
        """A probe from `sender` came in at `at`."""
        if self.port(at) is None or self.port(sender) is None or at == sender:
            return
        if self.peers.get(at) != sender:
            for end in (at, sender):
                self._unplug(end)
            self.peers.update({at: sender, sender: at})
            self.trunks |= {at, sender}
            self.host_ports -= {at, sender}
            self.revision += 1
            log.debug("found a cable from %s to %s", self.describe(sender), self.describe(at))
        if at not in self._heard and self.is_up(at) and self.is_up(sender):
            self._heard.add(at)
            self.revision += 1

    def _unplug(self, end: End) -> None:
        for each in {end, self.peers.get(end, end)}:
            self.peers.pop(each, None)
            self.trunks.discard(each)
            self._heard.discard(each)

    def doubt(self, cable: Cable) -> None:
        """It carries nothing until probes have crossed it again."""
        self._heard -= set(cable)
        self.revision += 1

    def make_host_port(self, end: End) -> None:
        self._unplug(end)
        self.host_ports.add(end)
        self.revision += 1

    def port(self, end: End) -> Port | None:
        return self.switches[end.dpid].ports.get(end.port) if end.dpid in self.switches else None

    def is_up(self, end: End) -> bool:
        port = self.port(end)
        return port is not None and port.up

    def is_replugged(self, end: End) -> bool:
        """Whether a trunk's old peer is known to have no cable in it, and so is not what gives the trunk a carrier."""
        peer = self.peers.get(end)
        port = peer and self.is_connected(peer.dpid) and self.port(peer)
        return isinstance(port, Port) and not port.carrier and not port.disabled

    def is_connected(self, dpid: int) -> bool:
        return dpid in self.switches and self.switches[dpid].connected

    def connected(self) -> list[int]:
        return sorted(filter(self.is_connected, self.switches))

    def ends_up(self) -> Iterator[End]:
        """The ports that are up, on connected switches."""
        return (End(dpid, p.number) for dpid in self.connected() for p in self.switches[dpid].ports.values() if p.up)

    def cables(self) -> list[Cable]:
        """Leaves out a cable from a switch to itself, which is of no use."""
        return sorted(Cable(end, peer) for end, peer in self.peers.items() if end.dpid < peer.dpid)

    def wiring(self) -> object:
        """A value that changes with the switches, cables and speeds, and not when a port sleeps or wakes."""
        switches = [
            (dpid, s.name, s.connected, [p.mbps for p in s.ports.values()]) for dpid, s in self.switches.items()
        ]
        return switches, dict(self.peers)

    def cable_at(self, end: End) -> Cable | None:
        return Cable.between(end, self.peers[end]) if end in self.peers else None

    def carries(self, cable: Cable) -> bool:
        """Whether both ports are up, and a probe has crossed each way since they came up."""
        return cable.low in self._heard and cable.high in self._heard

    def unseen(self) -> list[End]:
        """The trunks that are up and lead to no connected switch. Rules that we cannot see may depend on ours."""
        return [
            end
            for end in self.ends_up()
            if end in self.trunks and not (end in self.peers and self.is_connected(self.peers[end].dpid))
        ]

    def describe(self, end: End) -> str:
        name = self.switches[end.dpid].name if end.dpid in self.switches else f"{end.dpid:016x}"
        return f"{name} port {end.port}"
