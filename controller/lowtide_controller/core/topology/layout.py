"""Match the wiring that was found with the network file, into the network that plans are made for."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Set
from dataclasses import dataclass, field
from functools import cached_property
from types import MappingProxyType
from typing import NamedTuple

import networkx as nx

from lowtide_controller.core.messages.events import End
from lowtide_controller.core.topology.inventory import Cable, Inventory
from lowtide_optimizer.model.network import Link, Network, Node
from lowtide_optimizer.model.presets import Presets
from lowtide_optimizer.model.traffic import Pair, host_pairs

UNLISTED_DOMAIN = "unlisted"


@dataclass(frozen=True)
class Layout:
    network: Network | None = None  # the connected switches, and the cables between them that have not failed
    dpids: Mapping[str, int] = field(default_factory=dict)  # every switch seen, by its node's id
    links: Mapping[str, Link] = field(default_factory=dict)  # every link seen, with all its cables
    cables: Mapping[str, tuple[Cable, ...]] = field(default_factory=dict)
    differences: tuple[str, ...] = ()
    shunned: frozenset[Cable] = frozenset()  # they work just now, but keep failing
    nodes: Mapping[str, Node] = field(default_factory=dict)  # every switch seen

    @cached_property
    def stepped(self) -> dict[str, Link]:
        """The links whose rate states can be set. Each has one cable."""
        return {link.id: link for link in self.links.values() if link.states}

    def end(self, node_id: str, cable: Cable) -> End:
        return End(self.dpids[node_id], cable.port_at(self.dpids[node_id]))

    @cached_property
    def wake_seconds(self) -> dict[Cable, float]:
        return {cable: link.wake_seconds for link in self.links.values() for cable in self.cables[link.id]}

    def pairs(self) -> list[Pair]:
        return host_pairs(self.network) if self.network else []


def listed_dpids(network: Network) -> dict[str, int]:
    """Each node's dpid. One that gives none takes its position in the file, from 1, or else the next that is free."""
    dpids = {node.id: node.dpid for node in network.nodes if node.dpid is not None}
    taken = set(dpids.values())
    for position, node in enumerate(network.nodes, 1):
        if node.id not in dpids:
            dpids[node.id] = next(dpid for dpid in range(position, position + len(taken) + 1) if dpid not in taken)
            taken.add(dpids[node.id])
    return dpids


class Conditions(NamedTuple):
    """What a layout depends on, beside the wiring."""

    failed: Set[Cable] = frozenset()
    shaky: Set[Cable] = frozenset()
    with_hosts: Set[int] = frozenset()
    stuck_at: Mapping[Cable, int] = MappingProxyType({})  # the rate states that could not be raised
    hooked: bool = False  # there is a power hook


def survey(listed: Network | None, presets: Presets, inventory: Inventory, conditions: Conditions) -> Layout:
    found = _Survey(listed, presets, inventory, conditions)
    differences = tuple(found.differences()) if listed and inventory.switches else ()
    nodes = tuple(found.nodes[dpid] for dpid in inventory.connected())
    seen = {node.id: node for node in found.nodes.values()}
    if not nodes:
        return Layout(None, found.dpids, found.links, found.cables, differences, nodes=seen)
    working = {c for c in inventory.cables() if all(inventory.is_connected(e.dpid) for e in c)} - conditions.failed
    shunned, links = _dispensable(conditions.shaky & working, working), []
    for link_id, cables in found.cables.items():
        if count := sum(cable in working and cable not in shunned for cable in cables):
            link = found.links[link_id]
            states = link.states and link.states[: conditions.stuck_at.get(cables[0])]
            links.append(link.model_copy(update={"cables": count, "states": states}))
    network = Network(name="discovered", nodes=nodes, links=tuple(links), power_figures=presets.power_figures)
    if listed is not None:
        domains = tuple(domain for domain in listed.domains if any(node.domain == domain.id for node in nodes))
        network = listed.model_copy(update={"nodes": nodes, "links": network.links, "domains": domains})
    return Layout(network, found.dpids, found.links, found.cables, differences, shunned, seen)


def _dispensable(shaky: Set[Cable], working: Set[Cable]) -> frozenset[Cable]:
    """A shaky cable is still better than none."""
    joined, spare = nx.utils.UnionFind(), set()
    for cable in [*(working - shaky), *sorted(shaky)]:
        if cable in shaky and joined[cable.low.dpid] == joined[cable.high.dpid]:
            spare.add(cable)
        joined.union(cable.low.dpid, cable.high.dpid)
    return frozenset(spare)


