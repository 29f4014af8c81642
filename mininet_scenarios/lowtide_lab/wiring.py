"""Make a network fit to emulate: a dpid for every node, ports for every cable, and speeds that a CPU can carry."""

from __future__ import annotations

from itertools import count

from lowtide_controller.core.topology.layout import listed_dpids
from lowtide_optimizer.model.errors import InputError
from lowtide_optimizer.model.network import Link, Network, Node

FASTEST_CABLE_MBPS = 100.0
HIGHEST_PORT = 65279  # Open vSwitch's limit


def cable_mbps(link: Link) -> float:
    return link.state_at(link.top_level).mbps / link.cables


def switch_names(network: Network) -> dict[str, str]:
    """Short enough for an interface's name, whatever the nodes are called."""
    return {node.id: f"s{number}" for number, node in enumerate(network.nodes, 1)}


def largest_scale(network: Network) -> float:
    return min([1.0, *(FASTEST_CABLE_MBPS / cable_mbps(link) for link in network.links)])


def scaled(network: Network, scale: float) -> Network:
    def slower_node(node: Node) -> Node:
        return node.model_copy(update={"capacity_mbps": node.capacity_mbps and scale * node.capacity_mbps})

    def slower_link(link: Link) -> Link:
        if link.states is None:
            return link.model_copy(update={"cable_mbps": scale * cable_mbps(link)})
        states = tuple(state.model_copy(update={"mbps": scale * state.mbps}) for state in link.states)
        return link.model_copy(update={"states": states})

    nodes, links = tuple(map(slower_node, network.nodes)), tuple(map(slower_link, network.links))
    return network.model_copy(update={"nodes": nodes, "links": links})


def wired(network: Network) -> tuple[Network, dict[str, int]]:
    """The network with every dpid and port stated, and the port of each node's host. What the file states is kept."""
    dpids = listed_dpids(network)
    taken: dict[str, set[int]] = {node.id: set() for node in network.nodes}
    for link in network.links:
        for at_a, at_b in link.ports or ():
            if max(at_a, at_b) > HIGHEST_PORT:
                raise InputError(f"{network.name}, link {link.id}: Open vSwitch has no port above {HIGHEST_PORT}")
            taken[link.a].add(at_a)
            taken[link.b].add(at_b)
    if zero := [node_id for node_id, dpid in dpids.items() if dpid == 0]:
        raise InputError(f"{network.name}, node {zero[0]}: Open vSwitch cannot have the dpid 0")

    def free_port(node_id: str) -> int:
        port = next(port for port in count(1) if port not in taken[node_id])
        taken[node_id].add(port)
        return port

    def with_ports(link: Link) -> Link:
        ports = link.ports or tuple((free_port(link.a), free_port(link.b)) for _ in range(link.cables))
        return link.model_copy(update={"ports": ports})

    host_ports = {node.id: free_port(node.id) for node in network.nodes if not node.transit}
    nodes = tuple(node.model_copy(update={"dpid": dpids[node.id]}) for node in network.nodes)
    return network.model_copy(update={"nodes": nodes, "links": tuple(map(with_ports, network.links))}), host_ports
