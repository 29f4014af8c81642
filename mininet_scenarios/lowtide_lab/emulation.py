"""Build a network in Mininet, and read back what state its cables are really in.

Each node becomes an Open vSwitch bridge, with one host unless it is a transit node. Each cable becomes a veth pair (two
virtual interfaces joined back to back) that is shaped to the cable's speed. The nth node of the network is the switch
`sN`, and its host is `hN`.

A link is a bundle of cables, or one cable with *rate states*, which are the speeds that it can run at. Its *level* is
how many cables are awake, or which state it is in; 0 is asleep. A *dpid* is a switch's OpenFlow datapath id.
"""

from __future__ import annotations

import resource
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from mininet.net import Mininet
from mininet.node import Controller, OVSSwitch

from lowtide_lab import shaping, shell, vswitch, wiring
from lowtide_optimizer.model.loads import Direction
from lowtide_optimizer.model.network import Link, Network
from lowtide_optimizer.service.http import Address

# With more hosts than this, each is given static ARP entries for the others. The kernel's table of 1,024 learnt
# neighbours is shared by every namespace on the machine, and permanent entries do not count against it.
MOST_HOSTS_WITH_ARP = 20

# Mininet keeps a shell open for each node, and Open vSwitch has sockets for each port. The usual limit of 1,024 open
# files is too few for a large network.
OPEN_FILES_LIMIT = 2**16


@dataclass(frozen=True)
class Host:
    """An emulated host. Its name and addresses all follow from its number."""

    number: int  # its node's position in the network, from 1
    pid: int  # of the process that holds its network namespace

    @property
    def name(self) -> str:
        """Its name in Mininet, such as `h3`."""
        return f"h{self.number}"

    @property
    def ip(self) -> str:
        """The address at which it receives, such as `10.0.0.3`."""
        high_byte, low_byte = divmod(self.number, 256)
        return f"10.0.{high_byte}.{low_byte}"

    @property
    def mac(self) -> str:
        """Its Ethernet address, which is a locally administered one that ends in its number."""
        high_byte, low_byte = divmod(self.number, 256)
        return f"02:00:00:00:{high_byte:02x}:{low_byte:02x}"

    def source_ip(self, flow: int) -> str:
        """One of the 256 further addresses from which it can send, such as `10.128.3.FLOW`.

        Open vSwitch spreads UDP over the cables of a bundle by address, and ignores the UDP ports. So a host that sent
        from a single address would load only one cable.
        """
        high_byte, low_byte = divmod(self.number, 256)
        return f"10.{128 + high_byte}.{low_byte}.{flow}"

    @property
    def namespace(self) -> str:
        """The path of its network namespace."""
        return f"/proc/{self.pid}/ns/net"

    def run(self, *command: str, lines: tuple[str, ...] = ()) -> str:
        """Run a command on this host, with `lines` as its input, and return its output."""
        return shell.run("nsenter", f"--net={self.namespace}", *command, lines=lines)


class _ExternalController(Controller):  # type: ignore[misc]
    """Tells Mininet the address of a controller that is started elsewhere.

    Mininet's own class for a remote controller would probe that address with telnet.
    """

    def checkListening(self) -> None:
        """Skip Mininet's check of the controller's port."""

    def start(self) -> None:
        """Start no controller."""


