"""Make a network fit to emulate: a dpid for every node, ports for every cable, and speeds that a CPU can carry.

A *dpid* (datapath id) is the number by which OpenFlow knows a switch. A network file may leave dpids and port numbers
out, but Mininet needs them all, and the controller must be told the same ones.
"""

from __future__ import annotations

from itertools import count

from lowtide_controller.core.topology.matching import listed_dpids
from lowtide_optimizer.model.errors import InputError
from lowtide_optimizer.model.network import Link, Network, Node

FASTEST_CABLE_MBPS = 100.0  # the emulated switches must be able to fill a cable, or the CPU would be the bottleneck
HIGHEST_PORT = 65279  # Open vSwitch's limit


def cable_mbps(link: Link) -> float:
    """The top speed of one of a link's cables."""
    return link.state_at(link.top_level).mbps / link.cables


def switch_names(network: Network) -> dict[str, str]:
    """The name of each node's switch, by node id: `s1`, `s2` and so on.

    An interface is named after its switch and may have only 15 characters, so the nodes' own ids will not do.
    """
    return {node.id: f"s{number}" for number, node in enumerate(network.nodes, 1)}


def largest_scale(network: Network) -> float:
    """The largest factor on the speeds, up to 1, that leaves no cable faster than FASTEST_CABLE_MBPS."""
    scale = 1.0
    for link in network.links:
        scale = min(scale, FASTEST_CABLE_MBPS / cable_mbps(link))
    return scale


def scaled(network: Network, scale: float) -> Network:
    """A copy of the network with the capacity of every link and node multiplied by `scale`. The watts stay the same."""
    nodes = tuple(_scaled_node(node, scale) for node in network.nodes)
    links = tuple(_scaled_link(link, scale) for link in network.links)
    return network.model_copy(update={"nodes": nodes, "links": links})


def _scaled_node(node: Node, scale: float) -> Node:
    capacity_mbps = None if node.capacity_mbps is None else scale * node.capacity_mbps
    return node.model_copy(update={"capacity_mbps": capacity_mbps})


def _scaled_link(link: Link, scale: float) -> Link:
    if link.states is None:  # a bundle of cables, not a link with several speeds
        return link.model_copy(update={"cable_mbps": scale * cable_mbps(link)})
    states = tuple(state.model_copy(update={"mbps": scale * state.mbps}) for state in link.states)
    return link.model_copy(update={"states": states})


def assign_dpids_and_ports(network: Network) -> tuple[Network, dict[str, int]]:
    """Return the network with every dpid and port stated, and the switch port of each node's host, by node id.

    The dpids and ports that the network already states are kept. The hosts, and then the other cables, take the lowest
    ports that are left. A transit node has no host. Raises InputError for a number that Open vSwitch cannot have.
    """
    ports = _PortAllocator(network)
    dpids = listed_dpids(network)
    for node_id, dpid in dpids.items():
        if dpid == 0:
            raise InputError(f"{network.name}, node {node_id}: Open vSwitch cannot have the dpid 0")

    nodes = tuple(node.model_copy(update={"dpid": dpids[node.id]}) for node in network.nodes)
    host_ports = {node.id: ports.allocate(node.id) for node in network.nodes if not node.transit}
    links = []
    for link in network.links:
        cable_ports = link.ports
        if not cable_ports:
            cable_ports = tuple((ports.allocate(link.a), ports.allocate(link.b)) for _ in range(link.cables))
        links.append(link.model_copy(update={"ports": cable_ports}))
    return network.model_copy(update={"nodes": nodes, "links": tuple(links)}), host_ports


class _PortAllocator:
    """Hands out the port numbers of each node that the network's own links do not state."""

    def __init__(self, network: Network) -> None:
        self._taken: dict[str, set[int]] = {node.id: set() for node in network.nodes}
        for link in network.links:
            for port_a, port_b in link.ports or ():
                if max(port_a, port_b) > HIGHEST_PORT:
                    raise InputError(f"{network.name}, link {link.id}: Open vSwitch has no port above {HIGHEST_PORT}")
                self._taken[link.a].add(port_a)
                self._taken[link.b].add(port_b)

    def allocate(self, node_id: str) -> int:
        """Take the lowest free port of a node, and return its number."""
        port = next(port for port in count(1) if port not in self._taken[node_id])
        self._taken[node_id].add(port)
        return port
