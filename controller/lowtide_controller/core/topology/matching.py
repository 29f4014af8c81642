"""Match the switches and cables that discovery found with the nodes and links of the network file.

A node or link that is in the file is *listed*. A switch is matched to a listed node by its datapath id (dpid), and a
cable to a listed link by the two nodes that it joins. Whatever the file leaves out gets a node or link made up from the
presets, which are the default speeds and watts. With no file, everything does. `layout.py` builds on the result.

A *transit* node has no hosts, so a plan may cut it off. A *domain* is a group of nodes whose watts are counted
together. A link's *rate states* are the speeds that its one cable can be set to, by its ports or by the user's own
command, the *power hook*.
"""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterator, Set

from lowtide_controller.core.topology.inventory import Cable, Inventory
from lowtide_optimizer.model.network import Link, Network, Node
from lowtide_optimizer.model.presets import Presets

UNLISTED_DOMAIN = "unlisted"  # the domain of a switch that is not in the file, if the file's nodes have domains

NodePair = frozenset[str]  # the ids of two nodes, in no order


def listed_dpids(network: Network) -> dict[str, int]:
    """Return the dpid of each node of a network file, by node id.

    A node that states none takes its position in the file, counted from 1, or else the next number that is free.
    """
    dpids = {node.id: node.dpid for node in network.nodes if node.dpid is not None}
    taken = set(dpids.values())
    for position, node in enumerate(network.nodes, 1):
        if node.id in dpids:
            continue
        dpid = position
        while dpid in taken:
            dpid += 1
        dpids[node.id] = dpid
        taken.add(dpid)
    return dpids


