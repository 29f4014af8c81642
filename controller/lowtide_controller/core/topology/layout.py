"""Build the layout: the network that plans are made for, and the switches and cables that it stands for.

The optimizer thinks in nodes and links, and the switches in datapath ids (dpids) and ports. A `Layout` translates
between the two. `build_layout` makes a new one whenever the wiring, or the health of a cable, has changed.

A link's *rate states* are the speeds that its one cable can be set to, and its *level* numbers them from 1, the
slowest. The *power hook* is the user's own command for setting them. A *domain* is a group of nodes whose watts are
counted together.
"""

from __future__ import annotations

from collections.abc import Mapping, Set
from dataclasses import dataclass, field
from functools import cached_property
from types import MappingProxyType
from typing import NamedTuple

import networkx as nx

from lowtide_controller.core.messages.events import SwitchPort
from lowtide_controller.core.topology.inventory import Cable, Inventory
from lowtide_controller.core.topology.matching import Matching
from lowtide_optimizer.model.network import Link, Network, Node
from lowtide_optimizer.model.presets import Presets
from lowtide_optimizer.model.traffic import Pair, host_pairs


@dataclass(frozen=True)
class Layout:
    """The network as it was found. `network` has only the part that can be used, and the mappings have all of it."""

    # The connected switches, and the usable cables between them. None if no switch is connected.
    network: Network | None = None
    dpids: Mapping[str, int] = field(default_factory=dict)  # of every switch seen, by node id
    links: Mapping[str, Link] = field(default_factory=dict)  # every link seen, counting all its cables, by link id
    cables: Mapping[str, tuple[Cable, ...]] = field(default_factory=dict)  # those cables, by link id
    differences: tuple[str, ...] = ()  # messages that say how the wiring differs from the network file
    # The *suppressed* cables work at present, but are left unused because they flap (keep failing and recovering).
    suppressed_cables: frozenset[Cable] = frozenset()
    nodes: Mapping[str, Node] = field(default_factory=dict)  # of every switch seen, by node id

    @cached_property
    def rate_adaptive_links(self) -> dict[str, Link]:
        """The links whose rate states can be set, by link id. Each has one cable."""
        return {link.id: link for link in self.links.values() if link.states}

    @cached_property
    def wake_seconds(self) -> dict[Cable, float]:
        """How long each cable takes to carry traffic again after its ports are turned on."""
        return {cable: link.wake_seconds for link in self.links.values() for cable in self.cables[link.id]}

    def port_at(self, node_id: str, cable: Cable) -> SwitchPort:
        """Return the cable's port at this node."""
        dpid = self.dpids[node_id]
        return SwitchPort(dpid, cable.port_at(dpid))

    def pairs(self) -> list[Pair]:
        """Return the ordered pairs of nodes that need a route: those that can have hosts and can reach each other."""
        return host_pairs(self.network) if self.network else []


class Conditions(NamedTuple):
    """Everything that a layout depends on and that can change, other than the wiring."""

    failed: Set[Cable] = frozenset()
    flapping: Set[Cable] = frozenset()  # the cables that keep failing soon after they recover
    dpids_with_hosts: Set[int] = frozenset()  # the dpids of the switches where a host has been learned
    stuck_at: Mapping[Cable, int] = MappingProxyType({})  # the level of each cable whose change of speed just failed
    has_power_hook: bool = False  # whether there is a power hook, which can set any link's speed


def build_layout(listed: Network | None, presets: Presets, inventory: Inventory, conditions: Conditions) -> Layout:
    """Build the layout of what the inventory holds.

    Names, speeds and watts come from `listed`, the network in the user's file, and otherwise from `presets`.
    """
    matching = Matching(
        listed,
        presets,
        inventory,
        dpids_with_hosts=conditions.dpids_with_hosts,
        has_power_hook=conditions.has_power_hook,
    )
    working = _cables_between_connected_switches(inventory) - conditions.failed
    suppressed = _redundant_flapping_cables(conditions.flapping & working, working)
    connected_nodes = tuple(matching.nodes[dpid] for dpid in inventory.connected())
    usable_links = _usable_links(matching, working - suppressed, conditions.stuck_at)
    return Layout(
        network=_network_of(connected_nodes, usable_links, listed, presets) if connected_nodes else None,
        dpids=matching.dpids,
        links=matching.links,
        cables=matching.cables,
        differences=tuple(matching.differences()) if listed and inventory.switches else (),
        suppressed_cables=suppressed,
        nodes={node.id: node for node in matching.nodes.values()},
    )


def _cables_between_connected_switches(inventory: Inventory) -> set[Cable]:
    return {cable for cable in inventory.cables() if all(inventory.is_connected(end.dpid) for end in cable)}


def _redundant_flapping_cables(flapping: Set[Cable], working: Set[Cable]) -> frozenset[Cable]:
    """Return the flapping cables that the network can do without, and still be as connected as it is.

    A flapping cable is better than none, so one is kept wherever no other cables join its two switches.
    """
    components = nx.utils.UnionFind()
    for cable in working - flapping:
        components.union(cable.low.dpid, cable.high.dpid)
    redundant = set()
    for cable in sorted(flapping):
        if components[cable.low.dpid] == components[cable.high.dpid]:
            redundant.add(cable)
        components.union(cable.low.dpid, cable.high.dpid)
    return frozenset(redundant)


def _usable_links(matching: Matching, usable: Set[Cable], stuck_at: Mapping[Cable, int]) -> tuple[Link, ...]:
    """Return the links that have a usable cable, each cut down to those cables and the rate states it can reach."""
    links = []
    for link_id, cables in matching.cables.items():
        usable_count = sum(cable in usable for cable in cables)
        if usable_count == 0:
            continue
        link = matching.links[link_id]
        states = link.states
        if states and cables[0] in stuck_at:
            highest_level = stuck_at[cables[0]]
            states = states[:highest_level]
        links.append(link.model_copy(update={"cables": usable_count, "states": states}))
    return tuple(links)


def _network_of(nodes: tuple[Node, ...], links: tuple[Link, ...], listed: Network | None, presets: Presets) -> Network:
    """Make a network of these nodes and links. It keeps the rest of the file, less any domain that has no node left."""
    # This is built even when there is a file, because the constructor validates the parts and `model_copy` does not.
    discovered = Network(name="discovered", nodes=nodes, links=links, power_figures=presets.power_figures)
    if listed is None:
        return discovered
    domains = tuple(domain for domain in listed.domains if any(node.domain == domain.id for node in nodes))
    return listed.model_copy(update={"nodes": nodes, "links": discovered.links, "domains": domains})
