"""A network built in Mininet: a switch for each node, a shaped veth for each cable, and a host for each node."""

from __future__ import annotations

import resource
from dataclasses import dataclass
from functools import partial
from typing import Any

from mininet.net import Mininet
from mininet.node import Controller, OVSSwitch

from lowtide_lab import shaping, shell, vswitch, wiring
from lowtide_optimizer.model.loads import Direction
from lowtide_optimizer.model.network import Network
from lowtide_optimizer.service.http import Address

# The kernel's 1,024 learnt neighbours are shared by every namespace on the machine; permanent ones do not count.
MOST_HOSTS_WITH_ARP = 20


@dataclass(frozen=True)
class Host:
    number: int
    pid: int

    @property
    def name(self) -> str:
        return f"h{self.number}"

    @property
    def ip(self) -> str:
        return f"10.0.{self.number >> 8}.{self.number & 255}"

    @property
    def mac(self) -> str:
        return f"02:00:00:00:{self.number >> 8:02x}:{self.number & 255:02x}"

    def source_ip(self, flow: int) -> str:
        """One of 256 more addresses. Open vSwitch spreads UDP over a bundle by address, and ignores its ports."""
        return f"10.{128 + (self.number >> 8)}.{self.number & 255}.{flow}"

    @property
    def namespace(self) -> str:
        return f"/proc/{self.pid}/ns/net"

    def run(self, *command: str, lines: tuple[str, ...] = ()) -> str:
        return shell.run("nsenter", f"--net={self.namespace}", *command, lines=lines)


class _OurController(Controller):  # type: ignore[misc]
    """Only an address. Mininet's remote controller would probe it with telnet."""

    def checkListening(self) -> None:
        pass

    def start(self) -> None:
        pass


class Emulation:
    """Build it inside a sandbox that has a private Open vSwitch. It lasts as long as the sandbox."""

    def __init__(self, network: Network, controller: Address) -> None:
        self.network, host_ports = wiring.wired(network)
        self.switch_names = wiring.switch_names(network)
        self.mininet = _empty_mininet()
        self.mininet.addController(
            _OurController("c0", ip=str(controller.reachable).rpartition(":")[0], port=controller.port)
        )
        self.hosts: dict[str, Host] = {}
        for number, node in enumerate(self.network.nodes, 1):
            switch = self.mininet.addSwitch(self.switch_names[node.id], dpid=f"{node.dpid:016x}")
            if node.id in host_ports:
                self.hosts[node.id] = self._add_host(number, switch, host_ports[node.id])
        # Each link's cables, as the names of their two interfaces.
        self.cables = {
            link.id: [self._add_cable(link.a, link.b, p) for p in link.ports or ()] for link in self.network.links
        }
        self.mininet.build()
        self.mininet.start()
        self._shape()
        for host in self.hosts.values():
            self._configure(host)
        vswitch.enlarge_buffers()

    def _add_host(self, number: int, switch: Any, port: int) -> Host:
        unborn = Host(number, pid=0)
        node = self.mininet.addHost(unborn.name, ip=f"{unborn.ip}/8", mac=unborn.mac)
        self.mininet.addLink(node, switch, port2=port)
        return Host(number, node.pid)

    def _add_cable(self, a: str, b: str, ports: tuple[int, int]) -> tuple[str, str]:
        veth = self.mininet.addLink(self.switch_names[a], self.switch_names[b], *ports)
        return veth.intf1.name, veth.intf2.name

    def _shape(self) -> None:
        speeds = {
            name: wiring.cable_mbps(link)
            for link in self.network.links
            for cable in self.cables[link.id]
            for name in cable
        }
        shell.run("ip", "-batch", "-", lines=(f"link set {name} mtu {shaping.TRUNK_MTU}" for name in speeds))
        shaping.shape(speeds)

    def _configure(self, host: Host) -> None:
        interface = f"{host.name}-eth0"
        host.run("ethtool", "-K", interface, "tx", "off")  # the userspace datapath fills in no checksums
        others = [other for other in self.hosts.values() if other != host] * (len(self.hosts) > MOST_HOSTS_WITH_ARP)
        neighbours = (f"neigh replace {other.ip} lladdr {other.mac} dev {interface} nud permanent" for other in others)
        host.run("ip", "-batch", "-", lines=(f"addr add {host.source_ip(0)}/24 dev lo", *neighbours))

    def cables_asleep(self) -> dict[str, int]:
        """For each link, the cables whose two ports the switches say are off."""
        off = vswitch.disabled_ports()
        return {link_id: sum(off.issuperset(cable) for cable in cables) for link_id, cables in self.cables.items()}

    def offered_megabits(self) -> dict[Direction, float]:
        """So far, on each link, towards each of its ends."""
        counts = shaping.offered_bytes()
        return {
            (link.id, end): 8e-6 * sum(counts[cable[side]] for cable in self.cables[link.id])
            for link in self.network.links
            for side, end in enumerate((link.b, link.a))
        }

    def levels(self) -> dict[str, int]:
        """Each link's level, by its ports and by the speed that the kernel shapes it to."""
        links, asleep = self.network.links, self.cables_asleep()
        levels = {link.id: link.cables - asleep[link.id] for link in links}
        speeds = shaping.speeds() if any(link.states for link in links) else {}
        for link in (link for link in links if link.states and levels[link.id]):
            errors = [abs(state.mbps - speeds[self.cables[link.id][0][0]]) for state in link.states or ()]
            levels[link.id] = 1 + errors.index(min(errors))
        return levels


def _empty_mininet() -> Any:
    _, most_files = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (min(most_files, 2**16), most_files))
    Mininet.inited = True  # its set-up would change kernel settings for the whole machine
    switch = partial(OVSSwitch, datapath=vswitch.datapath(), protocols="OpenFlow13", failMode="secure", batch=True)
    return Mininet(switch=switch, controller=None, build=False)