class Emulation:
    """A running Mininet network whose switches connect to a controller at a given address.

    Build it inside a sandbox that has a private Open vSwitch. It needs no clean-up, and lasts as long as the sandbox.

    Attributes:
        network: The network, with the dpid of every node and the ports of every cable stated.
        switch_names: Each node's switch, by node id.
        hosts: Each node's host, by node id. A transit node has none.
        cables: Each link's cables, by link id. A cable is the names of its interfaces at the link's ends a and b.
    """

    def __init__(self, network: Network, controller: Address) -> None:
        self.network, host_ports = wiring.assign_dpids_and_ports(network)
        self.switch_names = wiring.switch_names(network)
        self.hosts: dict[str, Host] = {}
        self.cables: dict[str, list[tuple[str, str]]] = {}
        self.mininet = _empty_mininet(controller)

        for number, node in enumerate(self.network.nodes, 1):
            switch = self.mininet.addSwitch(self.switch_names[node.id], dpid=f"{node.dpid:016x}")
            if node.id in host_ports:
                self.hosts[node.id] = self._add_host(number, switch, host_ports[node.id])
        for link in self.network.links:
            self.cables[link.id] = [self._add_cable(link, ports) for ports in link.ports or ()]
        self.mininet.build()
        self.mininet.start()

        self._configure_cables()
        for host in self.hosts.values():
            self._configure_host(host)
        vswitch.enlarge_buffers()

    def _add_host(self, number: int, switch: Any, switch_port: int) -> Host:
        host = Host(number, pid=0)  # it has no process until Mininet has made it
        mininet_host = self.mininet.addHost(host.name, ip=f"{host.ip}/8", mac=host.mac)
        self.mininet.addLink(mininet_host, switch, port2=switch_port)
        return replace(host, pid=mininet_host.pid)

    def _add_cable(self, link: Link, ports: tuple[int, int]) -> tuple[str, str]:
        """Join the link's two switches at these ports, and return the names of the two interfaces."""
        veth = self.mininet.addLink(self.switch_names[link.a], self.switch_names[link.b], *ports)
        return veth.intf1.name, veth.intf2.name

    def _configure_cables(self) -> None:
        """Give both ends of every cable the cable's speed, and an MTU that leaves space for a path's VLAN tag."""
        mbps_by_interface = {}
        for link in self.network.links:
            for cable in self.cables[link.id]:
                for interface in cable:
                    mbps_by_interface[interface] = wiring.cable_mbps(link)
        commands = [f"link set {interface} mtu {shaping.TRUNK_MTU}" for interface in mbps_by_interface]
        shell.run("ip", "-batch", "-", lines=commands)
        shaping.shape(mbps_by_interface)

    def _configure_host(self, host: Host) -> None:
        """Turn off a host's checksum offload, and give it its source addresses and any static ARP entries."""
        interface = f"{host.name}-eth0"
        host.run("ethtool", "-K", interface, "tx", "off")  # the userspace datapath fills in no checksums
        commands = [f"addr add {host.source_ip(0)}/24 dev lo"]  # on loopback, this makes the whole /24 local
        if len(self.hosts) > MOST_HOSTS_WITH_ARP:
            for peer in self.hosts.values():
                if peer != host:
                    commands.append(f"neigh replace {peer.ip} lladdr {peer.mac} dev {interface} nud permanent")
        host.run("ip", "-batch", "-", lines=tuple(commands))

    def cables_asleep(self) -> dict[str, int]:
        """For each link, the number of cables whose two ports the switches both report as turned off."""
        disabled = vswitch.disabled_ports()
        return {
            link_id: sum(1 for cable in cables if disabled.issuperset(cable)) for link_id, cables in self.cables.items()
        }

    def offered_megabits(self) -> dict[Direction, float]:
        """The megabits offered to each link so far, dropped ones included, by the link and the node they head for."""
        offered_bytes = shaping.offered_bytes()
        megabits = {}
        for link in self.network.links:
            bytes_from_a = sum(offered_bytes[interface_a] for interface_a, _ in self.cables[link.id])
            bytes_from_b = sum(offered_bytes[interface_b] for _, interface_b in self.cables[link.id])
            megabits[link.id, link.b] = shaping.MEGABITS_PER_BYTE * bytes_from_a
            megabits[link.id, link.a] = shaping.MEGABITS_PER_BYTE * bytes_from_b
        return megabits

    def levels(self) -> dict[str, int]:
        """Each link's level, as read from the switches and the kernel.

        That is the number of its awake cables or, for an awake link with rate states, the state that it is shaped to.
        """
        asleep = self.cables_asleep()
        has_rate_states = any(link.states for link in self.network.links)
        mbps_by_interface = shaping.read_speeds() if has_rate_states else {}
        levels = {}
        for link in self.network.links:
            cables_awake = link.cables - asleep[link.id]
            if link.states and cables_awake:
                interface, _ = self.cables[link.id][0]  # such a link has a single cable
                levels[link.id] = _nearest_level(link, mbps_by_interface[interface])
            else:
                levels[link.id] = cables_awake
        return levels


def _nearest_level(link: Link, mbps: float) -> int:
    """The awake level whose speed is nearest to `mbps`. The kernel rounds speeds, so none need match exactly."""
    return min(range(1, link.top_level + 1), key=lambda level: abs(link.state_at(level).mbps - mbps))


def _empty_mininet(controller: Address) -> Any:
    """A Mininet with no nodes yet, whose switches will speak OpenFlow 1.3 to the controller at this address."""
    _, hard_limit = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (min(hard_limit, OPEN_FILES_LIMIT), hard_limit))
    Mininet.inited = True  # this skips its set-up, which would change kernel settings for the whole machine
    switch = partial(OVSSwitch, datapath=vswitch.datapath(), protocols="OpenFlow13", failMode="secure", batch=True)
    mininet = Mininet(switch=switch, controller=None, build=False)
    controller_ip, _, _ = str(controller.reachable).rpartition(":")
    mininet.addController(_ExternalController("c0", ip=controller_ip, port=controller.port))
    return mininet