class _Survey:
    def __init__(self, listed: Network | None, presets: Presets, inventory: Inventory, conditions: Conditions) -> None:
        self._presets, self._inventory = presets, inventory
        self._with_hosts, self._hooked = conditions.with_hosts, conditions.hooked
        self._listed_links = {link.id: link for link in listed.links} if listed else {}
        self._listed_dpids = listed_dpids(listed) if listed else {}
        self._listed_nodes = {self._listed_dpids[node.id]: node for node in listed.nodes} if listed else {}
        self._names = Counter(switch.name for switch in inventory.switches.values()) + Counter(list(self._listed_dpids))
        self.nodes = {dpid: self._node(dpid) for dpid in sorted(inventory.switches)}
        self.dpids = {node.id: dpid for dpid, node in self.nodes.items()}
        self.links: dict[str, Link] = {}
        self.cables: dict[str, tuple[Cable, ...]] = {}
        bundles: dict[frozenset[str], list[Cable]] = defaultdict(list)
        for cable in inventory.cables():
            bundles[frozenset(self.nodes[end.dpid].id for end in cable)].append(cable)
        candidates: dict[frozenset[str], list[Link]] = defaultdict(list)
        for link in self._listed_links.values():
            candidates[frozenset((link.a, link.b))].append(link)
        for ends, cables in bundles.items():
            self._share_out(cables, candidates[ends] or [self._unlisted_link(cables)])

    def _node(self, dpid: int) -> Node:
        if (node := self._listed_nodes.get(dpid)) is not None:
            return node.model_copy(update={"transit": node.transit and dpid not in self._with_hosts})
        name = self._inventory.switches[dpid].name
        has_domains = any(node.domain for node in self._listed_nodes.values())
        node_id = name if self._names[name] == 1 else f"{dpid:016x}"
        return self._presets.fill_node(Node(id=node_id, dpid=dpid, domain=UNLISTED_DOMAIN if has_domains else None))

    def _unlisted_link(self, cables: list[Cable]) -> Link:
        a, b = (self.nodes[end.dpid].id for end in cables[0])
        link_id = f"{a}-{b}"
        while link_id in self._listed_links or link_id in self.links:
            link_id += "+"
        ports = (self._inventory.port(end) for cable in cables for end in cable)
        slowest = min((port.mbps for port in ports if port and port.mbps), default=None)
        link = Link(id=link_id, a=a, b=b, cables=len(cables), cable_mbps=self._presets.cable_mbps or slowest)
        return self._presets.fill_link(link)

    def _share_out(self, cables: list[Cable], links: list[Link]) -> None:
        """Each link takes the cables at its listed ports, and then others up to its number. The last takes the rest."""
        taken = {link.id: [c for c in cables if self._ports(link, c) in (link.ports or ())] for link in links}
        spare = [cable for cable in cables if not any(cable in bundle for bundle in taken.values())]
        for link in links:
            room = len(spare) if link is links[-1] else link.cables - len(taken[link.id])
            bundle, spare = taken[link.id] + spare[:room], spare[room:]
            if bundle:
                rung = link.state_at(link.top_level if link.states else 1)
                plain = {"cable_mbps": rung.mbps, "cable_watts": rung.watts, "states": None, "cables": len(bundle)}
                kept = self._can_set_states(link, bundle)
                self.links[link.id] = link.model_copy(update={"ports": None} if kept else {**plain, "ports": None})
                self.cables[link.id] = tuple(bundle)

    def _can_set_states(self, link: Link, bundle: list[Cable]) -> bool:
        if not link.states or len(bundle) > 1:
            return False
        speeds, ports = {state.mbps for state in link.states}, map(self._inventory.port, bundle[0])
        return self._hooked or all(port and port.speeds >= speeds for port in ports)

    def _ports(self, link: Link, cable: Cable) -> tuple[int, int]:
        return cable.port_at(self.dpids[link.a]), cable.port_at(self.dpids[link.b])

    def differences(self) -> Iterator[str]:
        for dpid, node in self._listed_nodes.items():
            if not self._inventory.is_connected(dpid):
                yield f"node {node.id}: no switch with dpid {dpid} is connected"
            elif node.transit and dpid in self._with_hosts:
                yield f"node {node.id}: is marked transit but has a host, so it will not be cut off"
        for dpid in self.nodes.keys() - self._listed_nodes.keys():
            yield f"switch {self.nodes[dpid].id} (dpid {dpid}): is not in the file, so it has the default watts"
        for link in self._listed_links.values():
            if link.a in self.dpids and link.b in self.dpids:
                yield from self._link_differences(link)
        for link in (link for link in self.links.values() if link.id not in self._listed_links):
            yield f"{link.a} and {link.b}: are joined by {_cables(link.cables)}, but by no link in the file"

    def _link_differences(self, link: Link) -> Iterator[str]:
        wired = [self._ports(link, cable) for cable in self.cables.get(link.id, ())]
        if len(wired) != link.cables:
            yield f"link {link.id}: has {_cables(link.cables)} in the file, and {len(wired)} in the wiring"
        if len(link.states or ()) > 1 and len(wired) == 1 and not self.links[link.id].states:
            yield f"link {link.id}: its ports cannot advertise its speeds, so with no --power-hook it stays fast"
        for at_a, at_b in (ports for ports in wired if link.ports and ports not in link.ports):
            yield f"link {link.id}: the cable from {link.a} port {at_a} to {link.b} port {at_b} is not among its ports"


def _cables(number: int) -> str:
    return f"{number} cable{'s' * (number != 1)}"
