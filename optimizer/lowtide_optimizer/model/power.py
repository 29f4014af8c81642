"""The power model: what a network draws with its links at given levels."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

from lowtide_optimizer.model import loads
from lowtide_optimizer.model.network import Network
from lowtide_optimizer.model.plan import Level, Route


def top_levels(network: Network) -> dict[str, Level]:
    simplex = network.duplex == "simplex"
    return {link.id: (link.top_level, link.top_level) if simplex else link.top_level for link in network.links}


def each_way(level: Level) -> tuple[int, ...]:
    """The levels of a link's ladders: two on a simplex network, otherwise one."""
    return level if isinstance(level, tuple) else (level,)


def cables_awake(network: Network, levels: Mapping[str, Level]) -> int:
    return sum(link.cables_awake(level) for link in network.links for level in each_way(levels[link.id]))


def domain_watts(
    network: Network, levels: Mapping[str, Level], node_mbps: Mapping[str, float], always_awake: Collection[str]
) -> dict[str | None, float]:
    """What each domain draws, fixed watts aside. A node is on if it has an awake link or is in `always_awake`."""
    domain_of = {node.id: node.domain for node in network.nodes}
    watts = dict.fromkeys(domain_of.values(), 0.0)
    awake = set(always_awake)
    for link in network.links:
        for level in filter(None, each_way(levels[link.id])):
            for end in (link.a, link.b):
                watts[domain_of[end]] += link.state_at(level).watts / 2
                awake.add(end)
    for node in network.nodes:
        if node.id in awake:
            watts[node.domain] += node.watts + node.profile_watts(node_mbps.get(node.id, 0.0))
    return watts


def routed_watts(network: Network, levels: Mapping[str, Level], routes: Sequence[Route]) -> float:
    """A plan's watts, with these levels and routes."""
    ends = {end for route in routes for end in (route.source, route.target)}
    return sum(domain_watts(network, levels, loads.node_mbps(network, routes), ends).values())


def fixed_watts(network: Network) -> float:
    return sum(node.fixed_watts for node in network.nodes) + sum(link.fixed_watts for link in network.links)


def powered_watts(network: Network, levels: Mapping[str, Level], node_mbps: Mapping[str, float]) -> float:
    """What the whole network draws with every chassis on, fixed watts included."""
    every_node = [node.id for node in network.nodes]
    return sum(domain_watts(network, levels, node_mbps, every_node).values()) + fixed_watts(network)


@dataclass(frozen=True)
class Saving:
    """A network beside itself all awake. The watts are the whole network's, fixed watts included."""

    cables: int
    cables_asleep: int
    watts: float
    watts_all_awake: float

    @property
    def watts_saved(self) -> float:
        return self.watts_all_awake - self.watts

    @property
    def percent_saved(self) -> float:
        return 100 * self.watts_saved / self.watts_all_awake if self.watts_all_awake else 0.0


def saving(network: Network, levels: Mapping[str, Level], watts: float, node_mbps: Mapping[str, float]) -> Saving:
    """Compare a network that draws `watts` in all with the same network all awake, at the same node loads."""
    top = top_levels(network)
    cables = cables_awake(network, top)
    return Saving(cables, cables - cables_awake(network, levels), watts, powered_watts(network, top, node_mbps))
