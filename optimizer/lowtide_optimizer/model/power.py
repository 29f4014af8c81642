"""Work out the watts that a network draws with its links at given levels, and what that saves.

The controller, its status and the replay all use `consumption` and `Saving`, so they agree on the watts. The verifier
does its own sums on purpose. Watts are modelled, never measured, and are the sum of:

- each link's watts at its *level*, where level 0 is asleep and draws nothing;
- for each node that is on, its own `watts`, plus its *profile*, which gives further watts by the node's load;
- the *fixed watts* of nodes and links, which no plan can change. A plan's `watts` leave them out.

A link's level is how many of its cables are awake, or which of its speeds it runs at. On a *simplex* network each
direction of a link has its own cables, and so its own level.

A *domain* is a group of nodes with one operator. It pays for its nodes, and for its half of each link that ends in it.
Wherever `node_mbps` is asked for, it is `Loads.node_mbps`. Only profiles read it, and a missing node counts as idle.
"""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

from lowtide_optimizer.model.loads import Loads
from lowtide_optimizer.model.network import Network
from lowtide_optimizer.model.plan import Level, Route


@dataclass(frozen=True)
class Consumption:
    """What a network draws at some levels and loads."""

    watts: float  # of the whole network, fixed watts included
    domain_watts: dict[str | None, float]  # without the fixed watts. A network with no domains has the one key None
    cables_asleep: int
    chassis_watts_off: float  # what the nodes that are off would draw if they were on and idle


@dataclass(frozen=True)
class Saving:
    """A network compared with itself all awake. The watts are the whole network's, fixed watts included."""

    cables: int
    cables_asleep: int
    watts: float
    watts_all_awake: float

    @property
    def watts_saved(self) -> float:
        return self.watts_all_awake - self.watts

    @property
    def percent_saved(self) -> float:
        """The watts saved, as a percentage of the whole network's when all awake."""
        return 100 * self.watts_saved / self.watts_all_awake if self.watts_all_awake else 0.0


def consumption(
    network: Network,
    levels: Mapping[str, Level],
    node_mbps: Mapping[str, float],
    always_on: Collection[str] | None = None,
) -> Consumption:
    """Return what the network draws with its links at `levels` and its nodes at the loads `node_mbps`.

    Every node counts as on, unless `always_on` is given. Then the other nodes are off while all their links sleep.
    """
    if always_on is None:
        always_on = [node.id for node in network.nodes]
    by_domain = domain_watts(network, levels, node_mbps, always_on)
    nodes_on = _nodes_on(network, levels, always_on)
    return Consumption(
        watts=sum(by_domain.values()) + fixed_watts(network),
        domain_watts=by_domain,
        cables_asleep=cable_count(network) - _cables_awake(network, levels),
        chassis_watts_off=sum(node.watts + node.profile_watts(0) for node in network.nodes if node.id not in nodes_on),
    )


def saving_at_levels(network: Network, levels: Mapping[str, Level], node_mbps: Mapping[str, float]) -> Saving:
    """Return what the network draws and saves at `levels` with every node on, as it is on a live network."""
    return saving_at_watts(network, levels, consumption(network, levels, node_mbps).watts, node_mbps)


def saving_at_watts(
    network: Network, levels: Mapping[str, Level], watts: float, node_mbps: Mapping[str, float]
) -> Saving:
    """Compare a network known to draw `watts` in all with the same network all awake, at the same node loads."""
    cables = cable_count(network)
    all_awake = consumption(network, top_levels(network), node_mbps)
    return Saving(cables, cables - _cables_awake(network, levels), watts, all_awake.watts)


def routed_watts(network: Network, levels: Mapping[str, Level], routes: Sequence[Route]) -> float:
    """Return the `watts` of a plan with these levels and routes. A node at which a route starts or ends is on."""
    endpoints = {node_id for route in routes for node_id in (route.source, route.target)}
    node_mbps = Loads.from_routes(network, routes).node_mbps
    return sum(domain_watts(network, levels, node_mbps, endpoints).values())


def domain_watts(
    network: Network, levels: Mapping[str, Level], node_mbps: Mapping[str, float], always_awake: Collection[str]
) -> dict[str | None, float]:
    """Return each domain's watts, fixed ones aside. A node is on if it has an awake link or is in `always_awake`."""
    domain_of = {node.id: node.domain for node in network.nodes}
    watts = dict.fromkeys(domain_of.values(), 0.0)
    for link in network.links:
        for level in each_way(levels[link.id]):
            if level != 0:
                watts_per_end = link.state_at(level).watts / 2
                watts[domain_of[link.a]] += watts_per_end
                watts[domain_of[link.b]] += watts_per_end
    nodes_on = _nodes_on(network, levels, always_awake)
    for node in network.nodes:
        if node.id in nodes_on:
            watts[node.domain] += node.watts + node.profile_watts(node_mbps.get(node.id, 0.0))
    return watts


def link_and_profile_watts(network: Network, levels: Mapping[str, int], node_mbps: Mapping[str, float]) -> float:
    """Return the watts that routing and sleeping can change while every node stays on. The network is not simplex."""
    link_watts = sum(link.state_at(levels[link.id]).watts for link in network.links)
    profile_watts = sum(node.profile_watts(node_mbps.get(node.id, 0.0)) for node in network.nodes if node.profile)
    return link_watts + profile_watts


def fixed_watts(network: Network) -> float:
    """Return the watts that the network draws whatever the plan."""
    return sum(node.fixed_watts for node in network.nodes) + sum(link.fixed_watts for link in network.links)


def domain_fixed_watts(network: Network) -> dict[str | None, float]:
    """Return the watts that each domain draws whatever the plan."""
    domain_of = {node.id: node.domain for node in network.nodes}
    watts = dict.fromkeys(domain_of.values(), 0.0)
    for node in network.nodes:
        watts[node.domain] += node.fixed_watts
    for link in network.links:
        watts[domain_of[link.a]] += link.fixed_watts / 2
        watts[domain_of[link.b]] += link.fixed_watts / 2
    return watts


def has_profiles(network: Network) -> bool:
    """Return whether any node's watts depend on its load. If none does, callers can save working out the loads."""
    return any(node.profile for node in network.nodes)


def top_levels(network: Network) -> dict[str, Level]:
    """Return the levels at which every link is fully awake."""
    if network.duplex == "simplex":
        return {link.id: (link.top_level, link.top_level) for link in network.links}
    return {link.id: link.top_level for link in network.links}


def each_way(level: Level) -> tuple[int, ...]:
    """Return a link's level as a tuple: (a to b, b to a) on a simplex network, and otherwise the single level."""
    return level if isinstance(level, tuple) else (level,)


def cable_count(network: Network) -> int:
    """Return how many cables the network has. On a simplex network each direction of a link has its own."""
    cables = sum(link.cables for link in network.links)
    return 2 * cables if network.duplex == "simplex" else cables


def _cables_awake(network: Network, levels: Mapping[str, Level]) -> int:
    """Return how many of the network's cables are awake at these levels."""
    return sum(link.cables_awake(level) for link in network.links for level in each_way(levels[link.id]))


def _nodes_on(network: Network, levels: Mapping[str, Level], always_on: Collection[str]) -> set[str]:
    """Return the ids of the nodes that have an awake link, with those in `always_on`."""
    nodes_on = set(always_on)
    for link in network.links:
        if any(each_way(levels[link.id])):
            nodes_on.update((link.a, link.b))
    return nodes_on