class Matching:
    """A node for every switch in the inventory, and a link for every cable, whether or not they work at present."""

    def __init__(
        self,
        listed: Network | None,
        presets: Presets,
        inventory: Inventory,
        *,
        dpids_with_hosts: Set[int],
        has_power_hook: bool,
    ) -> None:
        """`listed` is the network in the file, if there is one."""
        self._presets = presets
        self._inventory = inventory
        self._dpids_with_hosts = dpids_with_hosts
        self._has_power_hook = has_power_hook

        dpids_in_file = listed_dpids(listed) if listed else {}
        self._listed_nodes = {dpids_in_file[node.id]: node for node in listed.nodes} if listed else {}
        self._listed_links = {link.id: link for link in listed.links} if listed else {}
        self._name_counts = Counter(switch.name for switch in inventory.switches.values())
        self._name_counts.update(dpids_in_file.keys())

        self.nodes = {dpid: self._node_for(dpid) for dpid in sorted(inventory.switches)}
        self.dpids = {node.id: dpid for dpid, node in self.nodes.items()}
        self.links: dict[str, Link] = {}  # by link id, with the number of cables that were found
        self.cables: dict[str, tuple[Cable, ...]] = {}  # by link id
        self._match_links()

    def _node_for(self, dpid: int) -> Node:
        """Return the switch's listed node, or make one up.

        A switch that has hosts is never a transit node, whatever the file says. A node that is made up takes the
        switch's name, or its dpid if another switch or a listed node has that name too.
        """
        listed_node = self._listed_nodes.get(dpid)
        if listed_node is not None:
            transit = listed_node.transit and dpid not in self._dpids_with_hosts
            return listed_node.model_copy(update={"transit": transit})
        name = self._inventory.switches[dpid].name
        node_id = name if self._name_counts[name] == 1 else f"{dpid:016x}"
        file_has_domains = any(node.domain for node in self._listed_nodes.values())
        domain = UNLISTED_DOMAIN if file_has_domains else None
        return self._presets.fill_node(Node(id=node_id, dpid=dpid, domain=domain))

    def _match_links(self) -> None:
        """Give the cables between each pair of nodes to the listed links of that pair, or else to a new link."""
        cables_between: dict[NodePair, list[Cable]] = defaultdict(list)
        for cable in self._inventory.cables():
            pair = frozenset(self.nodes[end.dpid].id for end in cable)
            cables_between[pair].append(cable)

        listed_between: dict[NodePair, list[Link]] = defaultdict(list)
        for link in self._listed_links.values():
            listed_between[frozenset((link.a, link.b))].append(link)

        for pair, cables in cables_between.items():
            links = listed_between[pair] or [self._unlisted_link(cables)]
            self._assign_cables(cables, links)

    def _unlisted_link(self, cables: list[Cable]) -> Link:
        """Make up a link for parallel cables. Unless the presets give a speed, each counts as the slowest port."""
        node_a = self.nodes[cables[0].low.dpid].id
        node_b = self.nodes[cables[0].high.dpid].id
        link_id = f"{node_a}-{node_b}"
        while link_id in self._listed_links or link_id in self.links:
            link_id += "+"
        ports = [self._inventory.port(end) for cable in cables for end in cable]
        slowest_mbps = min((port.mbps for port in ports if port and port.mbps), default=None)
        cable_mbps = self._presets.cable_mbps or slowest_mbps
        return self._presets.fill_link(Link(id=link_id, a=node_a, b=node_b, cables=len(cables), cable_mbps=cable_mbps))

    def _assign_cables(self, cables: list[Cable], links: list[Link]) -> None:
        """Divide the cables between two nodes among the links between them.

        Each link takes the cables at the ports that it lists, and then others up to its number of cables. The last
        link takes all that remain. A link that gets no cable is left out.
        """
        claimed = {link.id: self._cables_at_listed_ports(link, cables) for link in links}
        unclaimed = [cable for cable in cables if not any(cable in bundle for bundle in claimed.values())]
        for link in links:
            extra_count = len(unclaimed) if link is links[-1] else link.cables - len(claimed[link.id])
            bundle = claimed[link.id] + unclaimed[:extra_count]
            unclaimed = unclaimed[extra_count:]
            if bundle:
                self.links[link.id] = self._as_wired(link, bundle)
                self.cables[link.id] = tuple(bundle)

    def _cables_at_listed_ports(self, link: Link, cables: list[Cable]) -> list[Cable]:
        listed_ports = link.ports or ()
        return [cable for cable in cables if self._port_numbers(link, cable) in listed_ports]

    def _port_numbers(self, link: Link, cable: Cable) -> tuple[int, int]:
        """Return a cable's port numbers at the link's nodes `a` and `b`, in the form that the file lists them."""
        return cable.port_at(self.dpids[link.a]), cable.port_at(self.dpids[link.b])

    def _as_wired(self, link: Link, bundle: list[Cable]) -> Link:
        """Return a copy of the link that describes the cables that were found.

        A link whose rate states cannot be set becomes a plain link at its fastest state, so that no plan claims the
        watts of a slower one.
        """
        if self._can_set_states(link, bundle):
            return link.model_copy(update={"ports": None})
        one_cable = link.state_at(link.top_level if link.states else 1)
        return link.model_copy(
            update={
                "cable_mbps": one_cable.mbps,
                "cable_watts": one_cable.watts,
                "states": None,
                "cables": len(bundle),
                "ports": None,
            }
        )

    def _can_set_states(self, link: Link, bundle: list[Cable]) -> bool:
        """Whether the link has rate states and one cable, and the power hook or its ports can set every state."""
        if not link.states or len(bundle) > 1:
            return False
        if self._has_power_hook:
            return True
        speeds = {state.mbps for state in link.states}
        ports = [self._inventory.port(end) for end in bundle[0]]
        return all(port and port.speeds >= speeds for port in ports)

    def differences(self) -> Iterator[str]:
        """Yield a message for the operator about each way in which the wiring differs from the file."""
        yield from self._node_differences()
        for link in self._listed_links.values():
            if link.a in self.dpids and link.b in self.dpids:
                yield from self._link_differences(link)
        for link in self.links.values():
            if link.id not in self._listed_links:
                cables = _count_of_cables(link.cables)
                yield f"{link.a} and {link.b}: are joined by {cables}, but by no link in the file"

    def _node_differences(self) -> Iterator[str]:
        for dpid, node in self._listed_nodes.items():
            if not self._inventory.is_connected(dpid):
                yield f"node {node.id}: no switch with dpid {dpid} is connected"
            elif node.transit and dpid in self._dpids_with_hosts:
                yield f"node {node.id}: is marked transit but has a host, so it will not be cut off"
        for dpid in self.nodes.keys() - self._listed_nodes.keys():
            yield f"switch {self.nodes[dpid].id} (dpid {dpid}): is not in the file, so it has the default watts"

    def _link_differences(self, link: Link) -> Iterator[str]:
        wired = [self._port_numbers(link, cable) for cable in self.cables.get(link.id, ())]
        if len(wired) != link.cables:
            yield f"link {link.id}: has {_count_of_cables(link.cables)} in the file, and {len(wired)} in the wiring"
        has_several_states = len(link.states or ()) > 1
        if has_several_states and len(wired) == 1 and not self.links[link.id].states:
            yield f"link {link.id}: its ports cannot advertise its speeds, so with no --power-hook it stays fast"
        for port_a, port_b in wired:
            if link.ports and (port_a, port_b) not in link.ports:
                cable = f"the cable from {link.a} port {port_a} to {link.b} port {port_b}"
                yield f"link {link.id}: {cable} is not among its ports"


def _count_of_cables(number: int) -> str:
    return "1 cable" if number == 1 else f"{number} cables"
